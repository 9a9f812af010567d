"""Parses a file into chunks: typed batches that depend on that file alone, and can be cached.

A chunk's columns are `row`, `number|NAME`, `label|NAME`, `key|NAME` and, for timestamps under each
order of day and month, `clock|ORDER|NAME`. `state|COLUMN` holds each value's `State`, and
`text|NAME` the text of any that could not be read.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from checks.findings import Finding
from flows.config.columns import ColumnPlan
from flows.config.sources import ELAPSED_FORMATS, Source
from flows.extract.column_plan import date_column, in_file, own_date, setting_of, with_dates
from flows.extract.files import LogFile
from flows.extract.formats import catalogue
from flows.extract.formats.batch import Batch, Request
from flows.extract.prefetch import prefetch_map
from flows.extract.values import dating, zones
from flows.extract.values.column import DAY, Column, State, as_text
from flows.extract.values.dates import ORDERS
from flows.extract.values.labels import hash_keys, parse_labels, parse_verbatim
from flows.extract.values.numbers import parse_numbers
from flows.extract.values.timestamps import ANY_ORDER, Readings, parse_timestamps
from nightfit.arrays import Integers, Json
from nightfit.errors import SourceError

T = TypeVar("T")
LONGEST_SHOWN = 200  # characters of a value that could not be read


@dataclass(frozen=True)
class ReadSettings:
    """All that decides what a file's chunks hold."""

    source: Source
    wanted: ColumnPlan
    timezone: str  # of the operation, whose days the window counts

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column to read: those in the plan, and the dates of its timestamps."""
        return with_dates(self.source, self.wanted)

    @property
    def plain_timestamps(self) -> frozenset[str]:
        """The file's columns that are used only as timestamps, and in no stated format."""
        source, plan = self.source, self.wanted
        dates = (*source.date, *source.dates.values())
        stated = (name for name in plan.timestamps if setting_of(source, source.formats, name))
        others = (*plan.numbers, *plan.labels, *plan.keys, *dates, *stated)
        as_text = {in_file(source, name) for name in others}
        return frozenset(in_file(source, name) for name in plan.timestamps) - as_text


@dataclass(frozen=True)
class ChunkInfo:
    """What is known about a chunk without loading it."""

    rows: int
    stored: list[str]  # the chunk's own columns
    blank: list[str]  # those left out, as they hold no text or no state but GOOD
    header: list[str]
    absent: list[str]  # columns in the plan that the file lacks
    undated: bool
    votes: dict[str, int]  # how many dates fit each set of day and month orders
    example: str  # a date that reads differently under another order
    findings: list[Finding]  # each still lacks the fact `file`
    # By order of day and month: records per day of the first timestamp, and the span of them all.
    days: dict[str, list[tuple[int, int]]]
    reach: dict[str, tuple[int, int] | None]
    units: dict[str, str] = field(default_factory=dict)  # by column, as the file states them
    digest: str = ""  # of the stored chunk, which renaming or compressing its file leaves alike

    @classmethod
    def from_json(cls, info: Json) -> "ChunkInfo":
        """Read what `asdict` gave, as the cache holds it."""
        return replace(cls(**info), findings=[Finding(**each) for each in info["findings"]])

    def order_used(self, order: str) -> str:
        """Return `order`, or ANY_ORDER if this chunk's dates read the same in every order."""
        return order if order in self.days else ANY_ORDER


def read_chunks(
    file: LogFile, reading: ReadSettings, threads: int = 1
) -> Iterator[tuple[pa.Table, ChunkInfo]]:
    """Parse a file, and yield each chunk's table and summary in order."""
    columns = tuple(dict.fromkeys(in_file(reading.source, name) for name in reading.columns))
    request = Request(
        file, reading.source, columns, timestamps=reading.plain_timestamps, threads=threads
    )
    batches = catalogue.read(request)
    return prefetch_map(lambda batch: ChunkParser(file, reading, batch).parse(), batches, threads)


def threads_for(files: Sequence[LogFile], workers: int) -> list[int]:
    """Give each file a share of the workers in proportion to its size, and at least one."""
    total = max(sum(file.size for file in files), 1)
    return [max(math.ceil(workers * file.size / total), 1) for file in files]


@dataclass(frozen=True)
class ChunkParser:
    """Turns one batch of raw columns into a typed chunk."""

    file: LogFile
    reading: ReadSettings
    batch: Batch

    def _has(self, name: str) -> bool:
        return in_file(self.reading.source, name) in self.batch.table.column_names

    def _raw(self, name: str) -> pa.Array:
        if not self._has(name):
            return pa.nulls(len(self.batch.rows), pa.string())
        column = self.batch.table[in_file(self.reading.source, name)]
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()

    def _parse_column(self, name: str, parser: Callable[[pa.Array, tuple[str, ...]], T]) -> T:
        try:
            return parser(self._raw(name), self.reading.source.missing)
        except SourceError as error:
            raise SourceError(f"{self.file.name}, column {name!r}: {error}") from None

    def parse(self) -> tuple[pa.Table, ChunkInfo]:
        """Return the chunk's columns, without the blank ones, and its summary."""
        source, plan, batch = self.reading.source, self.reading.wanted, self.batch
        columns = {"row": pa.array(batch.rows.astype(np.uint32))}
        columns["text|"] = _sparse(
            len(batch.rows),
            np.searchsorted(batch.rows, list(batch.broken)),
            list(batch.broken.values()),
        )
        for name in plan.numbers:
            parser = partial(
                parse_numbers, decimal=source.decimal, comma_likely=batch.decimal_comma_likely
            )
            numbers = self._parse_column(name, parser)
            columns |= _stored(f"number|{name}", numbers)
            columns[f"text|{name}"] = self._unread(name, [numbers])
        for name in plan.labels:
            columns[f"label|{name}"] = self._parse_column(
                name, parse_verbatim if plan.verbatim else parse_labels
            )
        for name in plan.keys:
            columns[f"key|{name}"] = pa.array(self._parse_column(name, hash_keys))
        readings = {
            name: self._dated_timestamp(name)
            for name in plan.timestamps
            if name not in source.date[:1]
        }
        dates = self._dates()
        every = list(readings.values())
        if dates:
            every.append(dates)
        votes = sum((each.votes for each in every), Counter[str]())
        by_order, undated = {}, False
        for order in ORDERS if votes else (ANY_ORDER,):
            by_order[order], undated = self._placed(readings, dates, order)
            for name, timestamp in by_order[order].items():
                columns |= _stored(f"clock|{order}|{name}", timestamp)
        for name in plan.timestamps:
            columns[f"text|{name}"] = self._unread(name, [each[name] for each in by_order.values()])
        zone = "UTC" if undated else self.reading.timezone
        blank = [key for key, column in columns.items() if _is_blank(key, column)]
        columns = {key: column for key, column in columns.items() if key not in blank}
        info = ChunkInfo(
            rows=len(batch.rows),
            stored=list(columns),
            blank=blank,
            header=list(batch.header),
            absent=[name for name in self.reading.columns if not self._has(name)],
            undated=undated,
            votes=dict(votes),
            example=max((each.example for each in every), default=""),
            units={
                name: unit
                for name in plan.numbers
                if (unit := batch.units.get(in_file(source, name)))
            },
            findings=[*batch.findings, *self._unzoned(readings)],
            days={
                order: _days(list(timestamps.values()), zone)
                for order, timestamps in by_order.items()
            },
            reach={
                order: _reach(list(timestamps.values())) for order, timestamps in by_order.items()
            },
        )
        return pa.table(columns), info

    def _timestamp(self, name: str) -> Readings:
        source = self.reading.source
        zone = source.timezone or self.reading.timezone
        is_date = name in (*source.date, *source.dates.values())
        parser = partial(
            parse_timestamps,
            pattern=setting_of(source, source.formats, name),
            beside_date=bool(source.date or own_date(source, name)) and not is_date,
            zone=zone,
        )
        readings = self._parse_column(name, parser)
        if source.origin and setting_of(source, source.formats, name) in ELAPSED_FORMATS:
            elapsed = readings.under(ANY_ORDER)
            return Readings({ANY_ORDER: dating.since(elapsed, source.origin, zone)})
        return readings

    def _dated_timestamp(self, name: str) -> Readings:
        """Parse a timestamp column, and join it to its own column of dates if it has one."""
        times = self._timestamp(name)
        if not (column := own_date(self.reading.source, name)):
            return times
        days = self._timestamp(column)
        votes = times.votes + days.votes
        by_order = {
            order: dating.on_own_date(times.under(order), days.under(order))
            for order in (ORDERS if votes else (ANY_ORDER,))
        }
        return Readings(by_order, votes, days.example or times.example)

    def _dates(self) -> Readings | None:
        """Parse the source's date, which is one column or year, month and day."""
        names = self.reading.source.date
        if len(names) < 3:
            return self._timestamp(names[0]) if names else None
        parts = [pc.replace_substring_regex(as_text(self._raw(n)), r"\.0*$|\s", "") for n in names]
        joined = pc.binary_join_element_wise(*parts, "-")
        joined = pc.replace_substring_regex(joined, r"^(\d\d)-", r"20\1-")
        return parse_timestamps(pc.replace_substring_regex(joined, r"^(.*-)?(NA)?(-.*)?$", ""), ())

    def _placed(
        self, readings: dict[str, Readings], dates: Readings | None, order: str
    ) -> tuple[dict[str, Column], bool]:
        """Return the timestamps in UTC, and whether the log turned out to have no dates."""
        source, plan = self.reading.source, self.reading.wanted
        days = dates.under(order) if dates else None
        timestamps = {
            name: readings[name].under(order) if name in readings else days
            for name in plan.timestamps
        }
        typed = {name: timestamp for name, timestamp in timestamps.items() if timestamp is not None}
        if not typed:
            return {}, False
        first = typed[plan.timestamps[0]]
        dateless = np.count_nonzero(first.states == np.uint8(State.TIME_OF_DAY))
        undated = days is None and dateless > np.count_nonzero(first.present) / 2
        typed = dating.give_dates(typed, dating.count_days(first) if undated else days, plan)
        zone = "UTC" if undated else source.timezone or self.reading.timezone
        in_utc = {name: zones.localize(timestamp, zone) for name, timestamp in typed.items()}
        return in_utc, bool(undated)

    def _unzoned(self, readings: dict[str, Readings]) -> list[Finding]:
        """Warn if no zone is set and only some of the timestamps carry an offset."""
        if self.reading.source.timezone or self.reading.timezone != "UTC":
            return []
        states = [column.states for each in readings.values() for column in each.by_order.values()]
        with_offset = any(np.any(each == np.uint8(State.GOOD)) for each in states)
        if not with_offset or not any(np.any(each == np.uint8(State.WALL)) for each in states):
            return []
        return [Finding.of("mixed_offsets")]

    def _unread(self, name: str, readings: list[Column]) -> pa.Array:
        """Return the text of each value that could not be parsed, with nulls elsewhere."""
        unread = (each.states == np.uint8(State.UNPARSEABLE) for each in readings)
        bad = np.flatnonzero(reduce(np.logical_or, unread))
        if len(bad) == 0:
            return pa.nulls(len(self.batch.rows))
        texts = as_text(self._raw(name).take(bad))
        source = self.reading.source
        column = own_date(source, name) or date_column(source)
        if column not in (None, name):
            dates = as_text(self._raw(str(column)).take(bad))
            texts = pc.binary_join_element_wise(dates, texts, " ", null_handling="replace")
        return _sparse(len(self.batch.rows), bad, pc.utf8_slice_codeunits(texts, 0, LONGEST_SHOWN))


def _is_blank(key: str, column: pa.Array) -> bool:
    if key.startswith("state|"):
        return not column.to_numpy().any()
    return key.startswith("text|") and column.null_count == len(column)


def blank_column(key: str, size: int) -> pa.Array:
    """Rebuild a column that was not stored: states that are all GOOD, or text that is all null."""
    if key.startswith("state|"):
        return pa.array(np.full(size, State.GOOD, np.uint8))
    return pa.nulls(size, pa.string())


def _sparse(size: int, positions: Integers, texts: Any) -> pa.Array:
    if len(positions) == 0:
        return pa.nulls(size)  # untyped, it takes no memory, and it is never stored
    chosen = np.zeros(size, bool)
    chosen[positions] = True
    return pc.replace_with_mask(pa.nulls(size, pa.string()), chosen, pa.array(texts, pa.string()))


def _stored(key: str, column: Column) -> dict[str, pa.Array]:
    return {key: pa.array(column.values), f"state|{key}": pa.array(column.states)}


def _days(timestamps: list[Column], zone: str) -> list[tuple[int, int]]:
    """Count the records of each local day, by the first column that has any timestamps."""
    observed = (timestamp.observed for timestamp in timestamps)
    times = next((values for values in observed if len(values)), None)
    if times is None:
        return []
    wall = zones.to_wall(times, zone)
    first, last = int(wall.min()) // DAY, int(wall.max()) // DAY
    counts = np.array([len(wall)]) if first == last else np.bincount(wall // DAY - first)
    return [(first + int(day), int(counts[day])) for day in np.flatnonzero(counts)]


def _reach(timestamps: list[Column]) -> tuple[int, int] | None:
    """Return the earliest and the latest timestamp in these columns, if they have any."""
    observed = (timestamp.observed for timestamp in timestamps)
    times = [values for values in observed if len(values)]
    if not times:
        return None
    return min(int(each.min()) for each in times), max(int(each.max()) for each in times)
