"""A quantity's mean in each hour of the week, as a smooth scale.

The hours' own means are smoothed by Gaussian-process regression (Rasmussen and Williams 2006). The
weights of its kernels maximise the marginal likelihood, by the MM algorithm of Zhou, Hu, Zhou and
Lange (2019). So the curve is as fine as the records allow, and flat where they say nothing.
"""

from functools import cache

import numpy as np

from nightfit.arrays import Floats, Integers, Mask
from nightfit.units import WEEK_HOURS

ITERATIONS = 12  # of each of two passes; the curve then moves by under 1%
CAP_QUANTILE, BEYOND_THE_CAP = 0.995, 2  # so that one stuck record bends no hour
LEAST_SCALE = 0.02
FEWEST_DAYS_FOR_WEEKDAYS = 13  # with fewer, a weekday cannot be told from one odd day
QUIET_DAY = 0.8  # of the busiest weekdays' records; quieter days may share a profile of their own


def estimate_scales(values: Floats, hours: Integers, days: Integers) -> Floats:
    """The scale of each hour of the week, which averages 1 over the records. None is negative."""
    capped = np.minimum(values, BEYOND_THE_CAP * np.quantile(values, CAP_QUANTILE))
    if not capped.any():
        return np.ones(WEEK_HOURS)
    ratios, sizes = capped / capped.mean(), np.bincount(hours, minlength=WEEK_HOURS)
    seen = np.flatnonzero(sizes)
    departures = np.bincount(hours, ratios, WEEK_HOURS)[seen] / sizes[seen] - 1
    days = days - days.min()
    kernels = _kernels(sizes, weekly=len(np.unique(days)) >= FEWEST_DAYS_FOR_WEEKDAYS)
    observed = kernels[:, seen][:, :, seen]
    weights = np.full(len(kernels), max(float(np.mean(departures**2)), 1e-6) / len(kernels))
    scales = np.ones(WEEK_HOURS)
    for _ in range(2):  # an hour's noise grows with its scale, which the first pass estimates
        noise = _noise(ratios / scales[hours], hours, days, scales, sizes)[np.ix_(seen, seen)]
        for _ in range(ITERATIONS):
            inverse = np.linalg.inv(np.tensordot(weights, observed, 1) + noise)
            pull = inverse @ departures
            explained = np.maximum(observed @ pull @ pull, 0)
            weights = weights * np.sqrt(explained / np.tensordot(observed, inverse, 2))
        covariance = np.tensordot(weights, kernels, 1)[:, seen]
        smoothed = covariance @ np.linalg.solve(covariance[seen] + noise, departures)
        scales = np.maximum(1 + smoothed, LEAST_SCALE)
    return np.asarray(scales / np.average(scales, weights=sizes))


def _kernels(sizes: Integers, weekly: bool) -> Floats:
    """The ways in which hours can be alike: by time of day, by kind of day, and by weekday."""
    by_weekday = sizes.reshape(7, 24).sum(axis=1)
    weekday = np.arange(WEEK_HOURS) // 24
    kernels = [_smooth(24, 4.0), _smooth(24, 1.5), _smooth(24, 0.3)]
    if weekly:
        quiet = by_weekday < QUIET_DAY * np.quantile(by_weekday, 0.75)
        kind = _same(quiet[weekday] if quiet.any() else weekday >= 5)
        kernels += [kind * _smooth(24, 4.0), kind * _smooth(24, 1.0), _same(weekday)]
        kernels += [_smooth(WEEK_HOURS, 4.0), _smooth(WEEK_HOURS, 1.0)]
    return np.array(kernels)


@cache
def _smooth(period: int, reach: float) -> Floats:
    """The periodic kernel of MacKay (1998), over about `reach` hours."""
    apart = np.subtract.outer(np.arange(WEEK_HOURS), np.arange(WEEK_HOURS))
    chord = period / np.pi * np.sin(np.pi * apart / period)
    return np.asarray(np.exp(-0.5 * (chord / reach) ** 2))


def _same(kinds: Integers | Mask) -> Floats:
    return np.equal.outer(kinds, kinds).astype(float)


def _noise(
    relative: Floats, hours: Integers, days: Integers, scales: Floats, sizes: Integers
) -> Floats:
    """The covariance of the hours' means, where records of one hour or one day move together."""
    residuals = relative - (np.bincount(hours, relative, WEEK_HOURS) / np.maximum(sizes, 1))[hours]
    freedom = len(hours) - np.count_nonzero(sizes)
    variance = max(float(residuals @ residuals) / freedom if freedom else relative.var(), 1e-8)
    weekday = np.arange(WEEK_HOURS) // 24
    of_hours, weeks = _shared_variance(residuals, days * 24 + hours % 24, hours, variance)
    of_days, whole_weeks = _shared_variance(residuals, days, hours // 24, variance)
    own = variance / np.maximum(sizes, 1) + max(of_hours - of_days, 0) / weeks
    return np.asarray(
        (np.diag(own) + of_days / whole_weeks * _same(weekday)) * np.outer(scales, scales)
    )


def _shared_variance(
    residuals: Floats, blocks: Integers, kinds: Integers, variance: float
) -> tuple[float, float]:
    """The variance that a block's records share, by one-way ANOVA, and the blocks of each kind."""
    sizes = np.bincount(blocks)
    sums, sizes = np.bincount(blocks, residuals)[sizes > 0], sizes[sizes > 0]
    repeats = len(sizes) / np.count_nonzero(np.bincount(kinds))
    freedom = len(sizes) * (1 - 1 / repeats)
    if freedom < 1:
        return 0.0, 1.0
    between = float(np.sum(sums**2 / sizes)) / freedom
    return max((between - variance) / float(sizes.mean()), 0.0), repeats
