"""The volume of each day ahead, by the methods that have forecast this series best.

Methods are compared from rolling origins (Tashman 2000), and the best few are averaged (Bates and
Granger 1969). The errors that this average made give the forecast's uncertainty.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modeling.days.segmentation import segment
from modeling.days.series import DailySeries, smoothed, weekday_of
from modeling.days.signal import Signal
from modeling.forecasting.smoothing import AVERAGED_WEEKS, FIRST_DAYS, HAS_TREND, Smoothed
from modeling.forecasting.special_days import CalendarEffect
from nightfit.arrays import Floats, Integers

HORIZON = 42  # days
LONGEST_HISTORY = 4 * 365  # days; enough for each holiday and season to have come a few times
FEWEST_DAYS = 28  # observed; with fewer, no method can be told from the plain average
MOST_DAYS, MOST_ORIGINS, ORIGINS_FOR_ERRORS = 730, 365, 120
JUDGED_AHEAD, CHECKED_AHEAD = 7, 28
AVERAGED_METHODS = 8
YEAR = 364  # days, so that weekdays match
SEASON_DAYS, FEWEST_FOR_SEASON = 14.0, YEAR + 56
BAND, BAND_SCORE = 0.8, 1.2816
LEAST_DAILY_GROWTH = 0.005**2  # no level is known for ever
VARIANCES_TRIED = (0.0, *np.geomspace(1e-4, 0.4, 60).tolist())
MOST_CORRELATION = 0.85
LEAST_EFFECT = 0.5  # a day that the calendar cuts by more says little of the level
LEAST_VOLUME = 0.5  # a day that expects fewer is as good as closed, and says nothing of errors


@dataclass(frozen=True)
class DayUncertainty:
    """The logarithm of a day's factor on the forecast: an AR(1) process plus a random walk."""

    day_variance: float
    correlation: float = 0.0
    growth: float = LEAST_DAILY_GROWTH  # of the walk's variance, each day

    def variance(self, ahead: Integers) -> Floats:
        """The variance so many days ahead."""
        return np.asarray(self.day_variance + self.growth * ahead)


@dataclass(frozen=True, eq=False)
class VolumeForecast:
    """The days from the series' end on. With no `origins`, it is the typical week's."""

    expected: Floats
    uncertainty: DayUncertainty
    own_variances: Floats  # of each day's calendar effect, relative to it
    past: DailySeries  # what the same methods forecast for each past day, the night before
    origins: int = 0
    error: float = math.nan  # 1 to 7 days ahead, as a share of the volume
    average_error: float = math.nan  # the same for the plain average
    is_average: bool = True
    has_trend: bool = False
    has_season: bool = False
    step: int | None = None  # the first day of the latest new level that it follows

    def band(self, dispersion: float) -> tuple[Floats, Floats]:
        """Each day's 80% limits. `dispersion` is a count's variance over its mean."""
        variances = self.uncertainty.variance(np.arange(1, HORIZON + 1)) + self.own_variances
        return count_band(self.expected, variances, dispersion)


class _Contest:
    """Every method's forecasts of the week after each origin, and the few that did best."""

    def __init__(
        self,
        runs: Sequence[Smoothed],
        effects: Sequence[Floats],
        like: Integers,
        steps: Mapping[int, int],
        origins: Integers,
        truth: Floats,
    ) -> None:
        self._runs, self._like, self.steps = list(zip(runs, effects, strict=True)), like, steps
        self.tried = self.forecasts(origins, np.arange(1, JUDGED_AHEAD + 1))
        self.losses = np.nansum(np.abs(self.tried - truth[:, :, None]), axis=(0, 1))
        ranked = np.argsort(self.losses, kind="stable")
        smoothers = ranked[ranked % len(HAS_TREND) > 0]  # the first method is the plain average
        self.smoothers_loss = float(self.losses[smoothers[:AVERAGED_METHODS]].mean())
        # However well it did before, an average across a step is of two levels.
        spans_step = bool(steps) and origins[-1] - steps[max(steps)] < 7 * AVERAGED_WEEKS
        self.best = (smoothers if spans_step else ranked)[:AVERAGED_METHODS]
        self.error = float(np.nansum(np.abs(self.tried[:, :, self.best].mean(axis=2) - truth)))
        if self.losses[0] <= self.error and not spans_step:
            self.best, self.error = np.zeros(1, np.int64), float(self.losses[0])

    def forecasts(self, origins: Integers, ahead: Integers) -> Floats:
        """The volumes by origin, days ahead and method, with the calendar's effects."""
        days = origins[:, None] + ahead
        return np.dstack(
            [run.forecasts(origins, ahead, self._like) * by[days, None] for run, by in self._runs]
        )


def count_band(expected: Floats, variances: Floats, dispersion: float) -> tuple[Floats, Floats]:
    """80% limits for counts with a random factor, by the Wilson-Hilferty cube root of a gamma."""
    ninth = (np.expm1(variances) + dispersion / np.maximum(expected, 1e-9)) / 9
    roots = (np.maximum(1 - ninth + side * BAND_SCORE * np.sqrt(ninth), 0) for side in (-1, 1))
    low, high = (expected * root**3 for root in roots)
    # No count lies between 0 and a half, so such a limit would only shut out the empty days.
    return np.where(low < 0.5, 0.0, low), high


def typical_forecast(
    series: DailySeries, effects: Mapping[int, CalendarEffect], week: Floats, day_variance: float
) -> VolumeForecast:
    """The typical `week`'s volumes, with the calendar's effects."""
    days = np.arange(series.first, series.end + HORIZON)
    volumes, known = week[weekdays_like(effects, days)] * _ratios(effects, days), len(series.values)
    past = DailySeries(series.first, volumes[:known])
    own = _own_variances(effects, days[known:])
    return VolumeForecast(volumes[known:], DayUncertainty(math.log1p(day_variance)), own, past)


def forecast_volume(
    series: DailySeries, effects: Mapping[int, CalendarEffect], dispersion: float = 1.0
) -> VolumeForecast | None:
    """Forecast the days that follow a series; or give None if it is too short for the tests."""
    recent = series.latest(MOST_DAYS)
    observed = np.flatnonzero(np.isfinite(recent.values))
    if len(observed) < FEWEST_DAYS or not np.nansum(recent.values):
        return None
    size, days = len(recent.values), np.arange(recent.first, recent.end + HORIZON)
    calendar = _ratios(effects, days)
    variants = [calendar]
    if np.count_nonzero(np.isfinite(series.values)) >= FEWEST_FOR_SEASON:
        variants.append(calendar * _season(series, effects)[-len(days) :])
    like = weekdays_like(effects, days)
    own_weekday = recent.without(days[like != weekday_of(days)].tolist())
    usable = (np.where(each[:size] >= LEAST_EFFECT, each[:size], np.nan) for each in variants)
    ordinary_days = [DailySeries(recent.first, own_weekday.values / each) for each in usable]
    actual = np.append(recent.values, np.full(HORIZON, np.nan))
    origins = np.arange(observed[FIRST_DAYS - 1], size - 1)[-MOST_ORIGINS:]
    truth = actual[origins[:, None] + np.arange(1, JUDGED_AHEAD + 1)]
    if not np.nansum(truth):
        return None

    def tested(steps: Mapping[int, int]) -> _Contest:
        runs = [Smoothed.of(each, steps) for each in ordinary_days]
        return _Contest(runs, variants, like, steps, origins, truth)

    # Steps are followed unless that has done worse, as where bad weather comes and goes.
    found = find_steps(ordinary_days[0])
    contest = min(map(tested, [found, {}] if found else [{}]), key=lambda each: each.smoothers_loss)
    best, steps = contest.best, contest.steps

    def chosen(origins: Integers, ahead: Integers) -> Floats:
        return np.asarray(contest.forecasts(origins, ahead)[:, :, best].mean(axis=2))

    latest, month = origins[-ORIGINS_FOR_ERRORS:], np.arange(1, CHECKED_AHEAD + 1)
    ordinary = np.where(np.isin(days, list(effects)), np.nan, actual)
    uncertainty = _uncertainty(chosen(latest, month), ordinary[latest[:, None] + month], dispersion)
    return VolumeForecast(
        expected=chosen(np.array([size - 1]), np.arange(1, HORIZON + 1))[0],
        uncertainty=uncertainty,
        own_variances=_own_variances(effects, days[size:]),
        past=DailySeries(
            recent.first + int(origins[0]) + 1, contest.tried[:, 0, best].mean(axis=1)
        ),
        origins=len(origins),
        error=contest.error / float(np.nansum(truth)),
        average_error=float(contest.losses[0] / np.nansum(truth)),
        is_average=best.tolist() == [0],
        has_trend=bool(HAS_TREND[best % len(HAS_TREND)].any()),
        has_season=bool(np.any(best >= len(HAS_TREND))),
        step=recent.first + steps[max(steps)] if steps and best.any() else None,
    )


def find_steps(series: DailySeries) -> dict[int, int]:
    """The index of each step's first day, under that of the day on which it became clear.

    Smoothing takes weeks to reach a new level, so it starts afresh then (West and Harrison 1986).
    The steps are found in the whole series, so past forecasts have that much hindsight.
    """
    known = np.flatnonzero(np.isfinite(series.values))
    found = segment(Signal.of_volumes(known, series.values[known]))
    return {day: step.day for day, step in zip(found.clear_on, found.steps, strict=True)}


def weekdays_like(effects: Mapping[int, CalendarEffect], days: Integers) -> Integers:
    """The weekday to which each day's effect is a ratio."""
    like = [effects[day].like if day in effects else None for day in days.tolist()]
    return np.array([weekday_of(d) if w is None else w for d, w in zip(days, like, strict=True)])


def _ratios(effects: Mapping[int, CalendarEffect], days: Integers) -> Floats:
    return np.array([effects[day].ratio if day in effects else 1.0 for day in days.tolist()])


def _own_variances(effects: Mapping[int, CalendarEffect], days: Integers) -> Floats:
    own = (effects.get(day, CalendarEffect(1.0)) for day in days.tolist())
    return np.array([math.log1p(min(e.variance / max(e.ratio, 1e-3) ** 2, 1)) for e in own])


def _season(series: DailySeries, effects: Mapping[int, CalendarEffect]) -> Floats:
    """For each day up to the horizon, the level of that time in earlier years, less the growth."""
    ordinary = series.without(effects)
    weights = ordinary.weekday_means()[series.weekdays] * np.isfinite(ordinary.values)
    sums = smoothed(np.nan_to_num(ordinary.values), SEASON_DAYS)
    logs = np.log((sums + 1) / (smoothed(weights, SEASON_DAYS) + 1))
    logs -= np.arange(len(logs)) * np.mean(logs[YEAR:] - logs[:-YEAR]) / YEAR
    logs -= logs[:YEAR].mean()
    size = len(logs) + HORIZON
    totals, years = np.zeros(size), np.zeros(size)
    for lag in range(YEAR, size, YEAR):
        totals[lag:] += logs[: size - lag]
        years[lag:] += 1
    # The first year has none before it, so it stands for itself.
    return np.asarray(
        np.exp(np.where(years > 0, totals / np.maximum(years, 1), np.resize(logs, size)))
    )


def _uncertainty(forecasts: Floats, truth: Floats, dispersion: float) -> DayUncertainty:
    """Fit the factor's variance to past errors, by origin and days ahead, beyond counting noise.

    Its scale is the one at which the band would have held its share of those days.
    """
    known = np.isfinite(truth) & (forecasts > LEAST_VOLUME)
    if known.sum() < FEWEST_DAYS:
        return DayUncertainty(0.0)
    ahead = np.broadcast_to(np.arange(1, truth.shape[1] + 1), truth.shape)[known]
    expected, actual = forecasts[known], truth[known]
    relative = actual / expected - 1
    squares = np.minimum(relative**2, np.quantile(relative**2, 0.97)) - dispersion / expected
    slope, level = np.polyfit(ahead, squares, 1, w=np.sqrt(expected / (expected + 20)))
    shape = 1 + ahead * (share := float(np.clip(slope / max(level, 1e-6), 0.005, 0.3)))
    near = ahead <= 2 * JUDGED_AHEAD

    def holds(variance: float) -> bool:
        low, high = count_band(expected[near], variance * shape[near], dispersion)
        return bool(np.mean((actual[near] >= low) & (actual[near] <= high)) >= BAND)

    variance = next(filter(holds, VARIANCES_TRIED), float(np.clip(level, 0, VARIANCES_TRIED[-1])))
    # The methods were chosen on these very errors, which flatters them the more the fewer they are.
    variance *= 1 + FEWEST_DAYS / len(truth)
    first = np.where(known, np.clip(truth / np.maximum(forecasts, LEAST_VOLUME) - 1, -1, 1), np.nan)
    together = np.nansum(first[:, 1:JUDGED_AHEAD] * first[:, : JUDGED_AHEAD - 1])
    varying = np.nansum(
        (first**2 - dispersion / np.maximum(forecasts, LEAST_VOLUME))[:, 1:JUDGED_AHEAD]
    )
    correlation = float(np.clip(together / varying, 0, MOST_CORRELATION)) if varying > 0 else 0.0
    return DayUncertainty(variance, correlation, max(variance * share, LEAST_DAILY_GROWTH))
