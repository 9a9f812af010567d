"""An input's dated forecast, beside what a plain average would say of the same days."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from modeling.arrivals.precision import daily_dispersion
from modeling.days.series import DailySeries, weekday_of
from modeling.days.signal import Signal
from modeling.days.table import Coverage, Days
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.forecasting.level import PresentLevel, present_level
from modeling.forecasting.smoothing import AVERAGED_WEEKS
from modeling.forecasting.special_days import QUIET_WEEKDAY, CalendarEffect
from modeling.forecasting.volume import (
    BAND_SCORE,
    HORIZON,
    LONGEST_HISTORY,
    VolumeForecast,
    count_band,
    forecast_volume,
    typical_forecast,
)
from modeling.survival.curve import is_slight
from nightfit.arrays import Floats, Integers, Json, Mask
from nightfit.arrivals.nhpp import RateProcess
from nightfit.variable import Variable

UPPER = 0.95
MEDIAN_SQUARE = 0.455  # of a standard normal
CAP_QUANTILE, BEYOND_THE_CAP = 0.99, 3  # so that one stuck record moves no level
DAYS_AHEAD = 7  # of each release that are scored


@dataclass(frozen=True)
class Statement:
    """What a release said of the days from `start` on, and what the plain average said."""

    start: int
    expected: list[float]
    plain: list[float]
    # For each day: of arrivals, the hourly counts; of a quantity, just the upper quantile.
    details: list[list[float]]
    plain_details: list[list[float]]
    bands: list[list[float]] = field(default_factory=list)  # of arrivals
    # Of a quantity: the variance of a day's own level, and that of a single value.
    variances: tuple[float, float] | None = None

    def band(self, ahead: int, count: float) -> tuple[float, float]:
        """The 80% limits for a day. Those of a mean depend on its `count` of values."""
        if self.variances is None:
            return self.bands[ahead][0], self.bands[ahead][1]
        reach = BAND_SCORE * (self.variances[0] + self.variances[1] / max(count, 1)) ** 0.5
        return self.expected[ahead] - reach, self.expected[ahead] + reach


@dataclass(frozen=True, eq=False)
class Outlook:
    """A forecast as it is published, and as later nights will score and show it."""

    published: Json
    statement: Statement | None = None
    # By day, past and ahead: the expected figure and its 80% limits.
    expectations: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    volumes: DailySeries | None = None  # of arrivals: the history behind it

    def adding(self, **fields: Any) -> "Outlook":
        """The same with more to publish."""
        return replace(self, published=self.published | fields)


def weekly_hours(process: RateProcess) -> Floats:
    """The typical week's arrivals, by weekday and hour."""
    due = process.table.cumulative(np.arange(169) * process.day / 24)
    return np.asarray(np.diff(due).reshape(7, 24))


def forecast_days(
    process: RateProcess, days: Days, effects: Mapping[int, CalendarEffect], stated: bool
) -> VolumeForecast:
    """The volume of each day ahead. It is the typical week's if `stated`, or in a short log."""
    series = days.volumes().latest(LONGEST_HISTORY)
    # A weekday that has closed is forecast as if it had always been.
    series = replace(series, values=series.values * ~np.isin(series.weekdays, list(days.closures)))
    if not stated and (volume := forecast_volume(series, effects, daily_dispersion(process))):
        return volume
    day_variance = float(np.mean([each.variance() for each in process.day_factors] or 0))
    return typical_forecast(series, effects, weekly_hours(process).sum(axis=1), day_variance)


def arrival_outlook(
    process: RateProcess,
    days: Days,
    volume: VolumeForecast,
    effects: Mapping[int, CalendarEffect],
    holidays: Collection[int],
) -> Outlook:
    """Give each day's volume its band, and the hours of a weekday like it."""
    assert days.hourly is not None
    hourly, dispersion, series = (
        weekly_hours(process),
        daily_dispersion(process),
        days.volumes().latest(LONGEST_HISTORY),
    )
    week, coming = hourly.sum(axis=1), days.end + np.arange(HORIZON)
    # A holiday that is quiet takes the hours of the quietest weekday, and so does one that is shut.
    like, quietest = weekday_of(coming), int(np.argmin(np.where(week > 0, week, np.inf)))
    for ahead, day in enumerate(coming.tolist()):
        is_quiet = day in holidays and effects[day].ratio < QUIET_WEEKDAY
        if not week[like[ahead]] or (is_quiet and week[quietest] < QUIET_WEEKDAY * week.mean()):
            like[ahead] = quietest
    low, high = volume.band(dispersion)
    published = {
        "expected": volume.expected.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
        "like": like.tolist(),
        "own_variances": volume.own_variances.tolist(),
        **asdict(volume.uncertainty),
    }
    # The days before the window have volumes, but no hours.
    has_hours = np.isfinite(days.volumes().values) & (days.hourly.any(axis=1) | (days.counts == 0))
    by_hour = np.where(has_hours[:, None], days.hourly, np.nan)
    statement = Statement(
        start=days.end,
        expected=volume.expected[:DAYS_AHEAD].tolist(),
        plain=_plain_week(series),
        details=(volume.expected[:, None] * (hourly[like] / week[like, None]))[
            :DAYS_AHEAD
        ].tolist(),
        plain_details=np.transpose(
            [_plain_week(DailySeries(days.first, e)) for e in by_hour.T]
        ).tolist(),
        bands=np.column_stack([low, high])[:DAYS_AHEAD].tolist(),
    )
    past = volume.past
    variances = np.full(len(past.values), volume.uncertainty.variance(np.array(1)))
    rows = np.hstack(
        [
            [past.values, *count_band(past.values, variances, dispersion)],
            [volume.expected, low, high],
        ]
    )
    expectations = dict(
        zip([*past.days.tolist(), *coming.tolist()], map(tuple, rows.T.tolist()), strict=True)
    )
    return Outlook(published, statement, expectations, series)


def _plain_week(series: DailySeries) -> list[float]:
    """The next days by each weekday's plain average of the last eight weeks."""
    means = series.latest(7 * AVERAGED_WEEKS).weekday_means()
    return list(means[weekday_of(series.end + np.arange(DAYS_AHEAD))].tolist())


def share_levels(days: Integers, members: Sequence[Mask]) -> list[PresentLevel | None]:
    """The present level of each set's share of the records, if there are several."""
    return [present_level(Signal.of_records(days, each)) for each in members] if members[1:] else []


def mean_levels(
    series: Series, weights: Floats | None, members: Sequence[Mask]
) -> list[PresentLevel | None]:
    """The present level of all the values, and of each set's. Only a positive one is rescaled."""
    sample, days = series.spread_sample(MOST_EXAMINED).values, series.days
    is_censored = series.censored is not None and not is_slight(series.values, series.censored)
    if days is None or sample.min() < 0 or is_censored:
        return [None] * (1 + len(members))
    capped = np.minimum(series.values, BEYOND_THE_CAP * np.quantile(sample, CAP_QUANTILE))
    parts: list[Mask | slice] = [slice(None), *members]
    return [
        present_level(
            Signal.of_records(days[e], capped[e], None if weights is None else weights[e])
        )
        for e in parts
    ]


def factors_of(levels: Sequence[PresentLevel | None]) -> list[float]:
    """What each level multiplies the typical week's by."""
    return [level.factor if level else 1.0 for level in levels]


def quantity_outlook(
    model: Variable, days: Days, level: PresentLevel | None, hours: Integers, recent: Floats
) -> Outlook:
    """Each day's mean, given a sample of the records' `hours` of the week, and `recent` values."""
    factor, error = (level.factor, level.error) if level else (1.0, 0.0)
    mean, variance = model.distribution.mean(), model.distribution.variance()
    published = {"factor": factor, "error": error}
    if not (np.isfinite(variance) and mean):
        return Outlook(published)
    dates, size = np.arange(days.first, days.end + HORIZON), len(days.counts)
    expected = _means_by_weekday(model, hours)[weekday_of(dates)] * np.where(
        dates >= days.end, factor, 1
    )
    ahead, day_variance = (
        expected[size:][:DAYS_AHEAD],
        _day_variance(days, expected[:size], variance),
    )
    upper, recent = (
        float(model.distribution.quantile(UPPER)),
        recent[:: len(recent) // MOST_EXAMINED + 1],
    )
    statement = Statement(
        start=days.end,
        expected=ahead.tolist(),
        plain=[float(recent.mean())] * DAYS_AHEAD,
        details=[[upper * each / mean] for each in ahead.tolist()],
        plain_details=[[float(np.quantile(recent, UPPER))]] * DAYS_AHEAD,
        variances=(day_variance + (error * mean) ** 2, variance * factor**2),
    )
    typical = np.where(days.coverage <= Coverage.CLOSED, days.counts, np.nan)
    usual = DailySeries(days.first, typical).latest(7 * AVERAGED_WEEKS).weekday_means()
    counts = np.concatenate([days.counts, usual[weekday_of(dates[size:])]])
    reach = BAND_SCORE * np.sqrt(day_variance + variance / np.maximum(counts, 1))
    rows = zip(dates.tolist(), expected.tolist(), reach.tolist(), counts, strict=True)
    return Outlook(
        published, statement, {day: (e, e - r, e + r) for day, e, r, count in rows if count >= 1}
    )


def _day_variance(days: Days, expected: Floats, variance: float) -> float:
    """How far days' means vary about what was expected, beyond their sampling error."""
    known = np.flatnonzero(np.isfinite(days.values))[-7 * AVERAGED_WEEKS :]
    if not len(known):
        return 0.0
    # The median keeps a change, or one odd day, from widening the band that should show it.
    typical = np.median((days.values - expected)[known] ** 2) / MEDIAN_SQUARE
    return max(float(typical - np.median(variance / days.counts[known])), 0.0)


def _means_by_weekday(model: Variable, hours: Integers) -> Floats:
    """The model's mean on each weekday, at the hours of the week at which its records come."""
    mean = model.distribution.mean()
    if model.by_time is None:
        return np.full(7, mean)
    sums = np.bincount(hours // 24, model.by_time.means()[hours], 7)
    sizes = np.bincount(hours // 24, minlength=7)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), mean)
