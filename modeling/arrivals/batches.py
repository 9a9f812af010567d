"""Tells batches from arrivals that only share a tick of the clock, and estimates their sizes."""

import math

import numpy as np

from modeling.arrivals.calendar import SLOT_SECONDS, Calendar
from nightfit.arrays import Floats, Integers
from nightfit.distributions import Distribution, Enumerated, Geometric, Shifted

MOST_EXAMINED = 500_000
EVIDENT_ERRORS = 4.0
MATERIAL_COMPANIONS = 0.05  # others in its batch, for the average arrival
FINEST_TICK = 0.001
CROWDED_TICK = 4.0  # with more arrivals than this by chance, a tick's count hides the sizes
LARGEST_UNPICKED = 300
RATE_CLASSES = 12


def find_batches(calendar: Calendar, expected: Floats, insist: bool = False) -> Distribution | None:
    """Chance puts as many pairs on neighbouring ticks as on one tick; only batches put more."""
    tick = calendar.tick or FINEST_TICK
    if tick > SLOT_SECONDS:
        return None
    ticks, counts = np.unique(
        np.round(calendar.recorded[-MOST_EXAMINED:] / tick), return_counts=True
    )
    neighbours = np.append(np.where(np.diff(ticks) == 1, counts[1:], 0), 0)
    before = np.concatenate([[0], np.where(np.diff(ticks) == 1, counts[:-1], 0)])
    same, near = counts * (counts - 1.0), counts * (neighbours + before) / 2
    size = float(counts.sum())
    companions, by_chance = float(np.sum(same - near)) / size, float(near.sum()) / size
    # Summed by slot, so that the terms are independent.
    slots = np.unique(ticks * tick // (3 * SLOT_SECONDS), return_inverse=True)[1]
    terms = np.bincount(slots, same - near)
    error = math.sqrt(float(np.sum((terms - terms.mean()) ** 2))) / size
    evident = companions > max(EVIDENT_ERRORS * error, MATERIAL_COMPANIONS)
    if companions <= 0 or not (evident or insist):
        return None
    if by_chance > CROWDED_TICK:
        return Shifted(Geometric(1 / (1 + companions / 2)), 1.0)
    weights = np.bincount(counts).astype(float)
    if by_chance > 0.01 * companions and counts.max() <= LARGEST_UNPICKED:
        weights = _unpick(calendar, expected, ticks * tick, counts, tick)
    sizes = np.flatnonzero(weights > 1e-3 * weights.sum() / size)
    shares = weights[sizes] / weights[sizes].sum()
    return Enumerated(tuple(sizes.astype(float).tolist()), tuple(shares.tolist()))


def _unpick(
    calendar: Calendar, expected: Floats, times: Floats, counts: Integers, tick: float
) -> Floats:
    """EM for a compound Poisson count: how many batches of each size lie behind the ticks."""
    busyness = calendar.counts.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300)
    rates = (expected * busyness[:, None]).ravel()[(times // SLOT_SECONDS).astype(np.int64)]
    rates = np.maximum(rates * tick / SLOT_SECONDS, 1e-9)
    edges = np.quantile(rates, np.linspace(0, 1, RATE_CLASSES + 1)[1:-1])
    classes = np.unique(np.searchsorted(edges, rates), return_inverse=True)[1]
    class_rates = np.bincount(classes, rates) / np.bincount(classes)
    sizes = np.arange(counts.max() + 1)
    seen = np.zeros((len(class_rates), len(sizes)))
    np.add.at(seen, (classes, counts), 1)
    batches = seen.sum(axis=0) + 0.1 * (sizes > 0)
    for _ in range(60):
        intensity = class_rates[:, None] * batches / (sizes @ batches)
        chances = np.zeros_like(seen)
        chances[:, 0] = 1
        for k in sizes[1:]:  # Panjer's recursion, up to a factor that cancels
            chances[:, k] = (
                (intensity[:, 1 : k + 1] * chances[:, k - 1 :: -1]) @ sizes[1 : k + 1] / k
            )
        pull = seen / np.maximum(chances, 1e-290)
        batches = np.array(
            [
                intensity[:, j] @ np.sum(pull[:, j:] * chances[:, : len(sizes) - j], axis=1)
                for j in sizes
            ]
        )
    return np.asarray(batches)
