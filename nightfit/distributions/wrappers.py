"""Distributions made from another by shifting, scaling or truncating it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Json, Numeric
from nightfit.distributions.base import Distribution
from nightfit.errors import ModelError

# A step function is read this far to one side, so that rounding cannot move a value off its step.
NUDGE = 1e-9


@dataclass(frozen=True)
class Wrapper(Distribution):
    """A distribution derived from `base`, whose family name it keeps."""

    base: Distribution

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    @property
    def whole(self) -> bool:
        return self.base.whole

    @property
    def name(self) -> str:
        return self.base.name

    def validate(self) -> None:
        self.base.validate()


@dataclass(frozen=True)
class Shifted(Wrapper):
    """The base plus a constant."""

    shift: float

    @property
    def whole(self) -> bool:
        return self.base.whole and float(self.shift).is_integer()

    def _cdf(self, x: Numeric) -> Numeric:
        return self.base._cdf(x - self.shift)

    def _survival(self, x: Numeric) -> Numeric:
        return self.base._survival(x - self.shift)

    def _log_density(self, x: Numeric) -> Numeric:
        return self.base._log_density(x - self.shift)

    def _quantile(self, p: Numeric) -> Numeric:
        return self.base._quantile(p) + self.shift

    def mean(self) -> float:
        return self.base.mean() + self.shift

    def variance(self) -> float:
        return self.base.variance()

    def scaled(self, factor: float) -> Distribution:
        if self.discrete:
            return Scaled(self, factor)
        return Shifted(self.base.scaled(factor), self.shift * factor)

    def to_json(self) -> Json:
        return {**self.base.to_json(), "shift": float(self.shift)}

    def __str__(self) -> str:
        return f"{self.shift:.4g} + {self.base}"


@dataclass(frozen=True)
class Scaled(Wrapper):
    """A count times a factor. Continuous families scale their own parameters instead."""

    factor: float

    whole = False

    def _cdf(self, x: Numeric) -> Numeric:
        return self.base._cdf(x / self.factor + NUDGE)

    def _log_density(self, x: Numeric) -> Numeric:
        return self.base._log_density(np.round(x / self.factor, 9))

    def _quantile(self, p: Numeric) -> Numeric:
        return self.base._quantile(p) * self.factor

    def mean(self) -> float:
        return self.base.mean() * self.factor

    def variance(self) -> float:
        return self.base.variance() * self.factor**2

    def scaled(self, factor: float) -> Distribution:
        return Scaled(self.base, self.factor * factor)

    def to_json(self) -> Json:
        return {**self.base.to_json(), "multiplier": float(self.factor)}

    def __str__(self) -> str:
        return f"{self.factor:.4g} * ({self.base})"


@dataclass(frozen=True)
class Truncated(Wrapper):
    """The base given that it lies from `low` to `high`, both included."""

    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def _below(self) -> Numeric:
        return self.base.cdf(self.low - NUDGE if self.discrete else self.low)

    @cached_property
    def kept(self) -> Numeric:
        """The share of the base that lies within the bounds."""
        return self.base.cdf(self.high) - self._below

    def _cdf(self, x: Numeric) -> Numeric:
        return np.clip((self.base._cdf(x) - self._below) / self.kept, 0, 1)

    def _survival(self, x: Numeric) -> Numeric:
        return np.clip((self.base._survival(x) - self.base.survival(self.high)) / self.kept, 0, 1)

    def _log_density(self, x: Numeric) -> Numeric:
        inside = (x >= self.low) & (x <= self.high)
        return np.where(inside, self.base._log_density(x) - np.log(self.kept), -np.inf)

    def _quantile(self, p: Numeric) -> Numeric:
        level = np.where(p == 1, 1.0, np.minimum(self._below + p * self.kept, 1 - 1e-16))
        low, high = self.low, self.high
        if self.discrete:
            low, high = np.ceil(low), np.floor(high)
        return np.clip(self.base._quantile(level), low, high)

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        values = np.arange(self.quantile(0.0), self.quantile(1 - 1e-14) + 1)
        return values, np.exp(self.log_density(values))

    def mean(self) -> float:
        if self.discrete:
            return float(self._masses[0] @ self._masses[1])
        if self.high < math.inf:
            return super().mean()
        return float((self.base.mean() - self._cut_off(Distribution.mean)) / self.kept)

    def variance(self) -> float:
        if self.discrete:
            return float((self._masses[0] - self.mean()) ** 2 @ self._masses[1])
        # For a nearly constant base, subtracting moments would lose most of the digits.
        if self.high < math.inf or self.base.variance() < 1e-6 * self.base.mean() ** 2:
            return super().variance()
        if self.base.variance() == math.inf:
            return math.inf
        second = (self.base.second_moment() - self._cut_off(Distribution.second_moment)) / self.kept
        return float(second - self.mean() ** 2)

    def _cut_off(self, moment: Callable[[Distribution], float]) -> float:
        """What the part below `low` adds to a moment: subtracting it keeps a long tail exact."""
        if self._below < 1e-200:
            return 0.0
        return float(self._below * moment(Truncated(self.base, high=self.low)))

    def scaled(self, factor: float) -> Distribution:
        if self.discrete:
            return Scaled(self, factor)
        return Truncated(self.base.scaled(factor), self.low * factor, self.high * factor)

    def to_json(self) -> Json:
        bounds = {"min": float(self.low), "max": float(self.high)}
        finite = {key: bound for key, bound in bounds.items() if math.isfinite(bound)}
        return {**self.base.to_json(), "truncated": finite}

    def validate(self) -> None:
        super().validate()
        if not self.kept > 0:
            raise ModelError(f"{self.base} has no mass from {self.low} to {self.high}.")

    def __str__(self) -> str:
        limits = [
            f"{words} {bound:.4g}"
            for words, bound in (("at least", self.low), ("at most", self.high))
            if math.isfinite(bound)
        ]
        return f"{self.base}, {' and '.join(limits)}"


def truncate(base: Distribution, low: float, high: float) -> Distribution:
    """Keep `base` within the bounds, wrapping it only for the bounds that it would cross."""
    if isinstance(base, Truncated):
        return truncate(base.base, max(low, base.low), min(high, base.high))
    low = low if base.quantile(0.0) < low else -math.inf
    high = high if base.quantile(1.0) > high else math.inf
    return Truncated(base, low, high) if math.isfinite(low) or math.isfinite(high) else base
