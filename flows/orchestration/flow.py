"""The refresh as a Prefect flow: the same wiring, with each job as a task."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import flows  # noqa: F401 (turns analytics off before Prefect starts them)

# isort: split
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.utilities.annotations import quote

from flows import alerts
from flows.config.project import Config, load_config
from flows.refresh.lineage import Outcome
from flows.refresh.refresh import refresh
from flows.refresh.runner import Jobs, Runner, retry_delays
from nightfit.errors import TransientError
from reports.summary import markdown

T = TypeVar("T")


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@task(cache_policy=NO_CACHE, persist_result=False, retry_condition_fn=_is_transient)
def run_step(step: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return step(*arguments)


class PrefectRunner(Runner):
    def _run(
        self, stage: str, step: Callable[..., T], jobs: Jobs
    ) -> Iterator[tuple[str, T | Exception]]:
        delays = retry_delays(self.config)
        named = run_step.with_options(
            name=stage, retries=len(delays), retry_delay_seconds=delays or 0
        )
        for name, arguments in jobs.items():
            # Prefect fills in braces in a name, and `quote` keeps it from searching the tables.
            title = f"{stage} {name}".strip().replace("{", "{{").replace("}", "}}")
            state = named.with_options(task_run_name=title)(
                step, quote(arguments), return_state=True
            )
            yield name, state.result(raise_on_failure=False)


@flow(name="nightfit-refresh", persist_result=False)
def nightly(
    config: str = "nightfit.toml", as_of: date | None = None, scheduled: bool = True
) -> Outcome:
    """Refresh the inputs. A `scheduled` run with no `as_of` takes the date that it was due on."""
    settings = None
    try:
        settings = load_config(Path(config))
        if scheduled and as_of is None:
            as_of = flow_run.scheduled_start_time.astimezone(ZoneInfo(settings.timezone)).date()
        outcome = refresh(PrefectRunner(settings), as_of, in_sequence=scheduled)
    except Exception as error:
        _announce(config, settings, [alerts.failure(error)])
        raise
    _announce(config, settings, alerts.events_of(outcome))
    summary = markdown(outcome.inputs, outcome.release, outcome.published)
    get_run_logger().info(summary.partition("\n")[0].lstrip("# "))
    create_markdown_artifact(
        summary, key=f"nightfit-{slug(config)}", description="Summary of the refresh"
    )
    return outcome


def slug(config: str) -> str:
    """A name for the config that Prefect accepts as a key."""
    path = Path(config).absolute()
    name = path.parent.name if path.stem == "nightfit" else f"{path.parent.name}-{path.stem}"
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "inputs"


def _announce(config: str, settings: Config | None, events: list[alerts.Event]) -> None:
    for event in events:
        resource = {
            "prefect.resource.id": f"nightfit.{slug(config)}",
            "prefect.resource.name": slug(config),
        }
        emit_event(
            f"nightfit.{event.kind}", resource, payload={"text": event.text, **event.details}
        )
    if settings:
        alerts.send_webhook(settings, events)
