"""What the optimiser needs to know about a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from modeling.fitting.likelihood import Likelihood
from nightfit.arrays import Floats, Numeric
from nightfit.distributions import Distribution

Limit = tuple[Numeric, Numeric]
FREE: Limit = (-math.inf, math.inf)


def log_limit(low: float, high: float) -> Limit:
    """The limits of a parameter that is fitted as its logarithm."""
    return math.log(low), math.log(high)


class Form(ABC):
    """A family over a vector theta in which the likelihood is close to a round hill.

    Subclasses work on columns of shape (..., rows, 1), one per element of theta.
    """

    family: ClassVar[str]
    difference_step: ClassVar[float] = 1e-3
    quick_to_refit: ClassVar[bool] = True
    common: ClassVar[bool] = False  # every simulator has it, so it wins a tie
    has_maximum: ClassVar[bool] = False
    has_largest_count: ClassVar[bool] = False  # the same, for a family on the whole numbers
    trusted_tail: ClassVar[bool] = False  # whether its tail may reach far beyond the data

    @abstractmethod
    def distribution(self, likelihood: Likelihood, *theta: Numeric) -> Distribution:
        """The distribution that these elements of theta describe."""

    @abstractmethod
    def guesses(self, likelihood: Likelihood) -> Sequence[Sequence[Numeric]]:
        """One or more starting values of theta."""

    @abstractmethod
    def box(self, likelihood: Likelihood) -> Sequence[Limit]:
        """The limits of each element of theta."""

    def natural_scales(self, likelihood: Likelihood) -> Sequence[Numeric]:
        """How far each element of theta must move to change the distribution markedly."""
        return [1.0] * len(self.box(likelihood))

    def is_solved(self, likelihood: Likelihood) -> bool:
        """Whether the best guess is already the maximum."""
        return False

    def obstacle(self, likelihood: Likelihood) -> str | None:
        """Why the family cannot describe these values, if it cannot."""
        return None

    def build(self, theta: Floats, likelihood: Likelihood) -> Distribution:
        """The batch of distributions for a theta of shape (..., rows, parameters)."""
        columns = [theta[..., index, None] for index in range(theta.shape[-1])]
        with np.errstate(all="ignore"):
            return self.distribution(likelihood, *columns)

    def build_stencil(self, theta: Floats, likelihood: Likelihood) -> Distribution:
        """Like `build`, for the points of a difference stencil along the first axis.

        The result need only give densities and probabilities, so a form may share work among them.
        """
        return self.build(theta, likelihood)

    def starts(self, likelihood: Likelihood) -> Floats:
        """The guesses as an array of shape (starts, rows, parameters)."""
        with np.errstate(all="ignore"):
            guesses = self.guesses(likelihood)
        return np.nan_to_num([_join(guess, likelihood.rows) for guess in guesses])

    def limits(self, likelihood: Likelihood) -> tuple[Floats, Floats]:
        """The lower and the upper limits of theta, each of shape (rows, parameters)."""
        lows, highs = zip(*self.box(likelihood), strict=True)
        return _join(lows, likelihood.rows), _join(highs, likelihood.rows)

    def scales(self, likelihood: Likelihood) -> Floats:
        """The natural scales as an array of shape (rows, parameters)."""
        return _join(self.natural_scales(likelihood), likelihood.rows)


@dataclass(frozen=True)
class ShiftedForm(Form):
    """A continuous family that starts at `shift`. A `shift` of None is fitted, above `floor`."""

    shift: float | None = 0.0
    floor: float = 0.0

    def obstacle(self, likelihood: Likelihood) -> str | None:
        start = self.floor if self.shift is None else self.shift
        if np.any(likelihood.ends.low <= start):
            return f"needs every value above {start:g}"
        return None


def _join(columns: Sequence[Numeric], rows: int) -> Floats:
    joined = np.empty((rows, len(columns)))
    for index, column in enumerate(columns):
        joined[:, index : index + 1] = column
    return joined


def spread(likelihood: Likelihood) -> Numeric:
    """The standard deviation of the values, with the variance of their rounding added."""
    variance = likelihood.points.moments(likelihood.points.x)[1]
    return np.sqrt(variance + likelihood.rounding.step**2 / 12)


def reach_below(likelihood: Likelihood, floor: float) -> Limit:
    """Limits on the log of the distance from the smallest value down to a free lower bound."""
    ends = likelihood.ends
    # Any further than 20 standard deviations, and a skewed family is only imitating the normal.
    furthest = np.clip(ends.low - floor, 1e-300, 20 * spread(likelihood))
    return np.log(np.minimum(ends.low_gap, furthest)), np.log(furthest)
