"""Finds the timestamps' resolution stretch by stretch. The rules are nightfit's own."""

import math

import numpy as np

from modeling.blockwise import even_sample
from nightfit.arrays import Floats, Mask

SECOND, MINUTE = 1.0, 60.0
# Stamps on these are a coarser clock only in an unbroken run. Among finer ones they are heaps.
COARSE_TICKS = (300.0, 600.0, 900.0, 1800.0, 3600.0, 86400.0)
SHORTEST_RUN = 30  # distinct timestamps; chance puts no such run on twice the tick
MOST_EXAMINED = 20_000  # timestamps, to see whether any are coarser
SIGNIFICANT_ERRORS, LEAST_SHARE = 5.0, 0.005


def ticks_by_stretch(recorded: Floats, finest: float) -> Floats | None:
    """The resolution of each timestamp in seconds, or None if they all have the `finest`.

    Whole seconds and whole minutes count wherever they are, since two clocks may feed one log.
    """
    examined = even_sample(recorded, MOST_EXAMINED)
    ticks, finer = None, finest
    for tick in (SECOND, MINUTE):
        if tick > finer and _too_many_on(tick, finer, examined):
            ticks = np.full(len(recorded), finest) if ticks is None else ticks
            ticks[recorded % tick == 0] = finer = tick
    for tick in COARSE_TICKS:
        if tick <= finer or np.mean(examined % tick == 0) < finest / tick + LEAST_SHARE:
            continue
        if (in_runs := _in_long_runs(recorded, recorded % tick == 0)).any():
            ticks = np.full(len(recorded), finest) if ticks is None else ticks
            ticks[in_runs] = tick
    return ticks


def _too_many_on(tick: float, finer: float, recorded: Floats) -> bool:
    """Whether more timestamps are on this tick than chance puts there, heaps on the clock aside."""
    others = np.unique(recorded[recorded % COARSE_TICKS[0] != 0])
    by_chance = len(others) * finer / tick
    surplus = np.count_nonzero(others % tick == 0) - by_chance
    return bool(
        surplus > max(SIGNIFICANT_ERRORS * math.sqrt(by_chance + 1), LEAST_SHARE * len(others))
    )


def _in_long_runs(recorded: Floats, on_tick: Mask) -> Mask:
    runs = np.cumsum(~on_tick)
    distinct = np.bincount(runs, on_tick & (np.diff(recorded, prepend=-1.0) != 0))
    return np.asarray(on_tick & (distinct[runs] >= SHORTEST_RUN))
