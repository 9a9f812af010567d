"""Runs a stage's jobs on several cores, once there is enough work to pay for starting processes."""

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

from checks import gate
from flows.refresh.runner import Jobs, Runner, attempt
from flows.refresh.sharing import shared

T = TypeVar("T")

# A helper spends about five seconds on imports, and an input takes about one.
FEWEST_JOBS_FOR_HELPERS = 10
_FITTING_STAGES = ("input", "replay", "further replay")


class ParallelRunner(Runner):
    """This process works through the jobs too, so a slow start of the helpers costs nothing."""

    _pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def _run(
        self, stage: str, step: Callable[..., T], jobs: Jobs
    ) -> Iterator[tuple[str, T | Exception]]:
        helpers = self.config.workers - 1
        enough = len(jobs) >= (2 if self._pool else FEWEST_JOBS_FOR_HELPERS)
        if stage not in _FITTING_STAGES or not helpers or not enough:
            yield from super()._run(stage, step, jobs)
            return
        context = multiprocessing.get_context("spawn")  # a fork would copy Arrow's threads' locks
        self._pool = self._pool or ProcessPoolExecutor(
            helpers, context, _start_helper, (os.getpid(),)
        )
        waiting = deque(jobs)
        running: dict[Future[Any], tuple[str, bool]] = {}
        with shared(self.config, jobs) as portable, ThreadPoolExecutor(1) as here:
            while waiting or running:
                while waiting and len(running) < 1 + helpers * bool(self._pool):
                    name, away = (
                        waiting.popleft(),
                        any(not remote for _, remote in running.values()),
                    )
                    executor = self._pool if away and self._pool else here
                    future = executor.submit(
                        attempt, self.config, step, (portable if away else jobs)[name]
                    )
                    running[future] = name, away
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    name, _ = running.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        self._pool = None  # a helper was killed; this process does the rest
                        waiting.append(name)
                    else:
                        yield name, future.exception() or future.result()  # type: ignore[misc]


def _start_helper(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    gate.library()
