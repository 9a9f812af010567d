"""Forms of the families on the whole numbers. Whole parameters are chosen among the guesses."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from modeling.fitting.forms.base import FREE, Form, Limit, log_limit
from modeling.fitting.likelihood import Likelihood
from nightfit import distributions
from nightfit.arrays import Numeric
from nightfit.distributions import Distribution, Shifted


@dataclass(frozen=True)
class CountForm(Form):
    """A family on the whole numbers from `shift` up.

    Theta starts with the log of the mean. A `shift` of None starts at the smallest count.
    """

    shift: float | None = 0.0

    shape_limits: ClassVar[tuple[Limit, ...]] = ()

    @abstractmethod
    def unshifted(self, mean: Numeric, *shapes: Numeric) -> Distribution:
        """The distribution from zero with this mean, and these elements of theta as its shapes."""

    def shapes(self, mean: Numeric, variance: Numeric, most: Numeric) -> list[list[Numeric]]:
        """Starting values of the shapes, from the counts' mean, variance and maximum."""
        return [[]]

    def _start(self, likelihood: Likelihood) -> Numeric:
        return likelihood.ends.low - 0.5 if self.shift is None else self.shift

    def _moments(self, likelihood: Likelihood) -> tuple[Numeric, Numeric]:
        mean, variance = likelihood.points.moments(likelihood.points.x - self._start(likelihood))
        return np.maximum(mean, 1e-6), variance

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        if self.shift is None:
            return Shifted(self.unshifted(np.exp(theta[0]), *theta[1:-1]), np.rint(theta[-1]))
        unshifted = self.unshifted(np.exp(theta[0]), *theta[1:])
        return Shifted(unshifted, self.shift) if self.shift else unshifted

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        start = self._start(likelihood)
        mean, variance = self._moments(likelihood)
        shift = [start] if self.shift is None else []
        shapes = self.shapes(mean, variance, likelihood.ends.high + 0.5 - start)
        return [[np.log(mean), *each, *shift] for each in shapes]

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        shift = [FREE] if self.shift is None else []
        return [FREE, *self.shape_limits, *shift]

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        mean, variance = self._moments(likelihood)
        others = len(self.box(likelihood)) - 1
        cv = np.sqrt(variance + 0.1) / mean  # kept above zero for counts that hardly vary
        return [np.minimum(cv, 1)] + [1.0] * others

    def obstacle(self, likelihood: Likelihood) -> str | None:
        if self.shift is not None and np.any(likelihood.ends.low < self.shift):
            return f"needs every value to be {self.shift:g} or more"
        return None


class PoissonForm(CountForm):
    """The Poisson, which has only its mean."""

    family = "poisson"

    def unshifted(self, mean: Numeric, *shapes: Numeric) -> Distribution:
        return distributions.Poisson(mean)


class GeometricForm(CountForm):
    """The geometric, which has only its mean."""

    family = "geometric"

    def unshifted(self, mean: Numeric, *shapes: Numeric) -> Distribution:
        return distributions.Geometric(1 / (1 + mean))


class NegativeBinomialForm(CountForm):
    """The negative binomial. Its shape is the log of the successes, started by moments."""

    family, shape_limits = "negative_binomial", (log_limit(1e-4, 1e6),)

    def unshifted(self, mean: Numeric, *shapes: Numeric) -> Distribution:
        successes = np.exp(shapes[0])
        return distributions.NegativeBinomial(successes, successes / (successes + mean))

    def shapes(self, mean: Numeric, variance: Numeric, most: Numeric) -> list[list[Numeric]]:
        return [[np.log(mean**2 / np.maximum(variance - mean, 0.01 * mean))]]


class BinomialForm(CountForm):
    """The binomial. Trials are tried near their moment estimate, and from the largest count up."""

    family, shape_limits = "binomial", ((1, 1e12),)
    has_largest_count = True

    def unshifted(self, mean: Numeric, *shapes: Numeric) -> Distribution:
        trials = np.rint(shapes[0])
        return distributions.Binomial(trials, np.minimum(mean / trials, 1 - 1e-12))

    def shapes(self, mean: Numeric, variance: Numeric, most: Numeric) -> list[list[Numeric]]:
        by_moments = mean / np.maximum(1 - variance / mean, 0.01)
        near = [np.maximum(np.round(by_moments * f), most) for f in np.geomspace(0.8, 1.25, 15)]
        return [[trials] for trials in (*near, *(most + more for more in range(10)))]


@dataclass(frozen=True)
class DiscreteUniformForm(Form):
    """The discrete uniform. Theta is its two ends: the smallest and the largest count."""

    family, has_largest_count = "discrete_uniform", True

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        return distributions.DiscreteUniform(np.rint(theta[0]), np.rint(theta[1]))

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        return [[likelihood.ends.low - 0.5, likelihood.ends.high + 0.5]]

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        return [FREE, FREE]
