"""How a refresh's steps are run. Prefect runs the same steps through a runner of its own."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from flows.config.fields import seconds_in
from flows.config.project import Config
from nightfit.errors import TransientError

T = TypeVar("T")
Jobs = Mapping[str, tuple[Any, ...]]
Progress = Callable[[str, int, int], None]  # the stage, and how many of its jobs are done

log = logging.getLogger("nightfit")


class Runner:
    """Runs each stage's jobs in this process."""

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self.config = config
        self.timings: dict[str, float] = {}
        self.progress = progress

    def each(self, stage: str, step: Callable[..., T], jobs: Jobs) -> dict[str, T | Exception]:
        """A job that fails gives its error as its result, so that the others go on."""
        results: dict[str, T | Exception] = {}
        with self.timing(stage, len(jobs)):
            for name, result in self._run(stage, step, jobs):
                results[name] = result
                self._show(stage, len(results), len(jobs))
        return {name: results[name] for name in jobs}

    def _show(self, stage: str, done: int, jobs: int) -> None:
        if self.progress and jobs:
            self.progress(stage, done, jobs)

    @contextmanager
    def timing(self, stage: str, jobs: int = 1) -> Iterator[None]:
        self._show(stage, 0, jobs)
        started = time.perf_counter()
        yield
        self.timings[stage] = round(time.perf_counter() - started, 3)

    def _run(
        self, stage: str, step: Callable[..., T], jobs: Jobs
    ) -> Iterator[tuple[str, T | Exception]]:
        for name, arguments in jobs.items():
            yield name, attempt(self.config, step, arguments)


def attempt(config: Config, step: Callable[..., T], arguments: tuple[Any, ...]) -> T | Exception:
    """Try again after a transient fault, waiting twice as long each time."""
    for delay in (*retry_delays(config), None):
        try:
            return step(*arguments)
        except Exception as error:
            if delay is None or not isinstance(error, TransientError):
                return error
            log.info("%s Trying again in %g s.", error, delay)
            time.sleep(delay)
    raise AssertionError("the last attempt returns")


def retry_delays(config: Config) -> list[float]:
    return [seconds_in(config.compute.retry_delay) * 2**n for n in range(config.compute.retries)]
