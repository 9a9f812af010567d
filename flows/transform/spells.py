"""The spells that machines spend in a state, from polls of that state or from its changes."""

from dataclasses import dataclass

import numpy as np

from checks.records import Ledger, Reason
from flows.config.inputs import DurationSpec
from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY
from flows.extract.values.labels import combine
from flows.transform import scope
from modeling.labels import BLANK
from nightfit.arrays import Floats, Integers, Mask

REPEATING = 0.5  # of the rows must repeat their machine's state, for the log to be of polls
LONGEST_STEP = 5  # usual steps between polls; across more, the state is not known


@dataclass(frozen=True, eq=False)
class Spells:
    """Each spell's length in microseconds, on the row that begins it."""

    lengths: Floats
    censored: Mask
    single_polls: float  # the share of the spells that one regular poll is all there is of


@dataclass(frozen=True, eq=False)
class _History:
    """A table's rows by machine and time, with how long each one's state is known to last."""

    rows: Integers
    first: Mask  # of its machine
    lasts: Integers
    followed: Mask  # by its machine's next row, with no break in the log between
    poll: float | None  # the usual step, unless the log is of changes


def find_spells(table: Table, ledger: Ledger, spec: DurationSpec) -> Spells:
    """Measure the spells, and give every row that does not begin one its reason.

    A spell whose start was not seen is left out, and one whose end was not is censored.
    """
    history = _history(table, spec, ledger)
    rows, first = history.rows, history.first
    inside = scope.satisfies(table, spec.in_state)[rows]
    if spec.until:
        member = ~scope.satisfies(table, spec.until)[rows]
        inside &= member
        unbroken = ~np.roll(first, -1)  # the clock only pauses while the log is broken
    else:
        member, unbroken = inside, history.followed
    joined = np.roll(unbroken & member, 1) & member & ~first
    spell = np.cumsum(member & ~joined) - 1
    begins = np.flatnonzero(member & ~joined)
    ends = np.flatnonzero(member & ~np.roll(joined, -1))
    start_seen = np.roll(unbroken, 1)[begins] & ~first[begins]
    end_seen = unbroken[ends]
    if not spec.until:
        start_seen |= first[begins] & (history.poll is None)
    elif np.any(first[begins] & ~end_seen):
        # Leaving out a machine that never failed would shorten the times, so every first one stays.
        start_seen |= first[begins]
    lengths = np.bincount(spell[inside], history.lasts[inside], len(begins))
    which, places = np.unique(spell[inside], return_index=True)
    heads = rows[np.flatnonzero(inside)[places]]

    size = len(table)
    ledger.exclude(scope.marked(size, rows[~inside]), Reason.FILTERED)
    ledger.exclude(~scope.marked(size, heads), Reason.SAME_SPELL)
    ledger.exclude(scope.marked(size, heads[~start_seen[which]]), Reason.FIRST_EVENT)
    just_begun = ~end_seen[which] & (lengths[which] == 0)
    ledger.exclude(scope.marked(size, heads[just_begun]), Reason.STILL_OPEN)
    by_row = np.zeros(size)
    by_row[heads] = lengths[which]
    single = np.mean(lengths[which] == history.poll) if len(which) else 0.0
    return Spells(by_row, scope.marked(size, heads[~end_seen[which]]), float(single))


def _history(table: Table, spec: DurationSpec, ledger: Ledger) -> _History:
    """Rows that are filtered or before the window still show when a later spell begins."""
    column, (name,) = table.timestamps[str(spec.time)], spec.in_state
    usable = column.present & ~table.duplicate & ~table.broken
    if table.window:
        usable &= column.values < zones.to_utc(np.array([table.window.end * DAY]), table.timezone)
    rows = np.flatnonzero(usable)
    keys = combine([table.keys[each][rows] for each in spec.key] or [np.ones(len(rows), np.uint64)])
    order = np.lexsort((column.values[rows], keys))
    rows, keys = rows[order], keys[order]
    # A blank between two rows of one state is passed over. Any other ends what is known.
    blank, codes = table.labels[name].among([BLANK])[rows], table.labels[name].codes[rows]
    known = np.flatnonzero(~blank)
    if len(known) and blank.any():
        after = np.clip(np.searchsorted(known, np.arange(len(rows))), 1, len(known) - 1)
        before, after = known[after - 1], known[after]
        kept = ~blank | (codes[before] != codes[after]) | (keys[before] != keys[after])
        rows, keys, blank, codes = rows[kept], keys[kept], blank[kept], codes[kept]
    ledger.exclude(scope.marked(len(table), rows[blank]), Reason.MISSING, name)
    times, first = column.values[rows], np.append(True, keys[1:] != keys[:-1])[: len(rows)]
    last, steps = np.roll(first, -1), np.roll(times, -1) - times
    repeats = (codes == np.roll(codes, -1))[~last]
    if len(repeats) == 0 or repeats.mean() <= REPEATING:
        lasts = np.where(last, times.max(initial=0) - times, steps)
        return _History(rows, first, lasts, ~last & ~blank & ~np.roll(blank, -1), None)
    poll = float(np.median(steps[~last & (steps > 0)])) if np.any(steps[~last]) else 0.0
    followed = ~last & (steps <= LONGEST_STEP * poll) & ~blank & ~np.roll(blank, -1)
    return _History(rows, first, steps * followed, followed, poll)
