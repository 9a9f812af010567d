"""Notes values far above the rest. They are kept, because tails drive queues."""

from dataclasses import dataclass

import numpy as np

from nightfit.arrays import Floats

# Tukey's outer fence, on logs for positive values, since durations are skewed by nature.
FENCE_IN_QUARTILE_RANGES = 3.0
MOST_EXAMINED = 200_000
WEIGHTY_SHARE_OF_MEAN = 0.1


@dataclass(frozen=True)
class Outliers:
    count: int
    fence: float
    largest: float
    mean: float
    mean_without: float

    @property
    def weighty(self) -> bool:
        return abs(self.mean - self.mean_without) > WEIGHTY_SHARE_OF_MEAN * abs(self.mean)


def find_outliers(values: Floats) -> Outliers | None:
    examined = values[:: max(1, len(values) // MOST_EXAMINED)]
    on_logs = examined.min() >= 0 and bool(np.any(examined > 0))
    low, high = np.quantile(np.log(examined[examined > 0]) if on_logs else examined, [0.25, 0.75])
    if low == high:
        return None
    fence = high + FENCE_IN_QUARTILE_RANGES * (high - low)
    fence = float(f"{np.exp(min(fence, 700)) if on_logs else fence:.3g}")
    beyond = values[values > fence]
    if len(beyond) in (0, len(values)):
        return None
    total = float(values.sum())
    without = (total - float(beyond.sum())) / (len(values) - len(beyond))
    return Outliers(len(beyond), fence, float(beyond.max()), total / len(values), without)
