"""Exports that end with jobs or gaps still open, against their generated truth."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.project import CALLS, MONDAY, QUICK, SOURCE, TALK, command

CONFIG = f'unit = "days"\n{QUICK}{SOURCE}{TALK}'


def stamps(days):
    return (MONDAY + pd.to_timedelta(days, unit="D")).round("s")


def ward(night=56, mean=7.0, lost=0.0, change=1.0, per_day=60):
    """Lognormal stays at a midnight. Those from day 56 on are `change` times as long."""
    rng = np.random.default_rng(3)
    start = np.sort(rng.uniform(0, 70, 70 * per_day))
    end = start + mean * rng.lognormal(-0.32, 0.8, len(start)) * np.where(start < 56, 1, change)
    unknown = (end >= night) | (rng.random(len(start)) < lost)
    log = pd.DataFrame({"start": stamps(start), "end": stamps(np.where(unknown, np.nan, end))})
    return log[start < night].assign(state=lambda log: np.where(log.end.isna(), "open", "done"))


def test_open_stays_are_censored_and_said_to_be(project):
    result = project.configure(CONFIG).write("logs/1.csv", log := ward())("run")
    entry = project.entry("talk")
    assert entry["summary"]["mean"] == pytest.approx(7, rel=0.04)
    assert (entry["records"]["used"], entry["warnings"]) == (len(log), [])
    assert f"censored: {log.end.isna().sum()}." in entry["reason"]
    assert "warning" not in result.err


@pytest.mark.parametrize("mean", [0.01, 1, 4])
def test_lost_ends_are_told_from_open_jobs(project, mean):
    seen, audit = (
        project.configure(CONFIG).write("logs/1.csv", ward(mean=mean, lost=0.08)).observe()
    )
    assert audit.records.excluded["missing"] == pytest.approx(0.08 * 56 * 60, rel=0.15)
    censored = 0 if seen.censored is None else seen.censored.sum()
    assert censored == pytest.approx(0.92 * 60 * mean, rel=0.2, abs=3)


def test_a_key_overrules_the_guess(project):
    blank = (log := ward(mean=1, lost=0.08)).end.isna().sum()
    project.write("logs/1.csv", log)
    assert project.configure(CONFIG + "still_open = true").observe()[0].censored.sum() == blank
    assert project.configure(CONFIG + "still_open = false").observe()[1].records.excluded == {
        "missing": blank
    }
    project.write("logs/1.csv", ward().dropna())
    assert project.configure(CONFIG + "finished_only = false").observe()[0].censored is None


def test_a_mistyped_end_does_not_move_the_logs_end(project):
    log = ward()
    log.loc[5, "end"] += pd.Timedelta(days=365)
    seen, _ = project.configure(CONFIG).write("logs/1.csv", log).observe()
    assert seen.values[seen.censored].min() < 0.1


def test_an_export_whose_ends_have_stopped_is_held(project):
    project.configure(CONFIG).write("logs/1.csv", ward(mean=2))("run")
    log = ward(59, mean=2)
    project.write("logs/1.csv", log.assign(end=log.end.where(log.end < stamps([56])[0])))
    assert "missing" in project("run", expect=3).err


@pytest.mark.parametrize("cut_by_end", [False, True])
def test_a_log_of_finished_jobs_gets_the_true_mean_and_rate(project, cut_by_end):
    log = ward(70).dropna()
    log = log[log.end >= stamps([25])[0]] if cut_by_end else log
    project.configure(CONFIG + CALLS).write("logs/1.csv", log).fit()
    stay, arrivals = project.entry("talk"), project.entry("calls")
    assert stay["summary"]["mean"] == pytest.approx(7, rel=0.06)
    assert arrivals["summary"]["per_day"] == pytest.approx(60, rel=0.04)
    assert not stay["warnings"] + arrivals["warnings"]
    assert "only finished jobs" in stay["reason"]


def test_a_cohort_that_was_followed_to_its_end_is_left_alone(project):
    log = ward(1000)
    seen, audit = project.configure(CONFIG).write("logs/1.csv", log).observe()
    assert (seen.censored, len(seen), audit.records.excluded) == (None, len(log), {})


@pytest.mark.parametrize("finished_only", [False, True])
def test_a_steady_ward_is_neither_held_nor_drifting(project, finished_only):
    project.configure(CONFIG + 'families = ["lognormal"]\n' + CALLS)
    for night in range(56, 60):
        log = ward(night, mean=2)
        project.write("logs/1.csv", log.dropna() if finished_only else log)("run")
        states = {project.entry(name)["drift"]["status"] for name in ("talk", "calls")}
        assert states == {"new" if night == 56 else "stable"}


def test_longer_stays_raise_an_alarm_while_many_are_open(project):
    project.configure(CONFIG + 'families = ["lognormal"]\n')
    for night in (56, 61):
        project.write("logs/1.csv", ward(night, mean=2, change=1.6))("run")
    drift = project.entry("talk")["drift"]
    assert (drift["status"], drift["evidence"][0]["text"][:14]) == ("drift", "The mean is up")


def test_the_time_since_each_machines_last_failure_counts(project):
    rng = np.random.default_rng(0)
    failures = np.cumsum(rng.exponential(20, (600, 30)), axis=1)
    machine, day = np.nonzero(failures < 56)[0], failures[failures < 56]
    gap = '[inputs.up]\nkind = "gap"\nsource = "log"\ntime = "at"\nkey = "machine"\n'
    log = pd.DataFrame({"machine": machine, "at": stamps(day)}).sort_values("at")
    project.configure(f'unit = "days"\n{QUICK}{SOURCE}{gap}').write("logs/1.csv", log).fit()
    entry = project.entry("up")
    assert entry["summary"]["mean"] == pytest.approx(20, rel=0.08)
    assert entry["period"]["first_day"] == "2025-01-06"
    assert "cut short" in entry["corrections"][0]


def test_survivors_alone_are_held_and_a_group_of_them_is_warned_of(project):
    life = np.random.default_rng(0).exponential(np.repeat([5, 1e9], 200))
    log = pd.DataFrame(
        {"hours": np.minimum(life, np.linspace(20, 30, 400)), "make": np.repeat(["a", "b"], 200)}
    )
    log["state"] = np.where(log.hours < life, "running", "failed")
    value = (
        'kind = "value"\nsource = "log"\ncolumn = "hours"\ncensored_when = { state = "running" }\n'
    )
    inputs = f'[inputs.both]\n{value}split_by = "make"\n[inputs.b]\n{value}where = {{ make = "b" }}'
    project.configure(QUICK + SOURCE + inputs).write("logs/1.csv", log)("run", expect=3)
    assert "none of the 200 values was seen in full" in project.entry("b")["reason"]
    assert project.load()["both"].group(make="b").mean() > 200 * 20
    assert any("None of the 200" in warning for warning in project.entry("both")["warnings"])


def test_init_censors_the_open_rows_and_does_not_drop_them(project):
    project.write("log.csv", ward(21))
    assert command("init", project.folder / "log.csv", "-c", project.config).code == 0
    text = project.config.read_text()
    assert 'censored_when = { state = ["open"] }' in text
    assert "where =" not in text
    assert "max_missing" not in text


@pytest.mark.parametrize("filler", ["2025-03-03", "2099-12-31"])
@pytest.mark.parametrize("tick", ["s", "D"])
def test_ends_filled_with_the_exports_time_or_a_placeholder_are_open(project, filler, tick):
    log = ward()
    log = log.assign(
        start=log.start.dt.floor(tick), end=log.end.fillna(pd.Timestamp(filler)).dt.floor(tick)
    )
    project.configure(CONFIG + 'families = ["lognormal"]\n' + CALLS).write("logs/1.csv", log)("run")
    assert project.entry("talk")["summary"]["mean"] == pytest.approx(7, rel=0.05)
    assert project.entry("calls")["summary"]["per_day"] == pytest.approx(60, rel=0.04)


def test_groups_in_a_log_of_finished_jobs_get_their_own_absent_ones(project):
    log = pd.concat([ward(mean=1).assign(kind="quick"), ward(mean=12).assign(kind="slow")]).dropna()
    kind = '[inputs.kind]\nkind = "category"\nsource = "log"\ncolumn = "kind"\n'
    config = f'{CONFIG}split_by = "kind"\n{CALLS}split_by = "kind"\n{kind}'
    inputs = project.configure(config).write("logs/1.csv", log).fit().load()
    assert inputs["talk"].group(kind="quick").mean() == pytest.approx(1, rel=0.05)
    assert inputs["talk"].group(kind="slow").mean() == pytest.approx(12, rel=0.1)
    assert inputs["calls"].group(kind="slow").expected(0, 7) == pytest.approx(7 * 60, rel=0.06)
    assert inputs["kind"].probabilities["slow"] == pytest.approx(0.5, abs=0.02)


def test_a_first_release_tells_of_stays_that_have_just_doubled(project):
    project.configure(CONFIG).write("logs/1.csv", ward(66, change=2)).fit()
    entry = project.entry("talk")
    assert entry["summary"]["mean"] > 12 or "would give" in " ".join(entry["warnings"])


def test_a_night_in_the_past_still_sees_the_open_rows(project):
    log = ward(mean=15)
    project.configure(CONFIG).write("logs/1.csv", log)
    assert "missing" not in project.observe(as_of=date(2025, 2, 12))[1].records.excluded
