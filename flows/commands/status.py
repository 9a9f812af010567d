"""`status`: how the latest release stands, and whether the runs are happening."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Annotated

import typer

from checks.drift.findings import DriftStatus
from flows.commands.terminal import (
    DEFAULT_CONFIG,
    DRIFT,
    FAILED,
    HELD,
    OLD,
    ConfigOption,
    JsonOption,
    StoreOption,
    open_store,
    say,
    say_json,
)
from nightfit.errors import ConfigError, StoreError
from reports import summary
from reports.narrative import runs as sentences
from reports.store.manifest import Manifest
from reports.store.runs import Runs
from reports.store.store import REPORT


def status(
    config: ConfigOption = DEFAULT_CONFIG,
    store: StoreOption = None,
    max_age: Annotated[
        str | None, typer.Option(metavar="LENGTH", help='Such as "36 hours".')
    ] = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Tell the webhook of a missed or killed run.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show the latest release and run. Exits 3 on a hold, 4 on drift, 5 if stale, 6 on failure."""
    opened, now = open_store(config, store), datetime.now(UTC)
    if notify:
        from flows.operation.journal import Journal

        journal = Journal(config)
        journal.tell(journal.look_back())
    runs = opened.runs().as_seen_at(now)
    problems = sentences.problems(runs, now)
    if problems and opened.latest_version() is None:
        raise StoreError(f"{opened.name} has no release yet. {' '.join(problems)}")
    if store is None and config.exists() and opened.latest_version() is None:
        from flows.config.project import load_config

        load_config(config)  # a mistyped key may be why the store is not found
    latest = opened.latest()
    stopped, rolled_back = latest.stopped | runs.stopped, opened.rolled_back_from() is not None
    old = max_age is not None and _age(latest, runs, now) > _max_age_seconds(max_age)
    drifting = [name for name, state in latest.inputs.items() if state.drift == DriftStatus.DRIFT]
    missed = runs.is_overdue(now)
    if as_json:
        say_json(
            {
                "version": latest.version,
                "as_of": latest.as_of,
                "published_at": latest.published_at,
                "old": old,
                "held": latest.held,
                "drift": drifting,
                "stopped": list(stopped),
                "rolled_back": rolled_back,
                "missed": missed,
                "failed": runs.failure is not None,
                "last_run": asdict(runs.runs[-1]) if runs.runs else None,
                "problems": problems,
                "inputs": {name: asdict(state) for name, state in latest.inputs.items()},
            }
        )
    else:
        data = f" on data before {latest.as_of}" if latest.as_of else ""
        too_old = f": older than {max_age}" if old else ""
        published = sentences.minute(latest.published_at)
        say(f"Release {latest.version}{data}, published {published}{too_old}")
        if rolled_back:
            say(sentences.ROLLBACK_STANDS)
        for line in filter(None, [sentences.last_run(runs), *(f"problem: {p}" for p in problems)]):
            say(line)
        say(f"{summary.text(latest.inputs)}\n\nReport: {opened.path_of(latest.version, REPORT)}")
    stale = missed or stopped
    exits = (
        (old, OLD),
        (latest.held, HELD),
        (drifting, DRIFT),
        (stale, OLD),
        (runs.failure or runs.undelivered, FAILED),
    )
    raise typer.Exit(next((code for applies, code in exits if applies), 0))


def _age(latest: Manifest, runs: Runs, now: datetime) -> float:
    """Seconds since the release was last known to be up to date, which a quiet night also shows."""
    run, known_at = runs.last_success, latest.published_at
    if (
        run
        and run.ended_at
        and run.version == latest.version
        and not (latest.stopped or run.stopped)
    ):
        known_at = max(known_at, run.ended_at)
    return (now - datetime.fromisoformat(known_at)).total_seconds()


def _max_age_seconds(length: str) -> float:
    from flows.config.fields import seconds_in

    try:
        return seconds_in(length)
    except ValueError as error:
        raise ConfigError(f"--max-age: {error}") from None
