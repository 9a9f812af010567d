"""Arrivals counted on a grid of days and slots, beside the time for which each was observed."""

from dataclasses import dataclass, replace

import numpy as np

from modeling.arrivals.heaping import HeapEstimate
from nightfit.arrays import Floats, Integers, Mask
from nightfit.units import DAY_SECONDS

SLOT_SECONDS = 300
SLOTS = DAY_SECONDS // SLOT_SECONDS
SLOTS_AN_HOUR = SLOTS // 24


@dataclass(frozen=True, eq=False)
class Calendar:
    """Arrivals and observed time in each five-minute slot of each day.

    Times are seconds on the wall clock from the midnight that begins the first day.
    """

    recorded: Floats
    times: Floats  # the same, spread evenly over the clock's tick
    tick: float  # the commonest resolution
    first_weekday: int
    counts: Floats  # (days, slots)
    exposure: Floats  # the same shape; 1 for a slot observed once, 2 in the repeated autumn hour
    holes: tuple[tuple[float, float], ...] = ()
    on_tick: Mask | None = None  # of `recorded`, where some have another resolution or are heaped
    heaps: HeapEstimate | None = None
    counted: bool = False  # only each tick's total is known, as in a report of counts
    sampled: bool = False  # as in a time study: the hours never watched are unknown, not closed

    @property
    def weekdays(self) -> Integers:
        """The weekday of each day, with Monday as 0."""
        return (self.first_weekday + np.arange(len(self.counts))) % 7

    def by_weekday_and_hour(self, grid: Floats) -> Floats:
        """The sums of a grid of days by slots, of shape (7, 24)."""
        totals = np.array([grid[self.weekdays == day].sum(axis=0) for day in range(7)])
        return in_blocks(totals, SLOTS_AN_HOUR)

    def only(self, days: Mask) -> "Calendar":
        """The same calendar, with all but the marked days taken as not observed."""
        # Dividing integers is many times quicker than dividing floats, and `times` is sorted.
        kept = days[self.recorded.astype(np.int64) // DAY_SECONDS]
        midnights = np.searchsorted(self.times, np.arange(1, len(days)) * float(DAY_SECONDS))
        per_day = np.diff(midnights, prepend=0, append=len(self.times))
        return replace(
            self,
            recorded=self.recorded[kept],
            on_tick=None if self.on_tick is None else self.on_tick[kept],
            times=self.times[np.repeat(days, per_day)],
            counts=self.counts * days[:, None],
            exposure=self.exposure * days[:, None],
        )


def in_blocks(grid: Floats, slots: int) -> Floats:
    """Sums over each run of this many slots, along the last axis."""
    return np.asarray(grid.reshape(*grid.shape[:-1], -1, slots).sum(axis=-1))
