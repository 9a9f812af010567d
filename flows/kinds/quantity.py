"""Durations, gaps, values and counts: a distribution for each population."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from checks.dependence import Examined, Settled
from checks.drift.findings import DriftStatus
from checks.findings import Finding
from checks.heterogeneity import suggest_columns
from checks.history import History
from checks.iid import IidVerdict
from checks.last_check.gaps import Cause
from checks.last_check.release import PopulationFigures, QuantityFigures
from checks.regimes import Regime
from checks.review import outlier_findings, pace_findings, pooling_finding, unlike_its_groups
from flows.config.fields import in_unit
from flows.config.inputs import QuantitySpec
from flows.extract.table import Table
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup
from flows.inputs.job import workers_of
from flows.kinds.base import Kind, Others
from flows.kinds.distribution_jobs import DistributionFit, FitJob, fit_all, fit_variable
from flows.kinds.examining import examine, series_of, timing_of
from flows.transform.calendar import hours_of_week
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from flows.transform.observe import Observed
from modeling.bins import Binned
from modeling.days.table import Days
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.dependence.rescaling import rescaled
from modeling.fitting.outliers import Outliers, find_outliers
from modeling.forecasting.level import PresentLevel
from modeling.forecasting.outlook import Outlook, factors_of, mean_levels, quantity_outlook
from modeling.forecasting.smoothing import AVERAGED_WEEKS
from modeling.labels import Labels
from modeling.variables import FitSettings
from nightfit.arrays import Json, Mask
from nightfit.units import SECONDS_IN
from nightfit.variable import Variable
from reports.narrative import forecast as sentences
from reports.narrative.iid import iid_json
from reports.narrative.populations import title
from reports.narrative.quantities import FittedPopulation, FittedQuantity, describe_quantity

Spec = TypeVar("Spec", bound=QuantitySpec)
POOLED_COLUMN = "quantity"  # tells the inputs apart in one that pools several


@dataclass(frozen=True, eq=False, kw_only=True)
class QuantityCheck(IidCheck):
    """What the check found, with the signs that the records are not one population."""

    verdict: IidVerdict
    outliers: Outliers | None = None
    findings: tuple[Finding, ...] = ()


class QuantityKind(Kind[Spec, QuantityCheck]):
    """A number for each record."""

    has_scorecard = True
    signal = "mean"

    @abstractmethod
    def values(self, rows: Measurer) -> Measurement:
        """Each record's value, before any allowance for those that had not ended."""

    @abstractmethod
    def settled(self) -> Settled:
        """What the config settles about the values' dependence."""

    def with_open_jobs(self, rows: Measurer, measured: Measurement) -> Measurement:
        """The values, with any jobs that were still open at the log's end."""
        return measured

    def settings(self, tick: float) -> FitSettings:
        """What the config settles about the distribution. Its timestamps have this `tick`."""
        spec, unit = self.spec, self.config.unit
        return FitSettings(
            families=spec.families,
            resolution=None if spec.resolution is None else in_unit(spec.resolution, unit),
            shift=in_unit(spec.shift, unit) if isinstance(spec.shift, str) else spec.shift,
            bounds=self.config.bounds_of(spec),
            clock_tick=tick / SECONDS_IN[unit],
            tail=spec.tail,
            seed=self.config.seed,
        )

    @property
    def may_scale(self) -> bool:
        """Whether the values can be scaled by the hour, as those with a stated shift cannot."""
        return self.spec.shift is None or isinstance(self.spec.shift, bool)

    def observe(self, tables: Mapping[str, Table]) -> Observed:
        parts = self.config.inputs_of(type(self.spec), (self.name, *self.spec.pool_with))
        found = []
        for name, spec in parts.items():
            for source in spec.source:
                own = type(self)(self.job, spec, name).read(source, tables[source])
                seen = own.observations
                which = (
                    {POOLED_COLUMN: Labels(np.zeros(len(seen), np.int16), (name,))}
                    if len(parts) > 1
                    else {}
                )
                found.append(own._replace(observations=replace(seen, labels=seen.labels | which)))
        return Observed.join(found)

    def check(self, cleaned: CleanedInput, history: History) -> QuantityCheck:
        current = self.current(cleaned, history.regime)
        series = series_of(current, self.config.seed, may_complete=not self.spec.censored_when)
        binned = Binned.of_values(series.values, series.censored)
        split = self.split(binned, current, self.spec.split_by)
        groups = split.groups if len(split.groups) > 1 else ()
        found = workers_of(self.config).together(
            partial(
                examine, series, self.settled(), self.config.seed, timing_of(current, None), binned
            ),
            *(partial(self._examine_group, current, series, group.members) for group in groups),
        )
        # One resampling serves all the groups, so it takes blocks if any of them needs them.
        verdict = replace(found[0].verdict, blocks=any(each.verdict.blocks for each in found))
        checked = QuantityCheck(history, split=split, populations=tuple(found), verdict=verdict)
        if self.job.models_only:
            return checked
        findings = list(self._hidden_groups(cleaned, history.regime, binned))
        is_open = any(each.still_open for each in cleaned.audit.unfinished)
        if is_open and history.drift.status != DriftStatus.DRIFT:
            findings += pace_findings(series)
        assert current.values is not None
        in_full = current.values if current.censored is None else current.values[~current.censored]
        outliers = find_outliers(in_full) if len(in_full) else None
        return replace(checked, outliers=outliers, findings=tuple(findings))

    def _examine_group(self, current: Observations, series: Series, members: Mask) -> Examined:
        own = series[members]
        found = examine(own, self.settled(), self.config.seed, timing_of(current, members))
        # Only what the fit will read is kept, as a large log's groups take much memory.
        hours = None if found.periods is None else own.hours
        return replace(found, series=replace(own, hours=hours, days=None))

    def _hidden_groups(
        self, cleaned: CleanedInput, regime: Regime, binned: Binned
    ) -> Iterator[Finding]:
        labels = self.current(cleaned, regime).labels
        if self.spec.pool_with:
            yield pooling_finding(binned, labels[POOLED_COLUMN])
        named = {*self.spec.split_by, *self.spec.censored_when, POOLED_COLUMN}
        suggestions = suggest_columns(
            binned, {n: each for n, each in labels.items() if n not in named}
        )
        unused = cleaned.unused_columns and cleaned.unused_columns.since(regime.start)
        if unused and len(unused.records):
            suggestions += suggest_columns(binned[unused.records], unused.labels)
        yield from (Finding("split_suggested", asdict(each)) for each in suggestions)

    def _findings(
        self,
        checked: QuantityCheck,
        fits: Sequence[DistributionFit],
        interval: tuple[float, float] | None,
    ) -> list[Finding]:
        (whole, *parts), groups = fits, checked.split.groups
        mean, is_bounded = whole.distribution.mean(), self.spec.valid.max is not None
        found = [
            replace(each, facts={**each.facts, "interval": interval})
            if each.facts.get("interval")
            else each
            for each in whole.findings
        ]
        found += [
            *outlier_findings(checked.outliers, is_bounded, mean, self.job.unit),
            *checked.findings,
        ]
        for group, own in zip(groups, parts, strict=False):
            found += own.findings_for(title(group.levels))
        if parts and whole.evidence.summary.censored:
            found += unlike_its_groups(
                mean, [g.share for g in groups], [e.distribution.mean() for e in parts]
            )
        # A patience's tail beyond the longest wait is never reached.
        is_patience = any(each.patience == self.name for each in self.config.replays.values())
        return [each for each in found if not (is_patience and each.code == "tail_beyond_data")]

    def fit(self, cleaned: CleanedInput, checked: QuantityCheck, others: Others) -> Fitted:
        job, spec, config, seen = self.job, self.spec, self.config, cleaned.observations
        settings, workers = self.settings(seen.tick), workers_of(config)
        jobs = [
            FitJob.of(each, settings, job.unit, previous, whole=each is checked.populations[0])
            for each, previous in zip(
                checked.populations, self._previous_models(checked), strict=True
            )
        ]
        if job.models_only:
            return self._models(checked, workers.map(fit_variable, jobs))
        fits, resampled, figures = workers.together(
            partial(fit_all, jobs, workers),
            partial(self._replicates, cleaned, checked),
            partial(self._figures, seen, checked),
        )
        whole, *groups = [
            FittedPopulation(each.series, each.verdict, fit.variable, fit.evidence)
            for each, fit in zip(checked.populations, fits, strict=True)
        ]
        mean, interval = whole.variable.distribution.mean(), whole.fit.mean_interval
        if interval:
            interval = checked.regime.widened(interval, mean)
            for each in cleaned.audit.unfinished:
                interval = each.widened(interval, mean)
        factor = None if spec.mean is None else in_unit(spec.mean, config.unit) / mean
        found = FittedQuantity(
            unit=job.unit,
            undated=seen.undated,
            regime=checked.regime,
            whole=replace(
                whole, iid=checked.verdict, fit=replace(whole.fit, mean_interval=interval)
            ),
            split=checked.split,
            groups=groups,
            forecast_factor=factor,
            kind=spec.kind,
            unfinished=cleaned.audit.unfinished,
        )
        scale = 1.0 if factor is None else factor
        variables = [
            rescaled(each.variable, scale, settings.bounds, settings.discrete) for each in fits
        ]
        return replace(
            self._models(checked, variables),
            description=describe_quantity(found),
            replicates=resampled,
            forecast=factor is not None,
            intervals={"mean": interval} if interval and factor is None else {},
            figures=replace(figures, factor=scale),
            findings=tuple(self._findings(checked, fits, interval)),
        )

    def _models(self, checked: IidCheck, variables: Sequence[Variable]) -> Fitted:
        """A split that leaves one group is still published, so that its levels can be asked for."""
        pairs = zip(checked.split.groups, variables[1:] or variables, strict=False)
        return Fitted(
            variables[0], groups=tuple(FittedGroup(g.levels, g.share, own) for g, own in pairs)
        )

    def _previous_models(self, checked: IidCheck) -> list[Json | None]:
        """The last release's model of the whole, and then of each group that is fitted tonight."""
        previous = self.job.previous
        before = (
            {str(dict(group.levels)): group.model for group in previous.groups} if previous else {}
        )
        groups = checked.split.groups if len(checked.populations) > 1 else ()
        return [previous.model if previous else None, *(before.get(str(g.levels)) for g in groups)]

    def _replicates(self, cleaned: CleanedInput, checked: QuantityCheck) -> Json:
        resampling = self.resampling(self.current(cleaned, checked.regime), checked.verdict)
        whole, *parts = [population.series for population in checked.populations]
        return {
            "model": resampling.of_values(whole.values, whole.censored),
            "groups": [
                resampling[group.members].of_values(part.values, part.censored)
                for group, part in zip(checked.split.groups, parts or [whole], strict=False)
            ],
        }

    def _figures(self, seen: Observations, checked: IidCheck) -> QuantityFigures:
        whole, *parts = checked.populations
        groups = [
            (title(group.levels), group.levels, PopulationFigures.of(own.series))
            for group, own in zip(checked.split.groups, parts, strict=False)
        ]
        figures = PopulationFigures.of(whole.series, seen.in_full(checked.regime.since))
        return QuantityFigures(
            figures, groups, Cause.FAMILIES if self.spec.families else Cause.UNKNOWN
        )

    def forecast(
        self, cleaned: CleanedInput, days: Days, checked: QuantityCheck, fitted: Fitted
    ) -> Outlook:
        seen, model, groups = cleaned.observations, fitted.model, checked.split.groups
        current = self.current(cleaned, checked.regime)
        assert (
            isinstance(model, Variable) and current.values is not None and current.wall is not None
        )
        levels: list[PresentLevel | None] = [None] * (1 + len(groups))
        if not (fitted.forecast or model.distribution.whole):
            series = Series(current.values, current.censored, days=current.days)
            levels = mean_levels(series, current.weights, [group.members for group in groups])
        by_title = {title(group.levels): own for group, own in zip(groups, levels[1:], strict=True)}
        hours = hours_of_week(current.wall[:: len(current) // MOST_EXAMINED + 1])
        recent = seen.since(days.end - 7 * AVERAGED_WEEKS) or seen
        assert recent.values is not None
        return quantity_outlook(model, days, levels[0], hours, recent.values).adding(
            group_factors=factors_of(levels[1:]),
            reason=sentences.of_level(
                model.distribution.mean(), self.job.unit, levels[0], by_title
            ),
        )

    def iid(self, checked: QuantityCheck) -> Json:
        """Each group has a verdict of its own, but they share the input's resampling."""
        whole, *parts = checked.populations
        groups = [
            {"levels": group.levels, **iid_json(own.verdict), "blocks": checked.verdict.blocks}
            for group, own in zip(checked.split.groups, parts or [whole], strict=False)
        ]
        return iid_json(checked.verdict) | ({"groups": groups} if groups else {})
