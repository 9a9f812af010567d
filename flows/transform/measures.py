"""Each kind of input's value for every record of a table, flagging those that have none."""

from dataclasses import dataclass, field, replace

import numpy as np

from checks.records import Ledger, Reason
from checks.unfinished import Jobs
from flows.config.inputs import (
    ArrivalsSpec,
    CategorySpec,
    DurationSpec,
    FromLog,
    GapSpec,
    MeasuredSpec,
    QuantitySpec,
    RoutingSpec,
    StaffingSpec,
)
from flows.config.project import Config
from flows.config.sources import Source
from flows.extract.column_plan import setting_of
from flows.extract.formats.batch import SHOWN_AS_HOURS
from flows.extract.table import Table
from flows.extract.values.column import SECOND, Column, State
from flows.transform import scope
from flows.transform.counts import count_column, placeholders, repeated_rows
from flows.transform.duty import RESOURCE
from flows.transform.elapsed import elapsed
from flows.transform.record_columns import RecordColumns
from flows.transform.routes import find_routes, step_times
from flows.transform.spells import find_spells
from modeling.labels import BLANK, Labels
from nightfit.arrays import Floats, Integers, Mask
from nightfit.errors import ConfigError
from nightfit.units import SECONDS_IN

# A bound of "1 second" must admit one second, whatever the unit does to its last digit.
BOUND_TOLERANCE = 1e-12
MOST_SINGLE_POLLS = (
    0.2  # of the spells; with more, those that are missed lengthen the mean by a tenth
)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Each record's value, and for a duration or a gap, when it began and ended."""

    values: Floats | None = None
    censored: Mask | None = None
    began: Column | None = None
    ended: Column | None = None  # None where a column states the length
    end: str = ""  # the column whose blank means that there is no end
    latest: Integers | None = None  # of gaps: the last row of each key
    superseded: Integers | None = None  # steps that their case has repeated, so that none is open
    weights: Floats | None = None  # of averages: how many values each is of
    labels: dict[str, Labels] = field(default_factory=dict)  # that are derived
    boundaries: Floats | None = None  # of routing


@dataclass
class Measurer:
    """Measures quantities in one table, noting faults in `ledger` and what it read in `columns`."""

    config: Config
    source: Source
    table: Table
    ledger: Ledger
    notes: list[str]
    columns: RecordColumns

    @property
    def _micros(self) -> float:
        return SECONDS_IN[self.config.unit] * SECOND

    def measure(self, name: str, spec: FromLog) -> Measurement:
        """Give each record's value of the quantity `name`, and which values are censored."""
        if isinstance(spec, ArrivalsSpec):
            return Measurement(self._arrivals(spec))
        if isinstance(spec, CategorySpec):
            labels = self.columns.labels[spec.column] = self.table.labels[spec.column]
            self.ledger.exclude(labels.among([BLANK]), Reason.MISSING, spec.column)
            return Measurement()
        if isinstance(spec, StaffingSpec):
            return self._services(name, spec)
        if isinstance(spec, RoutingSpec):
            return self._steps(spec)
        censored = scope.satisfies(self.table, spec.censored_when) if spec.censored_when else None
        if isinstance(spec, GapSpec):
            measured, blamed = self._gaps(spec), spec.time
        elif isinstance(spec, MeasuredSpec):
            measured, blamed = Measurement(self._numbers(spec)), spec.column
        elif spec.in_state:
            measured, blamed = self._spells(spec), str(spec.time)
            censored = measured.censored
        elif spec.column and spec.average_of:
            measured, blamed = self._averages(spec.column, spec.average_of, spec), spec.column
        elif spec.column:
            began = self.table.timestamps.get(spec.start or spec.time or "")
            lengths = self._durations_in(spec.column, spec)
            measured, blamed = Measurement(lengths, began=began, end=spec.column), spec.column
        elif spec.start and spec.end and not spec.from_activity:
            measured, blamed = self._between(spec.start, spec.end, spec, censored), spec.end
        else:
            measured, blamed = self._between_activities(spec), "activity"
        values = measured.values
        assert values is not None
        if spec.kind != "value":
            self.ledger.exclude(values < 0, Reason.NEGATIVE, blamed)
        values = self._within_bounds(values, spec, blamed)
        low, high = self.config.bounds_of(spec)
        low = low if spec.kind == "value" else max(low, 0)
        if np.isfinite(low) or np.isfinite(high):
            unit = self.config.unit if isinstance(spec, DurationSpec | GapSpec) else spec.kind
            self.columns.bounded[f"{name} ({unit})"] = values, low, high
        return replace(measured, values=values, censored=censored)

    def _services(self, name: str, spec: StaffingSpec) -> Measurement:
        """A row with no resource or no start is one that nobody served."""
        resource, began = (
            self.table.labels[str(spec.resource)],
            self.table.timestamps[str(spec.start)],
        )
        unserved = (began.states == State.MISSING) | resource.among([BLANK])
        self.ledger.exclude(unserved, Reason.FILTERED)
        return replace(self.measure(name, spec.service), labels={RESOURCE: resource})

    def _steps(self, spec: RoutingSpec) -> Measurement:
        table = self.table
        activity = self.columns.labels[spec.activity] = table.labels[spec.activity]
        self.ledger.exclude(activity.among([BLANK]), Reason.MISSING, spec.activity)
        self.ledger.exclude(table.keys[spec.case] == 0, Reason.MISSING, spec.case)
        times = self.columns.timestamps[spec.time or "end"] = step_times(table, spec.time)
        scope.require_present(self.ledger, spec.time or "end", times)
        routes = find_routes(table, spec, scope.wanted(table, self.source, spec.where))
        return Measurement(labels=routes.labels, boundaries=routes.boundaries)

    def _timestamp(self, name: str) -> Column:
        column = self.columns.timestamps[name] = self.table.timestamps[name]
        scope.require(self.ledger, self.table, name, column)
        return column

    def _number(self, name: str) -> Column:
        column = self.columns.numbers[name] = self.table.numbers[name]
        scope.require(self.ledger, self.table, name, column)
        return column

    def _elapsed(self, earlier: str, later: str, spec: QuantitySpec, blamed: str) -> Measurement:
        """The time between two of the timestamps in `columns`."""
        self.columns.ordered.append((earlier, later))
        start, end = self.columns.timestamps[earlier], self.columns.timestamps[later]
        longest = self.config.bounds_of(spec)[1]
        micros, ambiguous = elapsed(start, end, self.table.source_zone, longest * self._micros)
        self.ledger.exclude(ambiguous, Reason.AMBIGUOUS_CLOCK, blamed)
        return Measurement(micros / self._micros, began=start, ended=end, end=later)

    def _arrivals(self, spec: ArrivalsSpec) -> Floats | None:
        # The repeated hour needs no resolving: rates go by the wall clock, with that hour doubled.
        name = spec.scheduled or spec.time
        planned = self._timestamp(name)
        self.ledger.exclude(planned.states == State.SKIPPED, Reason.AMBIGUOUS_CLOCK, name)
        if spec.count:
            return self._counted_arrivals(spec)
        if not spec.scheduled:
            return None
        actual = self.table.timestamps[spec.time]
        self.ledger.exclude(actual.states == State.UNPARSEABLE, Reason.UNPARSEABLE, spec.time)
        if actual.present.any():  # a booking whose time has not come is no no-show
            ahead = planned.values > actual.values.max(initial=0, where=actual.present)
            self.ledger.exclude(ahead & ~actual.present, Reason.OUTSIDE_WINDOW)
        return np.where(actual.present, (actual.values - planned.values) / self._micros, np.nan)

    def _counted_arrivals(self, spec: ArrivalsSpec) -> Floats:
        name, column = count_column(spec), self.table.numbers[count_column(spec)]
        if spec.missing_rows == "zero":  # a blank count is then a zero too
            states = np.where(column.states == State.MISSING, np.uint8(State.GOOD), column.states)
            numbers = self.table.numbers | {name: Column(column.values, states)}
            self.table = replace(self.table, numbers=numbers)
        counts = self._counts(name)
        self.ledger.exclude(placeholders(counts), Reason.OUT_OF_BOUNDS, name)
        self.ledger.exclude(repeated_rows(self.table, spec, self.ledger.used), Reason.DUPLICATE)
        return counts

    def _counts(self, name: str) -> Floats:
        counts = self._numbers(MeasuredSpec.model_construct(kind="count", column=name))
        self.ledger.exclude(counts < 0, Reason.NEGATIVE, name)
        return counts

    def _averages(self, name: str, count: str, spec: DurationSpec) -> Measurement:
        """An interval in which nothing was handled has no average, whatever the report writes."""
        for column in (self.table.numbers[count], self.table.numbers[name]):
            self.ledger.exclude(column.present & (column.values == 0), Reason.FILTERED)
        weights = self._counts(count)
        return Measurement(self._durations_in(name, spec), weights=weights)

    def _spells(self, spec: DurationSpec) -> Measurement:
        self._timestamp(str(spec.time))
        spells = find_spells(self.table, self.ledger, spec)
        if spells.single_polls > MOST_SINGLE_POLLS:
            self.notes.append(
                f"{spells.single_polls:.0%} of the spells last for a single poll. Shorter ones are "
                "missed, so the true spells are more frequent and shorter than these."
            )
        return Measurement(spells.lengths / self._micros, spells.censored)

    def _between(
        self, start: str, end: str, spec: DurationSpec, censored: Mask | None
    ) -> Measurement:
        began, ended = self._timestamp(start), self.table.timestamps[end]
        if spec.else_end:
            ended, lacking = ended.copy(), ended.states == State.MISSING
            ended[lacking] = self.table.timestamps[spec.else_end][lacking]
        if censored is not None and (running := censored & (ended.states == State.MISSING)).any():
            # Still running: it has lasted at least until the log's last word.
            finished = self.ledger.used & ended.present & (ended.values >= began.values)
            jobs = Jobs(began.values, ended.values, finished, self.ledger.used & running)
            ended = Column(
                np.where(
                    running, np.maximum(jobs.log_end(began.observed), began.values), ended.values
                ),
                np.where(running, np.uint8(State.GOOD), ended.states),
            )
        if end in self.table.unpaired:
            self.ledger.exclude(self.table.unpaired[end] & ~ended.present, Reason.UNPAIRED, end)
        scope.require_present(self.ledger, end, ended)
        self.columns.timestamps[end] = ended
        return self._elapsed(start, end, spec, blamed=end)

    def _durations_in(self, name: str, spec: DurationSpec) -> Floats:
        column = self._number(name)
        unit = setting_of(self.source, self.source.units, name) or spec.column_unit
        if unit is None and self.table.units.get(name) == SHOWN_AS_HOURS:
            unit = "hours"
            self.notes.append(
                f"{name} has cells shown as 5:30, which Excel holds as hours and minutes. Set "
                "column_unit to 'hours' to say so, or to 'minutes' if they are minutes and seconds."
            )
        unit = unit or self.table.units.get(name)
        if unit is None and np.any(column.states == State.TWO_PARTS):
            raise ConfigError(
                f"the column {name!r} has values such as 5:30. Set column_unit to 'minutes' if "
                "that is minutes and seconds, or to 'hours' if it is hours and minutes."
            )
        if unit is None and np.any(column.states == State.GOOD):
            self.notes.append(
                f"{name} is taken to be in {self.config.unit}: set column_unit to say so."
            )
        plain = SECONDS_IN[unit or self.config.unit] * self._factor(name)
        scales = np.full(len(State), plain)
        scales[State.SECONDS], scales[State.TWO_PARTS] = 1, 3600 if unit == "hours" else 60
        return np.asarray(column.values * scales[column.states] / SECONDS_IN[self.config.unit])

    def _factor(self, column: str) -> float:
        return setting_of(self.source, self.source.factors, column) or 1

    def _numbers(self, spec: MeasuredSpec) -> Floats:
        column = self._number(spec.column)
        values = column.values * self._factor(spec.column)
        unlike = column.states != State.GOOD
        if spec.kind == "count":
            unlike |= np.abs(values - np.round(values)) > 1e-9
            values = np.round(values)
        self.ledger.exclude(unlike, Reason.UNPARSEABLE, spec.column)
        return np.asarray(values)

    def _gaps(self, spec: GapSpec) -> Measurement:
        times = self._timestamp(spec.time).values
        rows, starts = scope.by_key_and_time(self.ledger, self.table, spec.key, times)
        self.ledger.exclude(scope.marked(len(self.table), rows[starts]), Reason.FIRST_EVENT)
        before = np.arange(len(self.table))
        before[rows[1:]] = rows[:-1]
        since = spec.since or spec.time
        previous = self.table.timestamps[since][before]
        scope.require_present(self.ledger, since, previous)
        self.columns.timestamps[f"previous {since}"] = previous
        measured = self._elapsed(f"previous {since}", spec.time, spec, blamed=spec.time)
        latest = rows[np.roll(starts, -1)]
        for column in spec.key:  # a blank key is no series
            latest = latest[self.table.keys[column][latest] != 0]
        return replace(measured, latest=latest)

    def _between_activities(self, spec: DurationSpec) -> Measurement:
        """From the end of each `from` step to the start of the `to` step that comes next."""
        table, activity = self.table, self.table.labels["activity"]
        begins, end = step_times(table), table.timestamps["end"]
        leaves, reaches = activity.among(spec.from_activity), activity.among(spec.to_activity)
        self.ledger.exclude(~leaves, Reason.FILTERED)
        self._timestamp("end")
        froms = np.flatnonzero(leaves & end.present & ~table.duplicate)
        tos = np.flatnonzero(reaches & begins.present & ~table.duplicate)
        rows = np.concatenate([froms, tos])
        arriving = np.arange(len(rows)) >= len(froms)
        times = np.concatenate([end.values[froms], begins.values[tos]])
        # At one instant a step is left before the next is reached, unless it is the same step.
        ties = np.where(leaves[rows] & reaches[rows], ~arriving, arriving)
        order = np.lexsort((ties, times, table.keys["case"][rows]))
        rows, arriving = rows[order], arriving[order]
        cases = table.keys["case"][rows]
        paired = np.flatnonzero(~arriving[:-1] & arriving[1:] & (cases[1:] == cases[:-1]))
        reached = Column.blank(len(table), np.int64)
        reached[rows[paired]] = begins[rows[paired + 1]]
        self.ledger.exclude(~reached.present, Reason.UNPAIRED, "activity")
        self.columns.timestamps["next start"] = reached
        repeated = ~arriving[:-1] & ~arriving[1:] & (cases[1:] == cases[:-1])
        measured = self._elapsed("end", "next start", spec, blamed="end")
        return replace(measured, superseded=rows[:-1][repeated])

    def _within_bounds(self, values: Floats, spec: QuantitySpec, blamed: str) -> Floats:
        low, high = self.config.bounds_of(spec)
        if np.isinf(low) and np.isinf(high):
            return values
        outside = (values < low - BOUND_TOLERANCE * abs(low)) | (
            values > high + BOUND_TOLERANCE * abs(high)
        )
        self.ledger.exclude(outside, Reason.OUT_OF_BOUNDS, blamed)
        return np.where(outside, values, np.clip(values, low, high))
