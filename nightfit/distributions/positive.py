"""Continuous families on the positive half-line with light or moderate tails."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from nightfit.arrays import Floats, Numeric
from nightfit.distributions.base import Distribution, TransformedNormal, exp_or_inf
from nightfit.distributions.inversion import invert

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def ratio(x: Numeric, scale: Numeric) -> Numeric:
    """x / scale, with negative values moved up to the support's edge."""
    return np.maximum(x, 0) / scale


def where_positive(x: Numeric, log_density: Numeric) -> Numeric:
    """The log density where x is above zero, and minus infinity elsewhere."""
    return np.where(x > 0, log_density, -np.inf)


@dataclass(frozen=True)
class Exponential(Distribution):
    """The exponential distribution. `scale` is the mean."""

    scale: float

    family = "exponential"
    positive_parameters = scale_parameters = ("scale",)

    def _cdf(self, x: Numeric) -> Numeric:
        return -np.expm1(-ratio(x, self.scale))

    def _survival(self, x: Numeric) -> Numeric:
        return np.exp(-ratio(x, self.scale))

    def _log_density(self, x: Numeric) -> Numeric:
        return np.where(x >= 0, -x / self.scale - np.log(self.scale), -np.inf)

    def _quantile(self, p: Numeric) -> Numeric:
        return -self.scale * np.log1p(-p)

    def mean(self) -> float:
        return self.scale

    def variance(self) -> float:
        return self.scale**2


@dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma distribution. Its mean is shape * scale."""

    shape: float
    scale: float

    family = "gamma"
    positive_parameters = ("shape", "scale")
    scale_parameters = ("scale",)

    def _cdf(self, x: Numeric) -> Numeric:
        return special.gammainc(self.shape, ratio(x, self.scale))

    def _survival(self, x: Numeric) -> Numeric:
        return special.gammaincc(self.shape, ratio(x, self.scale))

    def _log_density(self, x: Numeric) -> Numeric:
        log_x = np.log(x)
        return where_positive(
            x, gamma_kernel(self.shape, log_x - np.log(self.shape * self.scale)) - log_x
        )

    def _quantile(self, p: Numeric) -> Numeric:
        return self.scale * special.gammaincinv(self.shape, p)

    def mean(self) -> float:
        return self.shape * self.scale

    def variance(self) -> float:
        return self.shape * self.scale**2


def gamma_kernel(shape: Numeric, log_ratio: Numeric) -> Numeric:
    """Log density of log(X / mean) for a gamma X, arranged so that huge shapes do not cancel."""
    # Above a shape of 500, two terms of Stirling's series are exact to the last digit or so.
    stirling = 0.5 * np.log(shape) - LOG_SQRT_2PI - (1 - 1 / (30 * shape**2)) / (12 * shape)
    constant = np.where(shape > 500, stirling, shape * (np.log(shape) - 1) - special.gammaln(shape))
    return constant + shape * (log_ratio - np.expm1(log_ratio))


@dataclass(frozen=True)
class Erlang(Gamma):
    """A gamma whose shape is a whole number of phases; `scale` is the mean of one phase."""

    family = "erlang"


@dataclass(frozen=True)
class Weibull(Distribution):
    """The Weibull distribution: the survival function is exp(-(x / scale)^shape)."""

    shape: float
    scale: float

    family = "weibull"
    positive_parameters = ("shape", "scale")
    scale_parameters = ("scale",)

    def _cdf(self, x: Numeric) -> Numeric:
        return -np.expm1(-(ratio(x, self.scale) ** self.shape))

    def _survival(self, x: Numeric) -> Numeric:
        return np.exp(-(ratio(x, self.scale) ** self.shape))

    def _log_density(self, x: Numeric) -> Numeric:
        log_x = np.log(x)
        power = self.shape * (log_x - np.log(self.scale))
        return where_positive(x, np.log(self.shape) + power - np.exp(power) - log_x)

    def _quantile(self, p: Numeric) -> Numeric:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def mean(self) -> float:
        return self.scale * exp_or_inf(math.lgamma(1 + 1 / self.shape))

    def variance(self) -> float:
        excess = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
        return self.mean() * self.mean() * (exp_or_inf(excess) - 1)


@dataclass(frozen=True)
class Lognormal(TransformedNormal):
    """The distribution whose logarithm is normal.

    `log_mean` and `log_sd` are the mean and standard deviation of the natural logarithm.
    """

    log_mean: float
    log_sd: float

    family = "lognormal"
    positive_parameters = ("log_sd",)

    def _score(self, x: Numeric) -> Numeric:
        return (np.log(np.maximum(x, 0)) - self.log_mean) / self.log_sd

    def _log_density(self, x: Numeric) -> Numeric:
        log_x = np.log(x)
        score = (log_x - self.log_mean) / self.log_sd
        return where_positive(x, -0.5 * score**2 - log_x - (np.log(self.log_sd) + LOG_SQRT_2PI))

    def _quantile(self, p: Numeric) -> Numeric:
        return np.exp(self.log_mean + self.log_sd * special.ndtri(p))

    def mean(self) -> float:
        return exp_or_inf(self.log_mean + self.log_sd**2 / 2)

    def variance(self) -> float:
        return self.mean() * self.mean() * float(special.expm1(self.log_sd**2))

    def scaled(self, factor: float) -> "Lognormal":
        return Lognormal(self.log_mean + math.log(factor), self.log_sd)


@dataclass(frozen=True)
class InverseGaussian(Distribution):
    """The inverse Gaussian, or Wald, distribution. Its variance is mean³ / shape."""

    mean_: float
    shape: float

    family = "inverse_gaussian"
    positive_parameters = scale_parameters = ("mean_", "shape")

    def _terms(self, x: Numeric) -> tuple[Numeric, Numeric]:
        """The normal score of the CDF's first term, and its second term without overflow."""
        x = np.clip(x, 1e-300, 1e300)
        root = np.sqrt(self.shape) / np.sqrt(x)
        below, above = root * (x / self.mean_ - 1), root * (x / self.mean_ + 1)
        return below, 0.5 * special.erfcx(above / math.sqrt(2)) * np.exp(-0.5 * below**2)

    def _cdf(self, x: Numeric) -> Numeric:
        score, reflection = self._terms(x)
        return np.minimum(special.ndtr(score) + reflection, 1)

    def _survival(self, x: Numeric) -> Numeric:
        score, reflection = self._terms(x)
        return np.maximum(special.ndtr(-score) - reflection, 0)

    def _log_density(self, x: Numeric) -> Numeric:
        exponent = -self.shape * (x / self.mean_ - 1) ** 2 / (2 * x)
        return where_positive(
            x, exponent - 1.5 * np.log(x) + (0.5 * np.log(self.shape) - LOG_SQRT_2PI)
        )

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        # Points at which the leading term's normal score runs from -9 to 9.
        half_score = np.linspace(-9, 9, 600) * math.sqrt(self.mean_ / self.shape) / 2
        points = self.mean_ * np.exp(2 * np.arcsinh(half_score))
        return points, np.maximum.accumulate(self._cdf(points))

    def _quantile(self, p: Numeric) -> Numeric:
        x = invert(self._cdf, lambda x: np.exp(self._log_density(x)), self._table, p)
        return np.where(p == 0, 0.0, np.where(p == 1, np.inf, x))

    def mean(self) -> float:
        return self.mean_

    def variance(self) -> float:
        return self.mean_**2 * (self.mean_ / self.shape)
