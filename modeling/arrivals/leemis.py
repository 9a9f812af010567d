"""Leemis's (1991) estimate of the cumulative rate, which assumes no breakpoints at all."""

from dataclasses import dataclass

import numpy as np

from nightfit.arrays import Floats


@dataclass(frozen=True, eq=False)
class CumulativeEstimate:
    """The expected number of arrivals from the start of a period up to each of some times."""

    expected: Floats
    margin: Floats  # of a 95% interval, if arrivals are Poisson


def cumulative_estimate(
    superposed: Floats, periods: int, length: float, at: Floats
) -> CumulativeEstimate:
    """Estimate the cumulative rate at the times `at`, linearly between the observed arrivals.

    `superposed` holds the arrival times of `periods` like periods of this length, each measured
    from its own start.
    """
    count = len(superposed)
    knots = np.concatenate([[0.0], np.sort(superposed), [length]])
    expected = np.interp(at, knots, np.arange(count + 2)) * count / ((count + 1) * periods)
    return CumulativeEstimate(expected, 1.96 * np.sqrt(expected / periods))
