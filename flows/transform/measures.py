"""Measures every record of a table, flagging those that have no value."""

from dataclasses import dataclass, field, replace

import numpy as np

from checks.findings import Finding
from checks.records import Ledger, Reason
from checks.unfinished import Jobs, Unfinished
from flows.config.inputs import (
    DurationSpec,
    GapSpec,
    QuantitySpec,
)
from flows.config.project import Config
from flows.config.sources import Source
from flows.extract.column_plan import setting_of
from flows.extract.formats.batch import SHOWN_AS_HOURS
from flows.extract.table import Table
from flows.extract.values.column import SECOND, Column, State
from flows.transform import scope
from flows.transform.elapsed import elapsed
from flows.transform.record_columns import RecordColumns
from flows.transform.routes import step_times
from flows.transform.spells import find_spells
from modeling.arrivals.watching import Watch
from modeling.labels import Labels
from nightfit.arrays import Floats, Integers, Mask
from nightfit.errors import ConfigError
from nightfit.units import SECONDS_IN

# A bound of "1 second" must admit one second, whatever the unit does to its last digit.
BOUND_TOLERANCE = 1e-12
MOST_SINGLE_POLLS = (
    0.2  # of the spells; with more, those that are missed lengthen the mean by a tenth
)


@dataclass(frozen=True, eq=False)
class Unlogged:
    """Censored values that have no row: each key's open gap, or the jobs that a log lacks."""

    rows: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # whose labels they take
    starts: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats | None = None  # None for a category, whose absent jobs have only their levels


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
    watch: Watch | None = None  # of arrivals, where the log says when they were watched
    # What following the records to the log's end has added.
    unlogged: Unlogged = field(default_factory=Unlogged)
    dated_by: Integers | None = None  # where that is not the input's own `time`
    unfinished: Unfinished | None = None


@dataclass
class Measurer:
    """Measures quantities in one table, noting faults in `ledger` and what it read in `columns`."""

    config: Config
    source_name: str
    table: Table
    ledger: Ledger
    findings: list[Finding]
    columns: RecordColumns
    dating: str | None  # the timestamp that places the records in time
    utc: Integers | None
    wall: Integers | None

    @property
    def source(self) -> Source:
        """The settings of the table's source."""
        return self.config.sources[self.source_name]

    @property
    def micros(self) -> float:
        """The microseconds in the config's unit."""
        return SECONDS_IN[self.config.unit] * SECOND

    def durations(self, name: str, spec: DurationSpec) -> Measurement:
        """Each record's length of time, in whichever way the config measures it."""
        censored = self.censored(spec)
        if spec.in_state:
            measured, blamed = self._spells(spec), str(spec.time)
            censored = measured.censored
        elif spec.column:
            began = self.table.timestamps.get(spec.start or spec.time or "")
            lengths = self.lengths(spec.column, spec)
            measured, blamed = Measurement(lengths, began=began, end=spec.column), spec.column
        elif spec.start and spec.end and not spec.from_activity:
            measured, blamed = self._between(spec.start, spec.end, spec, censored), spec.end
        else:
            measured, blamed = self._between_activities(spec), "activity"
        return self.valid(name, spec, replace(measured, censored=censored), blamed)

    def censored(self, spec: QuantitySpec) -> Mask | None:
        """The records that the config says were cut short."""
        return scope.satisfies(self.table, spec.censored_when) if spec.censored_when else None

    def valid(
        self,
        name: str,
        spec: QuantitySpec,
        measured: Measurement,
        blamed: str,
        signed: bool = False,
    ) -> Measurement:
        """Flag the values that are out of bounds, or negative where they cannot be."""
        values, (low, high) = measured.values, self.config.bounds_of(spec)
        assert values is not None
        if not signed:
            self.ledger.exclude(values < 0, Reason.NEGATIVE, blamed)
        if np.isfinite(low) or np.isfinite(high):
            outside = values < low - BOUND_TOLERANCE * abs(low)
            outside |= values > high + BOUND_TOLERANCE * abs(high)
            self.ledger.exclude(outside, Reason.OUT_OF_BOUNDS, blamed)
            values = np.where(outside, values, np.clip(values, low, high))
        low = low if signed else max(low, 0)
        if np.isfinite(low) or np.isfinite(high):
            unit = self.config.unit if spec.is_time else spec.kind
            self.columns.bounded[f"{name} ({unit})"] = values, low, high
        return replace(measured, values=values)

    def timestamp(self, name: str) -> Column:
        """A column of timestamps, which each record must have."""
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
        micros, ambiguous = elapsed(start, end, self.table.source_zone, longest * self.micros)
        self.ledger.exclude(ambiguous, Reason.AMBIGUOUS_CLOCK, blamed)
        return Measurement(micros / self.micros, began=start, ended=end, end=later)

    def counts(self, name: str) -> Floats:
        """A column of whole numbers from zero up."""
        counts = self.numbers(name, whole=True)
        self.ledger.exclude(counts < 0, Reason.NEGATIVE, name)
        return counts

    def _spells(self, spec: DurationSpec) -> Measurement:
        self.timestamp(str(spec.time))
        spells = find_spells(self.table, self.ledger, spec)
        if spells.single_polls > MOST_SINGLE_POLLS:
            share = spells.single_polls
            self.findings.append(Finding.of("single_polls", share, share=share))
        return Measurement(spells.lengths / self.micros, spells.censored)

    def _between(
        self, start: str, end: str, spec: DurationSpec, censored: Mask | None
    ) -> Measurement:
        began, ended = self.timestamp(start), self.table.timestamps[end]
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

    def lengths(self, name: str, spec: DurationSpec) -> Floats:
        """The lengths of time that a column states, in the config's unit."""
        column = self._number(name)
        unit = setting_of(self.source, self.source.units, name) or spec.column_unit
        if unit is None and self.table.units.get(name) == SHOWN_AS_HOURS:
            unit = "hours"
            self.findings.append(Finding.of("excel_hours", column=name))
        unit = unit or self.table.units.get(name)
        if unit is None and np.any(column.states == State.TWO_PARTS):
            raise ConfigError(
                f"the column {name!r} has values such as 5:30. Set column_unit to 'minutes' if "
                "that is minutes and seconds, or to 'hours' if it is hours and minutes."
            )
        if unit is None and np.any(column.states == State.GOOD):
            self.findings.append(Finding.of("unit_assumed", column=name, unit=self.config.unit))
        plain = SECONDS_IN[unit or self.config.unit] * self._factor(name)
        scales = np.full(len(State), plain)
        scales[State.SECONDS], scales[State.TWO_PARTS] = 1, 3600 if unit == "hours" else 60
        return np.asarray(column.values * scales[column.states] / SECONDS_IN[self.config.unit])

    def _factor(self, column: str) -> float:
        return setting_of(self.source, self.source.factors, column) or 1

    def numbers(self, name: str, whole: bool) -> Floats:
        """A column of plain numbers, times any factor that the source gives it."""
        column = self._number(name)
        values = column.values * self._factor(name)
        unlike = column.states != State.GOOD
        if whole:
            unlike |= np.abs(values - np.round(values)) > 1e-9
            values = np.round(values)
        self.ledger.exclude(unlike, Reason.UNPARSEABLE, name)
        return np.asarray(values)

    def gaps(self, spec: GapSpec) -> Measurement:
        """The time since the previous record with the same key."""
        times = self.timestamp(spec.time).values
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
        self.timestamp("end")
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
