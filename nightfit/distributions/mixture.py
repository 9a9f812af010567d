"""A weighted mixture of distributions. Its constant components are point masses."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.special import expit

from nightfit.arrays import Floats, Json, Numeric
from nightfit.distributions.base import Distribution
from nightfit.distributions.inversion import invert
from nightfit.distributions.tabulated import Constant, check_probabilities

# Probabilities at which each component is tabulated: even in the logit, out to about 2e-16.
_TABLE_LEVELS = expit(np.linspace(-36, 36, 721))


@dataclass(frozen=True)
class Mixture(Distribution):
    """Draws from `components[i]` with probability `weights[i]`."""

    weights: tuple[float, ...]
    components: tuple[Distribution, ...]

    family = "mixture"

    @property
    def parts(self) -> list[tuple[float, Distribution]]:
        """Each component with its weight, as (weight, component)."""
        return list(zip(self.weights, self.components, strict=True))

    @property
    def discrete(self) -> bool:
        return all(component.discrete for component in self.components)

    @property
    def whole(self) -> bool:
        return all(component.whole for component in self.components)

    def _cdf(self, x: Numeric) -> Numeric:
        return np.minimum(sum(weight * part._cdf(x) for weight, part in self.parts), 1)

    def _survival(self, x: Numeric) -> Numeric:
        return np.minimum(sum(weight * part._survival(x) for weight, part in self.parts), 1)

    def _log_density(self, x: Numeric) -> Numeric:
        terms = [np.log(weight) + part._log_density(x) for weight, part in self.parts]
        return reduce(np.logaddexp, terms)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        points = np.unique([part._quantile(_TABLE_LEVELS) for part in self.components])
        points = points[np.isfinite(points)]
        return points, np.maximum.accumulate(self._cdf(points))

    @cached_property
    def _body(self) -> tuple[float, Distribution | None]:
        """The weight and distribution of all that is not a point mass."""
        parts = [(weight, part) for weight, part in self.parts if not isinstance(part, Constant)]
        total = sum(weight for weight, _ in parts)
        if not parts:
            return total, None
        if len(parts) == 1:
            return total, parts[0][1]
        return total, Mixture(tuple(w / total for w, _ in parts), tuple(p for _, p in parts))

    def _quantile(self, p: Numeric) -> Numeric:
        masses = sorted((part.value, w) for w, part in self.parts if isinstance(part, Constant))
        if masses:
            return self._quantile_around(masses, p)
        x = p
        if not np.all((p == 0) | (p == 1)):  # a truncation asks only for the ends
            x = invert(self._cdf, lambda x: np.exp(self._log_density(x)), self._table, p)
        ends = np.array([part._quantile(np.array([0.0, 1.0])) for part in self.components])
        return np.where(p == 0, ends.min(), np.where(p == 1, ends.max(), x))

    def _quantile_around(self, masses: list[tuple[float, float]], p: Numeric) -> Numeric:
        """Quantiles beside point masses (value, weight): each takes its own slice of `p`."""
        body_weight, body = self._body
        tops = [self._cdf(np.float64(value)) for value, _ in masses]
        x = np.full(np.shape(p), masses[-1][0], dtype=float)
        if body is not None:
            passed = sum(weight * (p > top) for (_, weight), top in zip(masses, tops, strict=True))
            x = body._quantile(np.where(p == 1, 1.0, np.clip((p - passed) / body_weight, 0, 1)))
        for (value, weight), top in zip(masses, tops, strict=True):
            x = np.where((p >= top - weight - 1e-15) & (p <= top), value, x)
        return x

    def mean(self) -> float:
        return float(sum(weight * part.mean() for weight, part in self.parts))

    def variance(self) -> float:
        mean = self.mean()
        if not np.isfinite(mean):
            return float("inf")
        return float(
            sum(w * (part.variance() + (part.mean() - mean) ** 2) for w, part in self.parts)
        )

    def scaled(self, factor: float) -> "Mixture":
        return Mixture(self.weights, tuple(part.scaled(factor) for part in self.components))

    def to_json(self) -> Json:
        return {
            "family": self.family,
            "weights": [float(weight) for weight in self.weights],
            "components": [part.to_json() for part in self.components],
        }

    def validate(self) -> None:
        check_probabilities(self.weights, len(self.components), self.family)
        for part in self.components:
            part.validate()

    def __str__(self) -> str:
        return "; ".join(f"{weight:.1%} {part}" for weight, part in self.parts)
