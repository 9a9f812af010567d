"""Forms of the families on a half-line, above a fixed or a fitted shift."""

import math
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
from nightfit.distributions import Distribution, Shifted

SHIFTS_TRIED = np.linspace(0, 1, 7)  # from the nearest to the furthest, evenly in the log
SHAPE = log_limit(0.01, 1e14)  # wide enough for values that are all but constant
SECOND_SHAPE = log_limit(0.02, 300)  # past this, a family is its simpler limit to three digits


class PositiveForm(ShiftedForm):
    """A family on the half-line above `shift`.

    Theta starts with the log of a typical value. A `shift` of None is fitted, above `floor`.
    """

    shape_limits: ClassVar[tuple[Limit, ...]] = (SHAPE,)
    closed_form: ClassVar[bool] = False  # whether `guess` is the estimate for plain values

    @abstractmethod
    def unshifted(self, *theta: Numeric) -> Distribution:
        """The distribution from zero that these elements of theta describe."""

    @abstractmethod
    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        """One or more starting values of theta, for points measured from the shift."""

    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        if self.shift is None:
            return Shifted(self.unshifted(*theta[:-1]), likelihood.ends.low - np.exp(theta[-1]))
        return Shifted(self.unshifted(*theta), self.shift) if self.shift else self.unshifted(*theta)

    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        if self.shift is not None:
            return self.guess(above(likelihood, self.shift))
        nearest, furthest = reach_below(likelihood, self.floor)
        reaches = nearest + SHIFTS_TRIED[:, None, None] * (furthest - nearest)
        return [
            [column[index] for column in np.broadcast_arrays(*guess, reaches)]
            for guess in self.guess(above(likelihood, likelihood.ends.low - np.exp(reaches)))
            for index in range(len(reaches))
        ]

    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        shift = [reach_below(likelihood, self.floor)] if self.shift is None else []
        return [FREE, *self.shape_limits, *shift]

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        start = likelihood.ends.low if self.shift is None else self.shift
        height = np.abs(likelihood.points.average(likelihood.points.x) - start)
        sd = spread(likelihood)
        others = len(self.shape_limits) + (self.shift is None)
        return [sd / np.maximum(height, sd)] + [1.0] * others

    def is_solved(self, likelihood: Likelihood) -> bool:
        return self.closed_form and self.shift is not None and likelihood.is_plain(self.shift)


def above(likelihood: Likelihood, shift: Numeric) -> Points:
    """The points measured from `shift`; a rounded zero stands a little above it."""
    least = likelihood.rounding.step / 4 or 1e-300
    return Points(np.maximum(likelihood.points.x - shift, least), likelihood.points.weights)


def gamma_estimate(points: Points) -> tuple[Numeric, Numeric]:
    """The gamma's maximum-likelihood mean and shape, by Minka's (2002) generalised Newton."""
    mean = points.average(points.x)
    excess = np.maximum(points.average(points.x / mean - 1 - np.log(points.x / mean)), 1e-15)
    rough = shape = (3 - excess + np.sqrt((excess - 3) ** 2 + 24 * excess)) / (12 * excess)
    for _ in range(3):  # the rough value is within 1.5%, and each step squares the error
        error = np.log(shape) - special.digamma(shape) - excess
        shape = 1 / (1 / shape + error / (shape - shape**2 * special.zeta(2, shape)))
    # For a huge shape the rough value is all but exact, and the iteration loses its digits.
    return mean, np.where(rough > 1e4, rough, shape)


def log_moments(points: Points) -> tuple[Numeric, Numeric]:
    """The mean and standard deviation of the points' logarithms."""
    mean, variance = points.moments(np.log(points.x))
    return mean, np.sqrt(variance)


class ExponentialForm(PositiveForm):
    """The exponential. Theta is the log of the mean."""

    family, shape_limits, closed_form = "exponential", (), True
    common = True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.Exponential(np.exp(theta[0]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        return [[np.log(points.average(points.x))]]


class GammaForm(PositiveForm):
    """The gamma. Theta is the logs of the mean and of the shape."""

    family, closed_form = "gamma", True
    common = trusted_tail = True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.Gamma(np.exp(theta[1]), np.exp(theta[0] - theta[1]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        return [[np.log(part) for part in gamma_estimate(points)]]


class ErlangForm(PositiveForm):
    """The Erlang. Theta is the log of the mean, and the number of phases.

    The phases are chosen among the guesses: rounding leaves the optimiser no slope in them.
    """

    family, shape_limits, closed_form = "erlang", ((1, 1e14),), True

    def unshifted(self, *theta: Numeric) -> Distribution:
        phases = np.rint(theta[1])
        return distributions.Erlang(phases, np.exp(theta[0]) / phases)

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, shape = gamma_estimate(points)
        return [[np.log(mean), np.floor(shape) + more] for more in (0, 1, 2)]


class WeibullForm(PositiveForm):
    """The Weibull. Theta is the logs of the scale and of the shape.

    The shape solves the profile likelihood equation by Newton's method, from Menon's (1963)
    estimate.
    """

    family, closed_form = "weibull", True
    common = trusted_tail = True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.Weibull(np.exp(theta[1]), np.exp(theta[0]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        logs = np.log(points.x)
        top = np.max(np.where(points.weights > 0, logs, -np.inf), axis=-1, keepdims=True)
        logs = np.minimum(logs - top, 0)
        mean, variance = points.moments(logs)
        shape = math.pi / np.sqrt(6 * variance)
        for _ in range(40):
            tilted = Points(logs, points.weights * np.exp(shape * logs))
            tilted_mean, tilted_variance = tilted.moments(logs)
            step = (1 / shape + mean - tilted_mean) / (1 / shape + shape * tilted_variance)
            shape = shape * np.exp(np.clip(step, -1, 1))
            if not np.any(np.abs(step) > 1e-5):  # Newton squares the error: the rest is 1e-10
                break
        return [[top + np.log(points.average(np.exp(shape * logs))) / shape, np.log(shape)]]


class LognormalForm(PositiveForm):
    """The lognormal. Theta is the mean of the logs, and the log of their standard deviation."""

    family, shape_limits, closed_form = "lognormal", (log_limit(1e-14, 30),), True
    common = trusted_tail = True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.Lognormal(theta[0], np.exp(theta[1]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, sd = log_moments(points)
        return [[mean, np.log(sd)]]


class InverseGaussianForm(PositiveForm):
    """The inverse Gaussian. Theta is the logs of the mean and of the shape over the mean."""

    family, shape_limits, closed_form = "inverse_gaussian", (log_limit(1e-8, 1e14),), True
    trusted_tail = True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.InverseGaussian(np.exp(theta[0]), np.exp(theta[0] + theta[1]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean = points.average(points.x)
        excess = points.average((points.x / mean - 1) ** 2 * mean / points.x)
        return [[np.log(mean), -np.log(excess)]]


class LogLogisticForm(PositiveForm):
    """The log-logistic. Theta is the logs of the median and of the shape."""

    family = "loglogistic"

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.LogLogistic(np.exp(theta[1]), np.exp(theta[0]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, sd = log_moments(points)
        return [[mean, np.log(math.pi / math.sqrt(3) / sd)]]


class Pearson5Form(PositiveForm):
    """Pearson type V, estimated as the gamma of the reciprocals."""

    family, closed_form = "pearson5", True

    def unshifted(self, *theta: Numeric) -> Distribution:
        return distributions.Pearson5(np.exp(theta[1]), np.exp(theta[0] + theta[1]))

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, shape = gamma_estimate(Points(1 / points.x, points.weights))
        return [[-np.log(mean), np.log(shape)]]


class Pearson6Form(PositiveForm):
    """Pearson type VI. Theta is the logs of a typical value and of the two shapes."""

    family, shape_limits = "pearson6", (log_limit(0.02, 1e4), log_limit(0.02, 1e4))

    def unshifted(self, *theta: Numeric) -> Distribution:
        scale = np.exp(theta[0] + theta[2] - theta[1])
        return distributions.Pearson6(np.exp(theta[1]), np.exp(theta[2]), scale)

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, sd = log_moments(points)
        guesses = []
        for share in (0.1, 0.5, 0.9):  # of the log's variance that comes from the first gamma
            first = 0.5 + 1 / (share * sd**2)
            second = 0.5 + 1 / ((1 - share) * sd**2)
            bias = special.digamma(first) - special.digamma(second) - np.log(first / second)
            guesses.append([mean - bias, np.log(first), np.log(second)])
        return guesses


class BurrForm(PositiveForm):
    """Burr type XII. Theta is the logs of the median and of the two shapes."""

    family, shape_limits = "burr", (SHAPE, SECOND_SHAPE)

    def unshifted(self, *theta: Numeric) -> Distribution:
        shape, tail_shape = np.exp(theta[1]), np.exp(theta[2])
        scale = np.exp(theta[0] - np.log(np.expm1(math.log(2) / tail_shape)) / shape)
        return distributions.Burr(shape, tail_shape, scale)

    def guess(self, points: Points) -> Sequence[Sequence[Numeric]]:
        mean, sd = log_moments(points)
        guesses = []
        for tail_shape in (0.4, 1.0, 3.0, 30.0):
            shape = math.sqrt(special.zeta(2, 1) + special.zeta(2, tail_shape)) / sd
            centre = special.digamma(1) - special.digamma(tail_shape)
            median = mean + (math.log(2 ** (1 / tail_shape) - 1) - centre) / shape
            guesses.append([median, np.log(shape), math.log(tail_shape)])
        return guesses
