"""How much of their normal scores records share with their day, and with their batch.

The estimates are by moments, and are nightfit's own. Each is built so that serial correlation
among neighbours does not pass for it.
"""

import math
from dataclasses import dataclass

import numpy as np

from modeling.dependence.series import normal_scores
from nightfit.arrays import Floats, Integers

FEWEST_DAYS, FEWEST_A_DAY = 10, 12
PART_OF_A_DAY = 0.4  # at each end; the records between keep serial correlation from linking them
STRONGEST = 0.95


@dataclass(frozen=True)
class RandomEffect:
    """A share of variance or a correlation, with its t statistic against none."""

    value: float = 0.0
    t: float = 0.0
    freedom: float = 1.0


def day_share(scores: Floats, days: Integers) -> RandomEffect:
    """The covariance of the mean scores of each day's first and last records. `days` ascend."""
    _, starts, sizes = np.unique(days, return_index=True, return_counts=True)
    starts, sizes = starts[sizes >= FEWEST_A_DAY], sizes[sizes >= FEWEST_A_DAY]
    if len(sizes) < FEWEST_DAYS:
        return RandomEffect()
    totals, part = np.append(0, np.cumsum(scores)), (PART_OF_A_DAY * sizes).astype(np.int64)
    early = (totals[starts + part] - totals[starts]) / part
    late = (totals[starts + sizes] - totals[starts + sizes - part]) / part
    pilot = max(float(np.cov(early, late)[0, 1]), 0)
    weights = 1 / (pilot + 1 / part)
    covariance = np.cov(early, late, aweights=weights)
    freedom = weights.sum() ** 2 / np.sum(weights**2) - 2
    share = float(np.clip(covariance[0, 1] / scores.var(), 0, STRONGEST))
    return RandomEffect(share, _t_of(covariance, freedom), freedom)


def with_volume(
    scores: Floats, days: Integers, share: float, volumes: dict[int, int]
) -> RandomEffect:
    """The correlation of a day's level with its volume, with the counting noise of both taken out.

    `share` is that of the days in the scores' variance, and `volumes` counts each day's records.
    """
    numbers, index, sizes = np.unique(days, return_inverse=True, return_counts=True)
    enough = sizes >= FEWEST_A_DAY
    means, numbers = (np.bincount(index, scores) / sizes)[enough], numbers[enough]
    counts, weekdays = np.array([volumes[day] for day in numbers.tolist()], float), numbers % 7
    usual = np.bincount(weekdays, counts) / np.maximum(np.bincount(weekdays), 1)
    busyness, freedom = counts / usual[weekdays], len(counts) - len(set(weekdays.tolist())) - 1
    if freedom < FEWEST_DAYS or not np.ptp(busyness) or not np.ptp(means):
        return RandomEffect()
    covariance = np.cov(means, normal_scores(busyness))
    seen = covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])
    real_in_level = share * scores.var() / covariance[0, 0]
    real_in_volume = 1 - float(np.mean(1 / counts)) / float(busyness.var())
    reliability = np.clip(real_in_level, 0.3, 1) * np.clip(real_in_volume, 0.3, 1)
    value = float(np.clip(seen / math.sqrt(reliability), -STRONGEST, STRONGEST))
    return RandomEffect(value, _t_of(covariance, freedom), freedom)


def batch_share(scores: Floats, ticks: Integers) -> tuple[RandomEffect, float]:
    """The correlation within batches, and the mean number of others in a record's batch.

    `ticks` are the records' times in whole ticks of their clock. Chance puts as many pairs on one
    tick as on neighbouring ones, so only the surplus are taken to be in a batch.
    """
    times, index, sizes = np.unique(ticks, return_inverse=True, return_counts=True)
    centred = (scores - scores.mean()) / (scores.std() or 1)
    sums, squares = np.bincount(index, centred), np.bincount(index, centred**2)
    pairs, next_pairs = sizes * (sizes - 1.0), sizes[1:] * sizes[:-1]
    in_batches = float(pairs.sum() - next_pairs[np.diff(times) == 1].sum())
    if in_batches <= 0 or len(times) < 2:
        return RandomEffect(), 0.0
    between_ticks = float(sums[1:] @ sums[:-1] / next_pairs.sum())
    surplus = (sums**2 - squares - between_ticks * pairs)[pairs > 0]
    t = float(surplus.sum()) / max(math.sqrt(float(surplus @ surplus)), 1e-300)
    share = float(np.clip(surplus.sum() / in_batches, 0, STRONGEST))
    return RandomEffect(share, t, len(surplus)), in_batches / len(scores)


def without_days(scores: Floats, days: Integers, share: float) -> Floats:
    """The scores less the best linear prediction of their day's level (Henderson 1975)."""
    _, index, sizes = np.unique(days, return_inverse=True, return_counts=True)
    levels = share * np.bincount(index, scores - scores.mean()) / (share * sizes + 1 - share)
    return np.asarray(scores - levels[index])


def _t_of(covariance: Floats, freedom: float) -> float:
    correlation = covariance[0, 1] / max(math.sqrt(covariance[0, 0] * covariance[1, 1]), 1e-300)
    return float(correlation * math.sqrt(max(freedom, 0) / max(1 - correlation**2, 1e-12)))
