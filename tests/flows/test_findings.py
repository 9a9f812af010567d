"""Findings: their codes and sentences, one for each cause, and acknowledging them."""

import re

import numpy as np
import pytest

from checks.findings import CODES, Finding, distinct
from reports.narrative.findings import said, sentences
from tests.project import BOTH, QUICK, ROOT, SOURCE, TALK, calls, stretched, told

ACCEPTED = 'acknowledge = { outliers = "Conference <calls>" }\n'


def test_every_code_has_sentences_with_a_remedy_and_a_row_in_the_manual():
    rows = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/findings.md").read_text(), re.MULTILINE)
    assert list(sentences()) == list(CODES) == [row for row in rows if row in CODES]
    names_a_key = r"`|\w+_\w+| = |\b(cv|id|keys)\b"
    assert [
        code for code, own in sentences().items() if not re.search(names_a_key, own["remedy"])
    ] == []


def test_every_code_is_used():
    files = [file for package in ("checks", "flows") for file in (ROOT / package).rglob("*.py")]
    source = "".join(file.read_text() for file in files if file != ROOT / "checks/findings.py")
    assert [code for code in CODES if f'"{code}"' not in source] == []


def test_one_cause_gives_one_finding():
    whole, group = Finding("poor_fit"), Finding("poor_fit", part="kind a")
    assert distinct([whole, group, Finding("unlike_log"), whole]) == [whole]
    assert distinct([group, Finding("unlike_log")]) == [group, Finding("unlike_log")]


def test_figures_are_said_as_a_person_would():
    far = Finding.of("calibration_misses", recorded=66_800.0, reached=2.5, unit="minutes")
    assert "46.4 days: the nearest is 2.5 minutes" in said(far)
    assert "only one case," in said(Finding.of("few_cases", cases=1))


def test_a_fault_of_a_source_is_told_once_for_all_its_inputs(project):
    project.configure(BOTH).write("logs/1.csv", calls()).write("logs/2.csv", calls()[:0])
    (line,) = project("run").err.splitlines()
    assert (
        line.startswith("warning: calls, talk: 2.csv is empty.")
        or "calls, talk: logs/2.csv" in line
    )
    assert line.endswith("[empty_file]")


def with_outliers(log, every):
    return stretched(log, np.where(log.index % every == 0, 100, 1))


def test_an_acknowledged_finding_is_quiet_until_it_grows(project):
    config = f"{QUICK}{SOURCE}{TALK}still_open = false\n"
    project.configure(config).write("logs/1.csv", with_outliers(calls(), 200))
    assert "[outliers]" in project("run").err
    (found,) = [e for e in project.entry("talk")["findings"] if e["code"] == "outliers"]
    assert project.entry("talk")["warnings"] == [f"{found['text']} {found['remedy']}"]
    assert found["facts"]["count"] == 1 + (len(calls()) - 1) // 200

    assert project.configure(config + ACCEPTED)("run").err == ""
    assert project.entry("talk")["drift"]["status"] == "stable"  # it has kept its baseline
    assert (project.entry("talk")["warnings"], project.gauges()["input_warnings/talk"]) == ([], 0)
    assert "Nothing. Every input" in project.dashboard()
    assert "Acknowledged in the config: Conference &lt;calls&gt;" in project.report()

    assert project.write("logs/2.csv", calls(1, first_day=14))("run").err == ""
    project.write("logs/1.csv", with_outliers(calls(), 50))
    assert "It has grown since it was acknowledged" in project("run").err
    assert (
        "[outliers]"
        not in project.configure(config + ACCEPTED.replace("calls", "talks"))("run").err
    )


def test_an_acknowledged_stop_sends_no_alert_until_it_grows(project, web):
    hook = f'alerts = {{ webhook = "{web.url}/hook" }}\n'
    project.configure(f'{hook}{QUICK}{SOURCE}{TALK}acknowledge = {{ export_stopped = "Moving" }}')
    project.write("logs/1.csv", calls()).night(16)
    assert (told(web), project("status").code) == ([], 0)
    project.night(19)
    assert told(web) == ["stopped"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('{ outlier = "x" }', "Did you mean 'outliers'"),
        ('{ outliers = " " }', "needs your reason"),
        ("{ outliers = true }", "needs your reason"),
        ('["outliers"]', "a table of codes and reasons"),
    ],
)
def test_an_acknowledgement_needs_a_code_and_a_reason(project, table, message):
    assert message in project.configure(f"{BOTH}acknowledge = {table}")("run", expect=2).err
