"""The `[inputs.*]` tables: what to derive from the logs, and any choices made by hand."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from flows.config.fields import (
    Amount,
    Dates,
    Length,
    Section,
    Share,
    Texts,
    Unit,
    period_in,
    seconds_in,
)
from flows.config.shifts import roster_of
from modeling.fitting.fit import checked_families
from nightfit.units import DAY_SECONDS


def _refuse(section: Section, keys: set[str], why: str) -> None:
    for key in sorted(keys & section.model_fields_set):
        raise ValueError(f"{key} {why}.")


class Gate(Section):
    """Limits beyond which an input is held. Those left out come from the top-level table."""

    min_records: Annotated[int, Field(ge=1)] = 20
    max_missing: Share = 0.25
    max_dirty: Share = 0.2
    allow_constant: bool = False


class Levels(Section):
    """The levels of a column that a condition selects.

    `["A", "B"]` keeps those levels; `{ not = ["C"] }` keeps all the others.
    """

    among: Texts | None = Field(None, alias="in")
    besides: Texts = Field((), alias="not")


Condition = dict[
    str, Annotated[Levels, BeforeValidator(lambda v: v if isinstance(v, dict) else {"in": v})]
]


class Bounds(Section):
    """The range of valid values. Records outside it are flagged."""

    min: Amount | None = None
    max: Amount | None = None


class Opinion(Section):
    """An expert's numbers. Which of them are given decides the family, unless it is named."""

    family: Literal["constant", "uniform", "triangular", "beta", "pert", "exponential"] | None = (
        None
    )
    value: Amount | None = None
    min: Amount | None = None
    mode: Amount | None = None
    max: Amount | None = None
    mean: Amount | None = None
    breakpoints: tuple[Amount, ...] = ()
    probabilities: tuple[float, ...] = ()


class ExpertSpec(Opinion):
    """An input that comes from an opinion, with no log."""

    kind: Literal["expert"]


class Logged(Section):
    """The keys that every input from a log takes."""

    source: Annotated[Texts, Field(min_length=1)]
    time: str | None = None
    where: Condition = Field(default_factory=dict)
    split_by: Texts = ()
    once_per: Texts = ()
    exclude_dates: Dates = ()
    gate: Gate = Gate()
    regime: Literal["current", "all"] = "current"
    on_drift: Literal["publish", "hold"] | None = None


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

    @field_validator("families")
    @classmethod
    def _known_families(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        checked_families(families)
        return families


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


class GapSpec(QuantitySpec):
    """The time since the previous record, or the previous one with the same `key`."""

    kind: Literal["gap"]
    time: str
    key: Texts = ()
    since: str | None = None
    still_open: bool | None = None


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


class CategorySpec(Logged):
    """A choice among the levels of a column."""

    kind: Literal["category"]
    column: str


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


class JointSpec(Section):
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


FromLog = (
    ArrivalsSpec | DurationSpec | GapSpec | MeasuredSpec | CategorySpec | StaffingSpec | RoutingSpec
)
InputConfig = FromLog | JointSpec | ExpertSpec
KINDS: dict[str, Any] = {
    "arrivals": ArrivalsSpec,
    "duration": DurationSpec,
    "gap": GapSpec,
    "value": MeasuredSpec,
    "count": MeasuredSpec,
    "category": CategorySpec,
    "staffing": StaffingSpec,
    "routing": RoutingSpec,
    "joint": JointSpec,
    "expert": ExpertSpec,
}
