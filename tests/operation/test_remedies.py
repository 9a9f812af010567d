"""Each remedy in docs/alarms.md, followed in the page's own words."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from flows.config.project import load_config
from nightfit.errors import NightfitError
from tests import servers
from tests.project import CALLS, GAMMA_BOTH, GAMMA_TALK, QUICK, ROOT, SOURCE, calls, stretched

CONFIG = QUICK + SOURCE + GAMMA_TALK
PAGE = (ROOT / "docs/alarms.md").read_text()
ROWS = {
    row[0]: row[1]
    for table in re.findall(r"(?m)^\|---.*\n((?:\|.*\n)+)", PAGE)
    for row in re.findall(r"\| (.*?) \| (.*) \|", table)
}
FOLLOWED = set()
LOG, NIGHT = calls(), calls(1, first_day=14)


def remedy(sign, *words):
    """Marks a test as following a row of the page, which must still have these words."""
    assert all(each in ROWS[sign] for each in words)
    FOLLOWED.add(sign)
    return lambda test: test


def test_every_row_of_the_page_is_followed():
    assert set(ROWS) == FOLLOWED


@pytest.fixture
def running(project):
    project.configure(CONFIG).write("logs/1.csv", LOG)("run")
    return project


def warnings_of(project, name="talk"):
    project("run")
    return " ".join(project.entry(name)["warnings"])


@remedy("Too many records are missing or dirty", "flagged.parquet", "exclude_dates", "`where`")
def test_a_broken_night(running):
    broken = NIGHT.assign(end="?", kind="c")
    running.write("logs/2.csv", broken)("run", expect=3)
    assert len(pd.read_parquet(running.release() / "flagged.parquet")) == len(NIGHT)
    running.configure('exclude_dates = ["2025-01-20"]\n' + CONFIG)("run")
    running.configure(CONFIG + 'where = { kind = ["a", "b"] }\n')("run")
    running.configure(CONFIG).write("logs/2.csv", NIGHT)("run")


@remedy("Too many records are missing or dirty", "still_open = true")
@remedy("Jobs with no end are taken to have lost it", "still_open", "censored_when")
def test_jobs_that_have_not_ended(project):
    unended = LOG.index % 3 == 0
    log = LOG.assign(end=LOG.end.mask(unended), kind=np.where(unended, "open", "done"))
    project.configure(CONFIG).write("logs/1.csv", log)("run", expect=3)
    for key in ("still_open = true", 'censored_when = { kind = "open" }'):
        project.configure(f"{CONFIG}{key}\n")("run")
        assert project.entry("talk")["records"]["used"] == len(LOG)


@remedy("Too few records are usable", "widen `window`", "fallback")
def test_a_rare_event(project):
    short = 'window = "2 days"\n' + CONFIG
    project.configure(short).write("logs/1.csv", calls(per_day=4))("run", expect=3)
    project.configure(short + "fallback = { mean = 3 }\n")("run")
    assert project.load()["talk"].mean() == pytest.approx(3)
    project.configure('window = "2 weeks"\n' + CONFIG)("run")
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.2)


@remedy("A file has no such column", "`columns`", "A second source")
def test_a_renamed_column(running):
    running.write("logs/new.csv", NIGHT.rename(columns={"end": "Ende"}))("run", expect=3)
    second = '[sources.new]\npath = "logs/new*"\ncolumns = { end = "Ende" }\n'
    both = GAMMA_TALK.replace('"log"', '["log", "new"]')
    running.configure(QUICK + SOURCE.replace("*", "1*") + second + both)("run")
    assert running.entry("talk")["records"]["used"] == len(LOG) + len(NIGHT)


@remedy("The values are constant", "gate.allow_constant")
def test_constant_values(project):
    project.write("logs/1.csv", LOG.assign(end=LOG.start + pd.Timedelta(minutes=2)))
    project.configure(CONFIG)("run", expect=3)
    project.configure("gate.allow_constant = true\n" + CONFIG)("run")
    assert project.load()["talk"].mean() == pytest.approx(2)


@remedy("Your own suite failed", "lower severity")
def test_a_suite_that_should_not_hold(running):
    running.configure(QUICK + SOURCE + 'suite = "suite.json"\n' + GAMMA_TALK)
    kinds = {"column": "kind", "value_set": ["a"]}
    for severity, status in (("critical", 3), ("warning", 0)):
        expectation = {"type": "expect_column_values_to_be_in_set", "kwargs": kinds}
        suite = {"name": "ours", "expectations": [expectation | {"severity": severity}]}
        said = running.write("suite.json", json.dumps(suite))("run", expect=status).err
        assert "be_in_set" in said.replace(" ", "_")


@remedy("The source cannot be reached", "`nightfit run`")
def test_a_source_that_comes_back(project, web):
    project.configure(CONFIG.replace("logs/*", f"{web.url}/a.csv")).write("a.csv", LOG)("run")
    web.refusals += [503] * 3
    project("run", expect=3)
    project("run")
    assert project.entry("talk")["status"] == "fresh"


@remedy("It has drifted", "nightfit diff", "nightfit promote INPUT")
def test_a_real_change_is_promoted(running):
    running.configure('on_drift = "hold"\n' + CONFIG)
    running.write("logs/2.csv", calls(9, first_day=14, mean=8))("run", expect=3)
    assert "held" in running("diff").out
    running("promote", "talk")
    running.write("logs/3.csv", calls(1, first_day=23, mean=8))("run")
    assert running.load()["talk"].mean() == pytest.approx(8, rel=0.05)


@remedy("It failed unexpectedly", "traceback")
def test_a_fault_in_nightfit(running, monkeypatch):
    monkeypatch.setattr("flows.kinds.quantity.QuantityKind.fit", None)
    assert "Traceback" in running.write("logs/2.csv", NIGHT)("run", expect=3).err


@remedy("Level, spread, tail, volume, shape or mix", "within a week", "exclude_dates")
def test_a_one_off_is_excluded_and_a_lasting_change_is_followed(running):
    running.write("logs/2.csv", calls(2, first_day=14, mean=9))("run")
    running("status", expect=4)
    running.configure('exclude_dates = ["2025-01-20..2025-01-21"]\n' + CONFIG)("run")
    assert "2025-01-20" not in running("status").out
    running.configure(CONFIG).write("logs/3.csv", calls(5, first_day=16, mean=9))("run")
    assert running.load()["talk"].mean() == pytest.approx(9, rel=0.06)


@remedy("The share of dirty records", "flagged.parquet")
def test_rising_dirt(running):
    days = calls(4, first_day=14).astype({"end": str})
    days.loc[::8, "end"] = "?"
    running.write("logs/2.csv", days)("run")
    running("status", expect=4)
    flagged = pd.read_parquet(running.release() / "flagged.parquet")
    assert flagged["value"].tolist() == ["?"] * len(days[::8])


@remedy("A source is stale", "Restart")
@remedy("A source's export has stopped", "Restart", "exclude_dates")
def test_a_silent_source(running):
    running.configure(QUICK + SOURCE + 'max_age = "1 day"\n' + GAMMA_TALK).night(16)
    running("status", expect=4)
    running.configure(CONFIG).night(16)
    running("status", expect=5)
    running.configure('exclude_dates = ["2025-01-20..2025-01-21"]\n' + CONFIG).night(16)
    running("status")
    running.configure(CONFIG).write("logs/2.csv", calls(2, first_day=14)).night(16)
    running("status")


@remedy("Part of the time is taken as holes", "holes = false", "holes = true")
def test_holes(project):
    log = calls(28)
    log = log[~log.start.dt.day.isin([8, 9, 10, 15, 16, 21, 22])]
    config = QUICK + SOURCE + CALLS
    assert "holes" in warnings_of(project.configure(config).write("logs/1.csv", log), "calls")
    for setting, per_day in (("true", 100), ("false", 75)):
        project.configure(f"{config}holes = {setting}\n")
        assert "taken as holes" not in warnings_of(project, "calls")
        assert project.entry("calls")["summary"]["per_day"] == pytest.approx(per_day, rel=0.07)


@remedy("Over a tenth of the rows are left out", "narrow `where`")
def test_rows_that_are_rightly_empty(project):
    hung_up = LOG.index % 6 == 0
    log = LOG.assign(end=LOG.end.mask(hung_up), kind=np.where(hung_up, "lost", "served"))
    assert warnings_of(project.configure(CONFIG).write("logs/1.csv", log))
    assert not warnings_of(project.configure(CONFIG + 'where = { kind = "served" }\n'))


@remedy("The mean rests on a tail beyond the data, or on too few values", "Widen `window`")
def test_a_tail_beyond_a_short_window(project):
    log = calls(400, 8)
    days = np.random.default_rng(0).gamma(3, 10 / 3, len(log))
    end = (log.start + pd.to_timedelta(days, unit="D")).dt.round("s")
    project.write("logs/1.csv", log.assign(end=end.mask(end > log.start.max())))
    assert "beyond" in warnings_of(project.configure('window = "9 days"\n' + CONFIG))
    assert not warnings_of(project.configure('window = "52 weeks"\n' + CONFIG))
    assert project.load()["talk"].mean() == pytest.approx(14400, rel=0.05)


@remedy("There is a trend, or the level seems to have moved", "Shorten `window`", "`mean`")
def test_a_trend(project):
    log = calls(56)
    project.write("logs/1.csv", stretched(log, 1 + log.index / len(log)))
    assert "trend" in warnings_of(project.configure(CONFIG))
    assert "trend" not in warnings_of(project.configure('window = "5 days"\n' + CONFIG))
    assert project.load()["talk"].mean() == pytest.approx(10, rel=0.08)
    project.configure(CONFIG + "mean = 11\n")("run")
    assert project.load()["talk"].mean() == pytest.approx(11)


@remedy("Outliers are kept", "`valid` rule that it gives")
@remedy("A figure is unlike the log's", "names the cause")
def test_stuck_records(project):
    project.write("logs/1.csv", stretched(LOG, np.where(LOG.index % 150 == 9, 100, 1)))
    rule = re.search(r"valid = \{.*?\}", warnings_of(project.configure(CONFIG)))[0]
    assert not warnings_of(project.configure(f"{CONFIG}{rule}\n"))
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.05)


@remedy("The config or a log is wrong", "names the key or file")
def test_a_wrong_key_or_file(running):
    assert "window" in running.configure("windw = 1\n" + CONFIG)("run", expect=2).err
    running.configure(CONFIG.replace("logs/*", "logs/2.csv"))
    assert "2.csv" in running("run", expect=2).err


@remedy("The store or cache cannot be written", "nightfit prune", "delete the cache")
def test_freeing_space(running):
    running.write("logs/2.csv", NIGHT)("run")
    assert running("prune", "--keep", 1, "--json").json["removed"] == [1]
    shutil.rmtree(running.folder / ".nightfit-cache")
    assert "Nothing new" in running("run").out


@remedy("The refresh was stopped", "compute.timeout")
def test_a_time_limit_that_is_too_short(running):
    limited = 'default_replays = false\ncompute = {{ workers = 1, timeout = "{}" }}\n'
    running.write("logs/2.csv", NIGHT).configure(limited.format("1 ms") + SOURCE + GAMMA_TALK)
    assert "raise compute.timeout" in running("run", expect=2).err
    running.configure(limited.format("1 hour") + SOURCE + GAMMA_TALK)("run")


@remedy("The Dask cluster cannot take work", "remove `compute.dask`")
def test_no_dask_cluster(running, monkeypatch):
    from flows.orchestration import runners  # slow to import

    monkeypatch.setattr(runners, "CLUSTER_WAIT_SECONDS", 0.1)
    dask = f'compute.dask = "tcp://127.0.0.1:{servers.free_port()}"\n'
    config = load_config(running.configure(dask + SOURCE + GAMMA_TALK).config)
    with pytest.raises(NightfitError, match="cannot take work"), runners.DaskRunner(config):
        pass
    running.configure(CONFIG)("run")


@remedy("A replay misses", "abnormal days to exclude")
def test_a_replay_that_abnormal_days_spoil(project):
    log, jammed = calls(56, 200), [8, 9, 14, 17, 23, 28]
    project.write("logs/1.csv", stretched(log, np.where(log.start.dt.day.isin(jammed), 2.5, 1)))
    config = GAMMA_BOTH.replace("default_replays = false\n", "")
    project.configure(config)("run")
    assert error_in_the_wait(project) > 0.5
    dates = [f"2025-{month:02}-{day:02}" for month in (1, 2) for day in jammed]
    project.configure(f"exclude_dates = {dates}\n{config}")("run")
    assert error_in_the_wait(project) < 0.25


def error_in_the_wait(project):
    (replay,) = project.load().parameters["replays"].values()
    heavy = replay["loads"][0]
    return abs(heavy["model"]["mean"]["value"] / heavy["log"]["mean"]["value"] - 1)


@remedy("A run was killed or did not start, or the release is too old", "nightfit backfill")
def test_filling_in_the_nights_between(running):
    running.write("logs/2.csv", calls(3, first_day=14))
    running("backfill", "--from", "2025-01-21", "--to", "2025-01-23")
    nights = [each["as_of"] for each in running("history", "--json").json]
    assert nights == [f"2025-01-{day}" for day in range(20, 24)]
    running("status", "--max-age", "36 hours")


@remedy("The webhook has not taken an alert", "alerts.webhook")
def test_a_webhook_that_has_moved(running, web):
    web.refusals.append(404)
    alerts = 'alerts = {{ webhook = "{}", on = "published" }}\n'
    running.configure(alerts.format(f"{web.url}/old") + CONFIG).write("logs/2.csv", NIGHT)("run")
    assert "has not taken" in running("status", expect=6).out
    running.configure(alerts.format(f"{web.url}/new") + CONFIG)("run")
    assert b"Published release 2" in web.posts[0]


@remedy("`verify` finds damage", "`nightfit run`", "from a backup")
def test_damage(running):
    path = running.release() / "parameters.json"
    backup = path.read_bytes()
    path.write_bytes(backup[:-9])
    running("verify", expect=2)
    running("run")
    assert running.load().version == 2
    path.write_bytes(backup)
    running("verify")


@remedy("A release is sound but wrong", "nightfit rollback", "mend the logs")
def test_a_wrong_release(running):
    running.write("logs/2.csv", stretched(NIGHT, 10))("run")
    running("rollback")
    running("run")
    assert running.load().version == 1
    running.write("logs/2.csv", NIGHT)("run")
    assert (running.load().version, running.manifest()["previous"]) == (3, 1)
