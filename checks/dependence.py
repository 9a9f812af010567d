"""Judges what a population's values depend on: the hour of the week, the day, and their batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from checks.iid import IidVerdict
from modeling.dependence.random_effects import RandomEffect
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.variables import Structure
from nightfit.arrays import Floats

MOST_CENSORED = 0.25  # with more, the completed values hide the dependence
MOST_ON_ONE_VALUE = 0.15  # a coarse clock or a time-out is a shape that no scale should smear
MATERIAL_SCALE = 0.03  # its standard deviation; a queue of a hundred servers feels as much
LEVEL, VOLUME_LEVEL = 0.002, 0.01  # the second is tested only once a day's level is found
MATERIAL_DAY_SHARE = 0.001  # moves a day's mean by 3% of a standard deviation
MATERIAL_BATCH_SHARE, MATERIAL_COMPANIONS = 0.05, 0.05


@dataclass(frozen=True)
class Settled:
    """What the config settles about a quantity's dependence. The records settle any None."""

    by_time: bool | None = None
    by_day: bool | None = False
    by_batch: bool | None = False
    serial: bool | None = None
    may_scale: bool = False
    arrivals: str | None = None  # the input that counts the same records

    def keeps_day(self, estimate: Callable[[], RandomEffect]) -> bool:
        """Whether days differ clearly, and by enough to matter."""
        if self.by_day is not None:
            return self.by_day
        return _is_clear(estimate(), LEVEL) and estimate().value >= MATERIAL_DAY_SHARE

    def keeps_volume(self, found: RandomEffect) -> bool:
        """Whether a day's level clearly goes with its volume."""
        return _is_clear(found, VOLUME_LEVEL)

    def keeps_batch(self, estimate: Callable[[], tuple[RandomEffect, float]]) -> bool:
        """Whether enough records come together, and are clearly alike."""
        if self.by_batch is not None:
            return self.by_batch
        found, companions = estimate()
        material = found.value >= MATERIAL_BATCH_SHARE and companions >= MATERIAL_COMPANIONS
        return material and _is_clear(found, LEVEL)


@dataclass(frozen=True, eq=False, kw_only=True)
class Examined(Structure):
    """Records that one model describes, with the verdict on how they depart from IID."""

    verdict: IidVerdict


def is_mostly_seen(series: Series) -> bool:
    """Whether few enough values are censored for their dependence to show."""
    return series.censored is None or bool(series.censored.mean() <= MOST_CENSORED)


def scales_matter(of_records: Floats) -> bool:
    """Whether the records' hourly scales vary by enough for a queue to feel."""
    return bool(of_records.std() >= MATERIAL_SCALE)


def is_smooth(values: Floats) -> bool:
    """Whether the values have a shape that can be scaled."""
    positive = values[values > 0][:MOST_EXAMINED]
    if values.min() < 0 or len(positive) == 0:
        return False
    repeats = np.unique(positive.astype(np.float32), return_counts=True)[1]
    return bool(repeats.max() <= MOST_ON_ONE_VALUE * len(positive))


def _is_clear(found: RandomEffect, level: float) -> bool:
    return bool(2 * special.stdtr(found.freedom, -abs(found.t)) < level)
