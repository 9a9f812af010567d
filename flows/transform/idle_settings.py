"""Finds the settings that match no record, column or day: most likely slips of the pen."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from checks.dates import date_of, day_text
from checks.findings import Finding
from flows.config.input_keys import Logged
from flows.config.inputs import InputConfig
from flows.config.nights import today
from flows.config.project import Config
from flows.config.sources import Source
from flows.extract import column_plan
from flows.extract.formats.batch import column_key
from flows.extract.source import Extract
from flows.extract.table import Table
from nightfit.errors import suggest

FEWEST_ROWS = 20  # in a smaller log, a level can well be absent


def of_levels(table: Table, spec: Logged, source: Source) -> Iterator[Finding]:
    """A finding for each level that an input names and no record has."""
    conditions = [*spec.conditions().items(), *(("leave_out", each) for each in source.leave_out)]
    asked = [
        (key, column, level)
        for key, condition in conditions
        for column, levels in condition.items()
        for level in (*(levels.among or ()), *levels.besides)
    ]
    for key, column, level in asked:
        if len(table) and level and not table.labels[column].among([level]).any():
            hint = suggest(level, table.labels[column].tally())
            yield Finding.of("unknown_level", key=key, column=column, level=level, hint=hint)
    for key, columns in spec.key_columns().items():
        for column in columns:
            if len(table) >= FEWEST_ROWS and not table.keys[column].any():
                yield Finding.of("blank_key", key=key, column=column)


def of_source(config: Config, name: str, extract: Extract) -> Iterator[Finding]:
    """A finding for each of a source's settings that does nothing."""
    source, table = config.sources[name], extract.table
    plan = column_plan.in_files(config, name)
    timestamps = (*plan.timestamps, *source.date, *source.dates.values())
    uses: Mapping[str, Sequence[str]] = {
        "formats": timestamps,
        "dates": plan.timestamps,
        "units": plan.numbers,
        "factors": plan.numbers,
    }
    read = column_plan.with_dates(source, plan)
    for key, columns in uses.items():
        for column in getattr(source, key):
            if _among(config, name, column, read) and not _among(config, name, column, columns):
                read_as = "number" if columns is plan.numbers else "timestamp"
                yield Finding.of("unread_column", key=key, column=column, read_as=read_as)
    known = set(map(column_key, extract.header))
    for own, in_file in source.columns.items():
        if own not in read and column_key(in_file) not in known:
            yield Finding.of("unknown_column", column=in_file)
    if source.window_column and not source.url:
        yield Finding.of("idle_key", key="window_column", because="not_a_database")
    if source.max_age and table.window is None:
        yield Finding.of("idle_key", key="max_age", because="undated")
    for column in source.id:
        if len(table) >= FEWEST_ROWS and column in table.keys and not table.keys[column].any():
            yield Finding.of("blank_key", key="id", column=column)
    events = source.events
    if events and events.lifecycle:
        stages = table.labels[events.lifecycle]
        for key in ("start", "complete"):
            words = getattr(events, key)
            unseen = (
                table.aside is not None and table.aside.all()
                if key == "complete"
                else (not stages.among(words).any())
            )
            if key in events.model_fields_set and len(table) and unseen:
                yield Finding.of("unknown_event", key=key, hint=suggest(words[0], stages.tally()))


def _among(config: Config, source: str, column: str, columns: Sequence[str]) -> bool:
    names = (*columns, *(column_plan.in_file(config.sources[source], each) for each in columns))
    return column_key(column) in map(column_key, names)


def of_dates(config: Config, spec: InputConfig, extracts: Sequence[Extract]) -> Iterator[Finding]:
    """A finding for a list of excluded dates of which none is in the log, or is still to come."""
    windows = [each.table.window for each in extracts if each.table.window]
    days = [day for each in extracts for day in each.records_by_day]
    if any(config.sources[name].url for name in spec.source):
        return  # a database gives only the window, which old dates have left
    for dates in (config.exclude_dates, spec.exclude_dates):
        if dates and not windows and extracts:
            yield Finding.of("idle_key", key="exclude_dates", because="undated")
        elif dates and days:
            first, end = date_of(min(days)), date_of(max(*days, *(each.end for each in windows)))
            now = today(config.timezone)
            if not any(first <= day <= end or now <= day < _next_year(now) for day in dates):
                yield Finding.of(
                    "unmatched_dates", first_day=str(first), last_day=day_text(max(days))
                )


def _next_year(day: date) -> date:
    return date(day.year + 2, 1, 1)


def of_input(spec: Logged) -> Iterator[Finding]:
    """A finding for each key that the input's other keys leave nothing to do."""
    for key in spec.idle_keys():
        yield Finding.of("idle_key", key=key, because="scheduled")
