"""Families on the whole numbers. Geometric and negative binomial count failures, from zero."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from nightfit.arrays import Floats, Numeric
from nightfit.distributions.base import Distribution
from nightfit.distributions.wrappers import Scaled
from nightfit.errors import ModelError

# Beyond this many standard deviations no family here holds a mass that a float can show.
REACH_IN_SD = 60
MOST_TABLE_POINTS = 4096  # a wider range is tabulated coarsely, and bisection does the rest


@dataclass(frozen=True)
class Count(Distribution):
    """A family on the whole numbers. Its quantiles come from a table of its CDF."""

    discrete = whole = True

    @property
    def _support(self) -> tuple[float, float]:
        return 0, math.inf

    @abstractmethod
    def _at_most(self, k: Numeric) -> Numeric:
        """P(X <= k), for a whole k within the support."""

    @abstractmethod
    def _more_than(self, k: Numeric) -> Numeric:
        """P(X > k), for a whole k within the support."""

    @abstractmethod
    def _log_mass(self, k: Numeric) -> Numeric:
        """log P(X = k), for a whole k within the support."""

    def _cdf(self, x: Numeric) -> Numeric:
        low, high = self._support
        return np.where(x < low, 0.0, np.where(x >= high, 1.0, self._at_most(np.floor(x))))

    def _survival(self, x: Numeric) -> Numeric:
        low, high = self._support
        return np.where(x < low, 1.0, np.where(x >= high, 0.0, self._more_than(np.floor(x))))

    def _log_density(self, x: Numeric) -> Numeric:
        low, high = self._support
        return np.where((x == np.floor(x)) & (x >= low) & (x <= high), self._log_mass(x), -np.inf)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        low, high = self._support
        # The variance over the mean allows for a tail that is long beside the standard deviation.
        reach = REACH_IN_SD * (
            math.sqrt(self.variance()) + self.variance() / (self.mean() or 1) + 1
        )
        first, last = max(low, self.mean() - reach), min(high, self.mean() + reach)
        points = np.unique(np.round(np.linspace(first, last, MOST_TABLE_POINTS)))
        points = np.concatenate([[low - 1], points])
        return points, np.maximum.accumulate(self._cdf(points))

    def _quantile(self, p: Numeric) -> Numeric:
        points, cumulative = self._table
        above = np.clip(np.searchsorted(cumulative, p), 1, len(points) - 1)
        low, high = points[above - 1], points[above]
        while np.any(high - low > 1):
            middle = np.ceil((low + high) / 2)
            reached = (self._cdf(middle) >= p) | (middle == high)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(p == 0, self._support[0], np.where(p == 1, self._support[1], high))

    def scaled(self, factor: float) -> Distribution:
        return Scaled(self, factor)

    def validate(self) -> None:
        super().validate()
        if (probability := getattr(self, "probability", 0)) > 1:
            raise ModelError(f"{self.family}: probability is {probability}; the most is 1.")


@dataclass(frozen=True)
class Poisson(Count):
    """The Poisson distribution with this mean."""

    mean_: float

    family = "poisson"
    positive_parameters = ("mean_",)

    def _at_most(self, k: Numeric) -> Numeric:
        return special.gammaincc(k + 1, self.mean_)

    def _more_than(self, k: Numeric) -> Numeric:
        return special.gammainc(k + 1, self.mean_)

    def _log_mass(self, k: Numeric) -> Numeric:
        return special.xlogy(k, self.mean_) - self.mean_ - special.gammaln(k + 1)

    def mean(self) -> float:
        return self.mean_

    def variance(self) -> float:
        return self.mean_


@dataclass(frozen=True)
class Geometric(Count):
    """The number of failures before the first success."""

    probability: float

    family = "geometric"
    positive_parameters = ("probability",)

    def _at_most(self, k: Numeric) -> Numeric:
        return -np.expm1((k + 1) * np.log1p(-self.probability))

    def _more_than(self, k: Numeric) -> Numeric:
        return np.exp((k + 1) * np.log1p(-self.probability))

    def _log_mass(self, k: Numeric) -> Numeric:
        return special.xlog1py(k, -self.probability) + np.log(self.probability)

    def mean(self) -> float:
        return (1 - self.probability) / self.probability

    def variance(self) -> float:
        return self.mean() / self.probability


@dataclass(frozen=True)
class NegativeBinomial(Count):
    """Failures before `successes` successes, which need not be a whole number."""

    successes: float
    probability: float

    family = "negative_binomial"
    positive_parameters = ("successes", "probability")

    def _at_most(self, k: Numeric) -> Numeric:
        return special.betainc(self.successes, k + 1, self.probability)

    def _more_than(self, k: Numeric) -> Numeric:
        return special.betainc(k + 1, self.successes, 1 - self.probability)

    def _log_mass(self, k: Numeric) -> Numeric:
        ways = -special.betaln(self.successes, k + 1) - np.log(self.successes + k)
        failures = special.xlog1py(k, -self.probability)
        return ways + self.successes * np.log(self.probability) + failures

    def mean(self) -> float:
        return self.successes * (1 - self.probability) / self.probability

    def variance(self) -> float:
        return self.mean() / self.probability


@dataclass(frozen=True)
class Binomial(Count):
    """The number of successes in `trials` independent trials."""

    trials: float
    probability: float

    family = "binomial"
    positive_parameters = ("trials", "probability")

    @property
    def _support(self) -> tuple[float, float]:
        return 0, self.trials

    def _at_most(self, k: Numeric) -> Numeric:
        return special.betainc(self.trials - k, k + 1, 1 - self.probability)

    def _more_than(self, k: Numeric) -> Numeric:
        return special.betainc(k + 1, self.trials - k, self.probability)

    def _log_mass(self, k: Numeric) -> Numeric:
        ways = -special.betaln(self.trials - k + 1, k + 1) - np.log(self.trials + 1)
        failures = special.xlog1py(self.trials - k, -self.probability)
        return ways + special.xlogy(k, self.probability) + failures

    def mean(self) -> float:
        return self.trials * self.probability

    def variance(self) -> float:
        return self.mean() * (1 - self.probability)


@dataclass(frozen=True)
class DiscreteUniform(Count):
    """Equal chances for the whole numbers from `min` to `max`, both included."""

    min: float
    max: float

    family = "discrete_uniform"

    @property
    def _support(self) -> tuple[float, float]:
        return self.min, self.max

    @property
    def _size(self) -> float:
        return self.max - self.min + 1

    def _at_most(self, k: Numeric) -> Numeric:
        return (k - self.min + 1) / self._size

    def _more_than(self, k: Numeric) -> Numeric:
        return (self.max - k) / self._size

    def _log_mass(self, k: Numeric) -> Numeric:
        return -np.log(self._size)

    def mean(self) -> float:
        return (self.min + self.max) / 2

    def variance(self) -> float:
        return (self._size**2 - 1) / 12
