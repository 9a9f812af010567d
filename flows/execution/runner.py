"""Runs each task of a refresh once the tasks that it depends on have ended.

Tasks run on threads, which is enough for the passes over large arrays. The work that holds
Python's lock goes on from there to the processes of `workers`. Prefect and Dask have runners of
their own, which change only how one task is executed.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, Self, TypeVar

import tenacity

from flows.config.fields import seconds_in
from flows.config.project import Config
from flows.execution.progress import report_progress
from flows.execution.stage import Stage
from nightfit.errors import TransientError

T = TypeVar("T")
TASKS_A_SOURCE, TASKS_AN_INPUT = 2, 4

# An input has four tasks and two joins, and each waits on a thread. Sizing the pool by it bounds
# the number of inputs whose records are in memory at once.
THREADS_AN_INPUT = 6

log = logging.getLogger("nightfit")


class Job(Protocol):
    """What a task works on: a source, an input or a replay."""

    @property
    def name(self) -> str:
        """Its name in the config."""


@dataclass(frozen=True, eq=False)
class _Completed:
    """A task that has completed, as a node of the graph that Prefect draws."""

    handle: Any  # the runner's own
    ancestors: frozenset["_Completed"]


@dataclass(eq=False)
class Pending(Generic[T]):
    """The result of a task that may still be running."""

    future: Future[T] = field(default_factory=Future)
    made_by: list[_Completed] = field(default_factory=list)  # the last tasks behind it

    def result(self) -> T:
        """Wait for the result. It raises the error of this task, or of one that it needed."""
        return self.future.result()

    def outcome(self) -> T | Exception:
        """Wait for the result, or for the error in its place."""
        try:
            return self.result()
        except Exception as error:
            return error


@dataclass(frozen=True, eq=False)
class Task:
    """One stage for one source, input or replay, ready to run."""

    stage: Stage
    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    upstream: Sequence[Any]  # the handles of the tasks that it follows

    @property
    def title(self) -> str:
        """What the task is called in Prefect and in the progress display."""
        return f"{self.stage} {self.name}".strip()


class Runner:
    """Runs tasks on this machine. With one worker, it runs each as it is submitted."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._threads: ThreadPoolExecutor | None = None
        self._one_source_at_a_time = threading.Lock()
        self._tally = _Tally(self.config)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def timings(self) -> dict[str, float]:
        """The seconds that each stage's tasks have taken in the latest refresh, added up."""
        return self._tally.timings()

    @property
    def retry_delays(self) -> list[float]:
        """The seconds to wait before each further attempt after a transient fault."""
        compute = self.config.compute
        return [seconds_in(compute.retry_delay) * 2**number for number in range(compute.retries)]

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        """The span of one refresh. At its end, tasks that have not started are dropped."""
        self._tally = _Tally(self.config)
        if (inputs := self._inputs_at_once()) > 1:
            self._threads = ThreadPoolExecutor(THREADS_AN_INPUT * inputs)
        wait = True
        try:
            yield
        except BaseException as error:
            wait = isinstance(error, Exception)  # a time limit or Ctrl-C waits for no stuck task
            raise
        finally:
            if self._threads:
                self._threads.shutdown(wait, cancel_futures=True)
            self._threads = None

    def submit(
        self,
        stage: Stage,
        job: Job,
        function: Callable[..., T],
        *arguments: Any,
        after: Sequence[Pending[Any]] = (),
    ) -> Pending[T]:
        """Start the task `function(job, *arguments)`.

        Arguments that are pending, or dicts of those, are waited for first. If one of them fails,
        the task is not run and has the same error. It also follows the tasks in `after`, however
        those end.
        """
        self._tally.expect()

        def work(pending: Pending[T]) -> T:
            try:
                return self._run(pending, stage, job.name, function, (job, *arguments), after)
            finally:
                self._tally.finish()

        return self._start(work)

    def run(
        self,
        stage: Stage,
        function: Callable[..., T],
        *arguments: Any,
        after: Sequence[Pending[Any]],
    ) -> T:
        """Run a task on the calling thread, where an interrupt can stop it."""
        self._tally.expect()
        return self._run(Pending(), stage, "", function, arguments, after)

    def join(self, function: Callable[..., T], *arguments: Any) -> Pending[T]:
        """Combine the outcomes of several tasks, without being a task. They are passed pending."""

        def work(pending: Pending[T]) -> T:
            pending.made_by = _last_tasks(_pending_among(arguments))
            return function(*arguments)

        return self._start(work)

    def _inputs_at_once(self) -> int:
        workers = self.config.workers
        return 1 if workers == 1 else workers + 1  # one more, as some wait for the quality gate

    def _start(self, work: Callable[[Pending[T]], T]) -> Pending[T]:
        pending: Pending[T] = Pending()
        # A task is submitted after those that it needs, so threads taken in order cannot deadlock.
        if self._threads:
            pending.future = self._threads.submit(copy_context().run, work, pending)
            return pending
        try:
            pending.future.set_result(work(pending))
        except Exception as error:
            pending.future.set_exception(error)
        return pending

    def _run(
        self,
        pending: Pending[T],
        stage: Stage,
        name: str,
        function: Callable[..., T],
        arguments: tuple[Any, ...],
        after: Sequence[Pending[Any]],
    ) -> T:
        pending.made_by = _last_tasks([*_pending_among(arguments), *after])
        upstream = [each.handle for each in pending.made_by]
        task = Task(stage, name, function, tuple(map(_resolved, arguments)), upstream)
        # Reading a source already uses every core, and holds much memory while it lasts.
        local_reading = stage == Stage.PULL and not self.config.compute.dask
        turn = self._one_source_at_a_time if local_reading else nullcontext()
        with turn, self._tally.running(task):
            result, handle = self._execute(task)
        ancestors = frozenset(pending.made_by).union(*(e.ancestors for e in pending.made_by))
        pending.made_by = [_Completed(handle, ancestors)]
        return result  # type: ignore[no-any-return]

    def _execute(self, task: Task) -> tuple[Any, Any]:
        """Run one task, and again after a transient fault. Gives its result and a handle on it."""
        delays = self.retry_delays

        def announce(state: tenacity.RetryCallState) -> None:
            assert state.outcome is not None
            log.info("%s Trying again in %g s.", state.outcome.exception(), state.upcoming_sleep)

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TransientError),
            stop=tenacity.stop_after_attempt(len(delays) + 1),
            wait=tenacity.wait_exponential(delays[0] if delays else 0),
            before_sleep=announce,
            reraise=True,
        )
        return retrying(task.function, *task.arguments), task.title


class _Tally:
    """Counts and times a refresh's tasks, and reports its progress."""

    def __init__(self, config: Config) -> None:
        # Tasks are started in waves, so the total would otherwise grow as the work goes on.
        logged = sum(1 for name in config.inputs if config.sources_of(name))
        self._foreseen = TASKS_A_SOURCE * len(config.sources) + TASKS_AN_INPUT * logged + 1
        self._lock = threading.Lock()
        self._running: list[Task] = []
        self._seconds: dict[Stage, float] = {}
        self._done = self._total = 0

    def expect(self) -> None:
        with self._lock:
            self._total += 1

    def finish(self) -> None:
        with self._lock:
            self._done += 1
            self._report()

    def timings(self) -> dict[str, float]:
        with self._lock:
            return {s.value: round(self._seconds[s], 3) for s in Stage if s in self._seconds}

    @contextmanager
    def running(self, task: Task) -> Iterator[None]:
        started = time.perf_counter()
        with self._lock:
            self._running.append(task)
            self._report()
        try:
            yield
        finally:
            with self._lock:
                self._running.remove(task)
                taken = time.perf_counter() - started
                self._seconds[task.stage] = self._seconds.get(task.stage, 0) + taken

    def _report(self) -> None:
        if self._running:
            report_progress(
                ", ".join(t.title for t in self._running),
                self._done,
                max(self._total, self._foreseen),
            )


def _pending_among(arguments: Sequence[Any]) -> list[Pending[Any]]:
    found = []
    for argument in arguments:
        values = argument.values() if isinstance(argument, dict) else [argument]
        found += [value for value in values if isinstance(value, Pending)]
    return found


def _last_tasks(needed: Sequence[Pending[Any]]) -> list[_Completed]:
    """Wait for these to end, and give the completed tasks behind them that no other one follows."""
    for pending in needed:
        pending.outcome()
    tasks = dict.fromkeys(task for pending in needed for task in pending.made_by)
    followed = frozenset[_Completed]().union(*(task.ancestors for task in tasks))
    return [task for task in tasks if task not in followed]


def _resolved(argument: Any) -> Any:
    if isinstance(argument, dict):
        return {name: _resolved(value) for name, value in argument.items()}
    return argument.result() if isinstance(argument, Pending) else argument
