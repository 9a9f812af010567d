"""`nightfit serve`: the nightly deployment, with a local Prefect server if none is configured."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from types import FrameType
from typing import Any
from urllib import request

import psutil

from flows.config.nights import last_due, next_due
from flows.config.project import Config, load_config
from flows.operation.alerts import Event, EventKind, reason_for
from flows.operation.journal import Journal
from flows.orchestration.settings import api_url
from nightfit.errors import ConfigError, NightfitError, StoreError

STARTUP_SECONDS = 180
GRACE_SECONDS = 15
WATCH_SECONDS = 300
# Without -P, a `flows` package in the user's folder would be imported in place of nightfit's.
PYTHON = (sys.executable, "-P", "-m")


def serve(path: Path, host: str, port: int, say: Callable[[str], None]) -> None:
    """Run the config's schedule until stopped, telling the user of each step through `say`."""
    journal = Journal(path)
    try:
        _serve(load_config(path), host, port, say)
    except Exception as error:
        journal.tell([Event(EventKind.FAILED, f"The service has stopped. {reason_for(error)}")])
        raise


def _serve(config: Config, host: str, port: int, say: Callable[[str], None]) -> None:
    due = last_due(config)
    signal.signal(signal.SIGTERM, _stop)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if not api_url():
            os.environ["PREFECT_API_URL"] = stack.enter_context(_local_server(config, host, port))
            say(f"Started a Prefect server; its UI is at http://{host}:{port}")
        missed = [due.date().isoformat()] if _is_missed(config, due.date()) else []
        journal = Journal(config.file, scheduled=True)
        journal.tell(journal.look_back(next_due(config)))
        # A child of its own, so that it and any refresh under way can be stopped as one group.
        command = [*PYTHON, "flows.orchestration.deployment", str(config.file.absolute()), *missed]
        runner = stack.enter_context(_child(command))
        say(f"Refreshing on the schedule {config.schedule!r}, {config.timezone}. Stop with Ctrl-C.")
        if missed:
            say(f"The refresh due on {missed[0]} was missed, and is being made up.")
        while runner.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                runner.wait(WATCH_SECONDS)
            if events := journal.look_back():  # as when the server is down, and starts no run
                journal.tell(events)
        raise NightfitError(f"The Prefect runner stopped, with the status {runner.returncode}.")


def _is_missed(config: Config, due: date) -> bool:
    """Whether that night has neither a release nor a run that found nothing new."""
    try:
        store = config.open_store()
        nights = [store.latest().as_of, *(run.as_of for run in store.runs().runs if run.succeeded)]
    except StoreError:
        return True
    return max(night or "" for night in nights) < due.isoformat()


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def _child(command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    try:
        yield process
    finally:
        family = []
        with suppress(psutil.Error):  # Windows has no process groups to end them by
            family = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):  # macOS gives that for zombies
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def _local_server(config: Config, host: str, port: int) -> Iterator[str]:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        raise ConfigError(
            f"A Prefect server cannot listen on {host}:{port} ({error.strerror}). Choose another "
            "--port, or set PREFECT_API_URL to use a server that is running."
        ) from None
    url = f"http://{'127.0.0.1' if host == '0.0.0.0' else host}:{port}/api"
    log = Path(config.locate(config.cache)) / "prefect-server.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    command = [
        *PYTHON,
        "prefect",
        "--no-prompt",
        "server",
        "start",
        f"--host={host}",
        f"--port={port}",
    ]
    with (
        log.open("wb") as output,
        _child(
            command, stdout=output, stderr=output, env=os.environ | {"PREFECT_API_URL": url}
        ) as server,
    ):
        deadline = time.monotonic() + STARTUP_SECONDS
        while not _is_up(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise NightfitError(f"The Prefect server did not start. Its log is {log}.")
            time.sleep(0.25)
        yield url


def _is_up(url: str) -> bool:
    with (
        suppress(OSError),
        request.build_opener(request.ProxyHandler({})).open(f"{url}/health", timeout=5),
    ):
        return True
    return False
