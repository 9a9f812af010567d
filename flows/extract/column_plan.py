"""Which columns of a source are in use, and as what."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from flows.config.columns import ColumnPlan, given_columns
from flows.config.project import Config
from flows.config.sources import Events, Source
from flows.extract.formats.batch import column_key
from nightfit.errors import SourceError, suggest

T = TypeVar("T")
EVENT_COLUMNS = ("case", "activity", "start", "end")
XES_EVENTS = Events(
    case="case:concept:name",
    activity="concept:name",
    time="time:timestamp",
    lifecycle="lifecycle:transition",
    resource="org:resource",
)


def _of_settings(source: Source) -> ColumnPlan:
    left_out = tuple(dict.fromkeys(column for each in source.leave_out for column in each))
    return ColumnPlan(labels=left_out, keys=source.id)


def of_source(config: Config, name: str) -> ColumnPlan:
    """Merge the plans of all the inputs that use a source.

    The timestamp that dates a record comes first: an arrival's, where there is one.
    """
    source = config.sources[name]
    plan = _of_settings(source)
    for spec in sorted(config.readers_of(name), key=lambda spec: not spec.dates_its_source):
        plan |= spec.column_plan()
    first = [timestamp for timestamp in plan.timestamps if timestamp not in plan.follows][:1]
    return ColumnPlan(tuple(first) or source.date[:1]) | plan


def events_of(source: Source) -> Events | None:
    """Return the columns of a source's event log, or None if it is not an event log."""
    return source.events or (XES_EVENTS if source.format == "xes" else None)


def in_files(config: Config, name: str) -> ColumnPlan:
    """Return the plan of what to read from a source's files.

    For an event log, that is the events' columns, which inputs use only once paired into steps.
    """
    plan, events = of_source(config, name), events_of(config.sources[name])
    return of_events(plan, events, config.sources[name].id) if events else plan


def of_events(plan: ColumnPlan, events: Events, id_columns: tuple[str, ...]) -> ColumnPlan:
    """Turn a plan over steps into the plan over the events that they are paired from."""

    def others(columns: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(column for column in columns if column not in EVENT_COLUMNS)

    shown_case = events.case if "case" in plan.labels else None
    pairing = ColumnPlan(
        (events.time,),
        labels=given_columns(events.activity, events.lifecycle, shown_case),
        keys=(*given_columns(events.case, events.activity, events.resource), *id_columns),
    )
    rest = ColumnPlan(
        others(plan.timestamps),
        others(plan.numbers),
        others(plan.labels),
        others(plan.keys),
    )
    return pairing | rest


def in_file(source: Source, column: str) -> str:
    """Return the file's own name for a column."""
    return source.columns.get(column, column)


def setting_of(source: Source, by_column: Mapping[str, T], column: str) -> T | None:
    """Look up a column's setting by either of its names, ignoring case and spacing."""
    settings = {column_key(name): setting for name, setting in by_column.items()}
    return settings.get(column_key(column)) or settings.get(column_key(in_file(source, column)))


def own_date(source: Source, timestamp: str) -> str | None:
    """Return the date column that the source's `dates` gives this timestamp, if any."""
    return setting_of(source, source.dates, timestamp)


def date_column(source: Source) -> str | None:
    """Return the source's column of dates, unless it has none or splits them over three."""
    return source.date[0] if len(source.date) == 1 else None


def check_settings(source: Source, columns: Collection[str]) -> None:
    """Raise SourceError if a setting by column names no column.

    A misspelt column would otherwise be read with no unit, format or date, and no fault.
    """
    known = set(map(column_key, (*columns, *source.columns)))
    for key in ("formats", "dates", "units", "factors"):
        for name in getattr(source, key):
            if column_key(name) not in known:
                raise SourceError(
                    f"{key} names {name!r}, which is not a column. {suggest(name, sorted(columns))}"
                )


def with_dates(source: Source, plan: ColumnPlan) -> tuple[str, ...]:
    """Return the plan's columns, and those that date its timestamps."""
    own = given_columns(*(own_date(source, timestamp) for timestamp in plan.timestamps))
    return tuple(dict.fromkeys((*plan.columns, *source.date, *own)))


def read_for(config: Config, name: str, source: str) -> tuple[str, ...]:
    """Return the columns that a source's files must have for the input `name`."""
    settings, plan = config.sources[source], _of_settings(config.sources[source])
    for part in config.parts(name).values():
        if source in part.source:
            plan |= part.column_plan()
    if events := events_of(settings):
        plan = of_events(plan, events, settings.id)
    return with_dates(settings, plan)
