"""Finds values far above the rest. They are kept, because tails drive queues."""

from dataclasses import dataclass

import numpy as np

from modeling.blockwise import even_sample
from nightfit.arrays import Floats

FENCE_IN_QUARTILE_RANGES = 3.0  # the outer fence, beyond which Tukey calls a value "far out"
MOST_EXAMINED = 200_000  # values; enough to place the quartiles
WEIGHTY_SHARE_OF_MEAN = 0.1  # the same tenth that makes a change point matter
MOST_SHARE = 0.1  # more values than this are a population of their own
LARGEST_LOG = 700  # the exponential of much more overflows a float


@dataclass(frozen=True)
class Outliers:
    """The values above the fence, and the mean with and without them."""

    count: int
    fence: float
    largest: float
    mean: float
    mean_without: float
    share: float  # of the values

    @property
    def weighty(self) -> bool:
        """Whether they are few, and yet move the mean by enough to matter."""
        moved = abs(self.mean - self.mean_without) > WEIGHTY_SHARE_OF_MEAN * abs(self.mean)
        return moved and (self.count == 1 or self.share <= MOST_SHARE)


def find_outliers(values: Floats) -> Outliers | None:
    """The values above the outer fence of Tukey (1977), or None if there are none.

    Where no value is negative the fence is set on logs, since durations are skewed by nature.
    """
    examined = even_sample(values, MOST_EXAMINED)
    on_logs = examined.min() >= 0 and bool(np.any(examined > 0))
    if on_logs:
        examined = np.log(examined[examined > 0])
    low, high = np.quantile(examined, [0.25, 0.75])
    if low == high:
        return None
    fence = high + FENCE_IN_QUARTILE_RANGES * (high - low)
    if on_logs:
        fence = np.exp(min(fence, LARGEST_LOG))
    fence = float(f"{fence:.3g}")  # so that the count is true of the fence as it is printed
    beyond = values[values > fence]
    if len(beyond) in (0, len(values)):
        return None
    total = float(values.sum())
    mean_without = (total - float(beyond.sum())) / (len(values) - len(beyond))
    mean, share = total / len(values), len(beyond) / len(values)
    return Outliers(len(beyond), fence, float(beyond.max()), mean, mean_without, share)
