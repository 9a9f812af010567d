"""Logs with blank cells, holes and closed weekdays: the figure given, and what is said of it."""

import numpy as np
import pandas as pd
import pytest

from checks.findings import Finding
from checks.model_findings import closure_findings
from checks.records import Records
from modeling.days.table import Coverage, Days
from reports.narrative.findings import said
from tests.project import CALLS, GAMMA_TALK, MONDAY, QUICK, SOURCE, calls, codes

STAFF = (
    QUICK
    + SOURCE
    + (
        '[inputs.staff]\nkind = "staffing"\nsource = "log"\nresource = "agent"\n'
        'start = "start"\nend = "end"\n'
    )
)
ROUTE = (
    QUICK
    + SOURCE
    + (
        '[inputs.route]\nkind = "routing"\nsource = "log"\n'
        'case = "order"\nactivity = "step"\ntime = "at"\n'
    )
)


def blanked(log, column, share):
    return log.assign(
        **{column: log[column].mask(np.random.default_rng(0).random(len(log)) < share)}
    )


def day_of(log):
    return (log.start - MONDAY).dt.days


def served(days=28, per_day=300):
    log = calls(days, per_day)
    return log.assign(agent=log.index % 8)


def orders():
    at = MONDAY + pd.to_timedelta(5 * np.arange(6000), unit="min")
    return pd.DataFrame({"order": np.arange(6000) // 4, "step": list("ABCD") * 1500, "at": at})


def finding(entry, code):
    (found,) = (each for each in entry["findings"] if each["code"] == code)
    return found


def test_rows_before_the_regime_are_not_among_those_left_out(project):
    log = blanked(pd.concat([calls(28), calls(14, first_day=28, mean=8)]), "end", 0.13)
    project.configure(QUICK + SOURCE + GAMMA_TALK).write("logs/1.csv", log).fit()
    entry, share = project.entry("talk"), log.end.isna().mean()
    assert entry["fitted_records"] < len(log) / 2
    assert finding(entry, "rows_left_out")["size"] == pytest.approx(share, abs=0.001)
    assert f"used is {1 - share:.1%}" in finding(entry, "rows_left_out")["text"]


@pytest.mark.parametrize(
    ("blank", "reason"),
    [
        (["agent"], "missing"),
        (["start"], "missing"),
        (["agent", "start"], "filtered"),
        (["start", "end"], "filtered"),
        (["agent", "end"], "filtered"),
    ],
)
def test_staffing_misses_only_the_rows_that_show_a_service(project, blank, reason):
    log = served(7, 50)
    for column in blank:
        log = blanked(log, column, 0.2)
    audit = project.configure(STAFF).write("logs/1.csv", log).observe("staff")[1]
    assert audit.records.excluded == {reason: log[blank[0]].isna().sum()}


@pytest.mark.parametrize("order", ["as it is", "newest first", "sorted", "shuffled"])
def test_a_step_with_no_time_makes_no_false_step(project, order):
    log = blanked(orders(), "at", 0.08)
    log = {
        "as it is": log,
        "newest first": log[::-1],
        "sorted": log.sort_values(["order", "at"]),
        "shuffled": log.sample(frac=1, random_state=0),
    }[order]
    entry = project.configure(ROUTE).write("logs/1.csv", log).fit().entry("route")
    assert entry["summary"]["steps_per_case"] == pytest.approx(4, abs=0.01)
    assert project.load()["route"].probabilities("A") == {"B": 1}
    assert codes(entry) == (["rows_left_out"] if order in ("sorted", "shuffled") else [])


def test_steps_with_no_case_are_warned_of_by_the_cases_they_break(project):
    log = blanked(orders(), "order", 0.08)
    entry = project.configure(ROUTE).write("logs/1.csv", log).fit().entry("route")
    assert finding(entry, "steps_without_case")["size"] == pytest.approx(1 - 0.92**4, abs=0.02)


def test_days_with_a_hole_are_left_out_of_the_roster(project):
    log = served()
    log = log[~(day_of(log).isin([9, 16]) & (log.start.dt.hour >= 11))]
    project.configure(STAFF).write("logs/1.csv", log).fit()
    assert project.load()["staff"].on_duty(2 * 1440 + 13 * 60) == 8


@pytest.mark.parametrize("short", [range(31, 35), range(5, 35, 7), range(16, 35, 7)])
def test_short_days_that_are_the_rule_are_no_holes_in_staffing(project, short):
    log = served(35)
    log = log[~(day_of(log).isin(short) & (log.start.dt.hour >= 13))]
    days = project.configure(STAFF).write("logs/1.csv", log).cleaned("staff")[1].days
    assert days.having(Coverage.PARTIAL) == [days.first, days.end - 1]


def test_gaps_are_fitted_since_a_weekday_closed(project):
    log, gap = calls(56), '[inputs.gap]\nkind = "gap"\nsource = "log"\ntime = "start"\n'
    log = log[(day_of(log) % 7 < 5) | day_of(log).isin([5, 12, 19, 26])]
    entry = project.configure(QUICK + SOURCE + gap).write("logs/1.csv", log).fit().entry("gap")
    gaps = log.start[day_of(log) > 26].diff().dt.total_seconds() / 60
    assert entry["summary"]["mean"] == pytest.approx(gaps.mean(), rel=0.03)


def test_a_closed_weekday_raises_no_alarm_from_days_before_the_window(project):
    log = served(49, 100)
    log = log[~day_of(log).isin([33, 40, 47])]
    project.configure('window = "6 weeks"\n' + STAFF).write("logs/1.csv", log).night(41)
    project.night(49)
    assert project.entry("staff")["drift"]["status"] == "stable"


def test_blank_counts_are_one_finding(project):
    hours = MONDAY + pd.to_timedelta(np.arange(24 * 21), unit="h")
    log = pd.DataFrame({"start": hours, "n": np.random.default_rng(1).poisson(20, len(hours))})
    project.configure(f'{QUICK}{SOURCE}{CALLS}count = "n"\n')
    project.write("logs/1.csv", blanked(log, "n", 0.2)).fit()
    assert codes(project.entry("calls")) == ["missing_counts"]


def test_a_key_that_every_input_takes_is_sent_to_any(project):
    project.configure('acknowledge = { outliers = "x" }\n' + SOURCE + CALLS)
    assert "It goes in an input's table." in project("run", expect=2).err


def test_a_trend_under_a_stated_level_says_so(project):
    log = pd.concat([calls(1, 150 + 2 * day, day) for day in range(56)])
    project.configure(f"{QUICK}{SOURCE}{CALLS}per_day = 260\n").write("logs/1.csv", log).fit()
    assert "the level that the config states" in finding(project.entry("calls"), "trend")["text"]


def test_each_closed_weekday_has_its_own_date():
    counts = np.full(84, 80.0)
    counts[33::7] = counts[58::7] = 0
    days = Days.of((MONDAY - pd.Timestamp(0)).days, counts)
    (found,) = closure_findings(days, Records(1, {"closed_weekday": 1}))
    assert "Wednesdays and Saturdays" in said(found)
    assert "since 2025-03-05 and 2025-02-08 respectively" in said(found)


def test_no_change_is_minus_zero():
    assert "+0%" in said(Finding.of("level_moved", signal="mean", since="then", change=-0.001))
