"""The kinds of quantity, which differ in how a record's value is measured."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from checks.dependence import Settled
from checks.findings import Finding
from checks.history import History
from checks.records import Reason
from flows.config.fields import in_unit
from flows.config.inputs import ArrivalsSpec, DurationSpec, GapSpec, MeasuredSpec
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup
from flows.kinds.base import Others
from flows.kinds.quantity import QuantityCheck, QuantityKind
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from flows.transform.unfinished import FollowUp
from modeling.averages import mean_interval, variable_from_averages, weighted_mean
from modeling.days.table import Coverage
from modeling.survival.curve import SLIGHT_CENSORING
from modeling.variables import FitSettings
from nightfit.arrays import Json
from reports.narrative.averages import describe_averages
from reports.narrative.iid import iid_json
from reports.narrative.populations import title


class DurationKind(QuantityKind[DurationSpec]):
    """A length of time, which may still have been running when the log ended."""

    def values(self, rows: Measurer) -> Measurement:
        spec = self.spec
        if not (spec.column and spec.average_of):
            return rows.durations(self.name, spec)
        # An interval in which nothing was handled has no average, whatever the report writes.
        for column in (rows.table.numbers[spec.average_of], rows.table.numbers[spec.column]):
            rows.ledger.exclude(column.present & (column.values == 0), Reason.FILTERED)
        weights = rows.counts(spec.average_of)
        averages = Measurement(rows.lengths(spec.column, spec), weights=weights)
        return rows.valid(self.name, spec, averages, spec.column)

    def with_open_jobs(self, rows: Measurer, measured: Measurement) -> Measurement:
        return FollowUp(rows).of_jobs(self.spec, measured)

    def measure(self, rows: Measurer) -> Measurement:
        return self.with_open_jobs(rows, self.values(rows))

    def settings(self, tick: float) -> FitSettings:
        return super().settings(0.0 if self.spec.column else tick)

    def settled(self) -> Settled:
        spec, config = self.spec, self.config
        # One who has ruled out correlation among draws wants none from their day or batch either.
        by_day, by_batch = (
            False if own is None and spec.serial is False else own
            for own in (spec.by_day, spec.by_batch)
        )
        # Its arrivals are its replay's, or else the first from its sources.
        replayed = [each.arrivals for each in config.replays.values() if each.service == self.name]
        candidates, sources = (
            (*replayed, *config.inputs_of(ArrivalsSpec)),
            config.sources_of(self.name),
        )
        arrivals = next((each for each in candidates if config.sources_of(each) == sources), None)
        return Settled(spec.by_time, by_day, by_batch, spec.serial, self.may_scale, arrivals)

    def replay_role(self, seen: Observations) -> Literal["service"] | None:
        spec = self.spec
        is_plain = not (spec.censored_when or spec.pool_with or spec.average_of or spec.in_state)
        has_all_jobs = seen.logged >= (1 - SLIGHT_CENSORING) * len(
            seen
        )  # or its queue is too short
        return "service" if is_plain and has_all_jobs and not spec.is_outcome else None


class AveragesKind(DurationKind):
    """A duration that is known only through its averages, whose weighted means alone are used."""

    def settled(self) -> Settled:
        return Settled(self.spec.by_time, serial=self.spec.serial)

    def fit(self, cleaned: CleanedInput, checked: QuantityCheck, others: Others) -> Fitted:
        spec, regime, seen = self.spec, checked.regime, self.current(cleaned, checked.regime)
        assert seen.values is not None and seen.weights is not None
        mean, total = weighted_mean(seen.values, seen.weights), float(seen.weights.sum())
        factor = None if spec.mean is None else in_unit(spec.mean, self.config.unit) / mean
        (whole, *parts), groups, titled = checked.populations, [], {}
        model = variable_from_averages(whole, seen.weights, spec.cv, factor or 1)
        for group, own in zip(checked.split.groups, parts or [whole], strict=False):
            weights = seen.weights[group.members]
            variable = variable_from_averages(own, weights, spec.cv, factor or 1)
            titled[title(group.levels)] = float(weights.sum()) / total, variable
            groups.append(FittedGroup(group.levels, *titled[title(group.levels)]))
        interval = regime.widened(mean_interval(seen.values, seen.weights, seen.days), mean)
        return Fitted(
            model=model,
            description=describe_averages(model, titled, total, spec.cv, regime, checked.verdict),
            groups=tuple(groups),
            forecast=factor is not None,
            intervals={} if factor else {"mean": interval},
            findings=() if spec.cv else (Finding("spread_unknown"),),
        )

    def iid(self, checked: QuantityCheck) -> Json:
        return iid_json(checked.verdict)


class GapKind(QuantityKind[GapSpec]):
    """The time from one record to the next."""

    counts_gaps = True

    @property
    def may_close(self) -> bool:
        return self.job.spec.regime == "current"  # or the gaps on either side of it would be kept

    def check(self, cleaned: CleanedInput, history: History) -> QuantityCheck:
        """A closure lengthens the gaps that span it, so only those since it are fitted."""
        seen, regime = cleaned.observations, history.regime
        if seen.days is not None and (outdated := cleaned.days_having(Coverage.OUTDATED)):
            since = outdated[-1] + 1
            start = int(np.searchsorted(seen.days, since))
            if start > regime.start and (records := seen[start:].logged) >= self.job.min_records:
                regime = replace(regime, since=since, start=start, records=records)
        return super().check(cleaned, replace(history, regime=regime))

    def values(self, rows: Measurer) -> Measurement:
        gaps = replace(rows.gaps(self.spec), censored=rows.censored(self.spec))
        return rows.valid(self.name, self.spec, gaps, self.spec.time)

    def measure(self, rows: Measurer) -> Measurement:
        return FollowUp(rows).of_gaps(self.spec, self.values(rows))

    def settled(self) -> Settled:
        return Settled(self.spec.by_time, serial=self.spec.serial, may_scale=self.may_scale)


class NumberKind(QuantityKind[MeasuredSpec]):
    """A column of plain values, or of whole counts."""

    @property
    def is_count(self) -> bool:
        """Whether the numbers are whole, and never negative."""
        return self.spec.kind == "count"

    def values(self, rows: Measurer) -> Measurement:
        numbers = Measurement(
            rows.numbers(self.spec.column, self.is_count), rows.censored(self.spec)
        )
        return rows.valid(self.name, self.spec, numbers, self.spec.column, signed=not self.is_count)

    def measure(self, rows: Measurer) -> Measurement:
        return FollowUp(rows).of_rows(self.values(rows), self.spec.split_by)[0]

    def settings(self, tick: float) -> FitSettings:
        return replace(super().settings(0.0), discrete=self.is_count)

    def settled(self) -> Settled:
        may_scale = self.may_scale and not self.is_count
        return Settled(self.spec.by_time, serial=self.spec.serial, may_scale=may_scale)


QUANTITIES: dict[str, type[QuantityKind[Any]]] = {
    "duration": DurationKind,
    "averages": AveragesKind,
    "gap": GapKind,
    "value": NumberKind,
    "count": NumberKind,
}
