"""Continuous families that live between a minimum and a maximum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from nightfit.arrays import Numeric
from nightfit.distributions.base import Distribution, TransformedNormal
from nightfit.distributions.positive import LOG_SQRT_2PI
from nightfit.errors import ModelError


@dataclass(frozen=True)
class Bounded(Distribution):
    """A continuous family on the interval from `min` to `max`."""

    min: float
    max: float

    scale_parameters: ClassVar[tuple[str, ...]] = ("min", "max")

    @property
    def width(self) -> float:
        """The length of the interval."""
        return self.max - self.min

    def _position(self, x: Numeric) -> Numeric:
        return np.clip((x - self.min) / self.width, 0, 1)

    def _remainder(self, x: Numeric) -> Numeric:
        return np.clip((self.max - x) / self.width, 0, 1)

    def _at(self, position: Numeric) -> Numeric:
        return np.minimum(self.min + self.width * position, self.max)

    def _inside(self, x: Numeric, log_density: Numeric) -> Numeric:
        return np.where((x >= self.min) & (x <= self.max), log_density, -np.inf)

    def validate(self) -> None:
        super().validate()
        if not self.min < self.max:
            raise ModelError(f"{self.family}: min ({self.min}) must be below max ({self.max}).")


@dataclass(frozen=True)
class Uniform(Bounded):
    """The uniform distribution from `min` to `max`."""

    family = "uniform"

    def _cdf(self, x: Numeric) -> Numeric:
        return self._position(x)

    def _log_density(self, x: Numeric) -> Numeric:
        return self._inside(x, -np.log(self.width))

    def _quantile(self, p: Numeric) -> Numeric:
        return self._at(p)

    def mean(self) -> float:
        return (self.min + self.max) / 2

    def variance(self) -> float:
        return self.width**2 / 12


@dataclass(frozen=True)
class Triangular(Bounded):
    """The triangular distribution from `min` to `max`, with its peak at `mode`."""

    mode: float

    family = "triangular"
    scale_parameters = ("min", "max", "mode")

    @property
    def _peak(self) -> float:
        return (self.mode - self.min) / self.width

    def _cdf(self, x: Numeric) -> Numeric:
        z = self._position(x)
        falling = np.where(z < 1, 1 - (1 - z) ** 2 / (1 - self._peak), 1.0)
        return np.where(z < self._peak, z**2 / self._peak, falling)

    def _log_density(self, x: Numeric) -> Numeric:
        z = self._position(x)
        height = np.fmin(z / self._peak, (1 - z) / (1 - self._peak))
        return self._inside(x, np.log(2 * height / self.width))

    def _quantile(self, p: Numeric) -> Numeric:
        rising, falling = np.sqrt(p * self._peak), 1 - np.sqrt((1 - p) * (1 - self._peak))
        return self._at(np.where(p <= self._peak, rising, falling))

    def mean(self) -> float:
        return (self.min + self.mode + self.max) / 3

    def variance(self) -> float:
        return self.width**2 * (1 - self._peak + self._peak**2) / 18

    def validate(self) -> None:
        super().validate()
        if not self.min <= self.mode <= self.max:
            raise ModelError(
                f"triangular: mode ({self.mode}) must lie from {self.min} to {self.max}."
            )


@dataclass(frozen=True)
class Beta(Bounded):
    """The beta distribution, stretched to run from `min` to `max`."""

    shape1: float
    shape2: float

    family = "beta"
    positive_parameters = ("shape1", "shape2")

    def _cdf(self, x: Numeric) -> Numeric:
        return special.betainc(self.shape1, self.shape2, self._position(x))

    def _survival(self, x: Numeric) -> Numeric:
        return special.betainc(self.shape2, self.shape1, self._remainder(x))

    def _log_density(self, x: Numeric) -> Numeric:
        constant = special.betaln(self.shape1, self.shape2) + np.log(self.width)
        rise = (self.shape1 - 1) * np.log(np.maximum(self._position(x), 1e-300))
        fall = (self.shape2 - 1) * np.log(np.maximum(self._remainder(x), 1e-300))
        return self._inside(x, rise + fall - constant)

    def _quantile(self, p: Numeric) -> Numeric:
        return self._at(special.betaincinv(self.shape1, self.shape2, p))

    def mean(self) -> float:
        return self.min + self.width * self.shape1 / (self.shape1 + self.shape2)

    def variance(self) -> float:
        total = self.shape1 + self.shape2
        return self.width**2 * self.shape1 * self.shape2 / (total**2 * (total + 1))


@dataclass(frozen=True)
class JohnsonSB(Bounded, TransformedNormal):
    """The bounded family of Johnson (1949).

    gamma + delta * log((x - min) / (max - x)) is standard normal.
    """

    gamma: float
    delta: float

    family = "johnson_sb"
    positive_parameters = ("delta",)

    def _score(self, x: Numeric) -> Numeric:
        return self.gamma + self.delta * np.log(self._position(x) / self._remainder(x))

    def _log_density(self, x: Numeric) -> Numeric:
        log_below, log_above = np.log(x - self.min), np.log(self.max - x)
        score = self.gamma + self.delta * (log_below - log_above)
        constant = np.log(self.delta * self.width) - LOG_SQRT_2PI
        inside = (x > self.min) & (x < self.max)
        return np.where(inside, constant - log_below - log_above - 0.5 * score**2, -np.inf)

    def _quantile(self, p: Numeric) -> Numeric:
        return self._at(special.expit((special.ndtri(p) - self.gamma) / self.delta))
