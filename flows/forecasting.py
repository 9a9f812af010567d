"""An input's dated forecast, beside its model of the typical week."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from checks.scorecard import BAND_SCORE, DAYS_AHEAD, DayFigures, Statement
from flows.config.inputs import Arrivals
from flows.fitted import Fitted, Outlook
from flows.jobs import InputJob
from flows.stages.check_iid import IidCheck
from flows.stages.clean import CleanedInput
from flows.transform.calendar import hours_of_week
from flows.transform.days import UPPER
from flows.transform.observations import Observations
from modeling.arrivals.precision import daily_dispersion
from modeling.days.signal import Signal
from modeling.dependence.records import MOST_EXAMINED
from modeling.forecasting.level import PresentLevel, present_level
from modeling.forecasting.series import DailySeries, weekday_of
from modeling.forecasting.smoothing import AVERAGED_WEEKS
from modeling.forecasting.special_days import ATYPICAL, QUIET_WEEKDAY
from modeling.forecasting.volume import (
    HORIZON,
    count_band,
    forecast_volume,
    typical_forecast,
    weekdays_like,
)
from modeling.models import Categorical
from modeling.survival.curve import is_slight
from nightfit.arrays import Floats, Integers, Json, Mask
from nightfit.arrivals.nhpp import RateProcess
from nightfit.variable import Variable
from reports.narrative import forecast as sentences
from reports.narrative.dates import day_text
from reports.narrative.populations import title

MOST_FOLLOWED = 8  # of a category's levels; the rarer ones' daily shares are mostly noise
MEDIAN_SQUARE = 0.455  # of a standard normal
SHUT_WEEKS = 3  # an export may fail on one weekday twice running, but hardly three times
CAP_QUANTILE, BEYOND_THE_CAP = 0.99, 3  # so that one stuck record moves no level


def with_forecast(
    job: InputJob, cleaned: CleanedInput, checked: IidCheck, fitted: Fitted
) -> Fitted:
    """The model with its forecast, if its records have dates and it is of a kind that has one."""
    figures, model = cleaned.figures, fitted.model
    if figures is None:
        return fitted
    if isinstance(model, RateProcess) and checked.volumes:
        return replace(fitted, outlook=_of_arrivals(job, cleaned, checked, fitted, figures))
    if isinstance(model, Variable):
        return replace(fitted, outlook=_of_quantity(job, cleaned, checked, fitted, figures))
    if isinstance(model, Categorical):
        return replace(fitted, outlook=_of_category(job, cleaned, checked, model, figures))
    return fitted


def _of_arrivals(
    job: InputJob, cleaned: CleanedInput, checked: IidCheck, fitted: Fitted, figures: DayFigures
) -> Outlook:
    process, series, effects = fitted.model, checked.volumes, checked.effects
    assert isinstance(process, RateProcess) and isinstance(job.spec, Arrivals) and series
    hourly = np.diff(process.table.cumulative(np.arange(169) * process.day / 24)).reshape(7, 24)
    week, dispersion = hourly.sum(axis=1), daily_dispersion(process)
    volume = None if job.spec.per_day else forecast_volume(series, effects, dispersion)
    if volume is None:
        day_variance = float(np.mean([each.variance() for each in process.day_factors] or 0))
        volume = typical_forecast(series, effects, week, day_variance)
    days = series.end + np.arange(HORIZON)
    shut = _newly_shut(job, cleaned, series)
    is_open = ~np.isin(weekdays_like(effects, days), shut)
    volume = replace(volume, expected=volume.expected * is_open)
    # A holiday that is quiet takes the hours of the quietest weekday, and so does one that is shut.
    like, quietest = weekday_of(days), int(np.argmin(np.where(week > 0, week, np.inf)))
    for ahead, day in enumerate(days.tolist()):
        special = cleaned.specials.get(day)
        is_quiet = special and special.kind in ATYPICAL and effects[day].ratio < QUIET_WEEKDAY
        if not week[like[ahead]] or (is_quiet and week[quietest] < QUIET_WEEKDAY * week.mean()):
            like[ahead] = quietest
    low, high = volume.band(dispersion)
    levels = _of_shares(cleaned, checked, [group.members for group in checked.split.groups])
    published: Json = {
        "start": day_text(series.end),
        "expected": volume.expected.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
        "like": like.tolist(),
        "own_variances": volume.own_variances.tolist(),
        **asdict(volume.uncertainty),
        **({"group_factors": _factors(levels)} if any(levels) else {}),
    }
    assert figures.hourly is not None
    columns = (DailySeries(figures.first, each) for each in figures.hourly.T)
    unobserved = series.days[np.isnan(series.values)].tolist()
    plain = np.array([_plain_week(each.without(unobserved), series.end) for each in columns]).T
    shapes = hourly[like] / week[like, None]
    statement = Statement(
        start=series.end,
        expected=volume.expected[:DAYS_AHEAD].tolist(),
        plain=_plain_week(series, series.end).tolist(),
        details=(volume.expected[:, None] * shapes)[:DAYS_AHEAD].tolist(),
        plain_details=plain.tolist(),
        bands=np.column_stack([low, high])[:DAYS_AHEAD].tolist(),
    )
    past = volume.past.latest(len(figures.counts))
    variances = np.full(len(past.values), volume.uncertainty.variance(np.array(1)))
    rows = np.vstack(
        [
            np.column_stack([past.values, *count_band(past.values, variances, dispersion)]),
            np.column_stack([volume.expected, low, high]),
        ]
    )
    expectations = dict(
        zip([*past.days.tolist(), *days.tolist()], map(tuple, rows.tolist()), strict=True)
    )
    titles = [title(group.levels) for group in checked.split.groups]
    text = sentences.of_volume(
        volume, week, series.end, cleaned.specials, effects, bool(job.spec.per_day)
    )
    warnings = tuple(sentences.newly_shut(weekday, SHUT_WEEKS) for weekday in shut if week[weekday])
    text = " ".join([text + sentences.of_mix(titles, levels), *warnings])
    return Outlook(published | {"reason": text}, statement, expectations, series, warnings)


def _newly_shut(job: InputJob, cleaned: CleanedInput, series: DailySeries) -> list[int]:
    """Weekdays whose latest days were each taken for a hole, in weeks that were otherwise seen."""
    assert cleaned.observations.days is not None and cleaned.window
    recent = series.latest(7 * SHUT_WEEKS)
    if recent.first < max(cleaned.window.start, series.first + 7):
        return []
    days, values = recent.days.reshape(-1, 7), recent.values.reshape(-1, 7)
    if not np.all(np.nansum(values, axis=1) > 0):
        return []
    holes = np.isnan(values) & ~np.isin(days, [*job.excluded_days, *cleaned.specials])
    # Only a weekday that is all holes is worth a pass over the records.
    suspects = days.T[holes.all(axis=0)]
    recorded = cleaned.observations.days
    return [int(weekday_of(own[0])) for own in suspects if not np.isin(own, recorded).any()]


def _plain_week(series: DailySeries, start: int) -> Floats:
    """The next days by each weekday's plain average of the last eight weeks."""
    return np.asarray(
        series.latest(7 * AVERAGED_WEEKS).weekday_means()[weekday_of(start + np.arange(DAYS_AHEAD))]
    )


def _level(seen: Observations, values: Floats | Mask, members: Mask | slice) -> PresentLevel | None:
    assert seen.days is not None
    weights = None if seen.weights is None else seen.weights[members]
    return present_level(Signal.of_records(seen.days[members], values[members], weights))


def _of_shares(
    cleaned: CleanedInput, checked: IidCheck, members: Sequence[Mask]
) -> list[PresentLevel | None]:
    seen = cleaned.observations[checked.regime.start :]
    return [_level(seen, each, slice(None)) for each in members] if members[1:] else []


def _factors(levels: Sequence[PresentLevel | None]) -> list[float]:
    return [level.factor if level else 1.0 for level in levels]


def _of_category(
    job: InputJob, cleaned: CleanedInput, checked: IidCheck, model: Categorical, figures: DayFigures
) -> Outlook:
    labels = cleaned.observations.labels[getattr(job.spec, "column", "")][checked.regime.start :]
    common = list(model.shares)[:MOST_FOLLOWED]
    found = dict(
        zip(common, _of_shares(cleaned, checked, [labels.among([n]) for n in common]), strict=False)
    )
    levels = [found.get(name) for name in model.levels]
    text = sentences.of_mix(model.levels, levels).strip() or sentences.STEADY_MIX
    start = day_text(figures.first + len(figures.counts))
    return Outlook({"start": start, "factors": _factors(levels), "reason": text})


def _of_quantity(
    job: InputJob, cleaned: CleanedInput, checked: IidCheck, fitted: Fitted, figures: DayFigures
) -> Outlook:
    seen, model = cleaned.observations[checked.regime.start :], fitted.model
    assert isinstance(model, Variable) and seen.wall is not None
    start = figures.first + len(figures.counts)
    whole, levels = _present_levels(seen, checked, fitted)
    factor, error = (whole.factor, whole.error) if whole else (1.0, 0.0)
    mean, variance = model.distribution.mean(), model.distribution.variance()
    by_title = {title(g.levels): each for g, each in zip(checked.split.groups, levels, strict=True)}
    published = {
        "start": day_text(start),
        "factor": factor,
        "error": error,
        "group_factors": _factors(levels),
        "reason": sentences.of_level(mean, job.unit, whole, by_title),
    }
    if not (np.isfinite(variance) and mean):
        return Outlook(published)

    days = np.arange(figures.first, start + HORIZON)
    by_weekday = _means_by_weekday(
        model, hours_of_week(seen.wall[:: len(seen) // MOST_EXAMINED + 1])
    )
    expected = by_weekday[weekday_of(days)] * np.where(days >= start, factor, 1)
    past, ahead = expected[days < start], expected[days >= start][:DAYS_AHEAD]
    day_variance = _day_variance(figures, past, variance)
    plain = _recent_values(cleaned.observations, start)
    upper = float(model.distribution.quantile(UPPER))
    statement = Statement(
        start=start,
        expected=ahead.tolist(),
        plain=[float(plain.mean())] * DAYS_AHEAD,
        details=[[upper * each / mean] for each in ahead.tolist()],
        plain_details=[[float(np.quantile(plain, UPPER))]] * DAYS_AHEAD,
        variances=(day_variance + (error * mean) ** 2, variance * factor**2),
    )
    usual_counts = DailySeries(figures.first, figures.counts).weekday_means()[weekday_of(days)]
    counts = np.concatenate([figures.counts, usual_counts[len(past) :]])
    reach = BAND_SCORE * np.sqrt(day_variance + variance / np.maximum(counts, 1))
    rows = zip(days.tolist(), expected.tolist(), reach.tolist(), counts, strict=True)
    expectations = {day: (each, each - r, each + r) for day, each, r, count in rows if count >= 1}
    return Outlook(published, statement, expectations)


def _thinned(values: Floats) -> Floats:
    return values[:: len(values) // MOST_EXAMINED + 1]


def _present_levels(
    seen: Observations, checked: IidCheck, fitted: Fitted
) -> tuple[PresentLevel | None, list[PresentLevel | None]]:
    """The level of all values, and of each group's. Only a positive measure can be rescaled."""
    model, groups = fitted.model, checked.split.groups
    assert isinstance(model, Variable) and seen.values is not None
    sample = _thinned(seen.values)
    is_censored = seen.censored is not None and not is_slight(seen.values, seen.censored)
    if fitted.forecast or model.distribution.whole or sample.min() < 0 or is_censored:
        return None, [None] * len(groups)
    capped = np.minimum(seen.values, BEYOND_THE_CAP * np.quantile(sample, CAP_QUANTILE))
    return _level(seen, capped, slice(None)), [_level(seen, capped, g.members) for g in groups]


def _day_variance(figures: DayFigures, expected: Floats, variance: float) -> float:
    """How far days' means vary about what was expected, beyond their sampling error."""
    known = np.flatnonzero(np.isfinite(figures.means))[-7 * AVERAGED_WEEKS :]
    if not len(known):
        return 0.0
    # The median keeps a change, or one odd day, from widening the band that should show it.
    typical = np.median((figures.means - expected)[known] ** 2) / MEDIAN_SQUARE
    return max(float(typical - np.median(variance / figures.counts[known])), 0.0)


def _recent_values(seen: Observations, start: int) -> Floats:
    """The values of the last eight weeks, or all if those have none."""
    assert seen.days is not None and seen.values is not None
    recent = seen.values[np.searchsorted(seen.days, start - 7 * AVERAGED_WEEKS) :]
    return _thinned(recent if len(recent) else seen.values)


def _means_by_weekday(model: Variable, hours: Integers) -> Floats:
    """The model's mean on each weekday, at the hours of the week at which its records come."""
    mean = model.distribution.mean()
    if model.by_time is None:
        return np.full(7, mean)
    sums = np.bincount(hours // 24, model.by_time.means()[hours], 7)
    sizes = np.bincount(hours // 24, minlength=7)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), mean)
