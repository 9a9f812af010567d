"""The form of a mixture of two or three components from one family, started by EM."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from modeling.fitting.forms.base import Form, Limit
from modeling.fitting.forms.positive import PositiveForm, above
from modeling.fitting.forms.unbounded import NormalForm
from modeling.fitting.likelihood import Likelihood, Points
from nightfit.arrays import Floats, Numeric
from nightfit.distributions import Distribution, Mixture

SPLITS_TRIED = (0.05, 0.25, 0.5, 0.75, 0.95)
EM_ITERATIONS = 40
# A component on fewer records is an accident, and on one record its likelihood is unbounded.
FEWEST_IN_COMPONENT = 5
WEIGHT_LOGITS = (-9, 9)


@dataclass(frozen=True)
class MixtureForm(Form):
    """Theta is two elements for each component, then the log weights relative to the first."""

    component: PositiveForm | NormalForm
    count: int

    family = "mixture"
    quick_to_refit = False

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        odds = [np.ones_like(theta[0]), *np.exp(theta[2 * self.count :])]
        parts = [
            self.component.distribution(likelihood, *theta[2 * index : 2 * index + 2])
            for index in range(self.count)
        ]
        return Mixture(tuple(each / sum(odds) for each in odds), tuple(parts))

    def _points(self, likelihood: Likelihood) -> Points:
        if isinstance(self.component, PositiveForm):
            return above(likelihood, self.component.shift)
        return likelihood.points

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        points = self._points(likelihood)
        x = np.log(points.x[0]) if isinstance(self.component, PositiveForm) else points.x[0]
        guesses: list[list[Numeric]] = []
        for shares in _memberships(x, points.weights[0], self.count):
            parts = [Points(points.x, points.weights * share + 1e-12) for share in shares]
            sizes = np.array([part.weights.sum() for part in parts])
            if sizes.min() >= FEWEST_IN_COMPONENT or not guesses:
                columns = [column for part in parts for column in self.component.guess(part)[0]]
                guesses.append([*columns, *np.log(sizes[1:] / sizes[0])])
        return guesses

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        return [*self.component.box(likelihood)] * self.count + [WEIGHT_LOGITS] * (self.count - 1)

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        location = self.component.natural_scales(likelihood)[0] / 2
        return [location, 1.0] * self.count + [1.0] * (self.count - 1)

    def obstacle(self, likelihood: Likelihood) -> str | None:
        return self.component.obstacle(likelihood)


def _memberships(x: Floats, weights: Floats, count: int) -> Floats:
    """Normal-mixture EM from several first splits: shares of shape (splits, components, points)."""
    shares_below = (np.cumsum(weights) - weights / 2) / weights.sum()
    widest_gap = shares_below[np.argmax(np.diff(x)) + 1]
    splits = np.array(list(combinations(sorted({*SPLITS_TRIED, widest_gap}), count - 1)))
    first = np.sum(shares_below >= splits[:, :, None], axis=1)
    shares = (first[:, None, :] == np.arange(count)[:, None]).astype(float)
    floor = 1e-6 * Points(x, weights).moments(x)[1]
    for _ in range(EM_ITERATIONS):
        parts = Points(x, weights * shares + 1e-12)
        mean, variance = parts.moments(x)
        variance = variance + floor
        size = parts.weights.sum(axis=-1, keepdims=True)
        logs = np.log(size / np.sqrt(variance)) - (x - mean) ** 2 / (2 * variance)
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
    return np.asarray(shares)
