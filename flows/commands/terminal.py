"""What the commands share: options, exit statuses and printing."""

import io
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows.config.channels import Channels
from flows.config.file import DEFAULT_NAME, DEFAULT_STORE, read_toml, store_at
from nightfit.errors import ConfigError
from reports.store.store import Store
from reports.summary import printable

WRONG_INPUT, HELD, DRIFT, OLD, FAILED = 2, 3, 4, 5, 6
DEFAULT_CONFIG = Path(DEFAULT_NAME)

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The config file.")
]
StoreOption = Annotated[
    str | None, typer.Option("--store", help="A store, in place of the config's.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def say(text: str) -> None:
    """Print a result."""
    typer.echo(printable(text))


def warn(text: str) -> None:
    """Print to standard error."""
    typer.echo(printable(text), err=True)


def say_json(document: object) -> None:
    """Print a result as JSON."""
    typer.echo(json.dumps(document, indent=1, allow_nan=False))


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Raise ConfigError if the block cannot write to a file or folder that the user has named."""
    try:
        yield
    except OSError as error:
        raise ConfigError(f"{path} cannot be written ({error.strerror}). Name another.") from None


def write_file(path: Path, content: bytes) -> None:
    """Write a file that the user has named, making its folder if need be."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def parse_date(flag: str, text: str) -> date:
    """The date that was given for a flag."""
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
    """The store that `--store` names, or the config's, or the default one if there is no config."""
    if store:
        return Store(store)
    if config == DEFAULT_CONFIG and not config.exists() and Path(DEFAULT_STORE).is_dir():
        return Store(DEFAULT_STORE)
    try:
        tables = read_toml(config)
    except ConfigError:
        # A config that has broken the night's run must not also hide the record of it.
        if (found := Channels.of(config).store) and found.exists():
            return found
        raise
    return store_at(
        str(tables.get("store", DEFAULT_STORE)), config.parent, tables.get("store_options")
    )


def choose(question: str, choices: Sequence[str]) -> int:
    """Ask on the terminal until one of the choices is picked, and give its index."""
    warn("\n".join([question, *(f"  {n}. {each}" for n, each in enumerate(choices, start=1))]))
    while not 1 <= (number := typer.prompt("Your choice", 1, type=int, err=True)) <= len(choices):
        warn(f"Give a number from 1 to {len(choices)}.")
    return int(number) - 1


def use_utf8() -> None:
    """Write UTF-8, so that no name in a log can crash a console that has an older code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
