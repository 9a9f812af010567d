"""A distribution with more or less weight on each of its slices, as a resample would give it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Json, Numeric
from nightfit.distributions.base import Distribution
from nightfit.distributions.wrappers import Wrapper


@dataclass(frozen=True)
class Reweighted(Wrapper):
    """A bootstrap replicate of a distribution.

    The base's slice from probability `levels[i]` to the next is `weights[i]` times as likely.
    """

    levels: tuple[float, ...]
    weights: tuple[float, ...]

    @cached_property
    def _reached(self) -> Floats:
        reached = np.concatenate([[0.0], np.cumsum(np.diff(self.levels) * np.array(self.weights))])
        return np.asarray(reached / reached[-1])

    def _cdf(self, x: Numeric) -> Numeric:
        return np.interp(self.base._cdf(x), self.levels, self._reached)

    def _log_density(self, x: Numeric) -> Numeric:
        ratios = np.diff(self._reached) / np.diff(self.levels)
        slices = np.clip(np.searchsorted(self.levels, self.base._cdf(x)) - 1, 0, len(ratios) - 1)
        return self.base._log_density(x) + np.log(ratios[slices])

    def _quantile(self, p: Numeric) -> Numeric:
        level = np.interp(p, self._reached, self.levels)
        return self.base._quantile(
            np.where((p > 0) & (p < 1), np.clip(level, 1e-300, 1 - 1e-16), level)
        )

    def mean(self) -> float:
        # Quadrature errs alike on both, which matters where the base has steps.
        return super().mean() - Distribution.mean(self.base) + self.base.mean()

    def scaled(self, factor: float) -> Distribution:
        return Reweighted(self.base.scaled(factor), self.levels, self.weights)

    def to_json(self) -> Json:
        return {
            **self.base.to_json(),
            "reweighted": {"levels": list(self.levels), "weights": list(self.weights)},
        }

    def __str__(self) -> str:
        return f"{self.base}, reweighted"
