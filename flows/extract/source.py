"""Extracts one source: its files to a table of the records in the window."""

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date

import pyarrow as pa

from checks.dates import day_number, day_text
from checks.findings import Finding, distinct
from checks.record_findings import lost_am_and_pm, swapped_day_and_month
from flows.config.columns import ColumnPlan
from flows.config.nights import latest_window_end
from flows.config.project import Config
from flows.extract import column_plan
from flows.extract.assemble import assemble
from flows.extract.cache import Chunk, ChunkCache, DamagedEntryError
from flows.extract.chunks import ReadSettings, threads_for
from flows.extract.duplicates import find_duplicates
from flows.extract.events import pair_events
from flows.extract.files import LogFile
from flows.extract.formats.batch import column_key
from flows.extract.locate import cache_folder, faults_of
from flows.extract.order import settle_order
from flows.extract.source_rows import SourceRows
from flows.extract.table import Table
from flows.extract.unused_columns import find_unused_columns
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR
from flows.extract.window import Window
from nightfit.arrays import Integers
from nightfit.errors import EmptySourceError, SourceError

ROWS_FOR_HOURS = 20_000  # an even sample of this many shows which hours occur


@dataclass(frozen=True, eq=False)
class Extract:
    """A source's table, and what reading it showed about the source."""

    table: Table
    newest_file: str
    header: tuple[str, ...]  # of that file, with the requested columns spelt as the config has them
    absent: tuple[str, ...]  # requested columns that no file has
    findings: tuple[Finding, ...]
    active_days: tuple[int, int] | None  # the first and last in the window that have records
    last_day: int | None  # with records, before the window ends
    rows: SourceRows | None  # only where the source has an id or a suite to check them against
    parsed: tuple[str, ...]  # the files that were not in the cache
    records_by_day: Mapping[int, int]
    chunks: tuple[str, ...]  # the hashes of the records around the window


def extract(
    config: Config,
    name: str,
    files: Sequence[LogFile],
    as_of: date | None,
    wanted: ColumnPlan | None = None,
) -> Extract:
    """Read a source's files, through the cache, into a table of the records around the window.

    `wanted` is the column plan; by default, that of the config's inputs. Raise EmptySourceError if
    there are no records.
    """
    reading = ReadSettings(
        config.sources[name], wanted or column_plan.in_files(config, name), config.timezone
    )
    cache = ChunkCache(cache_folder(config, name) / "pieces", reading)
    with faults_of(config, name):
        try:
            result = _extract(config, name, reading, cache, files, as_of)
        except DamagedEntryError:
            cache.drop_damaged(files)
            result = _extract(config, name, reading, cache, files, as_of)
        cache.forget_all_but(files)
    pa.default_memory_pool().release_unused()
    return result


def _extract(
    config: Config,
    name: str,
    reading: ReadSettings,
    cache: ChunkCache,
    files: Sequence[LogFile],
    as_of: date | None,
) -> Extract:
    folder = cache_folder(config, name)
    with ThreadPoolExecutor(config.workers) as pool:
        by_file = list(pool.map(cache.chunks, files, threads_for(files, config.workers)))
    chunks = [chunk for each in by_file for chunk in each if chunk.info.rows]
    empty = [
        f.name for f, each in zip(files, by_file, strict=True) if not any(p.info.rows for p in each)
    ]
    if not chunks:
        raise EmptySourceError(f"{_some(empty)} is empty: there are no records. Check the export.")
    headers = {column for chunk in chunks for column in chunk.info.header}
    column_plan.check_settings(reading.source, headers | set(reading.columns))
    order = settle_order(chunks, reading.source.day_first)
    undated = _is_undated(chunks)
    days: Counter[int] = Counter()
    for chunk in chunks:
        days.update(dict(chunk.info.days[chunk.info.order_used(order)]))
    window, ahead = None, 0
    if days and not undated:
        window = Window.over(days, as_of, config.window_days)
        limit = latest_window_end(config.timezone)
        if window.end > day_number(limit) > min(days):
            ahead = sum(count for day, count in days.items() if day >= day_number(limit))
            past = {day: count for day, count in days.items() if day < day_number(limit)}
            window = Window.over(past, None, config.window_days)
    events = column_plan.events_of(reading.source)
    # A step can begin in any earlier file, so an event log is always read whole.
    # A user's suite must see the stray dates too, so only an edge that was asked for hides a file.
    seen = window.stated if window and reading.source.suite else window
    readers = config.readers_of(name)
    whole = events or any(each.reads_whole_log for each in readers)
    needed = [chunk for chunk in chunks if whole or _touches(chunk, order, seen)]
    table = replace(
        assemble(needed, reading.wanted, order, config.workers),
        window=window,
        never_loaded=sum(chunk.info.rows for chunk in chunks) - sum(p.info.rows for p in needed),
        timezone="UTC" if undated else config.timezone,
        source_zone="UTC" if undated else reading.source.timezone or config.timezone,
        undated=undated,
        units=_units(needed),
    )
    table = replace(table, duplicate=find_duplicates(table, reading.source.id))
    has_suites = reading.source.id or reading.source.suite
    rows = SourceRows(table, needed, reading, folder / "suite") if has_suites else None
    if events:
        table = pair_events(table, events)
    elif any(each.suggests_columns for each in readers):
        table = replace(
            table, unused_columns=find_unused_columns(folder / "hints", reading, needed)
        )
    newest = _newest([p for p in needed if _begins_in_time(p, order, window)] or chunks, order)
    found = [Finding.of("empty_file", len(empty), file=_some(empty))] if empty else []
    for finding in distinct(each for chunk in needed for each in chunk.info.findings):
        file = _some([p.file.name for p in needed if finding in p.info.findings])
        found.append(replace(finding, facts={"file": file, **finding.facts}))
    if ahead:
        found.append(Finding.of("future_rows", ahead, rows=ahead))
    if window and min(days) >= window.end:
        found.append(Finding.of("log_after_window", day=day_text(min(days))))
    elif window and max(days) < window.start:
        found.append(Finding.of("log_before_window", day=day_text(max(days))))
    found += [*lost_am_and_pm(_hours(table)), *swapped_day_and_month(days)]
    absent = set.intersection(*(set(chunk.info.absent) for chunk in chunks))
    before = [day for day in days if window and day < window.end]
    inside = [day for day in before if window and day >= window.start]
    return Extract(
        table=table,
        newest_file=newest.file.name,
        header=_header(newest, reading),
        absent=tuple(name for name in reading.columns if name in absent),
        findings=tuple(found),
        active_days=(min(inside), max(inside)) if inside else None,
        last_day=max(before, default=None),
        rows=rows,
        parsed=tuple(sorted(cache.parsed)),
        records_by_day=days,
        chunks=tuple(chunk.info.digest for chunk in needed),
    )


def _hours(table: Table) -> dict[str, Integers]:
    """The hour of the day in an even sample of each column of timestamps."""
    step = max(1, len(table) // ROWS_FOR_HOURS)
    times = {name: each[::step].observed for name, each in table.timestamps.items()}
    return {
        name: zones.to_wall(each, table.source_zone) // HOUR % 24 for name, each in times.items()
    }


def _some(names: Sequence[str]) -> str:
    """Name the first file, and count the others."""
    first, *others = dict.fromkeys(names)
    return first + (f" (like {len(others)} more)" if others else "")


def _units(chunks: Sequence[Chunk]) -> dict[str, str]:
    """The units that the files state for their columns, on which they must agree."""
    found: dict[str, tuple[str, str]] = {}
    for chunk in chunks:
        for column, unit in chunk.info.units.items():
            first, file = found.setdefault(column, (unit, chunk.file.name))
            if first != unit:
                raise SourceError(
                    f"{column} is in {first} in {file}, but in {unit} in {chunk.file.name}. Give "
                    "each a source of its own."
                )
    return {column: unit for column, (unit, _) in found.items()}


def _is_undated(chunks: Sequence[Chunk]) -> bool:
    kinds = {
        chunk.info.undated: chunk.file.name for chunk in chunks if any(chunk.info.days.values())
    }
    if len(kinds) > 1:
        raise SourceError(
            f"{kinds[True]} has times with no dates, but {kinds[False]} has dates. Name the "
            "column of dates with the source's date key."
        )
    return True in kinds


def _touches(chunk: Chunk, order: str, window: Window | None) -> bool:
    """Whether any of a chunk's timestamps may lie in the window."""
    reach = chunk.info.reach[chunk.info.order_used(order)]
    if window is None or reach is None:
        return True
    # A day's margin covers any zone's offset from UTC.
    return reach[1] >= (window.start - 1) * DAY and reach[0] < (window.end + 1) * DAY


def _begins_in_time(chunk: Chunk, order: str, window: Window | None) -> bool:
    days = chunk.info.days[chunk.info.order_used(order)]
    return window is None or not days or days[0][0] < window.end


def _newest(chunks: Sequence[Chunk], order: str) -> Chunk:
    """Return the chunk whose busiest day is the latest."""

    def busiest_day(chunk: Chunk) -> float:
        days = chunk.info.days[chunk.info.order_used(order)]
        if not days:
            return float("inf")
        _, busiest = max((records, day) for day, records in days)
        return busiest

    # A chunk with no dates may have lost its timestamp column; it counts as new if it is last.
    dated = [chunk for chunk in chunks[:-1] if busiest_day(chunk) < float("inf")]
    return max(reversed([*dated, chunks[-1]]), key=busiest_day)


def _header(chunk: Chunk, reading: ReadSettings) -> tuple[str, ...]:
    found = [
        column_plan.in_file(reading.source, n)
        for n in reading.columns
        if n not in chunk.info.absent
    ]
    spelling = {column_key(name): name for name in found}
    return tuple(
        dict.fromkeys([*(spelling.get(column_key(n), n) for n in chunk.info.header), *found])
    )
