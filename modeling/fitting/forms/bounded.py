"""Forms of the families between a minimum, fixed or fitted, and a fitted maximum."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from modeling.fitting.forms.base import (
    FREE,
    Limit,
    ShiftedForm,
    log_limit,
    reach_below,
    spread,
)
from modeling.fitting.likelihood import Likelihood, Points
from nightfit import distributions
from nightfit.arrays import Numeric
from nightfit.distributions import Distribution

FURTHEST_MAXIMUM = 100  # standard deviations; any further, and the family is an unbounded one
MARGINS_TRIED = (1e-9, 0.05, 0.5, 5.0)  # standard deviations beyond the extreme values


class BoundedForm(ShiftedForm):
    """A family on an interval. A `shift` of None fits the minimum too, above `floor`.

    Theta holds the shapes, then the log of the margin above the values, then of that below.
    """

    has_maximum = True
    shape_limits: ClassVar[tuple[Limit, ...]] = ()

    @abstractmethod
    def between(self, low: Numeric, high: Numeric, *shapes: Numeric) -> Distribution:
        """The distribution from `low` to `high` with these elements of theta as its shapes."""

    @abstractmethod
    def guess(self, positions: Points, width: Numeric) -> Sequence[Numeric]:
        """The shapes, from the values' positions between 0 and 1."""

    def _support(self, likelihood: Likelihood, *margins: Numeric) -> tuple[Numeric, Numeric]:
        ends = likelihood.ends
        low = ends.low - np.exp(margins[1]) if self.shift is None else self.shift
        return low, ends.high + np.exp(margins[0])

    def _margins(self, likelihood: Likelihood) -> list[Limit]:
        furthest = FURTHEST_MAXIMUM * spread(likelihood)
        upper = np.log(np.minimum(likelihood.ends.high_gap, furthest)), np.log(furthest)
        return [upper, reach_below(likelihood, self.floor)] if self.shift is None else [upper]

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        count = len(self.shape_limits)
        return self.between(*self._support(likelihood, *theta[count:]), *theta[:count])

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        guesses, limits, points = [], self._margins(likelihood), likelihood.points
        for tried in MARGINS_TRIED:
            wanted = np.log(tried * spread(likelihood) + likelihood.rounding.step / 2)
            # The margin below, where there is one, starts e² times narrower than that above.
            margins = [np.clip(wanted - 2 * side, *limit) for side, limit in enumerate(limits)]
            low, high = self._support(likelihood, *margins)
            edge = likelihood.rounding.step / 4 / (high - low) + 1e-12
            positions = np.clip((points.x - low) / (high - low), edge, 1 - edge)
            guesses.append([*self.guess(Points(positions, points.weights), high - low), *margins])
        return guesses

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        return [*self.shape_limits, *self._margins(likelihood)]


class UniformForm(BoundedForm):
    """The uniform, which has no shapes."""

    family, common = "uniform", True

    def between(self, low: Numeric, high: Numeric, *shapes: Numeric) -> Distribution:
        return distributions.Uniform(low, high)

    def guess(self, positions: Points, width: Numeric) -> Sequence[Numeric]:
        return []


class TriangularForm(BoundedForm):
    """The triangular. Its shape is the logit of the mode's position, started by moments."""

    family, shape_limits = "triangular", ((-9, 9),)
    common = True
    difference_step = 0.1  # the likelihood has a kink at every value; a wide step sees past them

    def between(self, low: Numeric, high: Numeric, *shapes: Numeric) -> Distribution:
        return distributions.Triangular(low, high, low + (high - low) * special.expit(shapes[0]))

    def guess(self, positions: Points, width: Numeric) -> Sequence[Numeric]:
        return [special.logit(np.clip(3 * positions.average(positions.x) - 1, 0.01, 0.99))]


class BetaForm(BoundedForm):
    """The beta, started by the method of moments."""

    family, shape_limits = "beta", (log_limit(0.02, 1e5), FREE)

    def between(self, low: Numeric, high: Numeric, *shapes: Numeric) -> Distribution:
        # The second element is the log of the odds of the mean's position, times the width,
        # which holds still as the maximum recedes.
        first = np.exp(shapes[0])
        return distributions.Beta(low, high, first, first * (high - low) * np.exp(-shapes[1]))

    def guess(self, positions: Points, width: Numeric) -> Sequence[Numeric]:
        mean, variance = positions.moments(positions.x)
        first = np.maximum(mean * (mean * (1 - mean) / variance - 1), 0.05)
        return [np.log(first), special.logit(mean) + np.log(width)]


class JohnsonSBForm(BoundedForm):
    """Johnson's SB, started from the mean and variance of the positions' logits."""

    family, shape_limits = "johnson_sb", (log_limit(0.02, 1e4), FREE)

    def between(self, low: Numeric, high: Numeric, *shapes: Numeric) -> Distribution:
        delta = np.exp(shapes[0])
        return distributions.JohnsonSB(low, high, delta * (np.log(high - low) - shapes[1]), delta)

    def guess(self, positions: Points, width: Numeric) -> Sequence[Numeric]:
        mean, variance = positions.moments(special.logit(positions.x))
        return [-np.log(variance) / 2, mean + np.log(width)]
