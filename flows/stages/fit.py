"""Fit: the model of any input but arrivals, for each of its populations."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from checks.dependence import Population
from checks.last_check.quantities import DRAWS
from checks.regimes import Regime
from flows.config.fields import in_unit
from flows.config.inputs import CategorySpec, DurationSpec, QuantitySpec, RoutingSpec, StaffingSpec
from flows.fitting import (
    TESTED_IN_PART,
    TESTED_IN_WHOLE,
    FitJob,
    FitSettings,
    fit_all,
)
from flows.forecasting import with_forecast
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup, Period
from flows.inputs.job import TIME_KINDS, InputJob, workers_of
from flows.replaying import ReplayInput
from flows.routing import fit_routing
from flows.settings import fit_settings
from flows.staffing import fit_staffing
from flows.stages import log
from flows.stages.check_iid import IidCheck
from flows.transform.figures import LogFigures, QuantityFigures, plain_values
from flows.transform.observations import Observations
from modeling.averages import from_averages, mean_interval
from modeling.dependence.correlation import fit_joint
from modeling.dependence.orderings import find_parts, remainder
from modeling.dependence.records import Series
from modeling.dependence.rescaling import rescaled
from modeling.models import Categorical, Norta, Total
from modeling.replicates import Resampling
from nightfit.arrays import Floats, Json
from nightfit.dependence import TimePattern
from nightfit.distributions import from_json
from nightfit.variable import Variable
from reports.narrative.averages import describe_averages
from reports.narrative.categories import describe_category
from reports.narrative.joint import describe_joint
from reports.narrative.populations import title
from reports.narrative.quantities import PopulationFindings, QuantityFindings, describe_quantity


def fit(
    job: InputJob,
    cleaned: CleanedInput,
    checked: IidCheck | None,
    others: Mapping[str, ReplayInput | None] | None = None,
) -> Fitted | None:
    """Fit the current regime as the IID check has divided it. It gives None for too few records.

    `others` are the inputs that a staffing is calibrated with.
    """
    if checked is None:
        return None
    spec = job.spec
    if isinstance(spec, DurationSpec) and spec.average_of:
        fitted = _fit_averages(job, spec, cleaned, checked)
    elif isinstance(spec, QuantitySpec):
        fitted = _fit_quantity(job, spec, cleaned, checked)
    elif isinstance(spec, CategorySpec):
        fitted = _fit_category(job, spec, cleaned, checked)
    elif isinstance(spec, StaffingSpec):
        fitted = fit_staffing(job, cleaned, checked, others or {})
    elif isinstance(spec, RoutingSpec):
        fitted = fit_routing(job, cleaned, checked)
    else:
        fitted = _fit_joint(job, cleaned, checked)
    log.info("%s: %s", job.name, fitted.description.reason)
    return with_forecast(job, cleaned, checked, fitted)


def _fit_quantity(
    job: InputJob, spec: QuantitySpec, cleaned: CleanedInput, checked: IidCheck
) -> Fitted:
    config, observations, populations = job.config, cleaned.observations, checked.populations
    settings = fit_settings(config, spec, observations.tick)
    jobs = [
        _fit_job(population, settings, job.unit, previous, whole=population is populations[0])
        for population, previous in zip(populations, _previous_models(job, checked), strict=True)
    ]
    workers = workers_of(config)
    fits, resampled, figures = workers.together(
        partial(fit_all, jobs, workers),
        partial(_replicates, job, observations, checked),
        partial(_figures, cleaned, checked),
    )
    whole, *groups = [
        PopulationFindings(each.series, each.verdict, fit.variable, fit.evidence)
        for each, fit in zip(populations, fits, strict=True)
    ]

    interval = whole.fit.mean_interval
    if interval:
        mean = whole.variable.distribution.mean()
        interval = checked.regime.widened(interval, mean)
        for each in cleaned.audit.unfinished:
            interval = each.widened(interval, mean)
        whole = replace(whole, fit=replace(whole.fit, mean_interval=interval))
    factor = None
    if spec.mean is not None:
        factor = in_unit(spec.mean, config.unit) / whole.variable.distribution.mean()

    def published(found: PopulationFindings) -> Variable:
        factor_or_one = 1.0 if factor is None else factor
        return rescaled(found.variable, factor_or_one, config.bounds_of(spec), settings.discrete)

    findings = QuantityFindings(
        unit=job.unit,
        undated=observations.undated,
        regime=checked.regime,
        whole=replace(whole, iid=checked.verdict),
        split=checked.split,
        groups=groups,
        review=checked.review,
        modes=fits[0].modes,
        forecast_factor=factor,
        kind=spec.kind,
        unfinished=cleaned.audit.unfinished,
        is_patience=any(each.patience == job.name for each in config.replays.values()),
    )
    return Fitted(
        model=published(whole),
        description=describe_quantity(findings),
        iid=checked.verdict,
        # A split that leaves one group is still published, so that its levels can be asked for.
        groups=tuple(
            FittedGroup(group.levels, group.share, published(own), own.iid)
            for group, own in zip(checked.split.groups, groups or [whole], strict=False)
        ),
        period=Period.of(observations, checked.regime),
        replicates=resampled,
        forecast=factor is not None,
        intervals={"mean": interval} if interval and factor is None else {},
        log=figures.forecast(factor),
    )


def _fit_averages(
    job: InputJob, spec: DurationSpec, cleaned: CleanedInput, checked: IidCheck
) -> Fitted:
    """Averages vary far less than single values, so only their weighted means are used."""
    seen, regime = cleaned.observations[checked.regime.start :], checked.regime
    assert seen.values is not None and seen.weights is not None
    mean = float(np.average(seen.values, weights=seen.weights))
    factor = None if spec.mean is None else in_unit(spec.mean, job.config.unit) / mean

    def variable(population: Population, weights: Floats) -> Variable:
        values, periods = population.series.values * (factor or 1), population.periods
        pattern = None
        if periods is not None:
            own = periods[population.series.hours] == np.arange(periods.max() + 1)[:, None]
            models = tuple(from_averages(values[each], weights[each], spec.cv) for each in own)
            pattern = TimePattern(tuple(periods.tolist()), models)
        return Variable(from_averages(values, weights, spec.cv), pattern)

    whole, *parts = checked.populations
    model, total, groups = variable(whole, seen.weights), float(seen.weights.sum()), []
    titled = {}
    for group, own in zip(checked.split.groups, parts or [whole], strict=False):
        weights = seen.weights[group.members]
        titled[title(group.levels)] = float(weights.sum()) / total, variable(own, weights)
        groups.append(FittedGroup(group.levels, *titled[title(group.levels)]))
    interval = regime.widened(mean_interval(seen.values, seen.weights, seen.days), mean)
    return Fitted(
        model=model,
        description=describe_averages(model, titled, total, spec.cv, regime, checked.verdict),
        iid=checked.verdict,
        groups=tuple(groups),
        period=Period.of(cleaned.observations, regime),
        forecast=factor is not None,
        intervals={} if factor else {"mean": interval},
        log=LogFigures.of(cleaned.observations, regime, ()),
    )


def _figures(cleaned: CleanedInput, checked: IidCheck) -> LogFigures:
    seen, (whole, *groups) = cleaned.observations, checked.populations
    return replace(
        LogFigures.of(seen, checked.regime, cleaned.audit.unfinished),
        quantities={"": QuantityFigures.of(whole.series, plain_values(seen, checked.regime))},
        groups=tuple(QuantityFigures.of(group.series) for group in groups),
    )


def _previous_models(job: InputJob, checked: IidCheck) -> list[Json | None]:
    """The last release's model of the whole, and then of each group that is fitted tonight."""
    previous = job.previous
    before = {str(dict(group.levels)): group.model for group in previous.groups} if previous else {}
    groups = checked.split.groups if len(checked.populations) > 1 else ()
    return [previous.model if previous else None, *(before.get(str(g.levels)) for g in groups)]


def _fit_job(
    population: Population, settings: FitSettings, unit: str, previous: Json | None, whole: bool
) -> FitJob:
    return FitJob(
        population,
        settings,
        unit,
        previous=from_json(previous) if previous else None,
        incumbent=_family(previous),
        brief=not whole,
        tested=TESTED_IN_WHOLE if whole else TESTED_IN_PART,
    )


def _family(model: Json | None) -> str | None:
    """The fitted family of a published model, looking past any point masses."""
    while model and model["family"] == "mixture" and model["components"][0]["family"] == "constant":
        model = model["components"][-1]
    return str(model["family"]) if model else None


def _resampling(job: InputJob, observations: Observations, checked: IidCheck) -> Resampling:
    """The bootstrap's draws: of single records, or of blocks where the IID check says so."""
    start = checked.regime.start
    days = None if observations.days is None else observations.days[start:]
    return Resampling.of(len(observations) - start, days, checked.verdict.blocks, job.seed)


def _replicates(job: InputJob, observations: Observations, checked: IidCheck) -> Json:
    resampling = _resampling(job, observations, checked)
    whole, *parts = [population.series for population in checked.populations]
    return {
        "model": resampling.of_values(whole.values, whole.censored),
        "groups": [
            resampling[group.members].of_values(part.values, part.censored)
            for group, part in zip(checked.split.groups, parts or [whole], strict=False)
        ],
    }


def _fit_category(
    job: InputJob, spec: CategorySpec, cleaned: CleanedInput, checked: IidCheck
) -> Fitted:
    observations = cleaned.observations
    labels = observations.labels[spec.column][checked.regime.start :]
    whole, resampling = Categorical.of(labels), _resampling(job, observations, checked)
    models, groups, of_groups = [], [], []
    for group in checked.split.groups:
        own = labels[group.members]
        models.append(Categorical.of(own))
        groups.append(FittedGroup(group.levels, group.share, models[-1]))
        of_groups.append(resampling[group.members].of_levels(own, models[-1].levels))
    return Fitted(
        model=whole,
        description=describe_category(
            whole, models, checked.split, checked.regime, checked.verdict
        ),
        iid=checked.verdict,
        groups=tuple(groups),
        period=Period.of(observations, checked.regime),
        replicates={"model": resampling.of_levels(labels, whole.levels), "groups": of_groups},
        log=LogFigures.of(observations, checked.regime, ()),
    )


def _fit_joint(job: InputJob, cleaned: CleanedInput, checked: IidCheck) -> Fitted:
    config, observations, regime = job.config, cleaned.observations, checked.regime
    assert observations.values is not None
    values, specs = observations.values[regime.start :], config.parts(job.name)
    names, jobs = list(specs), []
    for spec, population in zip(specs.values(), checked.populations, strict=True):
        assert isinstance(spec, QuantitySpec)
        unit = config.unit if spec.kind in TIME_KINDS else ""
        settings = fit_settings(config, spec, observations.tick)
        if spec.kind == "value" and not spec.families and _are_whole(population.series.values):
            settings = replace(settings, discrete=True)
        jobs.append(_fit_job(population, settings, unit, None, whole=False))
    parts = {
        total: held
        for total, held in find_parts(values).items()
        if _may_be_summed(jobs[total].settings, [jobs[part].settings for part in held])
        and all(jobs[part].unit == jobs[total].unit for part in held)
    }
    drawn = values.copy()  # each total gives way to its remainder
    for total, held in parts.items():
        drawn[:, total], own = remainder(values, total, held), jobs[total]
        settings = FitSettings(discrete=own.settings.discrete, seed=config.seed)
        remainders = replace(own.population, series=Series(drawn[:, total]))
        jobs.append(replace(own, population=remainders, settings=settings, tested=0))
    fits = fit_all(jobs, workers_of(config))
    marginals = {name: each.distribution for name, each in zip(names, fits, strict=False)}
    totals = tuple(
        Total(names[total], tuple(names[part] for part in held), each.distribution)
        for (total, held), each in zip(parts.items(), fits[len(names) :], strict=True)
    )
    tied = marginals | {total.name: total.remainder for total in totals}
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.atleast_2d(np.corrcoef(values.T)))
    evidence = {name: each.evidence for name, each in zip(names, fits, strict=False)}
    resampling = _resampling(job, observations, checked)
    resampled = {"marginals": [resampling.of_values(column) for column in values.T]}
    if totals:
        resampled["remainders"] = [resampling.of_values(drawn[:, total]) for total in parts]
    return Fitted(
        model=Norta(marginals, fit_joint(drawn, list(tied.values())), totals),
        description=describe_joint(evidence, correlations, totals, regime, checked.verdict),
        iid=checked.verdict,
        period=Period.of(observations, regime),
        replicates={"model": resampled},
        log=_joint_figures(names, observations, regime),
    )


def _are_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))


def _may_be_summed(total: FitSettings, parts: list[FitSettings]) -> bool:
    """Whether a sum of the parts and a remainder keeps what the total's settings ask of it."""
    stays_whole = not total.discrete or all(part.discrete for part in parts)
    return stays_whole and total.bounds[1] == math.inf and not total.families


def _joint_figures(names: list[str], seen: Observations, regime: Regime) -> LogFigures:
    assert seen.values is not None
    values, plain = seen.values[regime.start :], plain_values(seen, regime)
    quantities = {
        name: QuantityFigures.of(Series(values[:, at]), None if plain is None else plain[:, at])
        for at, name in enumerate(names)
    }
    together = dict(zip(names, values[:: max(1, len(values) // DRAWS)].T, strict=True))
    return replace(LogFigures.of(seen, regime, ()), quantities=quantities, together=together)
