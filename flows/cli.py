"""The `nightfit` command."""

import gc
import logging
import os
import sys
from importlib import metadata
from typing import Annotated

import typer

from flows.commands import exploring, managing, reading, refreshing, scoring, status
from flows.commands.terminal import WRONG_INPUT, say, use_utf8, warn
from flows.execution.workers import (
    collect_garbage_rarely,
    fork_workers_early,
    share_freed_memory,
    start_gate_early,
    stop_workers,
)
from nightfit.errors import NightfitError, TimedOutError

app = typer.Typer(
    help="Fits simulation inputs from raw timestamp logs, every night.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    refreshing.demo,
    exploring.init,
    refreshing.run,
    refreshing.serve,
    refreshing.backfill,
    scoring.backtest,
    exploring.fit,
    status.status,
    reading.history,
    reading.diff,
    reading.export,
    managing.promote,
    managing.rollback,
    reading.verify,
    managing.prune,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"nightfit {metadata.version('nightfit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    fork_workers_early()  # here, Ctrl-C during its imports ends the command quietly


def _worth_printing(record: logging.LogRecord) -> bool:
    return record.name != "nightfit.stages"


def main(arguments: list[str] | None = None) -> None:
    """Run a command: the one in `arguments`, or else the one that this process was started with."""
    if arguments is None:
        use_utf8()
        collect_garbage_rarely()
        share_freed_memory()
        if sys.argv[1:2] == ["run"]:
            start_gate_early()
    console = logging.StreamHandler()
    console.addFilter(_worth_printing)
    logging.getLogger("nightfit").handlers = [console]
    logging.getLogger("nightfit").setLevel(logging.INFO)
    try:
        app(arguments, prog_name="nightfit")
    except NightfitError as error:
        warn(f"error: {error}")
        if arguments is None and isinstance(error, TimedOutError):
            os._exit(WRONG_INPUT)  # Python would wait for the thread that is stuck
        sys.exit(WRONG_INPUT)
    finally:
        if arguments is None:  # the process is about to end
            stop_workers()
            gc.freeze()  # Python would spend a third of a second on a last collection
