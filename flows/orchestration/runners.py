"""Runners that make each task of a refresh a Prefect task: here, or on a Dask cluster."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import prefect
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError

from flows.execution.runner import Runner, Task
from flows.execution.stage import Stage
from flows.orchestration.sharing import pack, run_packed, unpack
from nightfit.errors import TransientError

CLUSTER_WAIT_SECONDS = 60  # for a scheduler to answer, or for a cluster to have a worker again
POLL_SECONDS = 2


class _ToRunLog(logging.Handler):
    """Passes nightfit's log lines to the Prefect run that they were written in."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            logger = prefect.get_run_logger()
        except MissingContextError:
            return
        logger.log(record.levelno, "%s", record.getMessage(), exc_info=record.exc_info)


_TO_RUN_LOG = _ToRunLog()


def forward_logs() -> None:
    """Show nightfit's log lines in Prefect, from now on."""
    logger = logging.getLogger("nightfit")
    logger.addHandler(_TO_RUN_LOG)
    logger.propagate = False  # the run's own logger prints them
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.INFO)


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@prefect.task(cache_policy=NO_CACHE, persist_result=False, retry_condition_fn=_is_transient)
def _run_stage(work: Callable[[], Any]) -> Any:
    forward_logs()
    return work()


class PrefectRunner(Runner):
    """Runs each task as a Prefect task of the current flow run, which also does the retrying."""

    def _prefect_task(self, task: Task) -> Any:
        # A release that is half written must not be tried again within the same refresh.
        delays = [] if task.stage == Stage.PUBLISH else self.retry_delays
        return _run_stage.with_options(
            name=task.stage.value,
            task_run_name=task.title.replace("{", "{{").replace("}", "}}"),  # Prefect fills these
            retries=len(delays),
            retry_delay_seconds=delays or 0,
        )

    def _execute(self, task: Task) -> tuple[Any, Any]:
        # Prefect would search the tables for its own futures, and keep them until the flow ends.
        # So it sees only a function, and the result comes back beside it.
        calls, results = [partial(task.function, *task.arguments)], []

        def work() -> None:
            results.append(calls[0]())

        state = self._prefect_task(task)(work, wait_for=list(task.upstream), return_state=True)
        calls.clear()
        state.result()
        return results.pop(), state


class DaskRunner(PrefectRunner):
    """Sends every task but the publishing to a Dask cluster.

    Its workers must see the config's folder, the logs and the cache at the same paths.
    """

    def __enter__(self) -> Self:
        from prefect_dask.task_runners import DaskTaskRunner

        self._stack = ExitStack()
        options = {"timeout": CLUSTER_WAIT_SECONDS / 2}
        try:
            self._dask = self._stack.enter_context(
                DaskTaskRunner(address=self.config.compute.dask, client_kwargs=options)
            )
            self._dask.client.wait_for_workers(1, timeout=CLUSTER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            self._stack.close()
            raise self._unreachable(error) from None
        self._lost: OSError | None = None
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        """The span of one refresh, after which the files that it shared are removed."""
        try:
            with super().refreshing():
                yield
        finally:
            shutil.rmtree(self._shared_folder, ignore_errors=True)

    @property
    def _shared_folder(self) -> Path:
        return Path(self.config.locate(self.config.cache)) / "shared"

    def _inputs_at_once(self) -> int:
        return int(sum(self._dask.client.nthreads().values())) + 1

    def _unreachable(self, error: Exception) -> TransientError:
        return TransientError(
            f"compute.dask: the cluster at {self.config.compute.dask} cannot take work ({error})."
        )

    def _execute(self, task: Task) -> tuple[Any, Any]:
        if self._lost:  # the refresh fails as a whole, with nothing published
            raise self._unreachable(self._lost)
        if task.stage == Stage.PUBLISH:
            return super()._execute(task)
        call = pack((task.function, task.arguments), self._shared_folder)
        work = partial(run_packed, call, self._shared_folder)
        future = self._dask.submit(self._prefect_task(task), {"work": work}, list(task.upstream))
        try:
            # Dask gives a lost worker's tasks to another; with none left, it waits for ever.
            while not future.wrapped_future.done():
                self._dask.client.wait_for_workers(1, timeout=CLUSTER_WAIT_SECONDS)
                future.wait(POLL_SECONDS)
        except OSError as error:
            self._lost = error
            raise self._unreachable(error) from None
        return unpack(future.result()), future
