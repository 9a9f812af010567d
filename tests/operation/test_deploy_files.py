"""What can be checked of the container files and the systemd unit with nothing to run them."""

import configparser
import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from tests.project import ROOT, command

DEPLOY = ROOT / "deploy"


def test_the_image_has_every_package_and_does_not_run_as_root():
    text, project = (
        (DEPLOY / "Dockerfile").read_text(),
        tomllib.loads((ROOT / "pyproject.toml").read_text()),
    )
    copied = [
        path for line in re.findall(r"(?m)^COPY (?!--from)(.*) \S+$", text) for path in line.split()
    ]
    admitted = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert all((ROOT / path).exists() and f"!{path}" in admitted for path in copied)
    assert set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]) <= set(copied)
    assert re.findall(r"(?m)^USER (.*)", text) == ["nightfit"]


def test_compose_needs_a_password_publishes_on_loopback_and_sets_real_settings():
    from prefect.settings import Settings
    from prefect.settings.legacy import _get_valid_setting_names

    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    assert set(re.findall(r"\$\{NIGHTFIT_PASSWORD(..)", text)) == {":?"}
    assert [port for service in services.values() for port in service.get("ports", ())] == [
        "${NIGHTFIT_ADDRESS:-127.0.0.1}:4200:4200"
    ]
    files = text + (DEPLOY / "Dockerfile").read_text() + (DEPLOY / "nightfit.service").read_text()
    assert set(re.findall(r"PREFECT_\w+", files)) <= _get_valid_setting_names(Settings)


def test_compose_is_valid_to_docker_itself(tmp_path):
    def check(**settings):
        arguments = [
            shutil.which("docker") or "false",
            "compose",
            "-f",
            DEPLOY / "compose.yaml",
            "config",
        ]
        return subprocess.run(
            arguments,
            env={"HOME": str(tmp_path), "PATH": "/usr/bin:/bin", **settings},
            capture_output=True,
            text=True,
            check=False,
        )

    if (
        not shutil.which("docker")
        or subprocess.run(
            ["docker", "compose", "version"], capture_output=True, check=False
        ).returncode
    ):
        pytest.skip("the docker compose client is not installed")
    assert check(NIGHTFIT_PASSWORD="x", NIGHTFIT_PROJECT=str(tmp_path)).returncode == 0
    assert "NIGHTFIT_PASSWORD" in check(NIGHTFIT_PROJECT=str(tmp_path)).stderr


def test_the_unit_runs_a_real_command_as_its_own_user():
    unit = configparser.ConfigParser(strict=False)
    unit.read(DEPLOY / "nightfit.service")
    assert command(*unit["Service"]["ExecStart"].split()[1:], "--help").code == 0
    assert unit["Service"]["User"] == "nightfit"


def test_the_client_has_the_services_version():
    versions = {
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]["version"]
        for folder in (ROOT, DEPLOY / "client")
    }
    assert len(versions) == 1
