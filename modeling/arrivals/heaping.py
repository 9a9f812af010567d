"""Finds arrivals that are heaped on the hour, or on its halves, quarters or smaller parts.

The test is nightfit's own. Chance puts as many arrivals one tick after such a mark as on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from nightfit.arrays import Floats, Integers, Mask
from nightfit.units import DAY_SECONDS

HOUR = 3600
GRIDS = (300, 600, 900, 1800, HOUR)  # seconds between marks
SIGNIFICANT_ERRORS = 4.0  # strict, since every input is tested every night
MATERIAL_SHARE = 0.02  # of the arrivals; fewer add next to nothing to any queue
OWN_SHARE_ERRORS = 3.5  # a time of day this far from the others has a share of its own
# A Poisson count's variance equals its mean. Marks with under half of that keep to a timetable.
LEAST_DISPERSION = 0.5
MOST_EXAMINED = 500_000  # the latest arrivals; more would only cost time


@dataclass(frozen=True, eq=False)
class HeapEstimate:
    """The share of each interval's arrivals that come at its very start, through the day."""

    every: float  # seconds
    shares: Floats
    share: float  # of all the arrivals
    beyond_chance: Floats  # of the arrivals on each mark of the day

    def heaped(self, recorded: Floats, rng: np.random.Generator) -> Integers:
        """A random choice of the arrivals on the marks, as many as are there beyond chance."""
        on_mark = np.flatnonzero(recorded % self.every == 0)
        marks = (recorded[on_mark] % DAY_SECONDS // self.every).astype(np.int64)
        return np.asarray(on_mark[rng.random(len(on_mark)) < self.beyond_chance[marks]])


def find_heaps(
    recorded: Floats, finest: float, ticks: Floats | None, insist: bool = False
) -> HeapEstimate | None:
    """Estimate the heaps, or give None if there are none that are significant and matter.

    `ticks` are the timestamps' resolutions, where those are not all the `finest`.
    """
    times = recorded[-MOST_EXAMINED:]
    steps = np.full(len(times), finest) if ticks is None else ticks[-MOST_EXAMINED:]
    past_mark = times % GRIDS[0]
    near = (past_mark == 0) | (past_mark == steps)
    if np.count_nonzero(past_mark == 0) < (1 if insist else MATERIAL_SHARE * len(times)):
        return None
    heaped = [grid for grid in GRIDS if _heaped_on(grid, times[near], steps[near], len(times))]
    if not (heaped or insist):
        return None
    every = math.gcd(*heaped) or HOUR
    on, after = _on_and_after(every, times, steps)
    first_day = int(times.min() // DAY_SECONDS)
    marks = (times // every).astype(np.int64) - first_day * DAY_SECONDS // every
    size = -(-(marks.max() + 1) * every // DAY_SECONDS) * DAY_SECONDS // every
    by_day, after_by_day, all_by_day = (
        np.bincount(marks, each, size).reshape(-1, DAY_SECONDS // every)
        for each in (on, after, np.ones(len(times)))
    )
    active = by_day[all_by_day.any(axis=1)]
    if not insist and active.var(axis=0).sum() < LEAST_DISPERSION * active.mean(axis=0).sum():
        return None
    surplus, totals = (by_day - after_by_day).sum(axis=0), all_by_day.sum(axis=0)
    shares = np.zeros(len(totals))
    for place in range(HOUR // every):  # the hour itself is usually the favourite
        alike = slice(place, None, HOUR // every)
        shares[alike] = _pooled(surplus[alike], totals[alike])
    if not shares.any():
        return None
    beyond_chance = np.clip(surplus / np.maximum(by_day.sum(axis=0), 1), 0, 1)
    return HeapEstimate(every, shares, float(shares @ totals / len(times)), beyond_chance)


def _on_and_after(grid: int, times: Floats, steps: Floats) -> tuple[Mask, Mask]:
    """Which arrivals are on a mark, and which are one tick after one, if their clock can tell."""
    past_mark, fine = times % grid, 2 * steps <= grid
    return fine & (past_mark == 0), fine & (past_mark == steps) & (steps > 0)


def _heaped_on(grid: int, times: Floats, steps: Floats, size: int) -> bool:
    """Whether there is a surplus on those marks of this grid that no coarser one has."""
    on, after = _on_and_after(grid, times, steps)
    marks, own = times // grid * grid, on | after
    for coarser in GRIDS:
        if coarser > grid and coarser % grid == 0:
            own &= marks % coarser != 0
    # Summed by mark, so that one large batch is one piece of evidence.
    surplus = np.bincount(np.unique(marks[own], return_inverse=True)[1], np.where(on[own], 1, -1))
    error = math.sqrt(float(surplus @ surplus))
    return bool(surplus.sum() > max(SIGNIFICANT_ERRORS * error, MATERIAL_SHARE * size))


def _pooled(surplus: Floats, totals: Floats) -> Floats:
    """One share for all these times of day, except for those that clearly have their own."""
    own, alike = np.clip(surplus / np.maximum(totals, 1), 0, 1), totals > 0
    while True:
        common = float(np.clip(surplus[alike].sum() / max(totals[alike].sum(), 1), 0, 1))
        errors = np.abs(surplus - common * totals) / np.sqrt(totals * common * (1 - common) + 1)
        worst = int(np.argmax(errors * alike))
        if errors[worst] < OWN_SHARE_ERRORS or not alike[worst]:
            return np.where(alike | (totals == 0), common, own)
        alike[worst] = False
