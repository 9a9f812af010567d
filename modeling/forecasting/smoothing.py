"""Forecasts of daily volume from every past origin at once, by a grid of methods.

The first method is each weekday's plain average. The others are Holt-Winters smoothing with a
damped trend (Gardner and McKenzie 1985) and a decaying last error (Taylor 2003), made robust by
clipping errors (Gelper, Fried and Croux 2010). statsmodels has the like, but takes no missing days,
closed weekdays or calendar effects.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from modeling.days.series import DailySeries
from nightfit.arrays import Floats, Integers

AVERAGED_WEEKS = 8
LEVEL_GAINS = (0.004, 0.012, 0.035, 0.07, 0.13, 0.25)
TREND_GAINS = (0.0, 0.05)  # as shares of the level's
WEEKDAY_GAINS = (0.02, 0.07, 0.2)
CARRY_OVERS = (0.0, 0.35, 0.65)  # of the last error, each day
DAMPING = 0.95
CLIPPED_AT = 3.0  # mean absolute errors
FIRST_DAYS = 14  # give the starting level and weekdays
_GAINS = np.array(list(product(LEVEL_GAINS, TREND_GAINS, WEEKDAY_GAINS))).T
HAS_TREND = np.append(False, np.tile(_GAINS[1] > 0, len(CARRY_OVERS)))  # of each method


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Every method's state at the end of each day."""

    levels: Floats  # (days, gains)
    trends: Floats
    errors: Floats  # relative to that day's forecast
    weekdays: Floats  # (days, 7, gains)
    averages: Floats  # (days, 7)

    @classmethod
    def of(cls, series: DailySeries, starts: Mapping[int, int]) -> "Smoothed":
        """Run through a series of ordinary days, and start afresh at each step.

        `starts` has the index of each step's first day, under that of the day when it was clear.
        """
        values, usable = series.values, np.isfinite(series.values)
        size, count = len(values), _GAINS.shape[1]
        level_gain, trend_gain, weekday_gain = _GAINS
        start = DailySeries(series.first, values[: np.flatnonzero(usable)[:FIRST_DAYS][-1] + 1])
        means = start.weekday_means()
        level, trend = np.full(count, max(means.mean(), 1e-9)), np.zeros(count)
        shares = np.tile(means[:, None] / level[0], (1, count))
        scale, error, seen = np.full(count, 0.25), np.zeros(count), 0
        at_level = FIRST_DAYS  # the days that the level rests on
        levels, trends, errors = (np.empty((size, count)) for _ in range(3))
        weekdays = np.empty((size, 7, count))
        for day, (value, weekday) in enumerate(zip(values.tolist(), series.weekdays, strict=True)):
            level = np.maximum(level + DAMPING * trend, 1e-9)
            trend, error = DAMPING * trend, error / 2
            if day in starts:
                since = starts[day] + np.flatnonzero(usable[starts[day] : day + 1])
                shares, trend, error = weekdays[since[0] - 1].copy(), 0 * trend, 0 * error
                due = shares[series.weekdays[since]].sum(axis=0)
                level = np.maximum(values[since].sum() / np.maximum(due, 1e-9), 1e-9)
                at_level = len(since)
            elif value == value:
                seen, at_level = seen + 1, at_level + 1
                share = shares[weekday]
                due, raw = level * share, value - level * share
                # Small counts are never clipped, or a sparse log's level would be biased down.
                reach = CLIPPED_AT * np.maximum(scale * due, np.sqrt(due + 1))
                miss = np.minimum(np.maximum(raw, -reach), reach)
                if value or share.any():
                    error = miss / (due + 1)
                    scale += 0.07 * (np.abs(error) - scale)
                step = np.maximum(level_gain, 1 / at_level) * miss / np.maximum(share, 1)
                level, trend = np.maximum(level + step, 1e-9), trend + trend_gain * step
                gain = np.maximum(weekday_gain, 7 / (seen + FIRST_DAYS))
                change = np.where(share > 0, miss - step * share, raw) / level
                shares[weekday] = np.maximum(share + gain * change, 0)
            levels[day], trends[day], errors[day], weekdays[day] = level, trend, error, shares
        return cls(levels, trends, errors, weekdays, _running_averages(series))

    def forecasts(self, origins: Integers, ahead: Integers, like: Integers) -> Floats:
        """Ordinary days' volumes, by origin, days ahead and method.

        An origin is a day's index, and `like` has the weekday to take for each index.
        """
        weekdays = like[origins[:, None] + ahead]
        damped = DAMPING * (1 - DAMPING**ahead) / (1 - DAMPING)
        levels = self.levels[origins, None] + damped[:, None] * self.trends[origins, None]
        plain = np.maximum(levels, 0) * self.weekdays[origins[:, None], weekdays]
        errors = self.errors[origins, None]
        carried = (plain * np.maximum(1 + c ** ahead[:, None] * errors, 0) for c in CARRY_OVERS)
        averages = self.averages[origins[:, None], weekdays, None]
        return np.asarray(np.concatenate([averages, *carried], axis=2))


def _running_averages(series: DailySeries) -> Floats:
    """For each day, each weekday's mean over the weeks up to it."""
    values = series.values
    mine = (series.weekdays[:, None] == np.arange(7)) & np.isfinite(values)[:, None]
    lag, totals = 7 * AVERAGED_WEEKS, []
    for grid in (np.where(mine, values[:, None], 0), mine.astype(float)):
        running = np.cumsum(np.pad(grid, ((lag, 0), (0, 0))), axis=0)
        totals.append(running[lag:] - running[:-lag])
    sums, sizes = totals
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(sizes.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.where(sizes > 0, np.maximum(sums, 0) / np.maximum(sizes, 1), overall))
