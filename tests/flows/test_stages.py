"""The stages' order, and what each hands to the next."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import nightfit
from flows.commands import progress
from flows.config.project import load_config
from flows.execution.progress import listening
from flows.execution.runner import Runner
from flows.refresh import refresh
from tests.project import BOTH, CALLS, INSTALLED, QUICK, SOURCE, TALK, Project, calls

LOG = calls(28, 200)


def with_talk(minutes):
    return LOG.assign(end=LOG.start + pd.to_timedelta(np.ceil(60 * minutes), unit="s"))


def correlated_talk(correlation=0.7):
    shocks = np.random.default_rng(1).normal(size=len(LOG))
    scores = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)
    return stats.gamma(3, scale=2).ppf(stats.norm.cdf(scores))


def bootstrap_error(project):
    inputs = project.load()
    return np.std([inputs.varied(1, replicate=n)["talk"].mean() for n in range(100)])


def test_every_stage_is_timed_in_order(project):
    project.configure(BOTH.replace("default_replays = false", "")).write("logs/1.csv", LOG)("run")
    in_order = "locate, pull, clean, check quality, check IID, estimate rates, fit, validate"
    assert ", ".join(project.manifest()["timings"]) == in_order


def test_iid_records_are_not_thinned_or_resampled_in_blocks(project):
    project.configure(BOTH).write("logs/1.csv", LOG)("run")
    talk = project.entry("talk")
    assert talk["iid"] | {"reason": ""} == {
        "verdict": "iid",
        "reason": "",
        "count": len(LOG),
        "thinning": 1,
        "serial": False,
        "blocks": False,
    }
    assert "serial" not in talk["model"]
    assert project.entry("calls")["iid"]["verdict"] == "iid"


@pytest.mark.parametrize("serial", ["", "serial = false"])
def test_the_iid_verdict_reaches_the_tests_the_model_and_the_bootstrap(project, serial):
    minutes = correlated_talk()
    project.configure(QUICK + SOURCE + TALK + serial).write("logs/1.csv", with_talk(minutes))("run")
    talk = project.entry("talk")
    assert (talk["iid"]["verdict"], talk["iid"]["blocks"]) == ("dependent", True)
    assert talk["iid"]["serial"] == ("serial" in talk["model"]) == (not serial)
    assert f"a thinned sample: one value in {talk['iid']['thinning']}." in project.report()
    # The mean of an AR(1) series has (1 + r) / (1 - r) times the variance of an IID one's.
    in_theory = minutes.std() * np.sqrt(1.7 / 0.3 / len(minutes))
    assert bootstrap_error(project) == pytest.approx(in_theory, rel=0.3)
    project("verify")


def test_a_held_model_keeps_the_verdict_that_it_was_fitted_under(project):
    project.configure(QUICK + SOURCE + TALK).write("logs/1.csv", with_talk(correlated_talk()))(
        "run"
    )
    project.write("logs/2.csv", calls(1, first_day=28).assign(end=""))("run", expect=3)
    first = nightfit.load(project.store, version=1).parameters["inputs"]["talk"]
    assert project.entry("talk")["iid"] == first["iid"]


@pytest.mark.endurance
def test_commands_work_beside_the_users_own_packages(project):
    project.with_packages_of_its_own().write("log.csv", calls().assign(size=range(len(calls()))))
    for arguments in ("init log.csv", "run", "verify", "export csv", "fit log.csv --column size"):
        done = subprocess.run(
            [INSTALLED, *arguments.split()], cwd=project.folder, capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr
        assert b"Warning" not in done.stderr


def test_a_log_gets_lines_of_progress(project, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.01)
    lines = project.configure(BOTH).write("logs/1.csv", LOG)("run").err
    assert re.search(r"(?m)^progress: \d+ s: .*(fit|check).* \(\d+ of \d+ steps done\)$", lines)


def test_a_replay_of_an_input_that_the_gate_holds_is_dropped(project):
    project.configure(SOURCE + CALLS + TALK)
    project.write("logs/1.csv", LOG.assign(end=LOG.end.mask(LOG.index % 3 == 0)))("run", expect=3)
    assert not project.load().parameters["replays"]


@pytest.mark.endurance
def test_the_number_of_workers_changes_no_parameter(tmp_path):
    published = []
    for workers in (1, 2):
        config = f'compute = {{ workers = {workers} }}\n{SOURCE}{CALLS}{TALK}split_by = ["kind"]\n'
        project = Project(tmp_path / str(workers)).configure(config)
        project.write("logs/1.csv", with_talk(correlated_talk()))("run")
        published.append((project.release() / "parameters.json").read_bytes())
    assert published[0] == published[1]


def test_progress_counts_the_tasks_that_there_are(project):
    reports = []
    project.configure(BOTH).write("logs/1.csv", calls())
    with listening(lambda *report: reports.append(report)):
        refresh(Runner(load_config(project.config)))
    in_order = ["locate log", "pull log"]
    for name, last in (("calls", "estimate rates"), ("talk", "fit")):
        in_order += [f"{stage} {name}" for stage in ("clean", "check quality", "check IID", last)]
    assert reports == [(task, done, 11) for done, task in enumerate([*in_order, "publish"])]
