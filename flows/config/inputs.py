"""The `[inputs.*]` tables: what to derive from the logs, and any choices made by hand."""

import re
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from flows.config.columns import ColumnPlan, given_columns
from flows.config.fields import (
    Amount,
    ConfigTable,
    Length,
    Texts,
    Unit,
    in_unit,
    period_in,
    require_known,
    seconds_in,
)
from flows.config.input_keys import Bounds, Condition, Gate, InputSpec, LevelChoice, Logged, Opinion
from flows.config.shifts import roster_of
from modeling.fitting.fit import checked_families
from nightfit.errors import ConfigError
from nightfit.units import DAY_SECONDS

if TYPE_CHECKING:
    from flows.config.project import Config

# An end before its start has crossed midnight if that makes it at most this long.
HALF_DAY_SECONDS = 43200.0


def _refuse(section: ConfigTable, keys: set[str], why: str) -> None:
    for key in sorted(keys & section.model_fields_set):
        raise ValueError(f"{key} {why}.")


class _Derived(InputSpec):
    """An input that lacks these keys of a logged one, and so has their defaults."""

    exclude_dates: ClassVar[tuple[date, ...]] = ()
    regime: ClassVar[str] = "current"
    on_drift: ClassVar[str | None] = None


class ExpertSpec(Opinion, _Derived):
    """An input that comes from an opinion, with no log."""

    kind: Literal["expert"]

    is_time: ClassVar[bool] = True
    source: ClassVar[Texts] = ()
    gate: ClassVar[Gate] = Gate()

    @property
    def opinion(self) -> Opinion:
        return self


class ArrivalsSpec(Logged):
    """An arrival process. The rules choose each model component that is not set here."""

    kind: Literal["arrivals"]
    time: str
    scheduled: str | None = None
    process: Literal["auto", "poisson", "renewal"] = "auto"
    cycle: Literal["auto", "week", "day", "none"] = "auto"
    interval: Length | None = None
    busyness: bool | None = None
    bursts: bool | None = None
    batches: bool | None = None
    heaps: bool | None = None
    holes: bool | Length | None = None
    day_starts: str | None = None
    per_day: Annotated[float, Field(gt=0)] | None = None
    count: Texts = ()
    count_interval: Length | None = None
    labelled_by: Literal["start", "end"] = "start"
    missing_rows: Literal["zero", "unobserved"] | None = None
    observed: Texts = ()
    observed_by: Texts = ()

    is_time: ClassVar[bool] = True
    dates_its_source: ClassVar[bool] = True

    @property
    def is_study(self) -> bool:
        """Whether arrivals were watched for only a few periods."""
        return bool(self.observed or self.observed_by)

    @model_validator(mode="after")
    def _one_shape_of_log(self) -> Self:
        of_counts = {"count_interval", "labelled_by", "missing_rows"}
        of_rows = {"scheduled", "once_per", "holes", "observed", "observed_by"}
        if not self.count:
            _refuse(self, of_counts, "goes with count")
        elif self.batches or self.heaps or self.process == "renewal":
            raise ValueError("counts cannot show batches, heaps or the gaps of a renewal process.")
        else:
            _refuse(self, of_rows, "does not go with count")
        if self.is_study:
            _refuse(self, {"scheduled", "holes"}, "does not go with observed periods")
        if self.observed and self.observed_by:
            raise ValueError("give either observed or observed_by.")
        for period in self.observed:
            period_in(period)
        return self

    @field_validator("count_interval")
    @classmethod
    def _whole_minutes(cls, interval: str) -> str:
        seconds = seconds_in(interval)
        if seconds % 60 or DAY_SECONDS % seconds:
            raise ValueError(f"{interval!r} must be whole minutes that divide a day.")
        return interval

    @field_validator("interval")
    @classmethod
    def _divides_the_day(cls, interval: str) -> str:
        seconds = seconds_in(interval)
        if seconds % 300 or DAY_SECONDS % seconds:
            raise ValueError(f"{interval!r} must be a multiple of 5 minutes that divides a day.")
        return interval

    @field_validator("day_starts")
    @classmethod
    def _a_whole_hour(cls, time: str) -> str:
        if not re.fullmatch(r"([01]?[0-9]|2[0-3]):00", time):
            raise ValueError(f'{time!r} must be a whole hour of the day, such as "06:00".')
        return time

    @property
    def dated_by(self) -> str:
        return self.scheduled or self.time

    @property
    def reads_whole_log(self) -> bool:
        return bool(self.count)  # its forecast needs the counts before the window

    def column_plan(self) -> ColumnPlan:
        own = ColumnPlan(given_columns(self.scheduled), self.count, keys=self.observed_by)
        return own | super().column_plan()

    def key_columns(self) -> dict[str, Texts]:
        return super().key_columns() | {"observed_by": self.observed_by}

    def idle_keys(self) -> list[str]:
        of_rates = {"interval", "busyness", "bursts", "batches", "heaps", "day_starts"}
        return sorted(self.model_fields_set & of_rates) if self.scheduled else []


class QuantitySpec(Logged):
    """The keys that durations, gaps, values and counts share."""

    kind: str
    valid: Bounds = Bounds()
    censored_when: Condition = Field(default_factory=dict)
    families: Texts | None = None
    shift: bool | Amount | None = None
    resolution: Amount | None = None
    tail: bool = False
    mean: Amount | None = None
    fallback: Opinion | None = None
    pool_with: Texts = ()
    by_time: bool | None = None
    serial: bool | None = None

    suggests_columns: ClassVar[bool] = True

    @field_validator("families")
    @classmethod
    def _known_families(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        checked_families(families)
        return families

    @property
    def opinion(self) -> Opinion | None:
        return self.fallback

    def parts(self, config: "Config", name: str) -> dict[str, Logged]:
        return dict(config.inputs_of(QuantitySpec, (name, *self.pool_with)))

    def column_plan(self) -> ColumnPlan:
        return ColumnPlan(labels=(*self.where, *self.censored_when)) | super().column_plan()

    def conditions(self) -> dict[str, Condition]:
        return super().conditions() | {"censored_when": self.censored_when}

    def check_references(self, config: "Config", name: str) -> None:
        others = [each for each in config.inputs_of(type(self)) if each != name]
        require_known(f"inputs.{name}.pool_with", self.pool_with, others)
        low, high = config.bounds_of(self)
        if low >= high:
            raise ConfigError(f"inputs.{name}.valid: min ({low:g}) must be below max ({high:g}).")


class DurationSpec(QuantitySpec):
    """A length of time: between two timestamps or activities, in a state, or stated in a column."""

    kind: Literal["duration"]
    start: str | None = None
    end: str | None = None
    column: str | None = None
    column_unit: Unit | None = None
    from_activity: Texts = ()
    to_activity: Texts = ()
    still_open: bool | None = None
    finished_only: bool | None = None
    else_end: str | None = None
    role: Literal["service", "outcome"] = "service"
    in_state: Condition = Field(default_factory=dict)
    until: Condition = Field(default_factory=dict)
    key: Texts = ()
    average_of: str | None = None
    by_day: bool | None = None
    by_batch: bool | None = None
    cv: Annotated[float, Field(gt=0)] | None = None

    is_time: ClassVar[bool] = True

    @model_validator(mode="after")
    def _keys_that_go_together(self) -> Self:
        needs = {"until": "in_state", "key": "in_state", "cv": "average_of", "else_end": "end"}
        for key, other in (needs | {"average_of": "column", "in_state": "time"}).items():
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"{key} goes with {other}.")
        of_jobs = {"censored_when", "still_open", "finished_only"}
        if self.in_state:
            ways = {"start", "end", "column", "from_activity", "to_activity"}
            _refuse(self, ways | of_jobs, "does not go with in_state")
            if len(self.in_state) > 1:
                raise ValueError("in_state takes one column.")
        if self.average_of:
            shaping = {
                "families",
                "shift",
                "resolution",
                "tail",
                "serial",
                "pool_with",
                "by_day",
                "by_batch",
            }
            _refuse(self, shaping | of_jobs, "does not go with average_of")
        return self

    @model_validator(mode="after")
    def _one_way_to_measure(self) -> Self:
        if self.from_activity or self.to_activity:
            if not (self.from_activity and self.to_activity) or self.column:
                raise ValueError("from_activity and to_activity go together, without column.")
        elif self.in_state:
            return self
        elif bool(self.column) == bool(self.end) or (self.end and not self.start):
            raise ValueError("a duration needs either start and end, or column.")
        if self.column_unit and not self.column:
            raise ValueError("column_unit goes with column.")
        if self.still_open and self.finished_only:
            raise ValueError("still_open and finished_only cannot both be true of one log.")
        return self

    @property
    def is_outcome(self) -> bool:
        return self.role == "outcome"

    @property
    def variant(self) -> str | None:
        return "averages" if self.average_of else None

    @property
    def dated_by(self) -> str | None:
        return self.time or self.start or ("end" if self.from_activity else None)

    def column_plan(self) -> ColumnPlan:
        plan, follows = super().column_plan(), {}
        if self.in_state:
            return plan | ColumnPlan(labels=(*self.in_state, *self.until), keys=self.key)
        if self.from_activity:
            return ColumnPlan(("end", "start"), labels=("activity",), keys=("case",)) | plan
        if self.start and self.end:
            limit = in_unit(self.valid.max, "seconds") if isinstance(self.valid.max, str) else 0.0
            within_a_day = HALF_DAY_SECONDS < limit < 2 * HALF_DAY_SECONDS
            follows[self.end] = self.start, limit if within_a_day else HALF_DAY_SECONDS
        timestamps = given_columns(self.start, self.end, self.else_end)
        return plan | ColumnPlan(
            timestamps, given_columns(self.column, self.average_of), follows=follows
        )

    def conditions(self) -> dict[str, Condition]:
        return super().conditions() | {
            "in_state": self.in_state,
            "until": self.until,
            "from_activity": {"activity": LevelChoice.model_construct(among=self.from_activity)},
            "to_activity": {"activity": LevelChoice.model_construct(among=self.to_activity)},
        }

    def key_columns(self) -> dict[str, Texts]:
        return super().key_columns() | {"key": self.key}


class GapSpec(QuantitySpec):
    """The time since the previous record, or the previous one with the same `key`."""

    kind: Literal["gap"]
    time: str
    key: Texts = ()
    since: str | None = None
    still_open: bool | None = None

    is_time: ClassVar[bool] = True

    def column_plan(self) -> ColumnPlan:
        return super().column_plan() | ColumnPlan(given_columns(self.since), keys=self.key)

    def key_columns(self) -> dict[str, Texts]:
        return super().key_columns() | {"key": self.key}


class MeasuredSpec(QuantitySpec):
    """A column of plain numbers: values, or whole counts."""

    kind: Literal["value", "count"]
    column: str

    @model_validator(mode="after")
    def _plain_numbers(self) -> Self:
        for amount in (self.valid.min, self.valid.max, self.shift, self.resolution, self.mean):
            if isinstance(amount, str):
                raise ValueError(f"{amount!r} is a time, but a {self.kind} has no unit.")
        return self

    def column_plan(self) -> ColumnPlan:
        return super().column_plan() | ColumnPlan(numbers=(self.column,))


class CategorySpec(Logged):
    """A choice among the levels of a column."""

    kind: Literal["category"]
    column: str

    def column_plan(self) -> ColumnPlan:
        return super().column_plan() | ColumnPlan(labels=(self.column,))


class StaffingSpec(Logged):
    """How many servers are on duty through the week: from who served when, or from a roster."""

    kind: Literal["staffing"]
    source: Texts = ()
    resource: str | None = None
    start: str | None = None
    end: str | None = None
    valid: Bounds = Bounds()
    longest_gap: Length | None = None
    roster: dict[str, Annotated[int, Field(ge=0, le=1_000_000)]] = Field(default_factory=dict)

    @property
    def service(self) -> DurationSpec:
        """The time for which each record's resource is busy."""
        keys = {"source": self.source, "start": self.start, "end": self.end, "valid": self.valid}
        return DurationSpec.model_construct(kind="duration", **keys)  # type: ignore[arg-type]

    @model_validator(mode="after")
    def _a_log_or_a_roster(self) -> Self:
        if self.roster:
            _refuse(
                self, set(type(self).model_fields) - {"kind", "roster"}, "does not go with roster"
            )
            roster_of(self.roster)
        elif not (self.source and self.resource and self.start and self.end):
            raise ValueError("staffing needs either source, resource, start and end, or a roster.")
        _refuse(self, {"time", "once_per"}, "does not go with staffing")
        _refuse(
            self, {"split_by"}, "does not go with staffing. Give each team an input, with where"
        )
        return self

    @property
    def dated_by(self) -> str | None:
        return self.start

    def parts(self, config: "Config", name: str) -> dict[str, Logged]:
        return {} if self.roster else {name: self}

    def column_plan(self) -> ColumnPlan:
        resources = ColumnPlan(labels=given_columns(self.resource))
        return self.service.column_plan() | super().column_plan() | resources


class RoutingSpec(Logged):
    """Which activity follows which in a case."""

    kind: Literal["routing"]
    case: str = "case"
    activity: str = "activity"
    ends_with: Texts = ()
    still_open: bool | None = None

    @model_validator(mode="after")
    def _whole_cases(self) -> Self:
        _refuse(self, {"once_per"}, "does not go with routing")
        if self.activity in self.split_by:
            raise ValueError("split_by takes columns of the case, and not the activity.")
        return self

    @property
    def dated_by(self) -> str:
        return self.time or "start"

    def column_plan(self) -> ColumnPlan:
        times = () if self.time else ("end", "start")
        return super().column_plan() | ColumnPlan(times, labels=(self.activity,), keys=(self.case,))

    def conditions(self) -> dict[str, Condition]:
        last = {self.activity: LevelChoice.model_construct(among=self.ends_with)}
        return super().conditions() | {"ends_with": last}

    def check_references(self, config: "Config", name: str) -> None:
        for source in (config.sources[each] for each in self.source):
            if not (self.time or source.events or source.format == "xes"):
                raise ConfigError(
                    f"inputs.{name} needs an event log. Give its source `events`, or give the "
                    "input the columns of each step's case, activity and time."
                )


class JointSpec(_Derived):
    """Quantities drawn together: numeric `columns` of a source, or other `inputs`."""

    kind: Literal["joint"]
    inputs: Texts = ()
    source: Texts = ()
    columns: Texts = ()
    time: str | None = None
    where: Condition = Field(default_factory=dict)
    gate: Gate = Gate()

    @model_validator(mode="after")
    def _two_or_more(self) -> Self:
        by_columns = bool(self.source) and len(set(self.columns)) > 1 and not self.inputs
        by_inputs = len(set(self.inputs)) > 1 and not (self.source or self.columns or self.where)
        if not (by_columns or by_inputs):
            raise ValueError("a joint input needs two or more inputs, or a source and columns.")
        return self

    def quantities(self, config: "Config") -> dict[str, QuantitySpec]:
        """The quantities that are drawn together, by name."""
        if self.inputs:
            return config.inputs_of(QuantitySpec, self.inputs)
        shared: dict[str, Any] = {"source": self.source, "time": self.time, "where": self.where}
        return {
            column: MeasuredSpec.model_construct(kind="value", column=column, **shared)
            for column in self.columns
        }

    def parts(self, config: "Config", name: str) -> dict[str, Logged]:
        return dict(self.quantities(config))

    def check_references(self, config: "Config", name: str) -> None:
        require_known(f"inputs.{name}.inputs", self.inputs, list(config.inputs_of(QuantitySpec)))
        parts = self.quantities(config).values()
        if any(part.variant == "averages" for part in parts):
            raise ConfigError(f"inputs.{name}.inputs cannot take one that has only averages.")
        if len({part.source for part in parts}) > 1:
            raise ConfigError(f"inputs.{name}.inputs must all come from the same source.")


InputConfig = (
    ArrivalsSpec
    | DurationSpec
    | GapSpec
    | MeasuredSpec
    | CategorySpec
    | StaffingSpec
    | RoutingSpec
    | JointSpec
    | ExpertSpec
)
# Each class, under every value that its `kind` can take.
SPECS: dict[str, Any] = {
    kind: spec
    for spec in get_args(InputConfig)
    for kind in get_args(spec.model_fields["kind"].annotation)
}
