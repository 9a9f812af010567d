"""Which columns of a source are in use, and as what."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from flows.config.fields import in_unit
from flows.config.inputs import (
    ArrivalsSpec,
    CategorySpec,
    DurationSpec,
    FromLog,
    GapSpec,
    MeasuredSpec,
    RoutingSpec,
    StaffingSpec,
)
from flows.config.project import Config
from flows.config.sources import Events, Source
from flows.extract.formats.batch import column_key
from nightfit.errors import SourceError, suggest

T = TypeVar("T")
# An end before its start has crossed midnight if that makes it at most this long.
HALF_DAY_SECONDS = 43200.0
EVENT_COLUMNS = ("case", "activity", "start", "end")
XES_EVENTS = Events(
    case="case:concept:name",
    activity="concept:name",
    time="time:timestamp",
    lifecycle="lifecycle:transition",
    resource="org:resource",
)


@dataclass(frozen=True)
class ColumnPlan:
    """The columns to read from a source, by the type that each is read as.

    Columns go by the names that inputs use; `Source.columns` maps them to the file's. `a | b`
    merges two plans, with the columns of `a` first.
    """

    timestamps: tuple[str, ...] = ()  # the first dates a record where an input names no timestamp
    numbers: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()  # compared but never shown, so kept only as hashes
    # An end timestamp's start, and the longest duration that may be taken to have crossed midnight.
    follows: dict[str, tuple[str, float]] = field(default_factory=dict)
    verbatim: bool = False  # whether labels keep the spaces around them

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column in the plan, once each."""
        return tuple(dict.fromkeys((*self.timestamps, *self.numbers, *self.labels, *self.keys)))

    def __or__(self, other: "ColumnPlan") -> "ColumnPlan":
        def both(name: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys((*getattr(self, name), *getattr(other, name))))

        follows = other.follows | self.follows
        return ColumnPlan(
            both("timestamps"), both("numbers"), both("labels"), both("keys"), follows
        )


def _named(*columns: str | None) -> tuple[str, ...]:
    return tuple(column for column in columns if column)


def of_input(spec: FromLog) -> ColumnPlan:
    """Return the plan of the columns that one input uses."""
    conditions = (*spec.where, *getattr(spec, "censored_when", ()))
    plan = ColumnPlan(_named(spec.time), labels=(*conditions, *spec.split_by), keys=spec.once_per)
    match spec:
        case ArrivalsSpec():
            return ColumnPlan(_named(spec.scheduled), spec.count, keys=spec.observed_by) | plan
        case DurationSpec() if spec.in_state:
            return plan | ColumnPlan(labels=(*spec.in_state, *spec.until), keys=spec.key)
        case DurationSpec() if spec.from_activity:
            return ColumnPlan(("end", "start"), labels=("activity",), keys=("case",)) | plan
        case DurationSpec():
            follows = {}
            if spec.start and spec.end:
                longest = spec.valid.max
                limit = in_unit(longest, "seconds") if isinstance(longest, str) else 0.0
                within_a_day = HALF_DAY_SECONDS < limit < 2 * HALF_DAY_SECONDS
                follows[spec.end] = spec.start, limit if within_a_day else HALF_DAY_SECONDS
            return plan | ColumnPlan(
                _named(spec.start, spec.end, spec.else_end),
                _named(spec.column, spec.average_of),
                follows=follows,
            )
        case GapSpec():
            return plan | ColumnPlan(_named(spec.since), keys=spec.key)
        case MeasuredSpec():
            return plan | ColumnPlan(numbers=(spec.column,))
        case CategorySpec():
            return plan | ColumnPlan(labels=(spec.column,))
        case StaffingSpec():
            return of_input(spec.service) | plan | ColumnPlan(labels=_named(spec.resource))
        case RoutingSpec():
            times = () if spec.time else ("end", "start")
            return plan | ColumnPlan(times, labels=(spec.activity,), keys=(spec.case,))


def _of_settings(source: Source) -> ColumnPlan:
    left_out = tuple(dict.fromkeys(column for each in source.leave_out for column in each))
    return ColumnPlan(labels=left_out, keys=source.id)


def of_source(config: Config, name: str) -> ColumnPlan:
    """Merge the plans of all the inputs that use a source.

    The timestamp that dates a record comes first: an arrival's, where there is one.
    """
    source = config.sources[name]
    specs = [
        part
        for each in config.inputs
        for part in config.parts(each).values()
        if name in part.source
    ]
    plan = _of_settings(source)
    for spec in sorted(specs, key=lambda spec: not isinstance(spec, ArrivalsSpec)):
        plan |= of_input(spec)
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
        labels=_named(events.activity, events.lifecycle, shown_case),
        keys=(*_named(events.case, events.activity, events.resource), *id_columns),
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
    own = _named(*(own_date(source, timestamp) for timestamp in plan.timestamps))
    return tuple(dict.fromkeys((*plan.columns, *source.date, *own)))


def read_for(config: Config, name: str, source: str) -> tuple[str, ...]:
    """Return the columns that a source's files must have for the input `name`."""
    settings, plan = config.sources[source], _of_settings(config.sources[source])
    for part in config.parts(name).values():
        if source in part.source:
            plan |= of_input(part)
    if events := events_of(settings):
        plan = of_events(plan, events, settings.id)
    return with_dates(settings, plan)
