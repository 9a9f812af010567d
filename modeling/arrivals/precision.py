"""How well a log pins down the mean number of arrivals a day."""

import math

import numpy as np

from modeling.arrivals.calendar import Calendar
from modeling.arrivals.operating_day import from_hour
from modeling.dependence.long_run import LongRun
from nightfit.arrays import Floats
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.process import Process

LEAST_DISPERSION = 0.01  # even perfectly regular arrivals leave the rate a little uncertain
FEWEST_DAYS = 3  # fewer say nothing of how days vary


def dispersion_of(process: Process) -> float:
    """The variance of a long count over its mean, which is 1 for single Poisson arrivals."""
    if batch := getattr(process, "batch", None):
        return float(batch.second_moment() / batch.mean())
    if gaps := getattr(process, "gaps", None):
        return float(max(gaps.variance(), LEAST_DISPERSION))
    return 1.0


def daily_dispersion(process: RateProcess) -> float:
    """The variance of an average day's count over its mean, from all but the day factor."""
    table, extra = process.table, 0.0
    for burst in process.bursts:
        blocks = np.diff(table.cumulative(np.arange(0, 7 * process.day + 1e-9, burst.width)))
        extra += burst.factor.variance() * float(blocks @ blocks) / float(blocks.sum())
    return dispersion_of(process) + extra


def rate_interval(
    calendar: Calendar, expected: Floats, levels: int, process: Process
) -> tuple[float, float]:
    """A 95% confidence interval for the process's arrivals a day, on the log scale.

    The error is that of a ratio estimate over whole days, widened for dependence between them, and
    at least that of the count itself. `levels` is the number of daily volumes that were fitted.
    """
    hour = round(24 * process.day_starts / process.day)
    counts, due = (from_hour(grid, hour).sum(axis=1) for grid in (calendar.counts, expected))
    residuals, total = (counts - due)[due > 0], max(float(counts.sum()), 1)
    long_run, freedom = LongRun.of(residuals / np.sqrt(due[due > 0])), len(residuals) - levels
    reach = LongRun().critical_value(0.95) * math.sqrt(dispersion_of(process) / total)
    if len(residuals) >= FEWEST_DAYS and freedom > 1:
        variance = float(residuals @ residuals) * len(residuals) / freedom * long_run.inflation
        reach = max(reach, long_run.critical_value(0.95, freedom) * math.sqrt(variance) / total)
    per_day = process.rates.mean_rate * process.day
    return per_day * math.exp(-reach), per_day * math.exp(reach)
