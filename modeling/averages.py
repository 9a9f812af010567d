"""The model of a duration that is known only through its averages."""

import math

import numpy as np

from modeling.dependence.long_run import LongRun
from modeling.variables import Structure
from nightfit.arrays import Floats, Integers
from nightfit.dependence import TimePattern
from nightfit.distributions import Distribution, Exponential, Lognormal
from nightfit.variable import Variable

FEWEST_DAYS = 7  # with fewer, the rows themselves stand for the independent units


def from_averages(averages: Floats, weights: Floats, cv: float | None) -> Distribution:
    """A distribution with the weighted mean: lognormal with this `cv`, or else exponential."""
    mean = weighted_mean(averages, weights)
    if cv is None:
        return Exponential(mean)
    variance_of_logs = math.log1p(cv**2)
    return Lognormal(math.log(mean) - variance_of_logs / 2, math.sqrt(variance_of_logs))


def mean_interval(averages: Floats, weights: Floats, days: Integers | None) -> tuple[float, float]:
    """A 95% interval for the weighted mean, as a ratio estimate over whole days (Cochran 1977)."""
    mean = weighted_mean(averages, weights)
    residuals = weights * (averages - mean)
    if days is not None and len(np.unique(days)) >= FEWEST_DAYS:
        residuals = np.bincount(np.unique(days, return_inverse=True)[1], residuals)
    long_run, freedom = LongRun.of(residuals), max(len(residuals) - 1, 1)
    variance = float(residuals @ residuals) * len(residuals) / freedom * long_run.inflation
    reach = long_run.critical_value(0.95, freedom) * math.sqrt(variance) / weights.sum() / mean
    return mean * math.exp(-reach), mean * math.exp(reach)


def variable_from_averages(
    found: Structure, weights: Floats, cv: float | None, factor: float
) -> Variable:
    """The same for each period of the week, with the averages times a forecast's `factor`."""
    values, periods, pattern = found.series.values * factor, found.periods, None
    if periods is not None:
        own = periods[found.series.hours] == np.arange(periods.max() + 1)[:, None]
        models = tuple(from_averages(values[each], weights[each], cv) for each in own)
        pattern = TimePattern(tuple(periods.tolist()), models)
    return Variable(from_averages(values, weights, cv), pattern)


def weighted_mean(averages: Floats, weights: Floats) -> float:
    """The mean of all the values behind the averages."""
    return float(np.average(averages, weights=weights))
