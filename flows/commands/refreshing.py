"""`run`, `backfill`, `serve` and `demo`."""

import os
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.progress import progress
from flows.commands.terminal import (
    DEFAULT_CONFIG,
    HELD,
    ConfigOption,
    JsonOption,
    parse_date,
    say,
    say_json,
    warn,
    writing_to,
)
from flows.config.file import read_toml
from flows.config.nights import nights_between
from flows.execution.workers import cancel_early_start
from flows.orchestration.settings import api_url
from nightfit.errors import ConfigError
from reports import summary
from reports.attention import notes, notices
from reports.store.runs import Result
from reports.store.store import DASHBOARD, REPORT

if TYPE_CHECKING:
    from flows.config.project import Config
    from flows.releases.lineage import Outcome


def run(
    config: ConfigOption = DEFAULT_CONFIG,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="End the window at the start of this day.")
    ] = None,
    as_json: JsonOption = False,
    prefect: Annotated[
        bool | None,
        typer.Option(help="Run as a Prefect flow. The default if a server is configured."),
    ] = None,
) -> None:
    """Refresh the inputs once."""
    day = parse_date("--as-of", as_of) if as_of else None
    compute = _compute_table(config)
    if compute.get("workers") == 1 or compute.get("dask"):
        cancel_early_start()
    as_flow = prefect if prefect is not None else bool(api_url() or compute.get("dask"))
    settings, outcome = _as_flow(config, day) if as_flow else _here(config, day)
    if as_json:
        say_json(_as_json(settings, outcome))
    else:
        say(_headline(outcome))
        say(summary.text(outcome.inputs, with_notices=False))
        for note in notes(outcome.inputs):
            say(str(note))
        if outcome.release:
            say(f"Report: {_report(settings, outcome)}")
    for notice in notices(outcome.inputs):
        warn(str(notice))
    raise typer.Exit(HELD if outcome.held else 0)


def _compute_table(config: Path) -> dict[str, object]:
    """A config that cannot be read is left for the run itself to record and tell of."""
    with suppress(ConfigError):
        if isinstance(table := read_toml(config).get("compute"), dict):
            return table
    return {}


def _headline(outcome: "Outcome") -> str:
    return f"{summary.headline(outcome.release, outcome.published)} {outcome.remark}".strip()


def _here(config: Path, as_of: date | None, night: bool = False) -> tuple["Config", "Outcome"]:
    """Refresh in this process. A `night` of a backfill is run in sequence, and sends no alerts."""
    from flows.execution.runner import Runner
    from flows.operation.supervision import Attempt
    from flows.refresh import refresh

    def work(settings: "Config", day: date | None) -> "Outcome":
        with progress(prefix=f"{day}: " if night else ""), Runner(settings) as runner:
            return refresh(runner, day, in_sequence=night)

    return Attempt(config, lambda _: as_of, notify=not night).run(work)


def _as_flow(config: Path, as_of: date | None) -> tuple["Config", "Outcome"]:
    # The server keeps Prefect's own log; here it would bury a plain message under tracebacks.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from flows.config.project import load_config
    from flows.operation.alerts import failure
    from flows.operation.journal import Journal
    from flows.orchestration.flow import nightly

    try:
        with progress("Starting Prefect"):
            outcome = nightly(str(config.absolute()), as_of, scheduled=False)
    except RuntimeError as error:
        if "Failed to reach API" not in str(error):
            raise
        reason = (
            "The Prefect server that PREFECT_API_URL or the active profile names cannot be "
            "reached. Start it, or run with --no-prefect."
        )
        journal = Journal(config)
        run, events = journal.begin(as_of, 0, None, None)
        journal.end(run, Result.FAILED, reason)
        journal.tell([*events, failure(reason)])
        raise ConfigError(reason) from None
    return load_config(config), outcome


def _report(config: "Config", outcome: "Outcome") -> str | None:
    store = config.open_store()
    return store.path_of(outcome.release.version, REPORT) if outcome.release else None


def _as_json(config: "Config", outcome: "Outcome") -> dict[str, object]:
    return {
        "published": outcome.published,
        "version": outcome.release and outcome.release.version,
        "as_of": outcome.release and outcome.release.as_of,
        "remark": outcome.remark,
        "report": _report(config, outcome),
        "held": outcome.held,
        "inputs": {name: asdict(state) for name, state in outcome.inputs.items()},
    }


def backfill(
    first: Annotated[
        str, typer.Option("--from", metavar="DATE", help="The first night's --as-of.")
    ],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last night's.")],
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Refresh once for each night in a range. It resumes where it was stopped."""
    from flows.config.project import load_config

    nights = nights_between(parse_date("--from", first), parse_date("--to", last), "--from", "--to")
    settings = load_config(config)
    outcomes = _refresh_each(settings, nights, quiet=as_json)
    if as_json:
        say_json([_as_json(settings, outcome) for outcome in outcomes])
    raise typer.Exit(HELD if outcomes[-1].held else 0)


def _refresh_each(config: "Config", nights: list[date], quiet: bool = False) -> list["Outcome"]:
    from flows.releases.serving import refuse_the_future

    refuse_the_future(nights[-1], config.timezone)
    outcomes = []
    for night in nights:
        outcomes.append(outcome := _here(config.file, night, night=True)[1])
        if not quiet:
            say(f"{night}  {_headline(outcome)} {summary.alarms(outcome.inputs)}".rstrip())
    return outcomes


def serve(
    config: ConfigOption = DEFAULT_CONFIG,
    host: Annotated[str, typer.Option(help="Where a local Prefect server listens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 4200,
) -> None:
    """Refresh on the config's schedule, under Prefect, until stopped."""
    from flows.orchestration import serve as serving

    serving.serve(config, host, port, say)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("nightfit-demo"),
    logs_only: Annotated[
        bool, typer.Option("--logs-only", help="Write the logs, with no config and no refresh.")
    ] = False,
) -> None:
    """Generate a call centre's log, and refresh it over a few nights."""
    from flows.config.project import load_config
    from flows.scaffold import demo as generated

    with writing_to(folder):
        written = generated.write_logs(folder) if logs_only else generated.write(folder)
    if logs_only:
        say(f"Wrote a generated log to {written}")
        return
    config = load_config(written)
    say(f"Wrote a generated log and its config to {folder}")
    nights = nights_between(generated.FIRST_NIGHT, generated.LAST_NIGHT)
    outcome = _refresh_each(config, nights)[-1]
    say(
        f"\n{summary.text(outcome.inputs)}\n\nThe drift and the held input were planted in the log."
    )
    say(f"Dashboard: {Path(config.locate(config.store)) / DASHBOARD}")
    say(f"Report:    {_report(config, outcome)}")
