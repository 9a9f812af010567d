"""What Windows and macOS do differently, simulated on Linux."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import dev
import nightfit
from nightfit.store import StoreReader
from tests.project import GAMMA_TALK, NIGHTFIT, QUICK, ROOT, SOURCE, calls

pytestmark = pytest.mark.endurance

CONFIG = QUICK + SOURCE + GAMMA_TALK


def test_each_rename_outlasts_a_sharing_violation(project, monkeypatch):
    refused = set()

    def once_refused(rename):
        def renamed(source, target, **options):
            if source not in refused:
                refused.add(source)
                raise PermissionError(13, "The file is being used by another process")
            return rename(source, target, **options)

        return renamed

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, once_refused(getattr(os, name)))
    project.configure(CONFIG).write("logs/1.csv", calls())
    project("backfill", "--from", "2025-01-18", "--to", "2025-01-19")
    project("prune", "--keep", 1)
    assert project("verify", "--json").json["releases"] == [2]
    assert len(refused) > 5


@pytest.mark.parametrize(
    ("url", "path"),
    [("file:///C:/x", "C:/x"), ("file://C:/x", "C:/x"), ("file://localhost/a%20b", "/a b")],
)
def test_a_file_url_keeps_its_drive(url, path):
    assert StoreReader(url).location == path


def test_any_name_prints_and_publishes_under_an_old_code_page(project):
    project.configure(CONFIG.replace("inputs.talk", 'inputs."czas_obsługi"'))
    legacy = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-X", "utf8=0", *NIGHTFIT[1:], "run"],
        cwd=project.write("logs/1.csv", calls()).folder,
        env=os.environ | legacy,
        capture_output=True,
        check=True,
    )
    assert "czas_obsługi" in done.stdout.decode()
    assert nightfit.load(project.store.as_uri())["czas_obsługi"].mean() > 0


def test_a_refresh_needs_no_fork_and_no_signals_of_posix(project):
    program = """
import os, signal
import flows.cli, loky
del os.fork, os.killpg, signal.SIGALRM, signal.pthread_kill
flows.cli.main()
"""
    project.configure(SOURCE + GAMMA_TALK).write("logs/1.csv", calls())
    subprocess.run([sys.executable, "-c", program, "run"], cwd=project.folder, check=True)
    assert project.load().version == 1


def test_no_module_of_posix_alone_is_imported_and_text_names_its_encoding():
    rules = ["--isolated", "--preview", "--select", "PLW1514,TID251"]
    banned = ", ".join(f"{name}.msg = ''" for name in ("fcntl", "resource", "pwd", "termios"))
    rules += ["--config", f"lint.flake8-tidy-imports.banned-api = {{ {banned} }}"]
    command = [Path(sys.executable).with_name("ruff"), "check", *rules, *dev.PACKAGES]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_set_up_script_finds_python_where_each_system_keeps_it():
    assert dev.python_of(".venv", "nt").parts[-2:] == ("Scripts", "python.exe")
    assert dev.python_of(".venv", "posix").parts[-2:] == ("bin", "python")
