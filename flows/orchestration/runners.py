"""Runners that make each job of a refresh a Prefect task: here, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Self, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from flows.refresh.runner import Jobs, Runner
from flows.refresh.sharing import by_reference, by_value, run_elsewhere
from nightfit.errors import TransientError

T = TypeVar("T")

CLUSTER_WAIT_SECONDS = 60  # for a scheduler to answer, or for a cluster to have a worker again
POLL_SECONDS = 2


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@task(cache_policy=NO_CACHE, persist_result=False, retry_condition_fn=_is_transient)
def run_step(step: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return step(*arguments)


class PrefectRunner(Runner):
    def _task(self, stage: str, name: str) -> Any:
        delays = self.retry_delays
        title = f"{stage} {name}".replace("{", "{{").replace("}", "}}")  # Prefect fills in braces
        return run_step.with_options(
            name=stage, task_run_name=title, retries=len(delays), retry_delay_seconds=delays or 0
        )

    def _run(
        self, stage: str, name: str, step: Callable[..., T], arguments: tuple[Any, ...]
    ) -> T | Exception:
        # `quote` keeps Prefect from searching through the tables for its own futures.
        state = self._task(stage, name)(step, quote(arguments), return_state=True)
        result: T | Exception = state.result(raise_on_failure=False)
        return result


class DaskRunner(PrefectRunner):
    """The workers must see the config's folder, the logs and the cache at the same paths."""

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
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _unreachable(self, error: Exception) -> TransientError:
        return TransientError(
            f"compute.dask: the cluster at {self.config.compute.dask} cannot take work ({error})."
        )

    def _run_all(
        self, stage: str, step: Callable[..., T], jobs: Jobs
    ) -> Iterator[tuple[str, T | Exception]]:
        futures = {}
        for name, arguments in jobs.items():
            sent = partial(run_elsewhere, step, by_reference(arguments, self.scratch), self.scratch)
            futures[name] = self._dask.submit(
                self._task(stage, name), {"step": sent, "arguments": ()}
            )
        for name, future in futures.items():
            try:
                # Dask gives a lost worker's tasks to another; with none left, it waits for ever.
                while not future.wrapped_future.done():
                    self._dask.client.wait_for_workers(1, timeout=CLUSTER_WAIT_SECONDS)
                    future.wait(POLL_SECONDS)
            except OSError as error:
                raise self._unreachable(error) from None
            try:
                yield name, by_value(future.result(raise_on_failure=False))
            except Exception as error:  # the task killed every worker that tried it
                yield name, error
