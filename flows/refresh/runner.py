"""How a refresh's steps are run. Prefect runs the same steps through a runner of its own."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import Any, Self, TypeVar

from flows.config.fields import seconds_in
from flows.config.project import Config
from flows.refresh.helpers import Helpers
from nightfit.errors import TransientError

T = TypeVar("T")
Jobs = Mapping[str, tuple[Any, ...]]
Progress = Callable[[str, int, int], None]  # the stage, and how many of its jobs are done

# A helper spends about five seconds on imports, and an input takes about one.
FEWEST_JOBS_FOR_HELPERS = 12
READING_STAGES = ("locate", "source")  # these use the cores through threads of their own

log = logging.getLogger("nightfit")


class Runner:
    """Runs each stage's jobs on this machine, on several cores where that pays."""

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self.config = config
        self.progress = progress
        self.timings: dict[str, float] = {}
        self.scratch = Path(config.locate(config.cache)) / "shared"
        self._helpers: Helpers | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._helpers:
            self._helpers.close()

    def each(self, stage: str, step: Callable[..., T], jobs: Jobs) -> dict[str, T | Exception]:
        """A job that fails gives its error as its result, so that the others go on."""
        results: dict[str, T | Exception] = {}
        with self.timing(stage, len(jobs)):
            for name, result in self._run_all(stage, step, jobs):
                results[name] = result
                self._show(stage, len(results), len(jobs))
        return {name: results[name] for name in jobs}

    @contextmanager
    def timing(self, stage: str, jobs: int = 1) -> Iterator[None]:
        self._show(stage, 0, jobs)
        started = time.perf_counter()
        yield
        self.timings[stage] = round(time.perf_counter() - started, 3)

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        self.timings.clear()
        try:
            yield
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)

    @property
    def retry_delays(self) -> list[float]:
        compute = self.config.compute
        return [seconds_in(compute.retry_delay) * 2**number for number in range(compute.retries)]

    def _show(self, stage: str, done: int, jobs: int) -> None:
        if self.progress and jobs:
            self.progress(stage, done, jobs)

    def _run_all(
        self, stage: str, step: Callable[..., T], jobs: Jobs
    ) -> Iterator[tuple[str, T | Exception]]:
        workers = 1 if stage in READING_STAGES else self.config.workers
        if workers == 1 or len(jobs) < (2 if self._helpers else FEWEST_JOBS_FOR_HELPERS):
            yield from ((name, self._run(stage, name, step, each)) for name, each in jobs.items())
            return
        helpers = self._helpers = self._helpers or Helpers(workers - 1, self.scratch)
        threads = ThreadPoolExecutor(workers)
        try:
            names = {
                threads.submit(
                    copy_context().run, self._run, stage, name, helpers.run, (step, *each)
                ): name
                for name, each in jobs.items()
            }
            yield from ((names[future], future.result()) for future in as_completed(names))
        finally:
            threads.shutdown(cancel_futures=True)

    def _run(
        self, stage: str, name: str, step: Callable[..., T], arguments: tuple[Any, ...]
    ) -> T | Exception:
        """Try again after a transient fault, waiting twice as long each time."""
        delays = self.retry_delays
        while True:
            try:
                return step(*arguments)
            except Exception as error:
                if not delays or not isinstance(error, TransientError):
                    return error
                log.info("%s Trying again in %g s.", error, delays[0])
                time.sleep(delays.pop(0))
