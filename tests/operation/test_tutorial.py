"""The tutorial, followed step by step in an empty folder. `serve` has tests of its own."""

import re
import runpy
import shlex

import pytest

from tests.project import ROOT, command

pytestmark = pytest.mark.endurance

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def test_each_step_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed, compared = "", 0
    for language, text in BLOCKS:
        if language == "python":
            (tmp_path / "agents.py").write_text(text)
        elif language == "text":
            assert [line for line in text.splitlines() if line not in printed] == []
            compared += 1
        elif text.startswith("python "):
            runpy.run_path(text.split()[1])
            printed = capsys.readouterr().out
        else:
            result = command(*shlex.split(text)[1:])
            assert result.code == 0
            printed = result.out + result.err
    assert compared == 3
    report = (tmp_path / "published/releases/000001/report.html").read_text()
    assert "The cause is mostly in the service times" in report
