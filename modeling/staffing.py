"""Servers on duty, from who served when.

A log shows who was busy, and not who was free. So a server counts as on duty across any idle gap up
to some length, and that one length can be calibrated to the waits that were recorded.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from modeling.days.series import weekday_of
from nightfit.arrays import Floats, Integers, Mask
from nightfit.staffing import Roster
from nightfit.units import DAY_SECONDS

SLOTS = 48  # a day's; finer ones would mostly follow the noise of a few weeks
SLOT_SECONDS = DAY_SECONDS / SLOTS
# The longest gap, unless it is calibrated: so many mean services, within these seconds.
SERVICES_A_GAP, USUAL_GAPS = 5, (1800.0, 4 * 3600.0)
SHORTEST_GAP, LONGEST_GAP = 1.0, 8 * 3600.0  # seconds; a longer one would join two days' shifts
OFTEN = 0.25  # a slot in which service began on this share of such days has someone on duty
STARTS_MISSED = 5  # chance gives none, where so many are expected, under once in a hundred
CLOSE_ENOUGH = 0.04  # in the mean wait, which is about the noise of its simulation
MOST_TRIALS = 7


@dataclass(frozen=True, eq=False)
class DutyLog:
    """Each server's busy spells in turn, in seconds on the wall clock from `first_day`."""

    starts: Floats
    ends: Floats
    gaps: Floats  # the idle time before each spell; infinite before a server's first
    first_day: int
    observed: Mask  # (days, slots)
    began: Integers  # the services that began in each slot of each day
    mean_service: float
    overlap: float  # the share of the work that was done beside other work of the same server
    undated: bool = False

    @classmethod
    def of(
        cls,
        starts: Floats,
        lengths: Floats,
        servers: Integers,
        excluded: Collection[int] = (),
        undated: bool = False,
    ) -> "DutyLog":
        """Join each server's services into spells. `starts` are seconds from 1970, in order."""
        first_day = int(starts[0] // DAY_SECONDS)
        starts = starts - first_day * DAY_SECONDS
        observed = _observed(starts, first_day, excluded)
        # Servers are set end to end on one time line, so that one pass joins all their spells.
        apart = 2 * (float(np.max(starts + lengths)) + LONGEST_GAP + DAY_SECONDS)
        order = np.argsort(servers, kind="stable")
        offsets = servers[order] * apart
        begins = starts[order] + offsets
        busy_until = np.maximum.accumulate(begins + lengths[order])
        gaps = begins - np.append(-np.inf, busy_until[:-1])
        firsts = np.flatnonzero(gaps > 0)
        lasts = np.append(firsts[1:], len(gaps)) - 1
        own_starts, own_ends = starts[order][firsts], (busy_until - offsets)[lasts]
        gaps = np.where(gaps[firsts] > apart / 2, np.inf, gaps[firsts])
        overlap = 1 - float(np.sum(own_ends - own_starts) / (lengths.sum() or 1))
        mean = float(lengths.mean())
        slots = (starts // SLOT_SECONDS).astype(np.int64)
        began = np.bincount(slots, minlength=observed.size).reshape(-1, SLOTS)
        return cls(own_starts, own_ends, gaps, first_day, observed, began, mean, overlap, undated)

    @property
    def usual_gap(self) -> float:
        """The longest gap on duty, in seconds, where nothing else settles it."""
        return float(np.clip(round(SERVICES_A_GAP * self.mean_service / 900) * 900, *USUAL_GAPS))

    @property
    def days(self) -> Integers:
        """The days of the log, counted from 1970."""
        return self.first_day + np.arange(len(self.observed))

    @property
    def _weekdays(self) -> Integers:
        return np.zeros(len(self.observed), int) if self.undated else weekday_of(self.days)

    def only(self, days: Mask) -> "DutyLog":
        """The same log with every other day taken as not observed."""
        return replace(self, observed=self.observed & days[:, None])

    def on_duty(self, longest_gap: float) -> Floats:
        """The mean number on duty in each slot of each day."""
        bridged = self.gaps <= longest_gap
        firsts = np.flatnonzero(~bridged)
        lasts = np.append(firsts[1:], len(bridged)) - 1
        # A spell of duty began before its first service, and ended after its last.
        margin = float(np.median(self.gaps[bridged])) / 2 if bridged.any() else 0.0
        edges = np.arange(self.observed.size + 1) * SLOT_SECONDS
        begun = _time_since(self.starts[firsts] - margin, edges)
        seconds = np.diff(begun - _time_since(self.ends[lasts] + margin, edges))
        present = np.maximum(seconds / SLOT_SECONDS, 0).reshape(-1, SLOTS)
        return np.where(self._closed(present), 0.0, present)

    def _closed(self, present: Floats) -> Mask:
        """Slots of the week in which servers finish their work, but never take on any more."""
        if self.mean_service > SLOT_SECONDS:  # a long service fills a slot without a start
            return np.zeros(present.shape, bool)
        weekdays = self._weekdays
        began, served = np.zeros((2, 7, SLOTS))
        np.add.at(began, weekdays, self.began * self.observed)
        np.add.at(served, weekdays, present * self.observed)
        expected = served * began.sum() / (served.sum() or 1)
        return np.asarray(((began == 0) & (expected >= STARTS_MISSED))[weekdays])

    def weekly(self, by_day: Floats) -> Floats:
        """The mean in each slot of the week. One that was never observed takes any day's."""
        weekdays = self._weekdays
        whole_days = np.asarray(self.observed.any(axis=1, keepdims=True))
        any_day = np.sum(by_day * whole_days, axis=0) / max(int(whole_days.sum()), 1)
        week = np.tile(any_day, (7, 1))
        for weekday in np.unique(weekdays[whole_days[:, 0]]) if not self.undated else ():
            observed = self.observed[weekdays == weekday]
            sums, counts = np.sum(by_day[weekdays == weekday] * observed, 0), observed.sum(axis=0)
            week[weekday] = sums / np.maximum(counts, 1)
        return week.ravel()

    def roster(self, longest_gap: float) -> Roster:
        """The typical week, in whole servers."""
        began = self.began > 0
        staffed = self.weekly(began.astype(float)) >= OFTEN
        whole = np.floor(self.weekly(self.on_duty(longest_gap)) + 0.5)
        if not (staffed.any() or whole.any()):  # a log so sparse that no time is usual
            staffed = self.weekly(began.astype(float)) > 0
        return Roster.from_slots(np.maximum(whole, staffed).astype(np.int64))


@dataclass(frozen=True)
class Calibration:
    """The longest gap that gives the recorded mean wait, and the waits with it and without."""

    gap: float  # seconds
    recorded: float
    uncalibrated: float
    reached: float


def calibrate(duty: DutyLog, recorded: float, wait_with: Callable[[Roster], float]) -> Calibration:
    """Find the longest gap by bisection on its logarithm, and stop once the wait is close enough.

    A longer gap puts more servers on duty, so the wait falls as it grows.
    """
    wait_of, tried = cache(wait_with), dict[float, float]()
    low, high, gap = math.log(SHORTEST_GAP), math.log(LONGEST_GAP), duty.usual_gap

    def error(gap: float) -> float:
        return math.log((tried[gap] + 1e-9) / (recorded + 1e-9))

    for _ in range(MOST_TRIALS):
        tried[gap] = wait_of(duty.roster(gap))
        if abs(error(gap)) <= CLOSE_ENOUGH:
            break
        low, high = (math.log(gap), high) if error(gap) > 0 else (low, math.log(gap))
        gap = math.exp((low + high) / 2)
    # Of gaps that do as well, the first tried is the nearest to the usual one.
    least = min(abs(error(each)) for each in tried)
    best = next(each for each in tried if abs(error(each)) <= least + CLOSE_ENOUGH / 3)
    return Calibration(best, recorded, tried[duty.usual_gap], tried[best])


def _time_since(moments: Floats, edges: Floats) -> Floats:
    """At each edge, the time that has passed since each earlier moment, added up."""
    ascending = np.sort(moments)
    before = np.searchsorted(ascending, edges)
    return np.asarray(before * edges - np.append(0, np.cumsum(ascending))[before])


def _observed(starts: Floats, first_day: int, excluded: Collection[int]) -> Mask:
    """The slots that the log covers: not those beyond its ends, nor those of these days."""
    days = first_day + np.arange(int(starts[-1] // DAY_SECONDS) + 1)
    observed = np.repeat(~np.isin(days, list(excluded)), SLOTS)
    if len(days) > 7:  # in a shorter log, no other day could stand in for them
        observed[: int(starts[0] // SLOT_SECONDS)] = False
        observed[int(starts[-1] // SLOT_SECONDS) + 1 :] = False
    return observed.reshape(-1, SLOTS)
