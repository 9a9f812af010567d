"""Distributions given by a table of values: a constant, masses, or a piecewise-linear curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Numeric
from nightfit.distributions.base import Distribution
from nightfit.errors import ModelError

SUM_TOLERANCE = 1e-6  # allows for probabilities that were written to six or seven places


def check_probabilities(probabilities: Numeric, count: int, what: str) -> None:
    """Raise ModelError unless there are `count` probabilities, none negative, that add to 1."""
    if len(probabilities) != count or count == 0:
        raise ModelError(f"{what}: {len(probabilities)} probabilities, but {count} are needed.")
    if min(probabilities) < 0:
        raise ModelError(f"{what}: a probability is {min(probabilities)}; none may be negative.")
    if not abs(sum(probabilities) - 1) <= SUM_TOLERANCE:
        raise ModelError(f"{what}: the probabilities add to {sum(probabilities):.7g}, not to 1.")


def check_curve(values: Numeric, cumulative: Numeric, what: str, *, closed: bool = True) -> None:
    """Raise ModelError unless the points trace a CDF from 0, which ends at 1 if `closed`."""
    if len(values) != len(cumulative) or len(values) < 2:
        raise ModelError(f"{what}: needs two or more values, with one probability for each.")
    if np.any(np.diff(values) < 0) or np.any(np.diff(cumulative) < 0):
        raise ModelError(f"{what}: values and cumulative probabilities must never fall.")
    if cumulative[0] != 0 or cumulative[-1] > 1 or (closed and cumulative[-1] != 1):
        raise ModelError(
            f"{what}: cumulative probabilities run from {cumulative[0]} to {cumulative[-1]}, "
            "not from 0 to 1."
        )


@dataclass(frozen=True)
class Constant(Distribution):
    """A point mass: every draw is `value`."""

    value: float

    family = "constant"
    scale_parameters = ("value",)
    discrete = True

    @property
    def whole(self) -> bool:
        return float(self.value).is_integer()

    def _cdf(self, x: Numeric) -> Numeric:
        return np.where(x >= self.value, 1.0, 0.0)

    def _log_density(self, x: Numeric) -> Numeric:
        return np.where(x == self.value, 0.0, -np.inf)

    def _quantile(self, p: Numeric) -> Numeric:
        return np.full(np.shape(p), float(self.value))

    def mean(self) -> float:
        return self.value

    def variance(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Enumerated(Distribution):
    """A mass on each of `values`, which ascend."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    family = "enumerated"
    discrete = True

    @property
    def whole(self) -> bool:
        return all(float(value).is_integer() for value in self.values)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        cumulative = np.concatenate([[0.0], np.cumsum(self.probabilities)])
        return np.array(self.values, dtype=float), cumulative / cumulative[-1]

    def _cdf(self, x: Numeric) -> Numeric:
        values, cumulative = self._table
        return cumulative[np.searchsorted(values, x, side="right")]

    def _log_density(self, x: Numeric) -> Numeric:
        return np.log(self._cdf(x) - self._cdf(np.nextafter(x, -np.inf)))

    def _quantile(self, p: Numeric) -> Numeric:
        values, cumulative = self._table
        return values[np.clip(np.searchsorted(cumulative, p) - 1, 0, len(values) - 1)]

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.probabilities))

    def variance(self) -> float:
        return float(np.average((self._table[0] - self.mean()) ** 2, weights=self.probabilities))

    def scaled(self, factor: float) -> "Enumerated":
        return Enumerated(tuple(value * factor for value in self.values), self.probabilities)

    def validate(self) -> None:
        super().validate()
        check_probabilities(self.probabilities, len(self.values), self.family)
        if np.any(np.diff(self.values) <= 0):
            raise ModelError("enumerated: the values must ascend, each given once.")

    def __str__(self) -> str:
        return f"enumerated({len(self.values)} values, mean {self.mean():.4g})"


@dataclass(frozen=True)
class Empirical(Distribution):
    """A distribution function that is linear between its points; a repeated value is a mass.

    With `tail_mean`, the probability left after the last point falls off exponentially.
    """

    values: tuple[float, ...]
    cumulative: tuple[float, ...]
    tail_mean: float | None = None

    family = "empirical"

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        return np.array(self.values, dtype=float), np.array(self.cumulative, dtype=float)

    @property
    def _tail_mass(self) -> float:
        return 1 - self.cumulative[-1]

    def _cdf(self, x: Numeric) -> Numeric:
        values, cumulative = self._table
        body = np.interp(x, values, cumulative, left=0.0)
        if self.tail_mean is None:
            return body
        return body - self._tail_mass * np.expm1(-np.maximum(x - values[-1], 0) / self.tail_mean)

    def _log_density(self, x: Numeric) -> Numeric:
        values, cumulative = self._table
        density = np.concatenate([[0.0], np.diff(cumulative) / np.diff(values), [0.0]])
        body = np.log(density[np.searchsorted(values, x, side="right")])
        if self.tail_mean is None:
            return body
        tail = np.log(self._tail_mass / self.tail_mean) - (x - values[-1]) / self.tail_mean
        return np.where(x >= values[-1], tail, body)

    def _quantile(self, p: Numeric) -> Numeric:
        values, cumulative = self._table
        body = np.interp(p, cumulative, values)
        if self.tail_mean is None:
            return body
        return body - self.tail_mean * np.log(np.minimum((1 - p) / self._tail_mass, 1))

    def mean(self) -> float:
        values, cumulative = self._table
        body = np.diff(cumulative) @ (values[1:] + values[:-1]) / 2
        return float(body + self._tail_mass * (values[-1] + (self.tail_mean or 0)))

    def variance(self) -> float:
        centred = self._table[0] - self.mean()
        low, high, tail_mean = centred[:-1], centred[1:], self.tail_mean or 0
        body = np.diff(self._table[1]) @ (low * low + low * high + high * high) / 3
        return float(body + self._tail_mass * ((centred[-1] + tail_mean) ** 2 + tail_mean**2))

    def scaled(self, factor: float) -> "Empirical":
        tail_mean = None if self.tail_mean is None else self.tail_mean * factor
        return Empirical(tuple(v * factor for v in self.values), self.cumulative, tail_mean)

    def validate(self) -> None:
        super().validate()
        check_curve(self.values, self.cumulative, self.family, closed=self.tail_mean is None)

    def __str__(self) -> str:
        tail = "" if self.tail_mean is None else ", exponential tail"
        return f"empirical({len(self.values)} points, mean {self.mean():.4g}{tail})"
