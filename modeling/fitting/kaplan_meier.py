"""The product-limit estimate of a distribution from right-censored values."""

from dataclasses import dataclass

import numpy as np

from modeling.fitting.sample import Sample
from nightfit.arrays import Floats


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    times: Floats  # distinct values seen in full
    at_risk: Floats
    survival: Floats  # just after each time
    greenwood: Floats  # each time's term in the variance of the log survival

    @classmethod
    def of(cls, sample: Sample) -> "KaplanMeier":
        times, events = np.unique(sample.values, return_counts=True)
        # On a shared step, half of those censored are taken to have left before the events.
        sides = ("left", "right") if sample.rounding.step and not sample.discrete else ("left",)
        lost = np.mean([np.searchsorted(sample.censored, times, side) for side in sides], axis=0)  # type: ignore[call-overload]
        at_risk = sample.size - (np.cumsum(events) - events) - lost
        greenwood = events / (at_risk * np.maximum(at_risk - events, 1))
        return cls(times, at_risk, np.cumprod(1 - events / at_risk), greenwood)

    @property
    def masses(self) -> Floats:
        return -np.diff(self.survival, prepend=1.0)

    @property
    def standard_errors(self) -> Floats:
        return np.asarray(self.survival * np.sqrt(np.cumsum(self.greenwood)))

    def capped_moment(self, order: int, last: int) -> tuple[float, float]:
        """E[min(X, times[last]) ** order], and its standard error."""
        powers = self.times[: last + 1] ** order
        areas = self.survival[:last] * np.diff(powers)
        remaining = np.cumsum(areas[::-1])[::-1]
        return float(powers[0] + areas.sum()), float(np.sqrt(remaining**2 @ self.greenwood[:last]))
