"""Whatever goes wrong, a reader sees a whole release, none changes, and the next run recovers."""

import gzip
import json
import os
import resource
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import nightfit
from reports.store.store import Store
from tests import servers
from tests.project import GAMMA_TALK, NIGHTFIT, QUICK, ROOT, SOURCE, Project, calls, command

pytestmark = pytest.mark.endurance

CONFIG = QUICK + SOURCE + GAMMA_TALK
NIGHT = calls(1, first_day=14)
KILL_POINTS = 19


@pytest.fixture
def due(project):
    """A project with one release and a new night's log. The release must come through unchanged."""
    project.configure(CONFIG).write("logs/1.csv", calls())("run")
    first = {
        path: digest for path, digest in project.snapshot().items() if "releases" in path.parts
    }
    yield project.write("logs/2.csv", NIGHT)
    assert first.items() <= project.snapshot().items()


def assert_recovers(project, version=2):
    project("run")
    assert project.load().version == version
    assert project.entry("talk")["records"]["used"] == len(calls()) + len(NIGHT)
    assert not list(project.store.glob(".*"))


def test_sigkill_at_every_stage_of_a_publish(due, tmp_path_factory):
    copies = [
        Project(shutil.copytree(due.folder, tmp_path_factory.mktemp("killed") / "copy"))
        for _ in range(KILL_POINTS)
    ]
    driver = [sys.executable, "-m", "tests.operation.killing", *(each.folder for each in copies)]
    ends = subprocess.run(
        driver, cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout.split()
    assert (ends[0], ends[-1]) == ("killed", "finished")
    states = set()
    for copy in copies[: ends.count("killed")]:
        states.add((copy.load().version, copy.release(2).exists()))
        copy("verify")
        assert_recovers(copy)
        assert "release 2" in (copy.store / "index.html").read_text()
    assert states == {(1, False), (1, True), (2, True)}


@pytest.mark.parametrize("largest_file", [100, 30_000])
def test_files_that_cannot_grow(due, largest_file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    done = subprocess.run(
        [*NIGHTFIT, "run"],
        cwd=due.folder,
        preexec_fn=limit,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "cannot be written" in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )
    assert due.load().version == 1
    assert_recovers(due)


def test_a_full_disk(project):
    project.store.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", project.store],
        capture_output=True,
        check=False,
    ).returncode:
        pytest.skip("a small file system cannot be mounted here")
    try:
        project.configure(CONFIG).write("logs/1.csv", calls())("run")
        project.write("published/filler", bytes(shutil.disk_usage(project.store).free - 40_000))
        before = project.snapshot()
        assert "No space left" in project.write("logs/2.csv", NIGHT)("run", expect=2).err
        assert project.snapshot() == before
        (project.store / "filler").unlink()
        assert_recovers(project)
    finally:
        subprocess.run(["umount", project.store], check=True)


@pytest.mark.parametrize(
    "caches", [("one", "one"), ("one", "another")], ids=["one machine", "two machines"]
)
def test_two_refreshes_at_once(due, caches):
    runs = []
    for number, cache in enumerate(caches):
        due.write(f"{number}.toml", f'cache = "{cache}"\n{CONFIG}')
        runs.append(
            subprocess.Popen(
                [*NIGHTFIT, "run", "--json", "-c", f"{number}.toml"],
                cwd=due.folder,
                stdout=subprocess.PIPE,
            )
        )
    while any(run.poll() is None for run in runs):
        assert due.load()["talk"].mean() > 0
        threading.Event().wait(0.02)
    outcomes = [json.loads(run.communicate()[0]) for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert due.load().version == max(outcome["version"] for outcome in outcomes)
    assert caches[0] != caches[1] or sorted(outcome["published"] for outcome in outcomes) == [
        False,
        True,
    ]
    due("verify")


def test_a_log_that_is_still_being_written(due):
    script = (
        "import sys, time\nwith open(sys.argv[1], 'ab', 0) as log:\n for start in range(0, "
        "len(text := sys.stdin.buffer.read()), 7): log.write(text[start:start + 7]); "
        "time.sleep(0.002)"
    )
    due.write("logs/2.csv", NIGHT[:10])
    with subprocess.Popen(
        [sys.executable, "-c", script, due.folder / "logs/2.csv"], stdin=subprocess.PIPE
    ) as writer:
        writer.stdin.write(NIGHT[10:].to_csv(index=False, header=False).encode())
        writer.stdin.close()
        while writer.poll() is None:
            due("run")
            assert sum(due.entry("talk")["records"]["excluded"].values()) <= 1
    due("run")
    assert_recovers(due, due.load().version)


def test_a_compressed_log_cut_short_holds_its_input_until_it_is_whole(due):
    whole = gzip.compress(NIGHT.to_csv(index=False).encode())
    assert "still be being written" in due.write("logs/2.csv", whole[:-30])("run", expect=3).err
    assert_recovers(due.write("logs/2.csv", whole), 3)


def test_a_source_lost_between_finding_and_reading_it(due, monkeypatch):
    from flows.extract.locate import locate

    def lose(*arguments):
        found = locate(*arguments)
        (due.folder / "logs/2.csv").unlink()
        return found

    with monkeypatch.context() as patch:
        patch.setattr("flows.stages.pull.locate", lose)
        assert "2.csv cannot be read" in due("run", expect=3).err
    assert_recovers(due.write("logs/2.csv", NIGHT), 3)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:300] + bytes(40) + b[340:]],
    ids=["cut", "emptied", "overwritten"],
)
@pytest.mark.parametrize("ending", ["parquet", "json"])
def test_a_corrupt_cache(due, damage, ending):
    for path in (due.folder / ".nightfit-cache").rglob(f"*.{ending}"):
        path.write_bytes(damage(path.read_bytes()))
    assert_recovers(due)
    assert due.load()["talk"].mean() == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize(
    "path",
    [
        "releases/000002/parameters.json",
        "releases/000002/manifest.json",
        "releases/000002/monitors.json",
        "latest.json",
    ],
)
def test_a_corrupt_release(due, path):
    due("run")
    due.write(f"published/{path}", "{")
    assert path in due("verify", expect=2).out
    due("run")
    assert due.load().version == (2 if path == "latest.json" else 3)
    assert due.entry("talk")["drift"]["status"] == "stable"


def test_a_version_in_s3_is_claimed_by_a_conditional_write(due, s3):
    manifest, together = Store(str(due.store)).latest(), threading.Barrier(4)

    def publish(writer):
        waited = []

        def render(version):
            waited.append(
                waited or together.wait()
            )  # so that all four first go for the same number
            return replace(manifest, version=version), {
                "parameters.json": bytes([writer]),
                "other": bytes([writer]),
            }

        store = Store("s3://bucket/published")
        version = store.add_release(render).version
        store.point_to(version, unless=lambda latest: latest > version)
        return version

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(publish, range(4))) == [1, 2, 3, 4]
    store = Store("s3://bucket/published")
    assert (store.latest_version(), [store.damage(version) for version in range(1, 5)]) == (
        4,
        [[]] * 4,
    )


@pytest.mark.parametrize("lost_at", [b"000002/report.html", b"PUT /bucket/published/latest.json"])
def test_an_s3_store_lost_in_the_middle_of_a_publish(project, s3, lost_at):
    def run():
        settings = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.port}", "AWS_MAX_ATTEMPTS": "1"}
        return subprocess.run(
            [*NIGHTFIT, "run"],
            cwd=project.folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
            check=False,
        )

    project.configure('store = "s3://bucket/published"\n' + CONFIG).write("logs/1.csv", calls())(
        "run"
    )
    with servers.relay(int(s3.url.rpartition(":")[2])) as relay:
        relay.cut_at = lost_at
        project.write("logs/2.csv", NIGHT)
        failed = run()
    assert (failed.returncode, "cannot be written" in failed.stderr) == (2, True)
    assert nightfit.load("s3://bucket/published").version == 1
    project("run")
    assert nightfit.load("s3://bucket/published").parameters["as_of"] == "2025-01-21"
    project("verify")


def test_a_store_in_format_1_opens_and_can_be_built_on(project):
    """Never regenerate this fixture: it stands for what users have stored."""
    fixture = ROOT / "tests" / "fixtures" / "format-1"
    shutil.copytree(fixture / "published", project.store)
    shutil.copy(fixture / "nightfit.toml", project.config)
    project("verify")
    inputs = project.load()
    assert inputs.held.keys() == {"size"}
    assert inputs["talk"].group(kind="a").mean() == pytest.approx(5, rel=0.05)
    assert inputs["calls"].expected(0, 1440) == pytest.approx(60, rel=0.05)
    assert all(inputs.varied(1, replicate=0)[name] for name in inputs)
    for arguments in (["history"], ["diff"], ["export", "--out", project.folder / "out"]):
        assert command(*arguments, "--store", project.store).code == 0
    log = calls(17, 60)
    project.write("logs/1.csv", log.assign(size=None))("run", expect=3)
    assert project.entry("size")["from_version"] == 1
    assert project.entry("talk")["drift"]["status"] != "new"
