"""One figure for each day, such as a volume, a mean or a share, and the change that matters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modeling.blockwise import run_starts
from nightfit.arrays import Floats, Integers, Mask, Numeric

# The least change that matters, by topic: in points for a share, and otherwise relative.
SHARES = {"tail": 0.025, "shape": 0.05, "mix": 0.05, "dirt": 0.03}
MEAN = 0.08  # a level is a mean of square roots, so it moves by half as much
MATERIAL = {"mean": MEAN, "level": MEAN / 2, "spread": 0.15, "volume": 0.1, **SHARES}


@dataclass(frozen=True, eq=False)
class Signal:
    """A daily series. Its name is its topic, and after a bar, the part of the input it watches."""

    name: str
    days: Integers
    values: Floats
    weights: Floats  # each day's records; 1 for a volume
    variances: Floats  # among each day's records, where the value is their mean

    @classmethod
    def of_volumes(cls, days: Integers, volumes: Floats) -> "Signal":
        """The signal of these days' counts."""
        return cls("volume", days, volumes, np.ones(len(days)), np.zeros(len(days)))

    @classmethod
    def of_records(
        cls, days: Integers, values: Floats | Mask, weights: Floats | None = None
    ) -> "Signal":
        """Each day's mean of the values, or its share where they are flags. `days` ascend."""
        name, starts = "mix" if values.dtype == bool else "mean", run_starts(days)
        weighted, sizes = values, np.diff(starts, append=len(days)).astype(float)
        if weights is not None:
            weighted, sizes = values * weights, np.add.reduceat(weights, starts, dtype=float)
        means = np.add.reduceat(weighted, starts, dtype=float) / sizes
        variances = np.add.reduceat(weighted * values, starts, dtype=float) / sizes - means**2
        return cls(name, days[starts], means, sizes, variances)

    def __getitem__(self, kept: slice | Mask) -> "Signal":
        columns = self.values[kept], self.weights[kept], self.variances[kept]
        return Signal(self.name, self.days[kept], *columns)

    @property
    def topic(self) -> str:
        """What it measures: a key of `MATERIAL`."""
        return self.name.partition("|")[0]

    def without_closed_days(self, known: int | None = None) -> "Signal":
        """A volume without the empty days of weekdays that had none in the first `known` days."""
        usual = np.bincount(self.days[:known] % 7, self.values[:known], 7)[self.days % 7]
        return self[usual + self.values > 0] if self.topic == "volume" else self

    def scale(self, level: Numeric) -> Numeric:
        """What changes at this level are relative to: itself, but a constant if they are added."""
        return np.maximum(level, self._least_scale)

    def gap(self, before: Numeric, after: Numeric) -> Numeric:
        """The size of a change, over the least that matters."""
        return np.abs(after - before) / self.scale(before) / MATERIAL[self.topic]

    def variance(self, level: Numeric) -> Numeric:
        """A record's variance at this level: binomial, Poisson, or by the records' own spread."""
        if self.topic in SHARES:
            least = 0.5 / (self.weights.sum() + 1)  # half a record keeps a share from 0 and 1
            return np.maximum(level * (1 - level), least)
        return self.scale(level) if self.topic == "volume" else self.scale(level) ** 2 * self._cv2

    @cached_property
    def _least_scale(self) -> float:
        if self.topic in SHARES or not self.values.any():
            return 1.0
        if self.topic == "volume":
            return min(float(self.values.mean()), 1) / 2
        return float(np.abs(self.values).max()) * (1 if self.values.min() < 0 else 1e-3)

    @cached_property
    def _cv2(self) -> float:
        """The squared coefficient of variation within days, as the ratio of two unbiased sums."""
        pairs = np.maximum(self.weights - 1, 0) @ self.scale(self.values) ** 2
        within = self.weights @ self.variances
        return max(float(within / max(pairs - self.variances.sum(), pairs / 2, 1e-300)), 1e-12)
