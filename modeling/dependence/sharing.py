"""Estimates the share of the variation that a day, and a batch, have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Protocol

import numpy as np

from modeling.dependence import random_effects
from modeling.dependence.random_effects import RandomEffect
from modeling.dependence.records import MOST_EXAMINED
from modeling.dependence.series import normal_scores
from modeling.variables import Structure
from nightfit.arrays import Floats, Integers
from nightfit.sharing import Sharing


@dataclass(frozen=True, eq=False)
class Timing:
    """When a population's records fall, beyond their day and hour."""

    ticks: Integers  # the latest records' times, in whole ticks of their clock
    volumes: dict[int, int] = field(default_factory=dict)  # of the whole input, by day


class SharingRules(Protocol):
    """Decides which of the estimates the model keeps."""

    @property
    def arrivals(self) -> str | None:
        """The input that counts the same records."""

    def keeps_day(self, estimate: Callable[[], RandomEffect]) -> bool:
        """Whether each day gets a level. It may decide without asking for the estimate."""

    def keeps_volume(self, found: RandomEffect) -> bool:
        """Whether that level goes with the day's volume."""

    def keeps_batch(self, estimate: Callable[[], tuple[RandomEffect, float]]) -> bool:
        """Whether each batch gets a level, given that and the share who come in company."""


def estimate_sharing(
    found: Structure, latest: Floats, timing: Timing, rules: SharingRules
) -> tuple[Sharing | None, Floats]:
    """What the records share, and the `latest` residuals with that taken out."""
    series, spread = found.series, found.series.spread_sample(MOST_EXAMINED)
    days, whole = spread.days, normal_scores(latest)
    assert series.days is not None and days is not None
    day, batch, volume, scores = 0.0, 0.0, 0.0, whole

    @cache
    def of_days() -> Floats:
        is_whole = len(spread.values) == len(series.values)
        return whole if is_whole else normal_scores(spread.residuals(found.periods, found.scales))

    by_day = cache(lambda: random_effects.day_share(of_days(), days))
    if rules.keeps_day(by_day) and (day := by_day().value):
        scores = random_effects.without_days(scores, series.days[-len(scores) :], day)
        if rules.arrivals:
            link = random_effects.with_volume(of_days(), days, day, timing.volumes)
            volume = link.value if rules.keeps_volume(link) else 0.0
    by_batch = cache(partial(random_effects.batch_share, scores, timing.ticks))
    if rules.keeps_batch(by_batch) and (batch := by_batch()[0].value * (1 - day)):
        scores = scores[np.diff(timing.ticks, prepend=timing.ticks[0] - 1) != 0]
    return (Sharing(day, batch, rules.arrivals, volume), scores) if day or batch else (None, latest)
