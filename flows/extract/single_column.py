"""Reads one column of numbers from one file, for `nightfit fit`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from checks.contrast import differ_in_rank
from checks.findings import distinct
from flows.config.sources import Source
from flows.extract.formats import catalogue
from flows.extract.formats.batch import SHOWN_AS_HOURS, Batch, Request
from flows.extract.formats.cells import unit_in
from flows.extract.locate import identify
from flows.extract.values.column import Column, State, as_text
from flows.extract.values.labels import merge_labels, parse_labels
from flows.extract.values.numbers import parse_numbers
from nightfit.arrays import Floats, Mask
from nightfit.errors import SourceError, suggest
from nightfit.units import SECONDS_IN
from reports.narrative.findings import said

_ROW_NUMBERS = ("", "unnamed: 0", "index", "rownames", "id")
ALL_COLUMNS = "values"
UNLIKE_COLUMNS = 0.001  # a test's level; columns that differ more are no single sample


@dataclass(frozen=True, eq=False)
class Values:
    """One column of numbers, without its missing values, and notes on what was left out."""

    column: str
    numbers: Floats
    censored: Mask | None
    unit: str
    notes: tuple[str, ...]


def read_values(
    path: Path,
    column: str | None,
    source: Source,
    censored: tuple[str, list[str]] | None,
    unit: str | None = None,
    all_columns: bool = False,
) -> Values:
    """Read a column of numbers, or the file's only such column if `column` is None.

    `censored` is a column, and the levels of it that mark a value as censored. Raise SourceError at
    the first value that is neither missing nor a number.
    """
    try:
        column, batches = _batches(path, column, source, censored and censored[0], all_columns)
    except OSError as error:
        raise SourceError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    except SourceError as error:
        raise SourceError(_with_sheet_option(str(error))) from None
    parts = [_parsed(path, batch, column, source) for batch in batches]
    units = [batch.units.get(column) for batch in batches]
    if unit is None and len(set(units)) > 1:
        raise SourceError(f"{path} gives {column} other units on other sheets. Use --sheet.")
    parsed = Column(*(np.concatenate([getattr(p, n) for p in parts]) for n in ("values", "states")))
    present, broken = parsed.present, [row for batch in batches for row in batch.broken]
    notes = [
        _with_sheet_option(said(replace(finding, facts={"file": str(path), **finding.facts})))
        for finding in distinct(each for batch in batches for each in batch.findings)
    ]
    if broken:
        notes.append(
            f"Row {broken[0]} is malformed or cut short; {len(broken):,} such are left out."
        )
    if blank := int(np.sum(~present)) - len(broken):
        notes.append(f"{blank:,} missing values (blank, NA or NaN) are left out.")
    marks = _censored(path, batches, *censored)[present] if censored else None
    texts = pa.concat_arrays([as_text(batch.table[column].combine_chunks()) for batch in batches])
    unit = unit or (None if units[0] == SHOWN_AS_HOURS else units[0])
    numbers, unit = _in_one_unit(f"{path}: {column}", parsed, texts, unit)
    return Values(column, numbers[present], marks, unit, tuple(notes))


def _with_sheet_option(text: str) -> str:
    """A reader's advice names the config's key, for which `nightfit fit` has an option."""
    return re.sub(r"Set the source's `?sheet`?", "Use --sheet", text)


def _batches(
    path: Path, column: str | None, source: Source, marker: str | None, all_columns: bool
) -> tuple[str, list[Batch]]:
    """The column's name, and the batches that hold it and the `marker`."""
    file = identify({path: str(path)})[0]
    if column is None:
        head = next(catalogue.read(Request(file, source, block=1 << 20)), None)
        if head is None or not len(head.table):
            raise SourceError(f"{path} is empty: there are no values to fit.")
        numeric = _columns_of_numbers(head, source, marker)
        if all_columns or (
            len(numeric) > 1 and not marker and _is_one_sample(head, numeric, source)
        ):
            whole = catalogue.read(Request(file, source, tuple(numeric)))
            return ALL_COLUMNS, [_line_by_line(batch, source) for batch in whole]
        if len(numeric) != 1:
            raise SourceError(
                f"{path} has {len(numeric)} columns of numbers. Name one with --column, or take "
                "them together with --all-columns (or, for one column with decimal commas, pass "
                f"--decimal ,). {suggest('', numeric or head.table.column_names)}"
            )
        column = numeric[0]
    names = (column, marker) if marker else (column,)
    batches = [batch for batch in catalogue.read(Request(file, source, names)) if len(batch.rows)]
    if not batches:
        raise SourceError(f"{path} is empty: there are no values to fit.")
    for batch in batches:
        for name in set(names) - set(batch.table.column_names):
            raise SourceError(f"{path} has no column {name!r}. {suggest(name, batch.header)}")
    return column, batches


def _numbers(batch: Batch, column: str, source: Source) -> Column:
    decimal = source.decimal or ("," if batch.decimal_comma_likely else ".")
    return parse_numbers(batch.table[column].combine_chunks(), source.missing, decimal)


def _columns_of_numbers(batch: Batch, source: Source, besides: str | None) -> list[str]:
    """The columns that hold numbers, other than one that only counts the rows."""
    columns: list[str] = [column for column in batch.table.column_names if column != besides]
    if len(columns) == 1:
        return columns
    found = []
    for column in columns:
        numbers = _numbers(batch, column, source)
        counts_rows = len(numbers.observed) > 4 and np.all(np.diff(numbers.observed) == 1)
        if numbers.present.mean() >= 0.5 and column.lower() not in _ROW_NUMBERS and not counts_rows:
            found.append(column)
    return found


def _is_one_sample(batch: Batch, numeric: Sequence[str], source: Source) -> bool:
    """Whether a file is just numbers, several to a line, as Arena's Input Analyzer takes them."""
    unnamed = [f"column_{place + 1}" for place in range(len(batch.header))]
    if list(numeric) != unnamed:
        return False
    columns = [_numbers(batch, name, source).observed for name in numeric]
    return not differ_in_rank(columns, UNLIKE_COLUMNS)


def _line_by_line(batch: Batch, source: Source) -> Batch:
    """All a batch's values as one column, in reading order. A short line counts too."""
    cells = zip(
        *(as_text(each.combine_chunks()).to_pylist() for each in batch.table.columns), strict=True
    )
    texts, rows = [], []
    for row, line in zip(batch.rows.tolist(), cells, strict=True):
        marks = ";" if batch.decimal_comma_likely or source.decimal == "," else ",;"
        own = (
            batch.broken[row].translate(dict.fromkeys(map(ord, marks), " ")).split()
            if row in batch.broken
            else line
        )
        found = [cell for cell in own if cell and cell.strip()]
        texts += found
        rows += [row] * len(found)
    table = pa.table({ALL_COLUMNS: pa.array(texts, pa.string())})
    return replace(batch, table=table, rows=np.array(rows, np.int64), broken={}, units={})


def _parsed(path: Path, batch: Batch, column: str, source: Source) -> Column:
    raw = batch.table[column].combine_chunks()
    try:
        parsed = parse_numbers(raw, source.missing, source.decimal, batch.decimal_comma_likely)
    except SourceError as error:
        raise SourceError(
            f"{path}, column {column!r}: {error} With `nightfit fit`, that is --decimal."
        ) from None
    if len(bad := np.flatnonzero(parsed.states == State.UNPARSEABLE)):
        raise SourceError(
            f"{path}, row {batch.rows[bad[0]]}: {column} holds "
            f"{as_text(raw)[int(bad[0])].as_py()[:60]!r}, which is not "
            "a finite number or a length such as 1:05:30. Mend it, or name it with --missing."
        )
    return parsed


def _censored(path: Path, batches: Sequence[Batch], column: str, levels: list[str]) -> Mask:
    """Which records have one of the levels. Raise SourceError if none has any."""
    labels = merge_labels([parse_labels(b.table[column].combine_chunks(), ()) for b in batches])
    marks = labels.among(levels)
    only_negatives = labels.among(["0", "false", "no", ""]).all()
    if not marks.any() and not only_negatives:
        raise SourceError(
            f"{path}: --censored asks for {column} {', '.join(levels)!r}, which no record has. "
            f"{suggest(levels[0], labels.tally())}"
        )
    return marks


def _in_one_unit(
    name: str, column: Column, texts: pa.Array, unit: str | None
) -> tuple[Floats, str]:
    """The values and their unit: seconds if any is written as a length, or else `unit`."""
    bare, lengths, two_parts = (
        column.states == state for state in (State.GOOD, State.SECONDS, State.TWO_PARTS)
    )
    if unit is None and two_parts.any():
        raise SourceError(
            f"{name} has values such as {texts.filter(two_parts)[0].as_py()}. Pass --unit minutes "
            "if that is minutes and seconds, or --unit hours if it is hours and minutes."
        )
    if not lengths.any() and not (two_parts.any() and unit not in ("minutes", "hours")):
        return column.values, unit or ""
    if unit is None and np.any(column.values[bare]):
        words = pc.unique(pc.replace_substring_regex(texts.filter(lengths), r"^[\d., ]+", ""))
        if len(units := set(map(unit_in, words.to_pylist()))) > 1 or None in units:
            raise SourceError(
                f"{name} has bare numbers such as {texts.filter(bare)[0].as_py()} among lengths "
                f"such as {texts.filter(lengths)[0].as_py()}. Give the numbers' unit with --unit."
            )
        unit = units.pop()
    scales = np.where(bare, SECONDS_IN[unit or "seconds"], 1.0)
    scales[two_parts] = 3600 if unit == "hours" else 60
    return column.values * scales, "seconds"
