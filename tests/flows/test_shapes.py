"""Counts per interval, machine states and time studies, against a generated truth."""

import numpy as np
import pandas as pd
import pytest

from tests.project import MONDAY, QUICK, SOURCE, calls, command

COUNTS = '[inputs.calls]\nkind = "arrivals"\nsource = "log"\ntime = "at"\ncount = "offered"\n'
SPELLS = '[inputs.{}]\nkind = "duration"\nsource = "log"\ntime = "at"\nkey = "machine"\n'
TO_FAILURE = SPELLS.format("up") + 'in_state = { state = "run" }\nuntil = { state = "down" }\n'
TO_REPAIR = SPELLS.format("repair") + 'in_state = { state = "down" }\n'
HOURS = range(8, 18)


def report(days=28, step=30, level=1.0, first_day=0):
    """Weekdays from 08:00 to 18:00, at 60 an hour before noon and 120 after: 960 a day."""
    at = pd.date_range(
        MONDAY + pd.Timedelta(days=first_day), periods=days * 1440 // step, freq=f"{step}min"
    )
    at = at[at.hour.isin(HOURS) & (at.day_of_week < 5)]
    due = level * np.where(at.hour < 12, 1, 2) * step
    return pd.DataFrame({"at": at, "offered": np.random.default_rng(first_day).poisson(due)})


def by_init(project, log, name="log.csv"):
    """What `init` says first, and the release that follows with no edit."""
    result = command("init", project.write(name, log).folder / name, "-c", project.config)
    assert result.code == 0, result
    project.configure(QUICK + project.config.read_text())("run")
    return result, project.load()


def assert_is_the_reports_rate(arrivals, level=1.0):
    monday = arrivals.expected(60 * np.array([0, 8, 12, 18]), 60 * np.array([8, 12, 18, 24]))
    assert monday == pytest.approx(level * np.array([0, 240, 720, 0]), rel=0.05)
    assert arrivals.expected(5 * 1440, 7 * 1440) == 0


def wide(log, name):
    table = log.assign(day=log["at"].dt.date, hour=log["at"].dt.hour.map(name))
    return table.pivot_table("offered", "day", "hour", aggfunc="sum", sort=False).reset_index()


HOURLY = report(step=60)
FORMS = {
    "with a day twice": pd.concat([HOURLY, HOURLY[:10]]).rename(columns={"offered": "count"}),
    "with a failed counter": HOURLY.assign(offered=HOURLY.offered.mask(HOURLY.index == 33, 9999)),
    "in and out": pd.concat([HOURLY.assign(way=way) for way in ("In", "Out")]),
    "by the minute": report(14, 1),
    "by its end": report()
    .assign(at=lambda log: log["at"] + pd.Timedelta(minutes=30))
    .rename(columns={"at": "interval_end"}),
    "by its last second": report().assign(at=lambda log: log["at"] + pd.Timedelta(seconds=1799)),
    "as a range": HOURLY.assign(
        date=HOURLY["at"].dt.date, at=[f"{h}:00-{h + 1}:00" for h in HOURLY["at"].dt.hour]
    ),
    "with a column of hours": HOURLY.assign(at=HOURLY["at"].dt.date, hour=HOURLY["at"].dt.hour),
    "wide, by numbers": wide(HOURLY, str),
    "wide, by times": wide(HOURLY, lambda hour: f"{(hour - 1) % 12 + 1}{'ap'[hour >= 12]}m"),
    "by queue, with a total": pd.concat(
        [
            HOURLY.assign(queue="Total"),
            *(
                HOURLY.assign(queue=name, offered=(HOURLY.offered + odd) // 2)
                for odd, name in enumerate("ab")
            ),
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_counts_in_every_form(project, form):
    result, inputs = by_init(project, FORMS[form])
    assert "arrivals a working day" in result.out.splitlines()[0]
    assert_is_the_reports_rate(inputs["arrivals"])
    assert (result.err, project.entry("arrivals")["warnings"]) == ("", [])


def test_daily_counts(project):
    days = pd.date_range(MONDAY, periods=56)
    log = pd.DataFrame({"day": days, "visitors": np.random.default_rng(0).poisson(500, 56)})
    assert by_init(project, log)[1]["arrivals"].expected(0, 1440) == pytest.approx(500, rel=0.02)
    assert "flat through each day" in project.entry("arrivals")["warnings"][0]


def test_a_missing_row_is_closed_zero_or_unobserved(project):
    project.configure(QUICK + SOURCE + COUNTS)
    log = report()
    project.write("logs/1.csv", log[log["at"].dt.day != 15]).fit()
    assert_is_the_reports_rate(project.load()["calls"])
    assert "20 as unobserved" in project.entry("calls")["reason"]
    project.configure(f'{QUICK}{SOURCE}{COUNTS}missing_rows = "zero"\n').fit()
    assert project.entry("calls")["summary"]["per_day"] == pytest.approx(19 * 960 / 28, rel=0.03)
    sparse = report(140, level=0.02)
    project.configure(QUICK + SOURCE + COUNTS).write("logs/1.csv", sparse[sparse.offered > 0]).fit()
    assert project.load()["calls"].expected(0, 7200) == pytest.approx(
        sparse.offered.sum() / 20, rel=0.02
    )
    assert "as zero" in project.entry("calls")["reason"]


def test_counts_pass_through_the_gate_and_drift(project):
    project.configure(QUICK + SOURCE + COUNTS).write("logs/1.csv", report()).night(28)
    project.write("logs/2.csv", report(3, first_day=28).assign(offered="?")).night(31, expect=3)
    project.write("logs/2.csv", report(3, level=1.4, first_day=28)).night(31)
    assert "Volume is up" in project("status", expect=4).out


@pytest.mark.parametrize(
    ("counts", "status", "words"),
    [
        (np.cumsum, 0, "running totals"),
        (lambda n: n * 10**6, 2, "shorten window"),
        (np.zeros_like, 3, "counts are zero"),
    ],
)
def test_counts_that_cannot_be_right(project, counts, status, words):
    log = report(7)
    project.configure(QUICK + SOURCE + COUNTS).write(
        "logs/1.csv", log.assign(offered=counts(log.offered))
    )
    assert words in project("run", expect=status).err


def test_an_average_gives_a_weighted_mean_and_no_spread(project):
    log, rng = report(), np.random.default_rng(0)
    means = np.where(log["at"].dt.hour < 12, 200, 400)
    log["aht_seconds"] = rng.gamma(log.offered, means / log.offered).round()
    handle_time = by_init(project, log)[1]["aht_seconds"]
    assert 60 * handle_time.mean() == pytest.approx(350, rel=0.015)  # the rows' own mean is 320
    assert handle_time.variance() == pytest.approx(handle_time.mean() ** 2)
    assert 60 * handle_time.sample(20_000, at=9 * 60).mean() == pytest.approx(200, rel=0.05)
    assert "Set cv" in project.entry("aht_seconds")["warnings"][0]
    project.configure(project.config.read_text() + "cv = 1.5\n").fit()
    assert project.entry("aht_seconds")["summary"]["sd"] == pytest.approx(1.5 * handle_time.mean())


def changes(machines=12, days=30, to_failure=600.0):
    """Machines that fail after so many minutes of running, idle now and then, and mend in 45."""
    rng, rows = np.random.default_rng(0), []
    for machine in range(machines):
        now, left = 0.0, rng.exponential(to_failure)
        while now < days * 1440:
            run = min(left, rng.exponential(200))
            left -= run
            state, length = ("idle", rng.gamma(3, 20)) if left else ("down", rng.gamma(3, 15))
            rows += [(now, f"M{machine}", "run"), (now + run, f"M{machine}", state)]
            now, left = now + run + length, left or rng.exponential(to_failure)
    log = pd.DataFrame(rows, columns=["at", "machine", "state"]).query(f"at < {days * 1440}")
    return log.assign(at=MONDAY + pd.to_timedelta((60 * log["at"]).round(), unit="s")).sort_values(
        "at", kind="stable"
    )


def polls(log):
    times = pd.date_range(MONDAY, log["at"].max(), freq="5min").as_unit(log["at"].dt.unit)
    grid = pd.DataFrame({"at": times}).merge(log[["machine"]].drop_duplicates(), how="cross")
    return pd.merge_asof(grid, log, on="at", by="machine")


@pytest.mark.parametrize(("shape", "words"), [(lambda log: log, "a change"), (polls, "a poll")])
def test_machine_states(project, shape, words):
    result, inputs = by_init(project, shape(changes()))
    assert f"Each row is {words}" in result.out.splitlines()[0]
    assert "arrivals" not in inputs
    means = [inputs[name].mean() for name in ("time_to_failure", "time_to_repair", "time_in_idle")]
    assert means == pytest.approx([600, 45, 60], rel=0.08)


def test_rare_failures_are_censored_and_a_break_in_the_polls_is_no_spell(project):
    log = polls(changes(machines=60, days=10, to_failure=10_000))
    log = log[(log["at"].dt.hour >= 6)]
    project.configure(QUICK + SOURCE + TO_FAILURE + TO_REPAIR).write("logs/1.csv", log)
    up, repair = (project.observe(name)[0] for name in ("up", "repair"))
    assert up.values.sum() == pytest.approx(5 * (log.state == "run").sum(), rel=0.01)
    assert np.count_nonzero(up.censored) >= 58
    assert repair.values.max() < 180


def test_spells_by_hand(project):
    states = ["run", "run", "down", "down", "run", "idle", "run", "", "run", "down", "run", "run"]
    at = MONDAY + pd.to_timedelta(10 * np.arange(len(states)), unit="min")
    project.configure(SOURCE + TO_FAILURE + TO_REPAIR)
    project.write("logs/1.csv", pd.DataFrame({"at": at, "machine": "a", "state": states}))
    up, audit = project.observe("up")
    assert (up.values.tolist(), up.censored.tolist()) == ([40, 10], [False, True])
    assert audit.records.read == len(states)
    assert project.observe("repair")[0].values.tolist() == [20, 10]


def study():
    rng, parts = np.random.default_rng(0), []
    for session, (day, hour) in enumerate([(0, 9), (0, 16), (2, 12), (3, 14)]):
        seconds = np.sort(rng.uniform(0, 2700, rng.poisson(135))).round()
        at = MONDAY + pd.Timedelta(days=day, hours=hour) + pd.to_timedelta(seconds, unit="s")
        parts.append(pd.DataFrame({"session": session, "at": at}))
    return pd.concat(parts)


@pytest.mark.parametrize("columns", [["session", "at"], ["at"]])
def test_a_time_study(project, columns):
    result, inputs = by_init(project, study()[columns])
    assert "in a time study" in result.out.splitlines()[0]
    assert ("Assumed: only those periods" in result.err) == (columns == ["at"])
    rates = inputs["arrivals"].rate([9 * 60 + 10, 3 * 60, 6 * 1440])
    assert 60 * rates == pytest.approx(len(study()) / 3, rel=0.04)
    assert "hours were watched" in project.entry("arrivals")["warnings"][0]


def test_a_stated_period_counts_even_if_nobody_came(project):
    periods = ["2025-01-06 09:00..09:45", "2025-01-06 16:00..16:45", "2025-01-07 09:00..10:30"]
    config = COUNTS.replace('count = "offered"', f'observed = {periods}\ncycle = "none"')
    said = project.configure(QUICK + SOURCE + config).write("logs/1.csv", study())("run").err
    assert 60 * project.load()["calls"].rate(0) == pytest.approx((study().session < 2).sum() / 3)
    assert "outside every `observed` period" in said
    assert "nobody came" in said


def test_an_ordinary_log_to_the_minute_is_no_report(project):
    log = calls(per_day=1500)
    log = pd.DataFrame({"at": log.start.dt.floor("min"), "items": log.index % 5, "kind": log.kind})
    assert "one arrival: about 1,500" in by_init(project, log)[0].out.splitlines()[0]
