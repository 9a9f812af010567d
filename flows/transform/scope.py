"""Which records an input is about: the window, excluded dates, filters and duplicates."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from checks.dates import day_number
from checks.records import Ledger, Reason
from flows.config.input_keys import Condition
from flows.config.sources import Source
from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY, Column, State
from flows.extract.values.labels import combine
from nightfit.arrays import Integers, Mask


def placed(table: Table, name: str) -> Integers | None:
    """Each record's timestamp in the named column, or None if no record has any timestamp.

    A record that lacks it takes another of its own timestamps, or else its neighbour's.
    """
    column = table.timestamps[name]
    known = column.present
    if known.all():
        return column.values
    times = column.values.copy()
    for other in table.timestamps.values():
        usable = ~known & other.present
        times[usable], known = other.values[usable], known | usable
    dated, undated = np.flatnonzero(known), np.flatnonzero(~known)
    if len(dated) == 0:
        return None
    previous = np.maximum(np.searchsorted(dated, undated) - 1, 0)  # or the first, if none is before
    times[undated] = times[dated[previous]]
    return times


def apply_window(ledger: Ledger, table: Table, days: Integers, excluded: Collection[date]) -> None:
    """Exclude the records outside the window, and those on excluded dates.

    An edge that was not asked for only keeps stray dates out, so a record beyond it stays if its
    first timestamp column is inside the window.
    """
    window = table.window
    if window is None:
        return
    early, late = days < window.start, days >= window.end
    for outside, stated in ((early, window.start_stated), (late, window.end_stated)):
        if stated or not outside.any():
            continue
        rows = np.flatnonzero(outside)
        first = next(iter(table.timestamps.values()))[rows]
        rows, times = rows[first.present], first.values[first.present]
        first_days = zones.to_wall(times, table.timezone) // DAY
        outside[rows] = (first_days < window.start) | (first_days >= window.end)
    ledger.exclude(early | late, Reason.OUTSIDE_WINDOW)
    if excluded:
        ledger.exclude(np.isin(days, list(map(day_number, excluded))), Reason.EXCLUDED_DATE)


def satisfies(table: Table, condition: Condition) -> Mask:
    """Which records meet the condition in every column that it names."""
    keep = np.ones(len(table), bool)
    for column, levels in condition.items():
        if levels.among is not None:
            keep &= table.labels[column].among(levels.among)
        if levels.besides:
            keep &= ~table.labels[column].among(levels.besides)
    return keep


def wanted(table: Table, source: Source, where: Condition) -> Mask:
    """Which records meet an input's condition, and none of those that the source leaves out."""
    keep = satisfies(table, where)
    for condition in source.leave_out:
        keep &= ~satisfies(table, condition)
    return keep


def require(ledger: Ledger, table: Table, name: str, column: Column) -> None:
    """Exclude the records whose value in this column is unpaired, missing or unparseable."""
    if name in table.unpaired:
        ledger.exclude(table.unpaired[name], Reason.UNPAIRED, name)
    require_present(ledger, name, column)


def require_present(ledger: Ledger, name: str, column: Column) -> None:
    """Exclude the records whose value in this column is missing or unparseable."""
    if column.states.any():
        ledger.exclude(column.states == State.MISSING, Reason.MISSING, name)
        ledger.exclude(column.states == State.UNPARSEABLE, Reason.UNPARSEABLE, name)


def by_key_and_time(
    ledger: Ledger, table: Table, columns: Sequence[str], times: Integers | None
) -> tuple[Integers, Mask]:
    """The used records in order of key and then time, and which of them starts a key."""
    rows = np.flatnonzero(ledger.used)
    keys = combine([table.keys[name][rows] for name in columns] or [np.ones(len(rows), np.uint64)])
    order = np.lexsort((rows if times is None else times[rows], keys))
    keys = keys[order]
    starts = np.ones(len(rows), bool)
    starts[1:] = (keys[1:] != keys[:-1]) | (keys[1:] == 0)  # a blank key matches nothing
    return rows[order], starts


def marked(size: int, positions: Integers) -> Mask:
    """A mask of this size that is true at these positions."""
    mask = np.zeros(size, bool)
    mask[positions] = True
    return mask
