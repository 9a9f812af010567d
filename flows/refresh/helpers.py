"""Other processes on this machine that take a share of the fitting."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from checks import gate
from flows.refresh.sharing import by_reference, by_value, run_elsewhere


class Helpers:
    """The calling process works too, one job at a time, and so loses nothing while these start."""

    def __init__(self, count: int, folder: Path) -> None:
        context = multiprocessing.get_context(
            "spawn"
        )  # a fork would copy the locks of Arrow's threads
        self._pool = ProcessPoolExecutor(count, context, _start, (os.getpid(),))
        self._folder = folder
        self._here = threading.Lock()

    def run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        if not self._here.acquire(blocking=False):
            try:
                sent = by_reference(arguments, self._folder)
                return by_value(self._pool.submit(run_elsewhere, step, sent, self._folder).result())
            except BrokenProcessPool:  # a helper was killed, so this process does the rest
                self._here.acquire()
        try:
            return step(*arguments)
        finally:
            self._here.release()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _start(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    gate.library()
