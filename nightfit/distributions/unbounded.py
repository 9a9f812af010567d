"""Continuous families on the whole real line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nightfit.arrays import Numeric
from nightfit.distributions.base import TransformedNormal, exp_or_inf
from nightfit.distributions.positive import LOG_SQRT_2PI


@dataclass(frozen=True)
class Normal(TransformedNormal):
    """The normal distribution with this mean and standard deviation."""

    mean_: float
    sd: float

    family = "normal"
    positive_parameters = ("sd",)
    scale_parameters = ("mean_", "sd")

    def _score(self, x: Numeric) -> Numeric:
        return (x - self.mean_) / self.sd

    def _log_density(self, x: Numeric) -> Numeric:
        return -0.5 * self._score(x) ** 2 - (np.log(self.sd) + LOG_SQRT_2PI)

    def _quantile(self, p: Numeric) -> Numeric:
        return self.mean_ + self.sd * special.ndtri(p)

    def mean(self) -> float:
        return self.mean_

    def variance(self) -> float:
        return self.sd**2


@dataclass(frozen=True)
class JohnsonSU(TransformedNormal):
    """The unbounded family of Johnson (1949).

    gamma + delta * asinh((x - location) / scale) is standard normal.
    """

    gamma: float
    delta: float
    location: float
    scale: float

    family = "johnson_su"
    positive_parameters = ("delta", "scale")
    scale_parameters = ("location", "scale")

    def _score(self, x: Numeric) -> Numeric:
        return self.gamma + self.delta * np.arcsinh((x - self.location) / self.scale)

    def _log_density(self, x: Numeric) -> Numeric:
        stretch = 0.5 * np.log((x - self.location) ** 2 + self.scale**2)
        return np.log(self.delta) - LOG_SQRT_2PI - stretch - 0.5 * self._score(x) ** 2

    def _quantile(self, p: Numeric) -> Numeric:
        return self.location + self.scale * np.sinh((special.ndtri(p) - self.gamma) / self.delta)

    def mean(self) -> float:
        spread = exp_or_inf(0.5 / self.delta**2)
        return self.location - self.scale * spread * math.sinh(self.gamma / self.delta)

    def variance(self) -> float:
        spread = exp_or_inf(1 / self.delta**2)
        lean = math.cosh(2 * self.gamma / self.delta)
        return self.scale**2 / 2 * (spread - 1) * (spread * lean + 1)
