"""What the commands share: options, exit statuses, printing and progress."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows.config.file import DEFAULT_NAME, DEFAULT_STORE, read_toml, resolve
from nightfit.errors import ConfigError
from reports.store.store import Store
from reports.summary import printable

WRONG_INPUT, HELD, DRIFT, OLD = 2, 3, 4, 5
DEFAULT_CONFIG = Path(DEFAULT_NAME)
_STAGES = {
    "locate": "Finding logs",
    "source": "Reading logs",
    "input": "Checking and fitting inputs",
    "replay": "Replaying queues",
    "further replay": "Replaying queues",
    "publish": "Writing the release",
}

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The config file.")
]
StoreOption = Annotated[
    str | None, typer.Option("--store", help="A store, in place of the config's.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def say(text: str = "") -> None:
    typer.echo(printable(text))


def warn(text: str) -> None:
    typer.echo(printable(text), err=True)


def say_json(document: object) -> None:
    typer.echo(json.dumps(document, indent=1, allow_nan=False))


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise ConfigError(f"{path} cannot be written ({error.strerror}). Name another.") from None


def parse_date(flag: str, text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1901 < day.year < 2200:
        raise ConfigError(
            f"{flag} is {text!r}, which is not a usable date. Write it as 2025-03-31."
        )
    return day


def open_store(config: Path, store: str | None) -> Store:
    if (
        store is None
        and config == DEFAULT_CONFIG
        and not config.exists()
        and Path(DEFAULT_STORE).is_dir()
    ):
        store = DEFAULT_STORE
    return Store(
        store or resolve(str(read_toml(config).get("store", DEFAULT_STORE)), config.parent)
    )


@contextmanager
def progress(prefix: str = "") -> Iterator[Callable[[str, int, int], None] | None]:
    """A live line on a terminal; nothing in a pipe or a log."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as bars
    from rich.console import Console

    parts = (
        bars.SpinnerColumn(),
        "{task.description}",
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*parts, console=Console(stderr=True), transient=True) as display:
        line = display.add_task(f"{prefix}Starting", total=1)

        def show(stage: str, done: int, total: int) -> None:
            display.update(
                line,
                description=prefix + _STAGES.get(stage, stage),
                completed=min(done, total - 1),
                total=total,
                refresh=True,
            )

        yield show
