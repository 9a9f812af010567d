"""Drift across nights, and the commands that read and manage a store."""

import json
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.project import CALLS, GAMMA_BOTH, GAMMA_TALK, QUICK, SOURCE, Project, calls, command


def drifting(project, top="", base=QUICK + SOURCE + GAMMA_TALK):
    """Three steady weeks, and then talk times that are half as long again."""
    project.configure(top + base).write("logs/1.csv", calls(21, 150)).write(
        "logs/2.csv", calls(9, 150, first_day=21, mean=7.5)
    )
    return project


def states(project, name="talk"):
    return [
        (each["inputs"][name]["status"], each["inputs"][name]["drift"])
        for each in project("history", "--json").json
    ]


def test_a_backfill_raises_one_alarm_and_the_model_catches_up(project):
    drifting(project)("backfill", "--from", "2025-01-26", "--to", "2025-02-04")
    assert [drift for _, drift in states(project)] == [
        "new",
        "stable",
        "watch",
        *["drift"] * 5,
        "stable",
        "stable",
    ]
    assert project.load(version=2)["talk"].mean() == pytest.approx(5, rel=0.03)
    assert project.load()["talk"].mean() == pytest.approx(7.5, rel=0.04)
    assert project.manifest()["previous"] == 9
    assert project.manifest()["sources"]["log"]["parsed"] == []
    assert {
        project.entry("talk", version=number)["model"]["family"] for number in (1, 2, 3, 9, 10)
    } == {"gamma"}
    change = project("diff", 2, 10, "--json").json["inputs"]["talk"]["mean"]
    assert change["to"] / change["from"] == pytest.approx(1.5, rel=0.05)
    assert "No input differs" in project("diff", 3, 3).out


def test_a_backfill_resumes_and_never_moves_latest_backwards(project, tmp_path_factory):
    drifting(project)("run")
    project("backfill", "--from", "2025-01-25", "--to", "2025-01-26")
    assert (
        project("backfill", "--from", "2025-01-25", "--to", "2025-01-27").out.count("Published")
        == 1
    )
    assert (project.load().version, len(states(project))) == (1, 4)
    assert project("run", "--json").json["published"] is False
    # The same nights, from logs that end there, give the same models.
    short = (
        Project(tmp_path_factory.mktemp("short"))
        .configure(QUICK + SOURCE + GAMMA_TALK)
        .write("logs/1.csv", calls(21, 150))
    )
    short("backfill", "--from", "2025-01-25", "--to", "2025-01-27")
    assert short.entry("talk")["model"] == project.entry("talk", version=4)["model"]


def test_drift_says_what_it_does_to_the_wait_and_is_announced_once(project, web):
    drifting(project, f'alerts = {{ webhook = "{web.url}/hook" }}\n', SOURCE + CALLS + GAMMA_TALK)
    for night in ("01-27", "01-29", "01-30"):
        project("run", "--as-of", f"2025-{night}")
    assert len(web.posts) == 1
    text = json.loads(web.posts[0])["text"]
    assert "talk has drifted. The mean is up" in text
    assert "since 2025-01-27" in text
    before, after = (float(word) for word in text.partition("mean wait from ")[2].split()[:3:2])
    assert after > 2 * before
    assert project("status", "--json", expect=4).json["drift"] == ["talk"]
    families = {
        each.name: each
        for each in text_string_to_metric_families((project.store / "metrics.prom").read_text())
    }
    assert {s.labels["input"]: s.value for s in families["nightfit_input_drift"].samples} == {
        "calls": 0,
        "talk": 1,
    }


def test_a_failing_webhook_never_loses_a_release_or_tells_its_address(project, web, monkeypatch):
    monkeypatch.setenv("HOOK", f"{web.url}/secret-token")
    monkeypatch.setattr("flows.support.http_client.BACKOFF_SECONDS", 0)
    project.configure(
        'alerts = { webhook = "${HOOK}", on = ["published", "failed"] }\n' + GAMMA_BOTH
    ).write("logs/1.csv", calls())
    web.refusals += [500] * 3
    result = project("run")
    assert project.load().version == 1
    assert "webhook could not be told (500)" in result.err
    assert "secret-token" not in result.err
    project.write("logs/1.csv", "")("run", expect=2)
    told = [each["event"] for each in json.loads(web.posts[0])["events"]]
    assert told == ["published", "failed"]


def test_on_drift_hold_keeps_the_old_model_until_promoted(project):
    drifting(project, 'on_drift = "hold"\n')("run", "--as-of", "2025-01-27")
    assert "No model is waiting" in project("promote", expect=2).err
    project("run", "--as-of", "2025-02-04", expect=3)
    assert project.load()["talk"].mean() == pytest.approx(5, rel=0.03)
    project("status", expect=3)
    project("promote")
    assert project.load()["talk"].mean() == pytest.approx(7.5, rel=0.04)
    project("run")
    assert states(project) == [
        ("fresh", "new"),
        ("held", "drift"),
        ("fresh", "drift"),
        ("fresh", "stable"),
    ]
    project("verify")


def test_a_stale_source_and_a_new_column_are_reported(project):
    project.configure(f'{QUICK}{SOURCE}max_age = "2 days"\n{GAMMA_TALK}').write(
        "logs/1.csv", calls()
    )("run", "--as-of", "2025-01-21")
    project("run", "--as-of", "2025-01-23")
    stale = project.entry("talk")["drift"]
    assert (stale["status"], stale["raised"], stale["evidence"][0]["topic"]) == (
        "drift",
        True,
        "stale",
    )
    assert "Nothing new" in project("run", "--as-of", "2025-01-24").out
    project.write("logs/2.csv", calls(4, first_day=14).assign(agent="x"))(
        "run", "--as-of", "2025-01-24"
    )
    assert project.entry("talk")["drift"]["status"] == "watch"
    assert "has the new column 'agent'" in project.entry("talk")["drift"]["evidence"][0]["text"]


@pytest.fixture
def three_releases(project):
    project.configure(GAMMA_BOTH).write("logs/0.csv", calls())("run")
    for day in (14, 15):
        project.write(f"logs/{day}.csv", calls(1, first_day=day).assign(end=None))("run", expect=3)
    return project


def test_a_rollback_stands_until_something_changes(three_releases):
    project = three_releases
    project("rollback")
    assert project.load().version == 2
    project("rollback", 1)
    assert (project("run", "--json").json["published"], project.load().version) == (False, 1)
    project("status")
    assert "has no release 9" in project("rollback", 9, expect=2).err
    project.write("logs/14.csv", calls(1, first_day=14)).write(
        "logs/15.csv", calls(1, first_day=15)
    )("run")
    assert (project.load().version, project.manifest()["previous"]) == (4, 1)


def test_prune_keeps_what_a_held_model_comes_from(three_releases):
    project = three_releases
    assert project("prune", "--keep", 1, "--dry-run", "--json").json["removed"] == [2]
    assert project.release(2).exists()
    project("prune", "--keep", 1)
    assert project("verify", "--json").json == {"ok": True, "releases": [1, 3], "faults": []}
    assert "000002" not in (project.store / "index.html").read_text()


def test_verify_names_a_changed_file_and_status_an_old_release(three_releases):
    project = three_releases
    (project.release(2) / "report.html").write_text("changed")
    assert "000002/report.html does not match its hash" in project("verify", expect=2).out
    project("status", "--max-age", "1 ms", expect=5)
    assert "no release yet" in command("status", "--store", project.folder / "nowhere").err


@pytest.mark.endurance
def test_the_quick_commands_import_nothing_slow(three_releases):
    script = (
        "import sys; from flows.cli import main\ntry: main(sys.argv[1:])\nfinally: "
        "print(*sys.modules, file=sys.stderr)"
    )
    for arguments, slow in (
        (["status"], {"numpy", "pyarrow"}),
        (["--help"], {"numpy", "pyarrow"}),
        (["run"], {"prefect", "great_expectations"}),
    ):
        done = subprocess.run(
            [sys.executable, "-c", script, *arguments],
            cwd=three_releases.folder,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.stdout
        assert not slow & set(done.stderr.split())
