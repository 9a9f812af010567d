"""Forms of the families on the whole real line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modeling.fitting.forms.base import FREE, Form, Limit, log_limit, spread
from modeling.fitting.likelihood import Likelihood, Points
from nightfit import distributions
from nightfit.arrays import Numeric
from nightfit.distributions import Distribution


@dataclass(frozen=True)
class NormalForm(Form):
    """The normal. Theta is the mean and the log of the standard deviation."""

    family, common = "normal", True

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        return distributions.Normal(theta[0], np.exp(theta[1]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        """The maximum-likelihood theta for exact, complete points."""
        mean, variance = points.moments(points.x)
        return [[mean, np.log(variance) / 2]]

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        return self.guess(likelihood.points)

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        # Under truncation the mean can run off for ever, imitating an exponential.
        reach = 5 * spread(likelihood)
        return [(likelihood.ends.low - reach, likelihood.ends.high + reach), FREE]

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        return [spread(likelihood), 1.0]

    def is_solved(self, likelihood: Likelihood) -> bool:
        return likelihood.is_plain(-np.inf)


@dataclass(frozen=True)
class JohnsonSUForm(Form):
    """Johnson's SU, started from a grid of shapes.

    Theta is the median, the log of the spread there, the lean and the log of delta.
    """

    family = "johnson_su"

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        median, lean, delta = theta[0], theta[2], np.exp(theta[3])
        scale = np.exp(theta[1]) * delta / np.cosh(lean)
        return distributions.JohnsonSU(-lean * delta, delta, median - scale * np.sinh(lean), scale)

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        width = self._width(likelihood)
        return [
            [_quantile(likelihood.points, 0.5), np.log(width), lean, np.log(delta)]
            for lean in (-1.5, 0.0, 1.5, 3.0)
            for delta in (0.8, 1.5, 4.0)
        ]

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        return [FREE, FREE, (-4, 4), log_limit(0.25, 30)]

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        return [self._width(likelihood), 1.0, 1.0, 1.0]

    def _width(self, likelihood: Likelihood) -> Numeric:
        quartiles = [_quantile(likelihood.points, p) for p in (0.25, 0.75)]
        # A normal's quartiles are 1.35 standard deviations apart.
        width = (quartiles[1] - quartiles[0] + likelihood.rounding.step) / 1.35
        return np.where(width > 0, width, spread(likelihood))


def _quantile(points: Points, p: float) -> Numeric:
    x, weights = np.broadcast_arrays(points.x, points.weights)
    cumulative = np.cumsum(weights, axis=-1)
    index = np.argmax(cumulative >= p * cumulative[:, -1:], axis=-1)
    return np.take_along_axis(x, index[:, None], axis=-1)
