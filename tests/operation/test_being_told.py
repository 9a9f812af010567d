"""Each failure shows in `status`, the dashboard, the metrics and the webhook."""

import json
import shutil
import socket
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from reports.store.runs import timestamp
from reports.store.store import Store
from tests import servers
from tests.project import (
    GAMMA_BOTH,
    GAMMA_TALK,
    MONDAY,
    NIGHTFIT,
    QUICK,
    SOURCE,
    Project,
    calls,
    told,
)

CONFIG = QUICK + SOURCE + GAMMA_TALK
TODAY = (pd.Timestamp(datetime.now(UTC).date()) - MONDAY).days


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("flows.support.http_client.BACKOFF_SECONDS", 0)


@pytest.fixture
def hook(web):
    return f'alerts = {{ webhook = "{web.url}/hook" }}\n'


@pytest.fixture
def silent_port():
    """A server that takes a connection and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def assert_failure_shows(project, web, words):
    assert words in project("status", expect=6).out
    assert words in project.dashboard()
    assert 'all-clear"' not in project.dashboard()
    assert project.gauges()["run_failed"] == 1
    assert told(web) == ["failed"]
    assert words in json.loads(web.posts[0])["text"]


@pytest.mark.parametrize(
    ("mistake", "words"), [("windw = 3\n", "windw"), ('window = "3\n', "is not valid TOML")]
)
def test_a_mistyped_config(project, web, hook, mistake, words):
    project.configure(hook + CONFIG).write("logs/1.csv", calls())("run")
    before = project.snapshot()
    project.configure(mistake + hook + CONFIG)("run", expect=2)
    assert_failure_shows(project, web, words)
    assert project.snapshot() == before
    project.configure(hook + CONFIG)("run")
    project("status")
    assert project.gauges()["run_failed"] == 0


def test_a_killed_run(project, web, hook, silent_port):
    project.configure(hook + CONFIG).write("logs/1.csv", calls())("run")
    project.configure(hook + CONFIG.replace("logs/*", f"http://127.0.0.1:{silent_port}/a"))
    with servers.process([*NIGHTFIT, "run"], cwd=project.folder) as run:
        servers.wait_for(lambda: project.gauges()["run_in_progress"])
        project("status")
        run.kill()
        run.wait()
    for _ in range(2):
        project("status", "--notify", expect=6)
    assert_failure_shows(project, web, "was killed")


def test_a_refresh_that_hangs_is_stopped(project, web, hook, silent_port):
    project.configure(hook + CONFIG).write("logs/1.csv", calls())("run")
    hung = SOURCE.replace("logs/*", f"http://127.0.0.1:{silent_port}/a") + 'timeout = "1 hour"\n'
    project.configure(
        hook + 'compute = { workers = 1, timeout = "2 seconds" }\n' + hung + GAMMA_TALK
    )
    done = subprocess.run([*NIGHTFIT, "run"], cwd=project.folder, capture_output=True, timeout=120)
    assert done.returncode == 2
    assert_failure_shows(project, web, "was stopped after 2 seconds")


def test_a_server_that_hangs_holds_its_inputs(project, web, hook, silent_port):
    project.configure(hook + CONFIG).write("logs/1.csv", calls())("run")
    hung = SOURCE.replace("logs/*", f"http://127.0.0.1:{silent_port}/a") + 'timeout = "100 ms"\n'
    result = project.configure(hook + QUICK + hung + GAMMA_TALK)("run", expect=3)
    assert "did not answer within its timeout of 100 ms" in result.err
    assert told(web) == ["held"]


def test_a_stopped_export_is_told_once_and_raises_no_alarm_when_it_resumes(project, web, hook):
    project.configure(hook + GAMMA_BOTH).write("logs/1.csv", calls(28)).night(28)
    assert "its export has stopped" in project.night(29).err
    project.night(30)
    assert "its export has stopped" in project("status", expect=5).out
    assert "its export has stopped" in project.dashboard()
    assert project.gauges()["source_stopped/log"] == 1
    for day in (31, 32, 33):
        project.write(f"logs/{day}.csv", calls(1, first_day=day)).night(day + 1)
        assert project.entry("calls")["drift"]["status"] == "stable"
    project("status")
    assert told(web) == ["stopped"]
    assert project.load()["calls"].expected(0, 7 * 1440) == pytest.approx(700, rel=0.05)


def test_an_export_that_stops_under_a_rollback(project, web, hook):
    project.configure(hook + CONFIG).write("logs/1.csv", calls()).night(14)
    project.write("logs/2.csv", calls(1, first_day=14)).night(15)
    project("rollback")
    for day in (17, 18):
        project.night(day)
    assert "chosen by a rollback" in project("status", expect=5).out
    assert "its export has stopped" in project.dashboard()
    assert (project.gauges()["source_stopped/log"], told(web)) == (1, ["stopped"])


def test_what_a_backfill_finds_is_told_by_the_next_night(project, web, hook):
    project.configure(hook + CONFIG).write("logs/1.csv", calls()).night(14)
    project.write("logs/2.csv", calls(3, first_day=14, mean=9))
    project("backfill", "--from", "2025-01-23", "--to", "2025-01-24")
    assert told(web) == []
    project.night(19)
    project("run")  # with no date, it cannot clear the stopped export
    project.night(20)
    assert told(web) == ["stopped", "drift"]


def test_a_quiet_sunday_is_a_run_and_no_release(project, web, hook):
    log = calls(27)
    project.configure(hook + GAMMA_BOTH).write(
        "logs/1.csv", log[log.start.dt.day_of_week < 6]
    ).night(27)
    assert "Nothing new" in project.night(28).out
    status = project("status", "--json").json
    assert (status["version"], status["last_run"]["result"]) == (1, "unchanged")
    gauges = project.gauges()
    ended = datetime.fromisoformat(status["last_run"]["ended_at"]).timestamp()
    assert gauges["run_succeeded_timestamp_seconds"] == ended
    assert told(web) == []


def test_a_night_that_never_ran(project, web, hook):
    log = calls(first_day=TODAY - 14)
    project.configure('schedule = "0 2 * * *"\n' + hook + CONFIG).write("logs/1.csv", log)
    project.night(TODAY)
    now = datetime.now(UTC)
    assert 0 < project.gauges()["run_next_due_timestamp_seconds"] - now.timestamp() <= 86400
    project("status")
    due = timestamp(now - timedelta(hours=3))
    Store(str(project.store)).update_runs(lambda runs: replace(runs, next_due=due))
    for _ in range(2):
        assert "did not start" in project("status", "--notify", expect=5).out
    assert "did not start. Check the service" in project.dashboard()
    project.night(TODAY)
    project("status")
    assert told(web) == ["missed"]


def test_the_webhooks_retry_after_is_obeyed(project, web, hook):
    web.refusals.append((429, {"Retry-After": "1"}))
    project.configure(hook + CONFIG)("run", expect=2)
    (_, _, refused_at), (_, _, taken_at) = web.answers
    assert taken_at - refused_at >= 1
    assert told(web) == ["failed"]


@pytest.mark.parametrize("refusals", [[500] * 3, [404], [(301, {"Location": "/"})]])
@pytest.mark.parametrize("has_store", [True, False])
def test_an_undelivered_alert_goes_with_the_next_run(project, web, hook, refusals, has_store):
    project.configure(hook + CONFIG).write("logs/1.csv", calls())
    if has_store:
        project("run")
    web.refusals += refusals
    project.configure("windw = 3\n" + hook + CONFIG)("run", expect=2)
    assert {method for method, _, _ in web.answers} == {"POST"}
    assert told(web) == []
    if has_store:
        assert project.gauges()["alerts_undelivered"] == 1
    for _ in range(2):
        project.configure(hook + CONFIG)("run")
    assert told(web) == ["failed"]
    assert project.gauges()["alerts_undelivered"] == 0


def test_a_redirect_that_keeps_the_post_is_followed(project, web, hook):
    web.refusals.append((308, {"Location": "/new"}))
    project.configure(hook + CONFIG)("run", expect=2)
    assert told(web) == ["failed"]


def test_a_users_text_cannot_page_a_slack_channel(project, web, hook):
    project.configure('"<!channel>" = 1\n' + hook + CONFIG)("run", expect=2)
    assert "&lt;!channel&gt;" in json.loads(web.posts[0])["text"]


def test_two_stores_share_a_metrics_folder(tmp_path):
    series = []
    for city in ("berlin", "paris"):
        project = Project(tmp_path / city / "inputs").configure(CONFIG)
        project.write("logs/1.csv", calls())("run")
        text = (project.store / "metrics.prom").read_text()
        for family in text_string_to_metric_families(text):
            series += [(each.name, *sorted(each.labels.items())) for each in family.samples]
        if promtool := shutil.which("promtool"):
            subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
    assert len(series) == len(set(series)) > 20
