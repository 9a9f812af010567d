"""Fits the upper tail of durations, to tell what lies beyond the longest that a log can show.

The tail is lognormal or Weibull, fitted by maximum likelihood above the lowest of a few thresholds
from which it passes a chi-square test.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.fitting.kaplan_meier import at_risk_in, from_here_on
from nightfit.arrays import Floats, Numeric

THRESHOLD_QUANTILES = (0.3, 0.6, 0.8, 0.9, 0.96)
FEWEST_IN_TAIL = 20  # finished jobs
CELLS = 120  # of equal width in the logarithm; finer ones change no estimate
TESTED_CELLS, LEVEL = 10, 0.01
# Of the location, from the threshold, and of the log of the scale, both in logs of time. A tail
# beyond these limits has a mean that no window could estimate.
LIMITS = [(-8.0, 6.0), (-4.0, 1.2)]

# The survival function of a standardised log duration.
Shape = Callable[[Numeric], Numeric]
SHAPES: tuple[Shape, ...] = (
    lambda z: special.ndtr(-z),
    lambda z: np.exp(-np.exp(np.minimum(z, 6))),
)


@dataclass(frozen=True)
class Tail:
    """The durations above a threshold, of which a share may never be seen to end."""

    shape: Shape
    threshold: float
    location: float
    log_scale: float
    endless: float = 0.0
    log_likelihood: float = 0.0

    def survival(self, time: Numeric) -> Numeric:
        """The chance that a duration which passes the threshold is not seen to end by this time."""
        scale = math.exp(self.log_scale)
        passed = self.shape((np.log(time / self.threshold) - self.location) / scale)
        passed = passed / max(float(self.shape(-self.location / scale)), 1e-300)
        return self.endless + (1 - self.endless) * passed


class _Cells(ABC):
    """Finished durations above a threshold, and ages, counted in cells."""

    def __init__(self, finished: Floats, ages: Floats, threshold: float) -> None:
        self.threshold = threshold
        self.edges = np.geomspace(
            threshold, max(finished.max(), ages.max()) * (1 + 1e-9), CELLS + 1
        )
        self.ended, self.aged = (
            np.histogram(each[each > threshold], self.edges)[0] for each in (finished, ages)
        )

    @abstractmethod
    def log_likelihood(self, tail: Tail) -> float:
        """That of the counts under this tail."""

    @abstractmethod
    def expected(self, tail: Tail) -> Floats:
        """The finished durations that the tail puts in each cell."""

    def best(self, some_lost: bool = False) -> Tail:
        """The likelier of the shapes' fits."""
        return max((self._fit(s, some_lost) for s in SHAPES), key=lambda each: each.log_likelihood)

    def _fit(self, shape: Shape, some_lost: bool) -> Tail:
        from scipy.optimize import minimize  # slow to import, and most logs never need it

        def loss(theta: Floats) -> float:
            return -self.log_likelihood(Tail(shape, self.threshold, *theta))

        start, limits = [0.1, -0.1], LIMITS
        if some_lost:
            start, limits = [*start, 0.05], [*limits, (0.0, 1.0)]
        simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3}
        best = minimize(loss, start, method="Nelder-Mead", bounds=limits, options=options)
        location, log_scale, *endless = best.x.tolist()
        return Tail(shape, self.threshold, location, log_scale, sum(endless), -float(best.fun))

    def passes(self, tail: Tail) -> bool:
        """Pearson's test, on cells of about equal expected counts."""
        expected = self.expected(tail)
        size = int(np.clip(expected.sum() / 5, 4, TESTED_CELLS))
        joined = ((np.cumsum(expected) - expected) * size // (expected.sum() + 1e-9)).astype(int)
        seen, due = np.bincount(joined, self.ended), np.bincount(joined, expected)
        statistic = float(np.sum((seen - due) ** 2 / np.maximum(due, 0.5)))
        return bool(special.chdtrc(size - 3, statistic) > LEVEL)


class _WithBlanks(_Cells):
    """The ages are those of the jobs with no end."""

    def log_likelihood(self, tail: Tail) -> float:
        lasting = tail.survival(np.sqrt(self.edges[1:] * self.edges[:-1]))
        ending = -np.diff(tail.survival(self.edges))
        return _sum_of_logs(self.ended, ending) + _sum_of_logs(self.aged, lasting)

    def expected(self, tail: Tail) -> Floats:
        survival = tail.survival(self.edges)
        at_risk = at_risk_in(self.ended, self.aged)
        return np.asarray(at_risk * -np.diff(survival) / np.maximum(survival[:-1], 1e-300))


class _FinishedOnly(_Cells):
    """The ages are those of the finished jobs, each of which is logged only as it is within its."""

    def log_likelihood(self, tail: Tail) -> float:
        survival = tail.survival(self.edges)
        return _sum_of_logs(self.ended, -np.diff(survival)) - _sum_of_logs(
            self.aged, 1 - survival[1:]
        )

    def expected(self, tail: Tail) -> Floats:
        survival = tail.survival(self.edges)
        begun = self.aged / np.maximum(1 - survival[1:], 1e-300)
        return np.asarray(from_here_on(begun) * -np.diff(survival))


def fit_with_blanks(finished: Floats, ages: Floats) -> tuple[Tail, Tail] | None:
    """The tail if every job with no end is open, and if some have lost it; None for too few.

    The second is the mixture cure model of Boag (1949).
    """
    found = None
    for threshold in _thresholds(finished):
        cells = _WithBlanks(finished, ages, threshold)
        found = cells.best(), cells.best(some_lost=True)
        if cells.passes(found[1]):
            break
    return found


def fit_finished_only(finished: Floats, ages: Floats) -> Tail | None:
    """The tail of right-truncated durations (Kalbfleisch and Lawless 1989); None for too few."""
    found = None
    for threshold in _thresholds(finished):
        above = finished > threshold
        cells = _FinishedOnly(finished[above], ages[above], threshold)
        if cells.passes(found := cells.best()):
            break
    return found


def _thresholds(finished: Floats) -> Sequence[float]:
    candidates = np.unique(np.quantile(finished, THRESHOLD_QUANTILES)).tolist()
    return [t for t in candidates if t > 0 and np.count_nonzero(finished > t) >= FEWEST_IN_TAIL]


def _sum_of_logs(counts: Numeric, chances: Numeric) -> float:
    return float(counts @ np.log(np.maximum(chances, 1e-300)))
