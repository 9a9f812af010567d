"""One figure for each of a run of days."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nightfit.arrays import Floats, Integers

THURSDAY = 3  # 1 January 1970


def weekday_of(day: Any) -> Any:
    """The weekday of a day counted from 1970, or of each of an array, with Monday as 0."""
    return (day + THURSDAY) % 7


@dataclass(frozen=True, eq=False)
class DailySeries:
    """The values of the days from `first` on, with NaN for a day that was not observed."""

    first: int
    values: Floats

    @property
    def end(self) -> int:
        """The day after the last."""
        return self.first + len(self.values)

    @property
    def days(self) -> Integers:
        """Each value's day."""
        return np.arange(self.first, self.end)

    @property
    def weekdays(self) -> Integers:
        """Each value's weekday."""
        return np.asarray(weekday_of(self.days))

    def without(self, days: Collection[int]) -> "DailySeries":
        """The same with these days not observed."""
        return replace(self, values=np.where(np.isin(self.days, list(days)), np.nan, self.values))

    def latest(self, count: int) -> "DailySeries":
        """Its last days."""
        values = self.values[-count:]
        return DailySeries(self.end - len(values), values)

    def weekday_means(self) -> Floats:
        """Each weekday's mean; for one that was never observed, the mean of all days."""
        known = np.isfinite(self.values)
        sizes = np.bincount(self.weekdays[known], minlength=7)
        sums = np.bincount(self.weekdays[known], self.values[known], 7)
        return np.where(sizes > 0, sums / np.maximum(sizes, 1), sums.sum() / max(sizes.sum(), 1))


def smoothed(values: Floats, spread: float) -> Floats:
    """Sums under a Gaussian kernel with this standard deviation, in days."""
    reach = int(4 * spread)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return np.convolve(values, kernel)[reach : reach + len(values)]
