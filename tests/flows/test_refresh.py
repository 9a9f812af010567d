"""`nightfit run`, from logs to a release that loads."""

import hashlib
import json
import os
import pty
import subprocess

import numpy as np
import pandas as pd
import pytest

import nightfit
from tests.project import (
    BOTH,
    CALLS,
    MONDAY,
    NIGHTFIT,
    QUICK,
    SOURCE,
    TALK,
    Project,
    calls,
    minutes,
    stretched,
)

LOG = calls()


@pytest.fixture
def published(project):
    project.configure(BOTH).write("logs/1.csv", LOG)("run")
    return project


def test_a_release_holds_what_the_design_promises(published):
    manifest, inputs = published.manifest(), published.load()
    assert json.loads((published.store / "latest.json").read_text()) == {"format": 1, "version": 1}
    assert {
        "parameters.json",
        "report.html",
        "flagged.parquet",
        "exports/arena/inputs.csv",
    } <= manifest["files"].keys()
    assert manifest["sources"]["log"]["logs"] == {
        "logs/1.csv": hashlib.sha256((published.folder / "logs/1.csv").read_bytes()).hexdigest()
    }
    assert [inputs.parameters[key] for key in ("as_of", "unit", "timezone")] == [
        "2025-01-20",
        "minutes",
        "UTC",
    ]
    assert published.entry("talk")["records"] == {
        "read": len(LOG),
        "used": len(LOG),
        "excluded": {},
    }
    assert inputs["talk"].mean() == pytest.approx(minutes(LOG).mean(), rel=0.005)
    assert inputs["calls"].expected(0, 14 * 1440) == pytest.approx(len(LOG), rel=0.01)
    assert inputs["calls"].expected(0, 540) == 0
    published("verify")


def test_unchanged_logs_and_config_publish_nothing(published):
    before = published.snapshot()
    published.configure("# A comment.\n" + BOTH).write("logs/1.csv", LOG)
    assert published("run", "--json").json["published"] is False
    assert "Nothing new" in published("run", "--as-of", "2025-01-20").out
    assert published.snapshot() == before


def test_the_same_logs_give_the_same_bytes_from_a_cold_or_a_warm_cache(tmp_path):
    warm, cold = (
        Project(tmp_path / name).configure(SOURCE + CALLS + TALK).write("logs/1.csv", LOG)
        for name in "ab"
    )
    warm.observe()
    for each in (warm, cold):
        each.write("logs/2.csv", calls(1, first_day=14))("run")
    assert (warm.release() / "parameters.json").read_bytes() == (
        cold.release() / "parameters.json"
    ).read_bytes()
    assert warm.load().parameters["replays"]["calls and talk"]["loads"][0]["agrees"]
    warm.write("logs/3.csv", calls(1, first_day=15))("run")
    assert warm.manifest()["sources"]["log"]["parsed"] == ["logs/3.csv"]


def test_a_broken_night_holds_its_input_only_and_a_good_night_frees_it(published):
    model = published.entry("talk")["model"]
    result = published.write("logs/2.csv", calls(1, first_day=14).assign(end="oops"))(
        "run", expect=3
    )
    held = published.entry("talk")
    assert (held["status"], held["from_version"], held["model"]) == ("held", 1, model)
    assert "100.0% of the new records are dirty" in held["reason"] in result.err
    assert published.entry("calls")["status"] == "fresh"
    assert published("run", "--json", expect=3).json["published"] is False
    published.write("logs/3.csv", calls(1, first_day=15))("run")
    assert published.entry("talk")["status"] == "fresh"


@pytest.mark.parametrize(
    ("night", "reason", "held"),
    [
        (calls(1, first_day=14).drop(columns="end"), "has no column 'end'", ["talk"]),
        (
            calls(1, first_day=14).assign(start="?", end="?"),
            "new records are dirty",
            ["calls", "talk"],
        ),
    ],
    ids=["a column gone", "no clock readable"],
)
def test_the_gate_sees_a_night_that_has_changed_its_form(published, night, reason, held):
    assert published.write("logs/2.csv", night)("run", "--json", expect=3).json["held"] == held
    assert reason in published.entry("talk")["reason"]


def test_a_held_model_follows_a_change_of_unit(published):
    before = published.load()
    published.configure('unit = "hours"\ngate = { min_records = 9999 }\n' + BOTH)("run", expect=3)
    after = published.load()
    assert after["talk"].mean() == pytest.approx(before["talk"].mean() / 60)
    assert after["calls"].expected(9, 11) == pytest.approx(before["calls"].expected(540, 660))


def test_with_no_earlier_model_the_client_says_why(project):
    project.configure(BOTH + 'where = { kind = "c" }\n').write("logs/1.csv", LOG)("run", expect=3)
    with pytest.raises(nightfit.NoModelError, match=r"0 records are usable.*no record has"):
        project.load()["talk"]
    assert list(project.load().held) == ["talk"]
    project("verify")


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (
            lambda p: p.configure(BOTH.replace("logs/*", "lost/*")),
            2,
            "no file matches the path 'lost/*'",
        ),
        (lambda p: p.write("logs/1.csv", ""), 2, "logs/1.csv is empty"),
        (lambda p: p.write("logs/1.csv", LOG[:0]), 2, "logs/1.csv is empty"),
        (
            lambda p: p.configure(BOTH.replace('end = "end"', 'end = "ends"')),
            2,
            "no column 'ends'. Did you mean 'end'?",
        ),
        (
            lambda p: p.configure(BOTH.replace('end = "end"', 'end = "kind"')),
            2,
            "row 2, the column 'kind' holds",
        ),
        (lambda p: p.configure("window = 3\n" + BOTH), 2, "window"),
        (lambda p: p.config.unlink(), 2, "no such config file"),
    ],
    ids=range(7),
)
def test_a_mistake_gets_one_message_and_leaves_the_store_alone(published, change, status, message):
    before = published.snapshot()
    change(published)
    result = published("run", expect=status)
    assert message in result.err
    assert len(result.err.splitlines()) == 1
    assert published.snapshot() == before


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG[:5], "5 records are usable"),
        (LOG.assign(end=LOG.start + pd.Timedelta("2min")), "constant: all 2"),
    ],
)
def test_too_few_records_or_constant_values_publish_nothing(project, log, message):
    assert (
        message
        in project.configure(QUICK + SOURCE + TALK).write("logs/1.csv", log)("run", expect=3).err
    )
    assert not project.store.exists()


def test_one_inputs_crash_holds_that_input_only(published, monkeypatch):
    published.write("logs/2.csv", calls(1, first_day=14))
    with monkeypatch.context() as patch:
        patch.setattr("flows.kinds.quantity.QuantityKind.fit", lambda *_: 1 / 0)
        assert published("run", "--json", expect=3).json["held"] == ["talk"]
    assert published("run", "--json").json["published"]


def test_every_kind_of_input(project):
    rng = np.random.default_rng(1)
    log = calls(per_day=200)
    size = rng.lognormal(1, 0.5, len(log))
    patience, offered = rng.exponential(4, len(log)), rng.exponential(6, len(log))
    log = log.assign(
        size=size,
        weight=size * rng.lognormal(0, 0.3, len(log)),
        items=rng.poisson(3, len(log)),
        route=np.where(rng.random(len(log)) < np.where(log.kind == "a", 0.8, 0.2), "left", "right"),
        waited=np.minimum(patience, offered),
        outcome=np.where(offered < patience, "served", "gone"),
        back=minutes(log)[::-1],
    )
    tables = {
        "size": 'kind = "value"\ncolumn = "size"\nmean = 10',
        "items": 'kind = "count"\ncolumn = "items"',
        "route": 'kind = "category"\ncolumn = "route"\nsplit_by = "kind"',
        "parcel": 'kind = "joint"\ncolumns = ["size", "weight"]',
        "between": 'kind = "gap"\ntime = "start"\nvalid = { max = "2 hours" }',
        "patience": (
            'kind = "duration"\ncolumn = "waited"\ncolumn_unit = "minutes"\ncensored_when = { '
            'outcome = "served" }'
        ),
        "back": 'kind = "duration"\ncolumn = "back"\ncolumn_unit = "minutes"\npool_with = "talk"',
        "rare": (
            'kind = "duration"\ncolumn = "back"\nwhere = { items = 11 }\nfallback = { min = 1, '
            'max = "5 min" }'
        ),
    }
    config = BOTH + "".join(
        f'[inputs.{name}]\nsource = "log"\n{keys}\n' for name, keys in tables.items()
    )
    config += (
        '[inputs.both]\nkind = "joint"\ninputs = ["talk", "items"]\n[inputs.guess]\nkind = '
        '"expert"\nmean = "1 hour"\n'
    )
    project.configure(config).write("logs/1.csv", log)("run")
    inputs = project.load()
    assert (inputs["size"].mean(), inputs["size"].variance()) == pytest.approx(
        (10, 100 * np.expm1(0.25)), rel=0.1
    )
    assert (inputs["items"].family, type(inputs["items"].sample())) == ("poisson", int)
    assert np.mean(inputs["route"].group(kind="a").sample(5000) == "left") == pytest.approx(
        0.8, abs=0.03
    )
    parcels = inputs["parcel"].sample(20_000)
    assert np.corrcoef(parcels["size"], parcels["weight"])[0, 1] == pytest.approx(
        log["size"].corr(log.weight), abs=0.03
    )
    assert (inputs["between"].mean(), inputs["patience"].mean()) == pytest.approx(
        (2.4, 4), rel=0.06
    )
    assert inputs["between"].quantile(1) <= 120
    assert project.entry("back")["records"]["used"] == 2 * len(log)
    assert "do not differ by enough to matter" in project.report()
    assert (inputs["rare"].mean(), inputs["guess"].mean(), list(inputs["both"].sample())) == (
        3,
        60,
        ["talk", "items"],
    )
    assert all(inputs.varied(1, replicate=3)[name] for name in inputs)
    project("verify")
    project("export", "traces", "-o", project.folder / "out")
    assert {"parcel.weight", "route"} <= set(pd.read_csv(project.folder / "out/traces/calls-1.csv"))


def test_a_fallback_serves_an_empty_log_until_there_are_records(project):
    project.configure(QUICK + SOURCE + TALK + "fallback = { mean = 9 }\n").write(
        "logs/1.csv", LOG[:0]
    )("run")
    assert (project.load()["talk"].mean(), project.entry("talk")["origin"]) == (9, "expert")
    project.write("logs/1.csv", LOG)("run")
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.05)


def test_groups_their_mix_and_a_hidden_column(project):
    log = calls(per_day=400).assign(
        kind=lambda log: np.where((log.start.dt.hour < 13) ^ (log.index % 5 == 0), "a", "b")
    )
    log = log.assign(site=np.where(log.index % 2, "north", "south"))
    log = stretched(log, np.where(log.kind == "a", 1, 3) * np.where(log.site == "north", 1, 2))
    project.configure(f'{QUICK}{SOURCE}{CALLS}split_by = "kind"\n{TALK}split_by = "kind"\n').write(
        "logs/1.csv", log
    )("run")
    inputs = project.load()
    assert inputs["talk"].group(kind="B").mean() == pytest.approx(22.5, rel=0.05)
    assert inputs["talk"].sample(at=np.full(9000, 600)).mean() == pytest.approx(10.5, rel=0.08)
    share = inputs["calls"].group(kind="a").expected([540, 780], [780, 1020]) / inputs[
        "calls"
    ].expected(540, 780)
    assert share == pytest.approx([0.8, 0.2], abs=0.03)
    assert "The column site separates 2" in project.report()


def test_the_current_regime_is_fitted_and_said(project):
    project.configure(BOTH).write("logs/1.csv", calls(21, 200)).write(
        "logs/2.csv", calls(14, 300, first_day=21, mean=8)
    ).fit()
    assert project.load()["talk"].mean() == pytest.approx(8, rel=0.03)
    assert project.load()["calls"].expected(0, 1440) == pytest.approx(300, rel=0.04)
    assert all("on 2025-01-27" in project.entry(name)["reason"] for name in ("talk", "calls"))


def test_excluded_dates_are_not_observed_time(project):
    log = pd.concat([calls(5), calls(1, 900, first_day=5), calls(8, first_day=6)])
    project.configure('exclude_dates = ["2025-01-11"]\n' + BOTH).write("logs/1.csv", log).fit()
    assert project.load()["calls"].expected(0, 7 * 1440) == pytest.approx(700, rel=0.06)
    assert project.entry("calls")["records"]["excluded"]["excluded_date"] > 800


def test_a_timetable_with_deviations_and_no_shows(project):
    rng = np.random.default_rng(1)
    due = MONDAY + pd.to_timedelta(
        [day * 1440 + 540 + 20 * slot for day in range(56) if day % 7 < 5 for slot in range(18)],
        unit="min",
    )
    came = (due + pd.to_timedelta(rng.normal(-5, 4, len(due)).round(1), unit="min")).where(
        rng.random(len(due)) > 0.1
    )
    project.configure(f'{SOURCE}{CALLS}scheduled = "due"\n').write(
        "logs/1.csv", pd.DataFrame({"due": due, "start": came})
    ).fit()
    model, visits = project.entry("calls")["model"], project.load()["calls"]
    assert (len(model["timetable"]["times"]), set(model["timetable"]["counts"])) == (90, {1})
    assert (model["no_show"], model["deviation"]["mean"]) == pytest.approx((0.1, -5), rel=0.25)
    daily = np.bincount((visits.times(until=100 * 7 * 1440) // 1440).astype(int))
    assert daily[daily > 0].var() < 0.2 * daily[daily > 0].mean()


@pytest.mark.endurance
def test_a_terminal_shows_progress(project):
    project.configure(BOTH).write("logs/1.csv", LOG)
    near, far = pty.openpty()
    with subprocess.Popen(
        [*NIGHTFIT, "run"],
        cwd=project.folder,
        stdout=subprocess.PIPE,
        stderr=far,
        env=os.environ | {"TERM": "xterm"},
    ) as run:
        os.close(far)
        shown = b""
        while b"fit talk" not in shown:
            shown += os.read(near, 4096)
        os.set_blocking(near, False)
        assert b"Published release 1" in run.communicate()[0]
    assert b"pull log" in shown
