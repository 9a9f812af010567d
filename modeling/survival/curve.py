"""A compact survival curve, and the completion of censored values from it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.blockwise import even_sample
from modeling.dependence.records import MOST_EXAMINED
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.sample import Sample
from nightfit.arrays import Floats, Mask

# With a smaller share of open jobs, completing them from the others moves no estimate.
SLIGHT_CENSORING = 0.02
FEWEST_LONGER = 5  # values seen in full, from which the longest open job is completed
# Even in the logit, so that the tail is as fine as the body. The curve is stored every night.
_LEVELS = np.concatenate([[0.0], special.expit(np.linspace(-6, 8, 48)), [1.0]])


@dataclass(frozen=True)
class Curve:
    """The Kaplan-Meier quantiles of some values. What outlasts them all is put on the longest."""

    quantiles: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats, censored: Mask) -> "Curve":
        """Estimate the curve, from an even sample of the values if they are many."""
        values, censored = even_sample(values, MOST_EXAMINED), even_sample(censored, MOST_EXAMINED)
        longest = float(values.max())
        if censored.all():
            return cls((longest,) * len(_LEVELS))
        curve = KaplanMeier.of(Sample(np.sort(values[~censored]), np.sort(values[censored])))
        reached = np.searchsorted(1 - curve.survival, _LEVELS - 1e-12)
        return cls(tuple(np.append(curve.times, longest)[reached].tolist()))

    @property
    def horizon(self) -> float:
        """The longest value, if over one in a hundred outlasted it; otherwise infinity."""
        longest = self.quantiles[-1]
        return longest if self.quantiles[np.searchsorted(_LEVELS, 0.99)] == longest else math.inf

    def complete(self, values: Floats, censored: Mask, rng: np.random.Generator) -> Floats:
        """The values, with each censored one redrawn from what the curve has beyond it.

        This is the Kaplan-Meier imputation of Taylor, Murray and Hsu (2002).
        """
        quantiles, reached = np.array(self.quantiles), values[censored]
        passed = np.interp(reached, quantiles, _LEVELS)
        drawn = np.interp(passed + (1 - passed) * rng.random(len(reached)), _LEVELS, quantiles)
        completed = values.copy()
        completed[censored] = np.maximum(drawn, reached)
        return completed


def is_slight(values: Floats, censored: Mask) -> bool:
    """Whether the censored values are few, and well within the range of the others."""
    if censored.mean() >= SLIGHT_CENSORING or not censored.any():
        return not censored.any()
    longer = np.count_nonzero(~censored & (values > values[censored].max()))
    return bool(longer >= FEWEST_LONGER)


def complete(values: Floats, censored: Mask | None, seed: int) -> Floats:
    """The values with each censored one completed from their own curve, for tests on them all."""
    if censored is None or not censored.any():
        return values
    return Curve.of(values, censored).complete(values, censored, np.random.default_rng(seed))
