import json

import numpy as np
import pytest

from benchmarks.drift_alarms import Stream, alarms
from checks.drift.monitor import Monitor
from checks.drift.signals import DailyData
from checks.history import judge_history
from checks.records import Reason
from modeling.labels import Labels
from reports.narrative.drift import describe_drift

FIRST, HISTORY = 20_000, 28


def night(
    rng,
    day,
    size=600,
    scale=1.0,
    shape=3.0,
    tail=0.0,
    share_b=0.3,
    b_scale=1.0,
    late=0.0,
    dirt=0.01,
    new_level=False,
):
    count = rng.poisson(size * (0.4 if day % 7 > 4 else 1))
    codes = (rng.random(count) < share_b).astype(int)
    codes[: 3 * new_level] = 2
    values = rng.gamma(shape, 3 * scale / shape, count) * np.where(codes == 1, b_scale, 1)
    values *= 2 if day % 7 > 4 else 1
    values = np.where(rng.random(count) < tail, 12.5, values * (1 - 2 * tail))
    reasons = np.where(rng.random(count) < dirt, Reason.MISSING, Reason.USED)
    hours = (rng.uniform(8, 18, count) + late).astype(int)
    return np.full(count, FIRST + day), values, codes, hours, reasons


def follow(change, nights=4, lasting=range(99), arrivals=False, holds=False, follow=True):
    """Each night's drift, with the monitor passed through JSON as it is between releases."""
    rng = np.random.default_rng(3)
    log = [
        night(rng, day, **(change if day - HISTORY in lasting else {}))
        for day in range(HISTORY + nights)
    ]

    def window(end):
        days, values, codes, hours, reasons = map(
            np.concatenate, zip(*log[end - HISTORY : end], strict=True)
        )
        labels = {"kind": Labels(codes, ("a", "b", "c"))}
        if arrivals:
            hourly = {d: np.bincount(hours[days == d], minlength=24) for d in set(days.tolist())}
            volumes = {day: int(each.sum()) for day, each in hourly.items()}
            return DailyData(days, None, labels, volumes, hourly, (days, reasons))
        return DailyData(days, values, labels, reasons=(days, reasons))

    monitor, found = Monitor.start(window(HISTORY)), []
    for end in range(HISTORY + 1, len(log) + 1):
        before = Monitor.from_json(json.loads(json.dumps(monitor.to_json())))
        history = judge_history(window(end), before, holds=holds, follow=follow, seed=0)
        monitor = history.monitor
        found.append(describe_drift(history.drift, "minutes"))
    return found, monitor


@pytest.mark.parametrize(
    ("change", "arrivals", "topic", "words"),
    [
        ({"scale": 1.3}, False, "level", "The mean is up"),
        ({"b_scale": 0.6}, False, "level", "For kind b, the mean is down"),
        ({"shape": 12.0}, False, "spread", "spread about the median is down"),
        ({"tail": 0.06}, False, "tail", "tail's share"),
        ({"share_b": 0.5}, False, "mix", "share of kind b"),
        ({"dirt": 0.12}, False, "dirt", "missing and dirty"),
        ({"size": 900}, True, "volume", "Volume is up"),
        ({"late": 2}, True, "shape", "arrivals between 18:00 and 21:00"),
    ],
)
def test_each_kind_of_change_is_named(change, arrivals, topic, words):
    drift = follow(change, arrivals=arrivals)[0][-1]
    assert drift.status == "drift"
    assert any(
        e.topic == topic and words in e.text and e.since == "2024-11-01" for e in drift.evidence
    )


@pytest.mark.parametrize("arrivals", [False, True])
def test_weekends_are_not_drift(arrivals):
    assert {drift.status for drift in follow({}, 21, arrivals=arrivals)[0]} <= {"stable", "watch"}


def test_one_odd_day_is_watched_and_no_more():
    drifts = follow({"scale": 2}, 4, lasting=[0])[0]
    assert [d.status for d in drifts] == ["watch", *["stable"] * 3]


def test_an_alarm_is_raised_once_and_clears_when_the_model_has_caught_up():
    drifts, monitor = follow({"scale": 1.4}, 16)
    assert [d.status for d in drifts] == ["watch", *["drift"] * 5, *["stable"] * 10]
    assert [d.raised for d in drifts] == [False, True, *[False] * 14]
    assert monitor.regime == FIRST + HISTORY


def test_an_alarm_clears_when_the_data_go_back():
    drifts, monitor = follow({"scale": 1.4}, 8, lasting=range(3))
    assert [d.status for d in drifts] == ["watch", "drift", "drift", "drift", *["stable"] * 4]
    assert monitor.regime is None


def test_an_alarm_stands_while_the_model_may_not_follow():
    assert follow({"scale": 1.4}, 12, holds=True)[0][-1].status == "drift"


def test_a_model_that_keeps_all_days_is_not_said_to_have_caught_up():
    said = [follow({"scale": 1.4}, 7, follow=each)[0][-1].text for each in (True, False)]
    assert ["has caught up" in text for text in said] == [True, False]
    assert "are the new baseline" in said[1]


def test_new_and_vanished_levels_are_said_once():
    drifts = follow({"new_level": True}, 2)[0]
    said = [(d.status, "new level 'c'" in d.text) for d in drifts]
    assert said == [("watch", True), ("stable", False)]
    assert "no longer has the level 'b'" in follow({"share_b": 0}, 1)[0][0].text


def test_detection_and_false_alarms_on_generated_streams():
    def ours(stream):
        return np.array([alarms((stream, seed))[:, 0] for seed in range(stream.runs)])

    assert ours(Stream("", 500, 2, 40, jump=0.2)).any(axis=1).mean() >= 0.9
    assert ours(Stream("", 500, 14, 8, creep=0.01)).any(axis=1).mean() >= 0.85
    assert sum(ours(Stream("", size, 25, 6, day_sd=0.08)).sum() for size in (8, 500)) <= 1
