"""Dated forecasts, the calendar, the scorecard and `backtest`, through the command line."""

import json
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from nightfit.errors import ModelError
from tests.project import BOTH, CALLS, MONDAY, QUICK, SOURCE, Project, calls, stretched

DAY = 1440
CALENDAR = """holidays = "US"
closures = ["2025-03-19"]
special_days = { sale = ["2025-02-05", "2025-03-12"] }
"""
HOLIDAYS = (14, 42)  # 20 January and 17 February


def day_of(log):
    return (log.start - MONDAY).dt.days


def busy_weekdays(days, seed=0):
    """400 calls on a weekday and 200 at weekends, with busy days in runs; 100 on a holiday."""
    rng, mood, parts = np.random.default_rng(seed), 0.0, []
    for day in range(days):
        mood = 0.6 * mood + rng.normal(0, 0.05)
        usual = 100 if day in HOLIDAYS else 800 if day == 30 else 400 if day % 7 < 5 else 200
        parts.append(calls(1, usual * np.exp(mood), day, seed=seed))
    return pd.concat(parts)


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """A release for Monday 10 March, whose window holds none of the special days."""
    project = Project(tmp_path_factory.mktemp("dated"))
    project.configure(CALENDAR + 'window = "2 weeks"\n' + BOTH)
    project.write("logs/a.csv", busy_weekdays(63)).night(63)
    return project


def by_day(inputs, days):
    return inputs["calls"].expected(DAY * np.arange(days), DAY * np.arange(1, days + 1))


def test_the_forecast_has_the_special_days_and_the_typical_week_has_none(dated):
    ahead, typical = by_day(dated.load(forecast=True), 28), by_day(dated.load(), 28)
    assert ahead[[7, 8, 12, 16]] == pytest.approx([400, 400, 200, 400], rel=0.12)
    assert ahead[2] == pytest.approx(800, rel=0.15)  # learnt from beyond the window
    assert ahead[9] == 0
    assert typical[[2, 9]] == pytest.approx(400, rel=0.15)
    assert "sale" in dated.report()


def test_draws_follow_the_dates_and_carry_the_forecast_s_uncertainty(dated):
    inputs = dated.load(forecast=True)
    draws = (inputs.varied(seed)["calls"].times(until=42 * DAY) for seed in range(300))
    counts = np.array([np.bincount((each // DAY).astype(int), minlength=42) for each in draws])
    said = dated.entry("calls")["forecast"]
    assert counts.mean(axis=0) == pytest.approx(said["expected"], rel=0.04)
    assert np.mean((counts >= said["low"]) & (counts <= said["high"])) == pytest.approx(
        0.8, abs=0.03
    )
    assert counts[:, 35:40].std(axis=0).mean() > 1.03 * counts[:, [0, 1, 3, 4]].std(axis=0).mean()
    assert np.corrcoef(counts[:, 3], counts[:, 4])[0, 1] > 0.1


def test_start_moves_the_clock_and_not_the_calendar(dated):
    sale = by_day(dated.load(forecast=True), 3)[2]
    assert by_day(dated.load(forecast=True, start=date(2025, 3, 12)), 1) == pytest.approx([sale])
    evening = dated.load(forecast=True, start=datetime(2025, 3, 18, 20))
    assert not len(evening["calls"].times(until=DAY))
    assert len(evening["calls"].times(until=2 * DAY))


def test_dates_outside_the_forecast_are_refused(dated):
    with pytest.raises(ModelError, match="42 days from 2025-03-10"):
        dated.load(forecast=True)["calls"].times(until=43 * DAY)
    with pytest.raises(ModelError, match="begins on 2025-03-10"):
        dated.load(forecast=True, start=date(2025, 3, 9))


def test_rates_and_traces_are_exported_for_given_dates(dated):
    out = dated.folder / "out"
    dated("export", "rates", "traces", "--from", "2025-03-18", "--days", 3, "--out", out)
    rates = pd.read_csv(out / "rates/calls.csv")
    totals = rates.groupby(rates["from"].str[:10]).expected.sum()
    assert list(totals.index) == ["2025-03-18", "2025-03-19", "2025-03-20"]
    assert totals.to_numpy() == pytest.approx(dated.entry("calls")["forecast"]["expected"][8:11])
    trace = pd.read_csv(min(out.glob("traces/**/*calls*.csv")))
    assert set(trace.iloc[:, 0] // DAY) == {0, 2}


def test_holidays_leave_the_typical_week_and_raise_no_alarm(tmp_path):
    log = calls(49, 300)
    closing = day_of(log).between(42, 44)
    log = pd.concat([log[~closing], stretched(log[closing][::4], 2)]).sort_values("start")
    calendar = 'holidays = "US"\nspecial_days = { fair = ["2025-02-18..2025-02-19"] }\n'
    project = Project(tmp_path).configure(calendar + BOTH).write("logs/a.csv", log)
    for night in (42, 44, 45, 47):
        project.night(night)
        assert {each["drift"] for each in project.manifest()["inputs"].values()} <= {
            "new",
            "stable",
        }
    assert by_day(project.load(), 3) == pytest.approx(300, rel=0.06)
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.03)
    assert project.entry("talk")["records"]["excluded"]["special_day"] > 200


@pytest.fixture(scope="module")
def risen(tmp_path_factory):
    """Talk of kind b is half as long again from day 35, and nights are run from then on."""
    project = Project(tmp_path_factory.mktemp("risen")).configure(BOTH + 'split_by = "kind"\n')
    log = calls(39, 400)
    log = stretched(log, np.where(log.kind == "b", np.where(day_of(log) >= 35, 3, 2), 1))
    project.write("logs/a.csv", log)
    for night in (35, 37, 39):
        project.night(night)
    return project, log


def test_an_alarm_s_new_level_is_forecast_for_the_group_that_moved(risen):
    typical, ahead = risen[0].load()["talk"], risen[0].load(forecast=True)["talk"]
    assert typical.mean() < 8
    assert ahead.mean() == pytest.approx(10, rel=0.05)
    assert ahead.group(kind="b").mean() == pytest.approx(15, rel=0.06)
    assert ahead.group(kind="a").mean() == pytest.approx(5, rel=0.04)


def test_the_scorecard_is_what_earlier_releases_said_against_the_log(risen):
    project, log = risen
    came = np.bincount(day_of(log))
    said = [by_day(project.load(version=v, forecast=True), days) for v, days in ((1, 4), (2, 2))]
    actual = np.concatenate([came[35:], came[37:]])
    error = np.abs(np.concatenate(said) - actual).sum() / actual.sum()
    page = project.dashboard()
    assert f"{error:.1%}" in page.partition("Scorecard")[2].partition("daily volume")[2][:80]
    assert f"Thu 2025-02-13: {came[38]}; expected" in page


def test_backtest_scores_past_nights_and_leaves_no_store(tmp_path):
    log = pd.concat([calls(1, 200 * 1.015**day, day) for day in range(84)])
    project = Project(tmp_path).configure(QUICK + SOURCE + CALLS).write("logs/a.csv", log)
    found = project("backtest", "--from", "2025-03-03", "--json").json
    came, nights = np.bincount(day_of(log)), (56, 63, 70, 77)
    plain = np.concatenate([came[n - 56 : n].reshape(8, 7).mean(axis=0) for n in nights])
    score = found["inputs"]["calls"]
    assert (len(found["nights"]), score["days"]) == (4, 28)
    assert score["plain_error"] == pytest.approx(np.abs(plain - came[56:]).sum() / came[56:].sum())
    assert score["error"] < 0.3 * score["plain_error"]
    assert not project.store.exists()
    assert "three weeks" in project("backtest", "--from", "2026-01-01", expect=2).err
    assert (
        project("backtest", "--from", "2025-03-28", "--json").json["inputs"]["calls"]["days"] == 3
    )
    swapped = project("backtest", "--from", "2025-03-20", "--to", "2025-03-01", expect=2)
    assert "is after --to" in swapped.err
    assert "Choose from calls" in project("backtest", "talk", expect=2).err


def test_a_short_log_is_forecast_by_its_average_and_says_so(tmp_path):
    project = Project(tmp_path).configure(BOTH).write("logs/a.csv", calls(10))
    project("run")
    assert "plain average" in project.entry("calls")["forecast"]["reason"]
    assert by_day(project.load(forecast=True), 7).sum() == pytest.approx(
        by_day(project.load(), 7).sum()
    )


def test_a_weekday_that_has_closed_is_forecast_so_with_a_warning(tmp_path):
    log = calls(70)
    log = log[(day_of(log) % 7 != 5) | (day_of(log) < 45)]
    project = Project(tmp_path).configure(QUICK + SOURCE + CALLS).write("logs/a.csv", log)
    assert "The last 4 Saturdays had no arrivals" in project("run").err
    assert by_day(project.load(forecast=True), 7) == pytest.approx([100] * 5 + [0, 100], rel=0.1)


def test_dated_exports_name_the_flag_to_change(dated, tmp_path):
    assert "needs --from" in dated("export", "rates", "-o", tmp_path, expect=2).err
    late = dated("export", "traces", "--from", "2025-04-19", "-o", tmp_path, expect=2)
    assert "--days 7" in late.err


def test_the_mix_follows_its_latest_days(tmp_path):
    log, rng = calls(56, 300), np.random.default_rng(0)
    log["kind"] = np.where(rng.random(len(log)) < 0.2 + 0.008 * day_of(log), "b", "a")
    mix = '[inputs.mix]\nkind = "category"\nsource = "log"\ncolumn = "kind"\ntime = "start"\n'
    project = Project(tmp_path).configure(QUICK + SOURCE + CALLS + 'split_by = "kind"\n' + mix)
    project.write("logs/a.csv", log)("run")
    inputs = project.load(forecast=True)
    assert inputs["mix"].probabilities["b"] == pytest.approx(0.64, abs=0.05)
    share = inputs["calls"].group(kind="b").expected(0, 7 * DAY) / by_day(inputs, 7).sum()
    assert share == pytest.approx(0.64, abs=0.05)


@pytest.mark.parametrize("place", ["Narnia", "US-ZZ", ""])
def test_an_unknown_calendar_is_refused(tmp_path, place):
    project = Project(tmp_path).configure(f"holidays = {json.dumps(place)}\n" + BOTH)
    assert "holidays" in project("run", expect=2).err
