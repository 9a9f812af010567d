"""Lays an input's arrivals on a calendar that knows clock changes and excluded dates."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from checks.span import first_and_last_day
from flows.extract.values import zones
from flows.extract.values.column import DAY, SECOND
from flows.transform.observations import Observations
from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, Calendar, build_calendar
from nightfit.arrays import Floats, Integers

THURSDAY = 3  # 1 January 1970


@dataclass(frozen=True, eq=False)
class Coverage:
    """The time for which an arrivals input was observed."""

    first_day: int
    exposure: Floats


def weekday_of(day: int) -> int:
    return (day + THURSDAY) % 7


def hours_of_week(wall: Integers) -> Integers:
    return ((wall // (3600 * SECOND) + 24 * THURSDAY) % (7 * 24)).astype(np.int16)


def lay_out(seen: Observations, excluded: Collection[int], seed: int) -> tuple[Calendar, int]:
    """The calendar, and the number of its first day."""
    assert seen.wall is not None
    days = seen.wall // DAY
    counts = np.bincount(days - days.min())
    first, last = first_and_last_day(
        {int(days.min() + d): counts[d] for d in np.flatnonzero(counts)}
    )
    wall = (
        seen.wall
        if len(counts) == last - first + 1
        else seen.wall[(days >= first) & (days <= last)]
    )
    exposure = passes(first, last, seen.timezone)
    for day in excluded:
        if first <= day <= last:
            exposure[day - first] = 0
    seconds = (wall - first * DAY) / SECOND
    return build_calendar(seconds, seen.tick, weekday_of(first), exposure, seed), first


def passes(first: int, last: int, zone: str) -> Floats:
    """How often the wall clock passed through each slot of these days: 0, 1 or 2 times."""
    slot = SLOT_SECONDS * SECOND
    instants = np.arange((first - 1) * SLOTS, (last + 2) * SLOTS) * slot
    slots = zones.to_wall(instants, zone) // slot - first * SLOTS
    size = (last - first + 1) * SLOTS
    counts = np.bincount(slots[(slots >= 0) & (slots < size)], minlength=size)
    return counts.reshape(-1, SLOTS).astype(float)
