"""The processes that take the work which holds Python's lock, in pools that loky keeps.

One pool fits distributions and runs replays. Another has a single process for Great Expectations,
whose import takes seconds and so is done only there, while the logs are read and fitted.
"""

import atexit
import ctypes
import gc
import math
import operator
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from flows.support.cores import usable_cores
from nightfit.errors import TransientError

T = TypeVar("T")
Job = TypeVar("Job")

IDLE_SECONDS = 120  # the processes outlast a refresh, so that a backfill starts them only once
OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's default is 700 or 2,000
FEEDER_SECONDS = 0.2
_M_ARENA_MAX = -8  # from malloc.h
_FITTING_IMPORTS = ("flows.kinds.distribution_jobs",)
_GATE_IMPORTS = ("flows.execution.gate_process",)

_pools: dict[tuple[int, tuple[str, ...]], Any] = {}
_started_early: list[Any] = []
_starting = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """Access to the pools. With a `count` of one there are none, and the caller does the work."""

    count: int

    def start(self) -> None:
        """Start the processes now, so that their imports overlap with other work."""
        if self.count > 1:
            _pool(1, _GATE_IMPORTS)
            _pool(self.count, _FITTING_IMPORTS)

    def map(
        self,
        function: Callable[[Job], T],
        jobs: Sequence[Job],
        keep: Callable[[Job], bool] | None = None,
    ) -> list[T]:
        """Apply a function to each job, side by side. The caller does those it would `keep`."""
        return self._map(self.count, _FITTING_IMPORTS, function, jobs, keep)

    def share(self, function: Callable[[Job], T], jobs: Sequence[Job]) -> list[T]:
        """The same for many small jobs, which are sent in one lot to each worker."""
        size = max(math.ceil(len(jobs) / self.count), 1)
        lots = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        return [result for lot in self.map(partial(_apply, function), lots) for result in lot]

    def together(self, *calls: Callable[[], Any]) -> list[Any]:
        """Make these calls on threads. That suits passes over large arrays, and copies nothing."""
        if self.count == 1:
            return [call() for call in calls]
        with ThreadPoolExecutor(self.count) as threads:
            return list(threads.map(operator.call, calls))

    def map_in_gate(self, function: Callable[[Job], T], jobs: Sequence[Job]) -> list[T]:
        """Apply a function to each job, in the process that has Great Expectations."""
        return self._map(1, _GATE_IMPORTS, function, jobs)

    def _map(
        self,
        size: int,
        imports: tuple[str, ...],
        function: Callable[[Job], T],
        jobs: Sequence[Job],
        keep: Callable[[Job], bool] | None = None,
    ) -> list[T]:
        pool = _pool(size, imports) if self.count > 1 and jobs else None
        if pool is None:
            return list(map(function, jobs))
        from loky import BrokenProcessPool

        try:
            sent: dict[int, Future[T]] = {
                index: pool.submit(function, job)
                for index, job in enumerate(jobs)
                if not (keep and keep(job))
            }
            kept = {index: function(job) for index, job in enumerate(jobs) if index not in sent}
            return [sent[n].result() if n in sent else kept[n] for n in range(len(jobs))]
        except BrokenProcessPool:
            with _starting:
                if _pools.get((size, imports)) is pool:
                    del _pools[size, imports]
            raise TransientError(
                "A worker process was killed, perhaps for want of memory. If that recurs, set "
                "compute.workers to 1."
            ) from None


def collect_garbage_rarely() -> None:
    """Look for garbage less often. It is a quarter of the time of imports, which make none."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def share_freed_memory() -> None:
    """Have all threads use one heap. With glibc, each would keep what it has freed for itself."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def start_gate_early() -> None:
    """Start the import of Great Expectations, the longest step, before reading the config."""
    if usable_cores() > 1:
        _started_early.append(_pool(1, _GATE_IMPORTS))


def fork_workers_early() -> None:
    """Start the fitting processes as copies of this one, which spares each of them its imports.

    That is safe only on Linux, after `start_gate_early` and before any thread is at work.
    """
    if _started_early and sys.platform == "linux" and hasattr(os, "fork"):
        from loky import process_executor

        _import_for_good(("flows.kinds.queue", *_FITTING_IMPORTS))
        most = import_module("flows.config.project").MOST_DEFAULT_WORKERS
        # Loky would replace a process that has grown, and by then a fork is not safe.
        process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
        _pool(min(usable_cores(), most), _FITTING_IMPORTS, forked=True)


def cancel_early_start() -> None:
    """Undo the early starts, for a config that turns out to want no worker processes."""
    if _started_early:
        stop_workers()


@atexit.register
def stop_workers() -> None:
    """End the processes at once. Otherwise Python waits at its exit for their imports to finish."""
    _started_early.clear()
    while _pools:
        _pools.popitem()[1].shutdown(kill_workers=True)
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":  # cut short, it would leave a semaphore behind
            thread.join(FEEDER_SECONDS)


def _pool(size: int, imports: tuple[str, ...], forked: bool = False) -> Any:
    """The pool of this size with these imports, or None where none can be started."""
    from multiprocessing import get_context

    from loky import ProcessPoolExecutor

    with _starting:
        if (size, imports) not in _pools:
            prepare = partial(_prepare, os.getpid(), imports)
            how = {"context": get_context("fork")} if forked else {"timeout": IDLE_SECONDS}
            try:
                pool = ProcessPoolExecutor(size, initializer=prepare, **how)
                pool.submit(int)  # the processes start with the first job
            except (OSError, NotImplementedError):  # some hosts allow no semaphores or processes
                return None
            _pools[size, imports] = pool
        return _pools[size, imports]


def _apply(function: Callable[[Job], T], jobs: Sequence[Job]) -> list[T]:
    return list(map(function, jobs))


def _prepare(parent: int, imports: tuple[str, ...]) -> None:
    def leave_with_parent() -> None:
        if os.name == "nt":  # there a launcher stands between the two, and no orphan is adopted
            import psutil

            with suppress(psutil.Error):
                psutil.Process(parent).wait()
        while os.name != "nt" and os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=leave_with_parent, daemon=True).start()
    collect_garbage_rarely()
    _import_for_good(imports)


def _import_for_good(modules: tuple[str, ...]) -> None:
    """Import these, and never look for garbage among what they make."""
    gc.disable()
    for module in modules:
        import_module(module)
    gc.freeze()
    gc.enable()
