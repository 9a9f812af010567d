"""A report whose rows count the arrivals of an interval, as arrivals known only to that tick."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from checks.records import Ledger, Reason
from flows.config.fields import seconds_in
from flows.config.inputs import ArrivalsSpec
from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR, MINUTE, SECOND, Column, State
from flows.extract.values.labels import combine
from flows.transform.measures import Measurer
from flows.transform.observations import Observations
from modeling.arrivals.watching import Watch, merged, watched_intervals
from nightfit.arrays import Floats, Integers, Mask
from nightfit.errors import ConfigError, SourceError

MOST_ARRIVALS = 20_000_000  # in the window; each is held in memory, as a log's row would be
MOST_INTERVALS = 20_000_000
ON_THE_GRID = 0.9  # of the steps between rows must be whole intervals
MOSTLY_SINGLE = 0.5  # of the intervals; otherwise their rows are of series that no input names
_FULL_SCALE = (*(10**n - 1 for n in range(3, 10)), 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)
UNNUMBERED = 1 << 39  # these arrivals' positions begin here, past those of any table's rows
_INTERVALS = [minutes * MINUTE for minutes in range(1440, 0, -1) if 1440 % minutes == 0]
_HOUR = re.compile(r"\D*?(\d\d?)(?:[:.h]?([0-5]\d))?(?::00)? ?([ap])?", re.IGNORECASE)


def time_of_day(column: str) -> int | None:
    """Microseconds after midnight, for a name such as `07:30`, `7pm` or `hour_7`."""
    found = _HOUR.match(column)
    if (
        found is None
        or int(found[1]) > 24
        or column[found.end(2 if found[2] else 1) :][:1].isdigit()
    ):
        return None
    hour = int(found[1])
    if found[3] and hour <= 12:
        hour = hour % 12 + 12 * (found[3].lower() == "p")
    return hour * HOUR + int(found[2] or 0) * MINUTE


def interval_of(wall: Integers) -> int | None:
    """The longest part of a day, in microseconds, by which these times nearly always step."""
    minutes: Integers = np.unique((wall + MINUTE // 2) // MINUTE)
    steps = (minutes[1:] - minutes[:-1]) * MINUTE
    if len(steps) == 0:
        return None
    for interval in _INTERVALS:
        if np.mean(steps % interval == 0) >= ON_THE_GRID:
            return interval
    return None


def by_interval(table: Table, spec: ArrivalsSpec) -> tuple[Table, int]:
    """The table with a row for each count, dated by its interval's start; and that interval."""
    table = _in_long_form(table, spec) if len(spec.count) > 1 else table
    column = table.timestamps[spec.time]
    wall = zones.to_wall(np.where(column.present, column.values, 0), table.timezone)
    if spec.count_interval:
        interval = round(seconds_in(spec.count_interval) * SECOND)
    else:
        interval = interval_of(wall[column.present]) or DAY
        steps = np.diff(np.unique(wall[column.present]))
        if len(steps) > 1 and steps.min() >= 7 * DAY:
            raise ConfigError(
                f"the rows of {spec.time} are a week or more apart, and counts can be of at most a "
                'day. If each is of one day, say so with count_interval = "1 day".'
            )
    phases, sizes = np.unique(
        wall[column.present] // SECOND * SECOND % interval, return_counts=True
    )
    phase = int(phases[np.argmax(sizes)]) if len(sizes) else 0
    if phase and interval - phase in (SECOND, MINUTE):  # 08:59:59 closes the interval before 09:00
        starts = wall // interval * interval
    else:
        phase = phase // MINUTE * MINUTE
        starts = phase + (wall - phase + interval // 2) // interval * interval
        starts -= interval * (spec.labelled_by == "end")
    moved = Column(zones.to_utc(starts, table.timezone), column.states)
    return replace(table, timestamps=table.timestamps | {spec.time: moved}), interval


def _in_long_form(table: Table, spec: ArrivalsSpec) -> Table:
    """A row for each cell of a table that has a column for each time of day."""
    offsets = [time_of_day(name) for name in spec.count]
    if None in offsets or len(set(offsets)) < len(offsets):
        raise ConfigError(
            f"count names several columns, so each must be named after its own time of day, such "
            f'as "07:00", but they are {", ".join(spec.count[:6])}.'
        )
    size, width = len(table), len(offsets)
    long = table.take(np.repeat(np.arange(size), width))
    dates = long.timestamps[spec.time]
    midnights = zones.to_wall(np.where(dates.present, dates.values, 0), table.timezone) // DAY * DAY
    states = np.where(dates.present, np.uint8(State.WALL), dates.states)
    times = zones.localize(
        Column(midnights + np.tile(np.array(offsets), size), states), table.timezone
    )
    cells = np.arange(size * width).reshape(width, size).T.ravel()
    counts = [table.numbers[name] for name in spec.count]
    stacked = Column(
        *(np.concatenate([getattr(c, n) for c in counts]) for n in ("values", "states"))
    )
    texts = pa.chunked_array(
        [c for name in spec.count for c in table.texts[name].chunks], pa.string()
    )
    return replace(
        long,
        timestamps=long.timestamps | {spec.time: times},
        numbers=long.numbers | {count_column(spec): stacked[cells]},
        texts=long.texts | {count_column(spec): texts.take(cells)},
    )


def count_column(spec: ArrivalsSpec) -> str:
    """The name under which `by_interval`'s table has the counts."""
    return spec.count[0] if len(spec.count) == 1 else f"{spec.count[0]} to {spec.count[-1]}"


def repeated_rows(table: Table, spec: ArrivalsSpec, used: Mask) -> Mask:
    """The earlier rows of an interval, in a report that mostly has just one for each."""
    rows, column = np.flatnonzero(used), table.timestamps[spec.time]
    rows = rows[column.states[rows] != State.REPEATED]  # autumn's hour rightly comes twice
    levels = (each.codes[rows].astype(np.uint64) for each in table.labels.values())
    cells = combine([column.values[rows].view(np.uint64), *levels])[::-1]
    _, last, sizes = np.unique(cells, return_index=True, return_counts=True)
    repeated = np.zeros(len(table), bool)
    if len(sizes) and np.mean(sizes == 1) > MOSTLY_SINGLE:
        repeated[rows] = True
        repeated[rows[::-1][last]] = False
    return repeated


def placeholders(counts: Floats) -> Mask:
    """The counts that are a counter's way to say that it failed, such as 9999."""
    suspect = np.isin(counts, _FULL_SCALE)
    usual = np.quantile(counts[~suspect], 0.99) if not suspect.all() else np.inf
    return np.asarray(suspect & (counts > 3 * usual))


def as_arrivals(
    rows: Observations, ledger: Ledger, wall: Integers, dated: Mask, interval: int, rule: str | None
) -> tuple[Observations, Watch | None]:
    """An observation for each arrival that the used `rows` count, and the time that they cover.

    `wall` is the start of the interval of every row of the table, used or not, if it is `dated`.
    """
    assert rows.wall is not None and rows.values is not None
    if len(rows) == 0:
        return replace(rows, values=None), None
    origin = int(rows.wall[0] // DAY * DAY + rows.wall[0] % interval)
    days = int((rows.wall.max() - origin) // DAY) + 1
    _refuse_too_many(rows.values, days * DAY // interval)
    size, cells = days * DAY // interval, (rows.wall - origin) // interval
    faulty = (ledger.reasons > np.uint8(Reason.DUPLICATE)) & dated & (wall >= origin)
    faulty &= ledger.reasons != np.uint8(Reason.AMBIGUOUS_CLOCK)  # the hour that spring leaves out
    spoilt = np.bincount((wall[faulty] - origin) // interval, minlength=size)[:size] > 0
    counts = np.bincount(cells, rows.values, size).astype(float).reshape(days, -1)
    reported = np.bincount(cells, minlength=size).reshape(days, -1) > 0
    has_zeros = not rows.values.all()
    known, missing = watched_intervals(counts, reported, spoilt.reshape(days, -1), has_zeros, rule)
    starts = origin + interval * np.flatnonzero(known)
    watch = Watch(merged(np.column_stack([starts, starts + interval])), interval / SECOND, missing)
    repeats = np.where(known.ravel()[cells], rows.values, 0).astype(np.int64)
    arrivals = replace(rows, values=None)[np.repeat(np.arange(len(rows)), repeats)]
    positions = UNNUMBERED + np.arange(len(arrivals))
    return replace(arrivals, positions=positions, tick=interval / SECOND), watch


def _refuse_too_many(counts: Floats, intervals: int) -> None:
    if counts.sum() > MOST_ARRIVALS or intervals > MOST_INTERVALS:
        raise SourceError(
            f"the window counts {counts.sum():,.0f} arrivals in {intervals:,} intervals, the "
            f"largest {counts.max():,.0f}, and the limit for each is {MOST_ARRIVALS:,}. Mend any "
            "wrong count, or shorten window."
        )


def measured(rows: Measurer, spec: ArrivalsSpec) -> Floats:
    """Each row's count. Placeholders and repeats of an interval are flagged."""
    name, column = count_column(spec), rows.table.numbers[count_column(spec)]
    if spec.missing_rows == "zero":  # a blank count is then a zero too
        states = np.where(column.states == State.MISSING, np.uint8(State.GOOD), column.states)
        numbers = rows.table.numbers | {name: Column(column.values, states)}
        rows.table = replace(rows.table, numbers=numbers)
    counts = rows.counts(name)
    rows.ledger.exclude(placeholders(counts), Reason.OUT_OF_BOUNDS, name)
    rows.ledger.exclude(repeated_rows(rows.table, spec, rows.ledger.used), Reason.DUPLICATE)
    return counts
