"""The time between two clocks, across clock changes."""

import numpy as np

from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR, MINUTE, SECOND, Column, State
from nightfit.arrays import Integers, Mask

_TICKS = (DAY, HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE, MINUTE, SECOND, 1000)
MOST_EXAMINED = 5000


def elapsed(start: Column, end: Column, zone: str, longest: float) -> tuple[Integers, Mask]:
    """Microseconds from start to end, and where a clock change leaves that open.

    In the repeated hour each clock has two readings. If only one pairing gives a duration from
    zero to `longest`, that is the answer.
    """
    micros = end.values - start.values
    ambiguous = (start.states == State.SKIPPED) | (end.states == State.SKIPPED)
    rows = np.flatnonzero((start.states == State.REPEATED) | (end.states == State.REPEATED))
    if len(rows):
        starts, ends = (_readings(clock[rows], zone) for clock in (start, end))
        options = (ends[:, None] - starts[None, :]).reshape(4, -1)
        possible = (options >= 0) & (options <= longest)
        least = np.where(possible, options, np.iinfo(np.int64).max).min(axis=0)
        most = np.where(possible, options, -1).max(axis=0)
        ambiguous[rows] |= least < most
        micros[rows] = np.where(least == most, most, micros[rows])
    return micros, ambiguous


def _readings(clock: Column, zone: str) -> Integers:
    repeated = clock.states == State.REPEATED
    later = clock.values.copy()
    later[repeated] = zones.second_pass(clock.values[repeated], zone)
    return np.array([clock.values, later])


def tick_of(wall: Integers) -> float:
    """The coarsest everyday step on which all the times fall, in seconds; 0 if there is none."""
    some = wall[:: max(1, len(wall) // MOST_EXAMINED)]
    return next((tick / SECOND for tick in _TICKS if not np.any(some % tick)), 0.0)
