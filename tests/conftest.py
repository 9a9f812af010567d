import gc
import os
from pathlib import Path

import pytest

import flows  # noqa: F401 (turns libraries' analytics off before any test imports them)
from tests import servers
from tests.project import Project


@pytest.fixture(autouse=True, scope="session")
def _no_developer_settings(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["NO_PROXY"] = "127.0.0.1,localhost"
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture(autouse=True)
def _no_progress_on_a_slow_machine(monkeypatch):
    monkeypatch.setattr("flows.commands.progress.FIRST_LINE_SECONDS", 600)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def reference_data():
    if not (folder := os.environ.get("NIGHTFIT_REFERENCE_DATA")):
        pytest.skip("NIGHTFIT_REFERENCE_DATA is not set")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as url:
        yield url


@pytest.fixture(scope="session")
def mariadb():
    with servers.mariadb() as url:
        yield url


@pytest.fixture
def s3(monkeypatch):
    with servers.s3(monkeypatch) as server:
        yield server


@pytest.fixture
def web(tmp_path):
    with servers.web(tmp_path) as server:
        yield server


def pytest_collection_finish():
    """The libraries' objects live as long as the tests, so the collector need not walk them."""
    gc.freeze()


def pytest_collection_modifyitems(items):
    """The slow tests with real servers go first, so that no worker is left to finish them alone."""
    items.sort(key=lambda item: item.path.parent.name != "operation")
