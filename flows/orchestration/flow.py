"""The refresh and the backfill as Prefect flows, in which each stage is a task."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

from prefect import flow, get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event
from prefect.runtime import deployment, flow_run
from prefect.states import Completed

from flows.config.nights import nights_between
from flows.config.project import Config, load_config
from flows.operation import alerts
from flows.operation.journal import Journal
from flows.operation.supervision import Attempt
from flows.orchestration.names import deployment_names
from flows.orchestration.runners import DaskRunner, PrefectRunner, forward_logs
from flows.refresh import refresh
from flows.releases.lineage import Outcome
from flows.releases.serving import refuse_the_future
from reports import summary
from reports.attention import Urgency, notices
from reports.store.store import DASHBOARD, REPORT

# A run that needs attention has still published, so its state is a kind of Completed.
_STATE_NAMES = {Urgency.HELD: "Held", Urgency.DRIFT: "Drifting"}
LONGEST_RUN_NAME, LONGEST_MESSAGE = 120, 2000


def _tell_of_crash(flow: Any, flow_run: FlowRun, state: Any) -> None:
    """Runs in the process that started the flow, so it works after a SIGKILL."""
    config = flow_run.parameters.get("config", "nightfit.toml")
    journal = Journal(Path(config), scheduled=True)
    if events := journal.crashed(str(flow_run.id), "Its process was killed or could not start."):
        _emit(config, events)
        journal.tell(events)


@flow(name="nightfit-refresh", persist_result=False, on_crashed=[_tell_of_crash])
def nightly(
    config: str = "nightfit.toml",
    as_of: date | None = None,
    scheduled: bool = True,
    notify: bool = True,
) -> Outcome:
    """Read the logs, fit every input and publish one release.

    Args:
        config: The path of the config file.
        as_of: The window ends at the start of this day.
        scheduled: Run as a night of the schedule. With no as_of, take the date that it was due on.
        notify: Send events and the webhook.
    """
    forward_logs()

    def night(settings: Config) -> date | None:
        if scheduled and as_of is None:
            due: datetime = flow_run.scheduled_start_time
            return due.astimezone(ZoneInfo(settings.timezone)).date()
        return as_of

    def work(settings: Config, day: date | None) -> Outcome:
        with (DaskRunner if settings.compute.dask else PrefectRunner)(settings) as runner:
            return refresh(runner, day, in_sequence=scheduled)

    attempt = Attempt(
        Path(config), night, scheduled, notify, str(flow_run.id), partial(_emit, config)
    )
    settings, outcome = attempt.run(work)
    _summarise(config, settings, outcome)
    return _final_state(outcome)


@flow(name="nightfit-backfill", persist_result=False)
def backfill(first: date, last: date, config: str = "nightfit.toml") -> Outcome:
    """Refresh once for each night in a range, with no alerts. It resumes where it was stopped.

    Args:
        first: The first night's as_of.
        last: The last night's as_of.
        config: The path of the config file.
    """
    refuse_the_future(last, load_config(Path(config)).timezone)
    for night in nights_between(first, last):
        outcome = nightly.with_options(flow_run_name=f"backfill {night}")(
            config, night, notify=False
        )
        headline = summary.headline(outcome.release, outcome.published)
        get_run_logger().info("%s  %s %s", night, headline, summary.alarms(outcome.inputs))
    return _final_state(outcome)


def _summarise(config: str, settings: Config, outcome: Outcome) -> None:
    """Log what the refresh came to, and leave the same as an artifact with links to the pages."""
    logger = get_run_logger()
    logger.info("%s %s", summary.headline(outcome.release, outcome.published), outcome.remark)
    for notice in notices(outcome.inputs):
        logger.warning("%s", notice)
    links = []
    if outcome.release:
        store = settings.open_store()
        links = [
            summary.Link(
                "Report", *store.address_of(REPORT, outcome.release.version, settings.store_url)
            ),
            summary.Link("Dashboard", *store.address_of(DASHBOARD, None, settings.store_url)),
        ]
    text = summary.markdown(outcome.inputs, outcome.release, outcome.published, links)
    create_markdown_artifact(text, f"nightfit-{_operation(config)}", "Summary of the refresh")


def _final_state(outcome: Outcome) -> Outcome:
    """End the run in a state that says what needs attention. Its caller still gets the outcome."""
    alarms = [notice for notice in notices(outcome.inputs) if notice.level in _STATE_NAMES]
    name, message = "Completed", summary.headline(outcome.release, outcome.published)
    message = f"{message} {outcome.remark}".strip()
    stopped = {**(outcome.release.stopped if outcome.release else {}), **outcome.stopped}
    if alarms or stopped:
        name = _STATE_NAMES[alarms[0].level] if alarms else "Stale"
        sentences = [*map(summary.sentence, alarms), *stopped.values(), message]
        message = " ".join(sentences)[:LONGEST_MESSAGE]
        # The list of runs shows names and tags, but no messages.
        named = [summary.alarms(outcome.inputs), *(f"{source} stopped" for source in stopped)]
        title = f"{flow_run.name} ({', '.join(filter(None, named))})"[:LONGEST_RUN_NAME]
        tags = sorted(
            {*flow_run.tags, *(n.level.value for n in alarms), *("stopped" for _ in stopped)}
        )
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=title, tags=tags)
    return cast(Outcome, Completed(name=name, message=message, data=outcome))


def _emit(config: str, events: Sequence[alerts.Event]) -> None:
    name = _operation(config)
    resource = {"prefect.resource.id": f"nightfit.{name}", "prefect.resource.name": name}
    for event in events:
        payload = {"text": event.text, **event.details}
        emit_event(f"nightfit.{event.kind}", resource, payload=payload)


def _operation(config: str) -> str:
    """The config's name in Prefect: that of its deployment, if `serve` had to make that unique."""
    usual, unique = deployment_names(Path(config))
    return unique if (deployment.name or "").startswith(unique) else usual
