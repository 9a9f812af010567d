"""Routing, on generated cases whose chain is known."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.project import MONDAY, QUICK, SOURCE, codes, command

EVENTS = 'events = { case = "order", activity = "step", time = "at" }\n'
ROUTE = '[inputs.route]\nkind = "routing"\nsource = "log"\n'
CONFIG = QUICK + SOURCE + EVENTS + ROUTE


def orders(first_day=0, days=40, hours_a_step=2, failing=0.3, per_day=60):
    """A part that fails its test is mended once, tested again, and then packed or scrapped."""
    rng, rows = np.random.default_rng(abs(first_day)), []
    for number, start in enumerate(np.sort(rng.uniform(0, days, days * per_day))):
        kind, steps = rng.choice(["plain", "usual", "fine"]), ["cut", "test"]
        if rng.random() < (0.7 if kind == "fine" else failing):
            steps += ["mend", "test"]
        steps += [] if len(steps) > 2 and rng.random() < 0.5 else ["pack"]
        hours = 24 * (first_day + start) + np.cumsum(rng.exponential(hours_a_step, len(steps)))
        rows += [(f"{first_day}-{number}", kind, *each) for each in zip(steps, hours, strict=True)]
    log = pd.DataFrame(rows, columns=["order", "kind", "step", "at"]).sort_values("at")
    return log.assign(at=(MONDAY + pd.to_timedelta(log["at"], unit="h")).dt.round("s"))


def between(log, first, end):
    days = (log["at"] - MONDAY).dt.days
    return log[(days >= first) & (days < end)]


def visits(route, cases=20_000):
    counts = Counter(step for _ in range(cases) for step in route.case())
    return {step: count / cases for step, count in counts.items()}


def test_drawn_cases_are_the_logs_by_group_and_by_the_step_before(project):
    log = orders()
    project.configure(CONFIG + 'split_by = "kind"\n').write("logs/1.csv", log)("run")
    route = project.load()["route"]
    assert visits(route) == pytest.approx((log.step.value_counts() / 2400).to_dict(), rel=0.03)
    assert sorted(group.levels["kind"] for group in route.groups) == [["fine"], ["plain", "usual"]]
    assert visits(route.group(kind="fine"))["mend"] == pytest.approx(0.7, abs=0.04)
    assert route.probabilities("test", "mend") == pytest.approx({"pack": 0.5, None: 0.5}, abs=0.05)
    assert route.probabilities("test", "cut").get(None, 0) < 0.01
    assert "After test, the next activity depends on the one before." in project.report()


def test_cases_cut_by_the_logs_edges_neither_end_nor_begin_there(project):
    log = between(orders(-60, 100, hours_a_step=96), 0, 40)
    project.configure(CONFIG).write("logs/1.csv", log).fit()
    truth = {"cut": 1, "test": 1.433, "mend": 0.433, "pack": 0.783}
    assert len(log) / log.order.nunique() < 0.85 * sum(truth.values())
    assert visits(project.load()["route"]) == pytest.approx(truth, rel=0.07)
    assert "cut cases short" in project.entry("route")["corrections"][0]
    project.configure(CONFIG + "still_open = false\n").fit()
    steps = project.entry("route")["summary"]["steps_per_case"]
    assert steps == pytest.approx(len(log) / log.order.nunique(), rel=0.01)


def test_an_export_of_finished_cases_is_taken_as_whole(project):
    log = orders(-60, 100, hours_a_step=96)
    inside = between(log, 0, 40)
    log = inside[
        inside.groupby("order").step.transform("size") == inside.order.map(log.order.value_counts())
    ]
    project.configure(CONFIG).write("logs/1.csv", log).fit()
    steps = project.entry("route")["summary"]["steps_per_case"]
    assert steps == pytest.approx(len(log) / log.order.nunique(), rel=0.02)


def test_an_excluded_day_makes_no_false_step(project):
    project.configure(CONFIG + 'exclude_dates = ["2025-01-20"]\n')
    project.write("logs/1.csv", orders(hours_a_step=20)).fit()
    assert set(project.load()["route"].probabilities("cut")) == {"test"}


def test_more_rework_raises_an_alarm(project):
    project.configure(CONFIG).write("logs/1.csv", between(orders(per_day=150), 0, 40)).night(40)
    project.write("logs/2.csv", orders(40, 5, failing=0.9, per_day=150)).night(45)
    texts = [each["text"] for each in project.entry("route")["drift"]["evidence"]]
    assert any("mend" in text for text in texts)


def test_init_proposes_it_for_an_event_log(project):
    log = orders(days=10).rename(columns={"order": "case", "step": "activity", "at": "timestamp"})
    command("init", project.write("1.csv", log).folder / "1.csv", "-c", project.config)
    assert 'kind = "routing"' in project.config.read_text()


def test_tied_steps_of_a_log_that_is_written_newest_first(project):
    log = orders(days=10).sort_index()
    log["at"] = log["at"].mask(log.step == "test").ffill()
    project.configure(CONFIG).write("logs/1.csv", log[::-1]).fit()
    route = project.load()["route"]
    assert (route.probabilities(None), route.probabilities("cut")) == ({"cut": 1}, {"test": 1})


def test_blank_activities_make_no_false_step_and_are_warned_of(project):
    steps = np.tile(list("ABCD"), 1500).astype(object)
    steps[np.random.default_rng(0).random(6000) < 0.2] = None
    at = MONDAY + pd.to_timedelta(5 * np.arange(6000), unit="min")
    log = pd.DataFrame({"order": np.arange(6000) // 4, "step": steps, "at": at})
    project.configure(CONFIG).write("logs/1.csv", log)("run")
    assert project.entry("route")["summary"]["steps_per_case"] == pytest.approx(4, abs=0.01)
    assert project.load()["route"].probabilities("A") == {"B": 1}
    assert codes(project.entry("route")) == ["rows_left_out"]
