"""What a reader is asked for, and what it yields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import pyarrow as pa

from checks.findings import Finding
from flows.config.sources import Source
from flows.extract import limits
from flows.extract.files import LogFile
from nightfit.arrays import Integers
from nightfit.errors import SourceError

SHOWN_OF_BROKEN_LINE = 200
# In place of a unit: Excel takes a typed 5:30 for hours, whatever was meant.
SHOWN_AS_HOURS = "h:mm"


@dataclass(frozen=True)
class Request:
    """What to read from one file, and how."""

    file: LogFile
    source: Source
    columns: tuple[str, ...] | None = None  # None asks for all of them
    block: int = 16 << 20  # bytes of text to a batch
    timestamps: frozenset[str] = frozenset()  # columns whose text may be given as timestamps
    threads: int = 1


@dataclass(frozen=True)
class Batch:
    """A run of a file's records, as they stand in the file."""

    header: tuple[str, ...]
    table: pa.Table  # the requested columns that the file has, under the names asked for
    rows: Integers  # numbered as a spreadsheet would show them
    broken: dict[int, str] = field(default_factory=dict)  # row to text; its values are null
    decimal_comma_likely: bool = False
    findings: tuple[Finding, ...] = ()  # each still lacks the fact `file`
    units: dict[str, str] = field(default_factory=dict)  # of columns, as the file states them


def column_key(name: str) -> str:
    """Return the form in which headers are compared: without case, spacing or underscores."""
    return "".join(name.replace("_", " ").replace("\ufeff", "").split()).casefold()


def match_columns(request: Request, header: Sequence[str]) -> dict[str, int]:
    """Return the place in the header of each requested column that it has.

    An exact match comes before a loose one. Raise SourceError if a column matches twice.
    """
    if len(header) > limits.MOST_COLUMNS:
        raise SourceError(
            f"{request.file.name} has {len(header):,} columns; the limit is "
            f"{limits.MOST_COLUMNS:,}. Check its delimiter and line ends."
        )
    if request.columns is None:
        return {name: header.index(name) for name in dict.fromkeys(header) if name}
    keys, found = [column_key(name) for name in header], {}
    for column in request.columns:
        places = _places(header, column) or _places(keys, column_key(column))
        places = places or _places(header, f"column_{column}")  # "2", in a file with no header
        if len(places) > 1:
            raise SourceError(
                f"{request.file.name} has {len(places)} columns called {column!r}. Rename all but "
                "one."
            )
        if places:
            found[column] = places[0]
    return found


def _places(names: Iterable[str], column: str) -> list[int]:
    return [index for index, name in enumerate(names) if name == column]


def cell_text(cell: object) -> str:
    """Write a typed value as text that reads back as the same value."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return (
            f"{'-' * (cell < timedelta())}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        )
    return str(cell)
