"""The product-limit estimate of a distribution from right-censored values."""

from dataclasses import dataclass

import numpy as np

from modeling.fitting.sample import Sample
from nightfit.arrays import Floats, Numeric


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """The survival curve of Kaplan and Meier (1958), with Greenwood's (1926) variance."""

    times: Floats  # the distinct uncensored values
    at_risk: Floats
    survival: Floats  # just after each time
    greenwood: Floats  # each time's term in the variance of the log survival

    @classmethod
    def of(cls, sample: Sample) -> "KaplanMeier":
        """Estimate the curve from a sample's complete and censored values."""
        times, events = np.unique(sample.values, return_counts=True)
        lost: Numeric = np.searchsorted(sample.censored, times).astype(float)
        if sample.rounding.step and not sample.discrete:
            # On a shared step, half of those censored are taken to have left before the events.
            lost = (lost + np.searchsorted(sample.censored, times, side="right")) / 2
        at_risk = sample.size - (np.cumsum(events) - events) - lost
        greenwood = events / (at_risk * np.maximum(at_risk - events, 1))
        return cls(times, at_risk, np.cumprod(1 - events / at_risk), greenwood)

    @property
    def masses(self) -> Floats:
        """The probability at each of `times`."""
        return -np.diff(self.survival, prepend=1.0)

    @property
    def standard_errors(self) -> Floats:
        """The standard error of the survival at each of `times`."""
        return np.asarray(self.survival * np.sqrt(np.cumsum(self.greenwood)))

    def survival_at(self, times: Numeric) -> Floats:
        """The share that lasts beyond each of these times."""
        passed = np.searchsorted(self.times, times, side="right")
        return np.asarray(np.append(1.0, self.survival)[passed])

    def capped_moment(self, order: int, last: int) -> tuple[float, float]:
        """E[min(X, times[last]) ** order], and its standard error."""
        powers = self.times[: last + 1] ** order
        areas = self.survival[:last] * np.diff(powers)
        remaining = from_here_on(areas)
        return float(powers[0] + areas.sum()), float(np.sqrt(remaining**2 @ self.greenwood[:last]))


def from_here_on(cells: Numeric) -> Floats:
    """The sum of each cell and all those after it, along the last axis."""
    return np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1]


def at_risk_in(events: Numeric, censored: Numeric) -> Floats:
    """The records at risk in each cell, where a censored one counts for half of its own."""
    return np.asarray(from_here_on(events + censored) - censored / 2)


def life_table(events: Numeric, censored: Numeric) -> Floats:
    """The share that outlasts each cell, by the actuarial method of Cutler and Ederer (1958)."""
    return np.cumprod(1 - events / np.maximum(at_risk_in(events, censored), 0.5), axis=-1)
