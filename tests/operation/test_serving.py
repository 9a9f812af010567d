"""The rules of docs/serving.md, one case at a time."""

import gzip
import shutil
import sqlite3
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from flows.config.project import load_config
from flows.extract.locate import locate
from flows.support import version
from tests.project import (
    CALLS,
    GAMMA_BOTH,
    GAMMA_TALK,
    MONDAY,
    QUICK,
    SOURCE,
    calls,
    stretched,
    told,
)

CONFIG = QUICK + SOURCE + GAMMA_TALK
HOLD = 'on_drift = "hold"\n'
TODAY = datetime.now(UTC).date()


def held_for_drift(project, top=""):
    project.configure(top + HOLD + CONFIG).write("logs/1.csv", calls(21, 150))("run")
    project.write("logs/2.csv", calls(3, 150, first_day=21, mean=8))("run", expect=3)
    return project


def test_a_date_in_the_future_is_refused(project):
    project.configure(CONFIG).write("logs/1.csv", calls())
    next_week = TODAY + timedelta(7)
    assert "is in the future" in project("run", "--as-of", next_week, expect=2).err
    assert "future" in project("backfill", "--from", TODAY, "--to", next_week, expect=2).err
    assert not project.store.exists()


def test_rows_dated_ahead_do_not_freeze_the_latest_release(project):
    days_ago = (pd.Timestamp(TODAY) - MONDAY).days - 10
    project.configure(CONFIG).write("logs/1.csv", calls(20, first_day=days_ago))("run")
    assert project.manifest()["as_of"] <= str(TODAY + timedelta(2))
    project("backfill", "--from", TODAY, "--to", TODAY)
    assert (project.load().version, project.manifest()["as_of"]) == (2, str(TODAY))


def test_a_release_that_does_not_become_the_latest_says_so(project):
    project.configure(CONFIG).write("logs/1.csv", calls())("run")
    said = project("backfill", "--from", "2025-01-15", "--to", "2025-01-15").out
    assert "Release 1 stays the latest" in said


@pytest.mark.parametrize("source", [SOURCE, '[sources.log]\nurl = "sqlite:///db"\ntable = "t"\n'])
def test_a_rollback_outlasts_the_sliding_window_until_the_logs_change(project, source):
    def deliver(name, log):
        project.write(f"logs/{name}.csv", log)
        with sqlite3.connect(project.folder / "db") as database:
            log.to_sql("t", database, index=False, if_exists="append")

    project.configure('window = "2 weeks"\n' + QUICK + source + GAMMA_TALK)
    deliver(1, calls())
    project.night(14)
    deliver(2, calls(1, first_day=14))
    project.night(15)
    project("rollback")
    for day in (16, 18):
        assert "chosen by a rollback" in project.night(day).out
    assert project.load().version == 1
    deliver(3, calls(4, first_day=15))
    project.night(19)
    assert project.load().version == 3


def test_a_rollback_outlasts_the_logs_housekeeping(project):
    project.configure(CONFIG).write("logs/1.csv", calls())("run")
    project.write("logs/2.csv", calls(1, first_day=14))("run")
    project("rollback")
    path = project.folder / "logs/1.csv"
    project.write("logs/1.csv.gz", gzip.compress(path.read_bytes())).write(
        "logs/3.csv", calls()[:0]
    )
    path.unlink()
    assert "chosen by a rollback" in project("run").out
    assert "ends the rollback" in project.write("logs/3.csv", calls(1, first_day=15))("run").out


def test_an_earlier_date_leaves_a_hold_standing_and_promote_says_what_it_serves(project):
    held_for_drift(project).night(10)
    assert project.load().version == 2
    assert "still takes in days before 2025-01-27" in project("promote").err


def test_renaming_a_held_input_is_announced(project, web):
    top = f'alerts = {{ webhook = "{web.url}" }}\n'
    held_for_drift(project, top)
    web.posts.clear()
    result = project.configure(top + HOLD + CONFIG.replace("talk", "chat"))("run")
    assert "talk was held for drift" in result.out
    assert told(web) == ["held"]


def test_moving_the_logs_keeps_a_hold_and_its_baseline(project):
    held_for_drift(project)
    shutil.move(project.folder / "logs", project.folder / "moved")
    project.configure(HOLD + CONFIG.replace("logs/*", "./moved/*.csv"))("run", expect=3)
    entry = project.entry("talk")
    assert (entry["status"], entry["drift"]["status"]) == ("held", "drift")
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.03)


def test_an_edit_that_ends_a_hold_is_announced(project, web):
    top = f'alerts = {{ webhook = "{web.url}" }}\n'
    held_for_drift(project, top)
    web.posts.clear()
    result = project.configure(top + HOLD + CONFIG + 'where = { kind = "a" }\n')("run")
    assert "a change to the config has ended that hold" in result.err
    assert told(web) == ["held"]


def test_a_rotated_file_is_older_than_the_log(project):
    log = calls()
    still_open = log.assign(end=log.end.mask(log.index % 5 == 0))
    project.configure(QUICK + SOURCE + 'id = "id"\n' + GAMMA_TALK)
    project.write("logs/calls.csv.2", stretched(log, 3)).write("logs/calls.csv.1", still_open)
    project.write("logs/calls.csv", log[log.index % 5 == 0])("run")
    assert project.entry("talk")["records"]["used"] == len(log)
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize(
    "oldest_first",
    [
        ["a.csv.10.gz", "a.csv.2.gz", "a.csv.1", "a.csv"],
        ["a.csv-20250105", "a.csv-20250106", "a.csv"],
        ["a.2.csv", "a.1.csv", "a.csv"],
        ["a.1.csv", "a.2.csv", "a.10.csv"],  # parts, as there is no a.csv
    ],
)
def test_the_order_of_rotated_files(project, oldest_first):
    for number, name in enumerate(oldest_first):
        project.write(f"logs/{name}", str(number))
    files = locate(load_config(project.configure(CONFIG).config), "log", None)
    assert [file.name for file in files] == [f"logs/{name}" for name in oldest_first]


def test_a_late_file_for_an_old_day_is_checked_as_new(project):
    log = calls(28)
    late = log.start.dt.day == 15
    project.configure(CONFIG).write("logs/1.csv", log[~late])("run")
    result = project.write("logs/late.csv", log[late].assign(end=None))("run", expect=3)
    assert "missing" in result.err
    project.write("logs/late.csv", log[late])("run")


def test_a_held_joint_input_is_converted_to_a_new_unit(project):
    log = calls().assign(size=lambda each: (each.end - each.start).dt.seconds // 60 + 1)
    size = '[inputs.size]\nkind = "value"\nsource = "log"\ncolumn = "size"\n'
    config = CONFIG + size + '[inputs.both]\nkind = "joint"\ninputs = ["talk", "size"]\n'
    project.configure(config).write("logs/1.csv", log)("run")
    before = project.load()["both"].sample(100)
    project.write("logs/2.csv", calls(14, first_day=14).assign(end="?", size=1))
    project.configure('unit = "seconds"\n' + config)("run", expect=3)
    after = project.load()["both"].sample(100)
    assert after["talk"] == pytest.approx(60 * before["talk"])
    assert after["size"] == pytest.approx(before["size"])


def test_diff_and_rollback_after_their_release_was_pruned(project):
    project.configure(CONFIG).write("logs/1.csv", calls())
    project("backfill", "--from", "2025-01-17", "--to", "2025-01-19")
    project("prune", "--keep", 1, "--pin", 1)
    assert "1" in project("diff").out.splitlines()[0]
    assert "Release 1 is now the latest" in project("rollback").out
    project("rollback", 3)
    project("prune", "--keep", 1)
    assert "has been pruned" in project("rollback", expect=2).err


def test_a_store_serves_one_named_operation(project):
    project.configure('name = "berlin"\n' + CONFIG).write("logs/1.csv", calls())("run")
    before = project.snapshot()
    result = project.configure('name = "paris"\n' + QUICK + SOURCE + CALLS)("run", expect=2)
    assert "Give each a store of its own" in result.err
    assert project.snapshot() == before


def test_a_variable_in_a_local_path_stays_out_of_the_release(project, monkeypatch):
    monkeypatch.setenv("PLACE", "sesame-123")
    log = calls().astype({"end": str})
    log.loc[3, "end"] = "?"
    project.configure(CONFIG.replace("logs/*", "${PLACE}/*")).write("sesame-123/1.csv", log)("run")
    assert "sesame" not in pd.read_parquet(project.release() / "flagged.parquet").to_csv()
    assert not any(b"sesame" in path.read_bytes() for path in project.snapshot())


def test_a_renamed_sources_cache_is_removed(project):
    def cached():
        return len(list((project.folder / ".nightfit-cache").rglob("*.parquet")))

    project.configure(GAMMA_BOTH).write("logs/1.csv", calls())("run")
    before = cached()
    project.configure(GAMMA_BOTH.replace(".log]", ".other]").replace('"log"', '"other"'))("run")
    assert cached() == before


def test_a_template_is_part_of_the_codes_version_and_a_comment_is_not(tmp_path, monkeypatch):
    def version_of(code, template):
        (tmp_path / "flows").mkdir(exist_ok=True)
        (tmp_path / "flows/a.py").write_text(code)
        (tmp_path / "flows/a.html").write_text(template)
        return version.code_version.__wrapped__()

    monkeypatch.setattr(version, "ROOT", tmp_path)
    first = version_of("x = 1\n", "<p>")
    assert version_of("# Why.\nx = 1  # and why\n", "<p>") == first
    assert first not in (version_of("x = 2\n", "<p>"), version_of("x = 1\n", "<b>"))
