"""Estimate rates: the nonhomogeneous Poisson process (NHPP) of an arrivals input.

The rate through the week comes first. Departures from Poisson are added where the records show
them, and scheduled arrivals get a timetable instead.
"""

from dataclasses import replace

import numpy as np

from flows.config.inputs import ArrivalsSpec
from flows.extract.values.column import SECOND
from flows.fitting import FitJob, FitSettings, fit_all
from flows.forecasting import with_forecast
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup, Period
from flows.inputs.job import InputJob, workers_of
from flows.settings import choices_of
from flows.stages import log
from flows.stages.check_iid import IidCheck
from flows.transform.calendar import ObservedTime, hours_of_week
from flows.transform.figures import LogFigures, arrival_figures
from flows.transform.observations import Observations
from modeling import replicates
from modeling.arrivals.fit import ArrivalFit, fit_arrivals
from modeling.arrivals.mix import hourly_shares
from modeling.arrivals.precision import rate_interval
from modeling.arrivals.timetable import fit_timetable
from modeling.forecasting.series import THURSDAY
from modeling.models import ArrivalShare
from nightfit.arrivals.arrivals import process_from_json
from nightfit.arrivals.process import Process
from nightfit.arrivals.scheduled import ScheduledProcess
from nightfit.clock import Clock
from nightfit.units import SECONDS_IN
from reports.evidence import FitEvidence
from reports.narrative.arrivals import ArrivalFindings, describe_arrivals
from reports.narrative.populations import title


def estimate_rates(job: InputJob, cleaned: CleanedInput, checked: IidCheck | None) -> Fitted | None:
    """Fit the arrival process to the current regime. It gives None for too few records."""
    if checked is None:
        return None
    spec, observations = job.spec, cleaned.observations
    calendar, window = checked.calendar, checked.window
    assert isinstance(spec, ArrivalsSpec) and calendar is not None and window is not None
    day, choices = Clock(job.config.unit).day, choices_of(spec, observations.undated)
    previous = None
    if job.previous and job.previous.model:
        previous = process_from_json(job.previous.model, day).rates
    fit = fit_arrivals(calendar, day, choices, previous)

    process: Process = fit.process
    deviation = None
    if spec.scheduled:
        process, deviation = _timetable(job, observations, checked)
    factor = spec.per_day / (process.rates.mean_rate * day) if spec.per_day else None
    groups = _groups(cleaned, checked, fit)
    findings = ArrivalFindings(
        calendar=calendar,
        daily_totals=window.calendar.counts.sum(axis=1),
        first_day=window.first_day,
        undated=observations.undated,
        regime=checked.regime,
        iid=checked.verdict,
        choices=choices,
        interval=spec.interval,
        fit=fit,
        process=process,
        deviation=deviation,
        forecast_factor=factor,
        groups={title(group.levels): (group.share, model) for group, model in groups},
        previous=previous,
        unfinished=cleaned.audit.unfinished,
        watch=cleaned.audit.watch,
    )
    if factor is not None:
        process = process.scaled(factor)
    description = describe_arrivals(findings)
    log.info("%s: %s", job.name, description.reason)
    last_day = window.first_day + len(calendar.counts) - 1
    period = Period(checked.regime.since or window.first_day, last_day)
    levels = len(fit.rates.types.volumes)
    interval = rate_interval(calendar, fit.rates.expected(calendar), levels, process)
    interval = checked.regime.widened(interval, process.rates.mean_rate * day)
    figures = LogFigures.of(observations, checked.regime, cleaned.audit.unfinished)
    if calendar.counted:
        figures = replace(figures, records=cleaned.audit.used_since(checked.regime.since))
    micros = SECONDS_IN[job.config.unit] * SECOND
    figures = replace(figures, arrivals=arrival_figures(observations, window, calendar, micros))
    resampled = replicates.of_arrivals(calendar, process, job.seed, checked.verdict.blocks)
    fitted = Fitted(
        model=process,
        description=description,
        iid=checked.verdict,
        groups=tuple(group for group, _ in groups),
        period=None if observations.undated else period,
        replicates={"model": resampled},
        coverage=ObservedTime(window.first_day, calendar.exposure),
        forecast=factor is not None,
        intervals={} if factor else {"per_day": interval},
        log=figures.forecast(factor),
    )
    return with_forecast(job, cleaned, checked, fitted)


def _timetable(
    job: InputJob, observations: Observations, checked: IidCheck
) -> tuple[ScheduledProcess, FitEvidence]:
    assert observations.values is not None and checked.calendar is not None
    deviations = observations.values[checked.regime.start :]
    (came,) = checked.populations
    settings = FitSettings(signed=True, seed=job.config.seed)
    fit_job = FitJob(came, settings, f"deviation, {job.unit}")
    (fit,) = fit_all([fit_job], workers_of(job.config))
    day = Clock(job.config.unit).day
    return fit_timetable(checked.calendar, deviations, fit.variable, day), fit.evidence


def _groups(
    cleaned: CleanedInput, checked: IidCheck, fit: ArrivalFit
) -> list[tuple[FittedGroup, ArrivalShare]]:
    """Each group with its share through the week, counting the jobs that are not in the log yet."""
    observations, groups, start = cleaned.observations, checked.split.groups, checked.regime.start
    if not groups:
        return []
    assert observations.wall is not None and observations.days is not None
    codes = np.zeros(len(groups[0].members), np.int32)
    for code, group in enumerate(groups):
        codes[group.members] = code
    hours = hours_of_week(observations.wall[start:]).astype(np.int32)
    weeks = (observations.days[start:] + THURSDAY) // 7
    shares = hourly_shares(weeks, hours, codes, len(groups), fit.rates.types.shapes)
    overall = np.array([group.share for group in groups])
    absent = [sum(each.absent_among(g.levels) for each in cleaned.audit.unfinished) for g in groups]
    if any(absent):
        growth = 1 + np.array(absent) / np.bincount(codes)
        overall, shares = (
            each / each.sum(axis=0)
            for each in (overall * growth, np.array(shares) * growth[:, None])
        )
    models = map(ArrivalShare, shares)
    return [
        (FittedGroup(g.levels, float(share), m), m)
        for g, share, m in zip(groups, overall, models, strict=True)
    ]
