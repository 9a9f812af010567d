"""Arrivals with long gaps, holes, mixed clocks, heaps, night shifts and delays that build."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.operations import DAY, Operation
from nightfit.arrivals.heaps import Heaps
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.rates import RateTable
from nightfit.streams import Seed
from tests.project import CALLS, MONDAY, QUICK, SOURCE


def fitted(project, log, keys="", as_of=None):
    if isinstance(log, np.ndarray):
        log = pd.DataFrame({"start": (MONDAY + pd.to_timedelta(log, unit="min")).floor("s")})
    project.configure(QUICK + SOURCE + CALLS + keys).write("logs/1.csv", log).fit(as_of)
    return project.entry("calls")


@pytest.mark.parametrize(
    "gaps",
    [
        lambda rng: rng.weibull(0.5, 2000) * DAY / 4,
        lambda rng: rng.lognormal(np.log(DAY / 20) - 2, 2, 9000),
    ],
)
def test_long_natural_gaps_are_no_holes(project, gaps):
    times = np.cumsum(gaps(np.random.default_rng(7)))
    times = times[times < 182 * DAY]
    entry = fitted(project, times, "", date(2025, 7, 7))
    assert entry["summary"]["per_day"] == pytest.approx(len(times) / 182, rel=0.03)
    assert (entry["model"]["cycle"], entry["warnings"]) == ("none", [])


@pytest.mark.parametrize(
    ("keys", "per_day", "warned"),
    [
        ("", 100, True),
        ("holes = true", 100, False),
        ('holes = "2 days"', 100, False),
        ('holes = false\nregime = "all"', 100 * 38 / 56, False),
    ],
)
def test_holes_are_warned_of_until_the_config_settles_them(project, keys, per_day, warned):
    entry = fitted(project, Operation(1, holes="a third").log(), keys)
    assert entry["summary"]["per_day"] == pytest.approx(per_day, rel=0.04)
    assert any("taken as holes" in warning for warning in entry["warnings"]) == warned


@pytest.mark.parametrize("coarse", ["first half", "every third", "quarter hours"])
def test_mixed_resolutions_invent_no_batches_or_heaps(project, coarse):
    times = np.sort(np.random.default_rng(0).uniform(0, 8 * DAY, 6400))
    rounded = np.arange(len(times)) % 3 == 0 if coarse == "every third" else times < 3 * DAY
    tick = 15 if coarse == "quarter hours" else 1
    entry = fitted(project, np.where(rounded, times // tick * tick + 1e-4, times))
    assert entry["model"].keys() == {"family", "cycle", "rates"}


def test_batches_are_still_found_on_mixed_clocks(project):
    fitted(project, Operation(1, arrivals="batches", rounding="mixed").log())
    assert project.load()["calls"].process.batch.mean() == pytest.approx(
        1.75, rel=0.08
    )  # 2.5, halved by thinning


def test_arrivals_heaped_on_the_hour(project):
    entry = fitted(project, Operation(1, (56, 200), "heaped").log())
    assert ("batch_size" in entry["model"], project.load().parameters["format"]) == (False, 2)
    drawn = project.load()["calls"].times(until=200 * DAY)
    assert np.mean(drawn % 60 == 0) == pytest.approx(0.3, abs=0.02)
    assert np.mean(drawn % 60 >= 30) == pytest.approx(0.35, abs=0.02)


@pytest.mark.parametrize(("start", "end"), [(0, 60), (10, 61), (59, 150.5), (60, 60.5)])
def test_heaped_counts_follow_their_expected_number(start, end):
    heaps = Heaps(60.0, (0.5, 0.2) * 12)
    process = RateProcess(RateTable((0.0, 100.0, 1440.0), (400.0, 900.0)), 1440.0, heaps=heaps)
    due = process.expected(start, end)
    assert len(process.times(start, end, Seed(1))) == pytest.approx(due, abs=4 * due**0.5)


@pytest.mark.parametrize("keys", ["", 'day_starts = "12:00"'])
def test_a_night_shifts_busyness_lasts_through_midnight(project, keys):
    fitted(project, Operation(1, (56, 400), "night shift").log(), keys)
    since_opening = project.load()["calls"].times(until=400 * DAY, since=1200) - 1200
    halves = np.bincount((since_opening // 240).astype(int))[: 6 * 398].reshape(-1, 6)
    assert np.corrcoef(halves[:, 0], halves[:, 1])[0, 1] == pytest.approx(0.93, abs=0.05)


def test_a_timetables_delay_builds_through_the_day(project):
    rng, slot = np.random.default_rng(0), np.tile(np.arange(5), 80)
    due = MONDAY + pd.to_timedelta(np.repeat(np.arange(80), 5) * DAY + 420 + 90 * slot, unit="min")
    delay = pd.to_timedelta(rng.gamma(4, 1 + 4 * slot).round(), unit="min")
    fitted(project, pd.DataFrame({"due": due, "start": due + delay}), 'scheduled = "due"')
    calls = project.load()["calls"]
    assert np.mean(calls.times(until=400 * DAY) % DAY < 435) == pytest.approx(0.2, abs=0.01)
    assert calls.expected(0, 435) == pytest.approx(1, abs=0.02)


def test_an_undated_log_gets_no_invented_date(project):
    log = Operation(1, (28, 100)).log()
    log = log[(log.start.dt.day != 23) | (log.index % 8 == 0)]
    fitted(project, pd.DataFrame({"start": log.start.dt.strftime("%H:%M:%S")}))
    project("run")
    assert "day 18 had" in project.report()
    assert "2001-" not in project.report()


def test_bookings_that_lie_ahead_are_no_no_shows(project):
    due = MONDAY + pd.to_timedelta(np.arange(400) * 180, unit="min")
    came = pd.Series(due + pd.to_timedelta(np.random.default_rng(0).gamma(4, 2, 400), unit="min"))
    log = pd.DataFrame({"due": due, "start": came.where(came.index < 300).dt.floor("s")})
    entry = fitted(project, log, 'scheduled = "due"')
    assert (entry["model"]["no_show"], entry["summary"]["per_day"]) == (0, pytest.approx(8))
