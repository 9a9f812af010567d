"""Releases that differ from their logs say so, and those that do not stay quiet."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.operations import Operation
from benchmarks.wrong_numbers import run
from flows.kinds import arrivals
from nightfit.arrivals.rates import RateTable
from tests.project import BOTH, CALLS, QUICK, SOURCE, TALK, calls, stretched


def verdicts(entry):
    return {each["figure"]: each["verdict"] for each in entry["last_check"]}


@pytest.mark.endurance
def test_a_slice_of_the_grid_is_right_or_warned_of():
    found = run([Operation.drawn(seed) for seed in range(20)], replays=False)
    steady = [each for each in found if each.operation.course == "steady"]
    assert all(each.right or each.warnings for each in steady)
    assert sum(each.covered for each in steady) >= 0.9 * len(steady)
    assert not [each for each in found if each.operation.clean and each.warnings]


def test_a_fault_that_no_rule_foresaw_is_caught(project, monkeypatch):
    fit_arrivals = arrivals.fit_arrivals

    def faulty(*arguments):
        fit = fit_arrivals(*arguments)
        object.__setattr__(fit.process, "table", RateTable((0.0, 1440.0), (0.1,)))
        return fit

    monkeypatch.setattr(arrivals, "fit_arrivals", faulty)
    result = project.configure(BOTH).write("logs/1.csv", calls(28))("run")
    entry = project.entry("calls")
    assert verdicts(entry)["per_day"] == verdicts(entry)["hourly_profile"] == "warning"
    volume = entry["last_check"][0]
    assert (volume["release"], volume["log"]) == pytest.approx((144, 100), rel=0.04)
    assert "warning: calls: The mean number of arrivals a day is 14" in result.err
    assert "Nothing. Every input" not in project.report()
    assert set(verdicts(project.entry("talk")).values()) == {"agrees"}


def test_a_recent_regime_is_one_line_and_no_warning(project):
    recent = stretched(calls(10, first_day=30), 1.6)
    log = pd.concat([calls(30), recent])
    result = project.configure(QUICK + SOURCE + TALK).write("logs/1.csv", log)("run")
    entry = project.entry("talk")
    assert (entry["fitted_records"], entry["records"]["used"]) == (len(recent), len(log))
    assert (verdicts(entry)["mean"], entry["warnings"]) == ("corrected", [])
    (line,) = entry["corrections"]
    assert line.endswith("because the model describes only the latest records.")
    assert f"note: talk: {line}" in result.out
    assert "Unlike the log, on purpose" in project.report()


def test_a_forecast_is_deliberate_and_an_ill_suited_family_is_not(project):
    config = f'{QUICK}{SOURCE}{CALLS}per_day = 200\n{TALK}families = ["uniform"]'
    project.configure(config).write("logs/1.csv", calls()).fit()
    assert (verdicts(project.entry("calls"))["per_day"], project.entry("calls")["warnings"]) == (
        "corrected",
        [],
    )
    assert "`families` may not suit" in project.entry("talk")["warnings"][-1]


def test_a_fifth_of_the_rows_missing_passes_the_gate_but_not_in_silence(project):
    log = calls()
    log.loc[::5, "end"] = None
    project.configure(QUICK + SOURCE + TALK).write("logs/1.csv", log)("run")
    (warning,) = project.entry("talk")["warnings"]
    assert warning.startswith("The share of the rows that is used is 80.")


def test_a_day_factor_is_kept_where_busy_days_are_quick_ones(project):
    rng = np.random.default_rng(0)
    busy = rng.gamma(5, 0.2, 56)
    days = [calls(1, 150 * b, day, mean=12 / b) for day, b in enumerate(busy)]
    config = BOTH.replace("default_replays = false", "")
    project.configure(config).write("logs/1.csv", pd.concat(days))("run")
    entry = project.entry("calls")
    assert verdicts(entry)["daily_spread"] == "agrees"
    assert "so each day draws a factor" in project.report()
    assert project.entry("talk")["model"]["shared"]["volume"] < -0.7


def test_a_joint_input_keeps_whole_numbers_and_totals_and_says_what_it_loses(project):
    rng, size = np.random.default_rng(2), 2000
    wait, talk, hour = rng.lognormal(1, 0.8, size), rng.gamma(2, 2, size), rng.uniform(0, 10, size)
    log = pd.DataFrame(
        {
            "total": wait + talk + rng.exponential(1, size),
            "wait": wait,
            "talk": talk,
            "items": 1 + rng.poisson(wait / 2),
            "hour": hour,
            "load": (hour - 5) ** 2 + rng.gamma(4, 0.3, size),
        }
    )
    joint = f'[inputs.j]\nkind = "joint"\nsource = "log"\ncolumns = {list(log)}\n'
    project.configure(QUICK + SOURCE + joint).write("logs/1.csv", log).fit()
    for inputs in (project.load(), project.load().varied(1, replicate=3)):
        drawn = pd.DataFrame(inputs["j"].sample(20_000))
        assert (drawn.total >= drawn.wait + drawn.talk).all()
        assert (drawn["items"] % 1 == 0).all()
        assert drawn.mean().to_numpy() == pytest.approx(log.mean().to_numpy(), rel=0.08)
    (warning,) = project.entry("j")["warnings"]
    assert warning.startswith("The mean of load where hour is from")
