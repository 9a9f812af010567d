"""The periods for which arrivals were watched, where a log says so itself.

A report of counts says it by its rows, and a time study by its sessions. The rules are nightfit's
own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modeling.arrivals.holes import HOLE_SURPRISE
from modeling.blockwise import run_starts
from nightfit.arrays import Floats, Integers, Mask

USUALLY = 0.5  # a time of the week that has a row less often than this is closed


@dataclass(frozen=True)
class MissingRows:
    """How many intervals without a row were taken in each way."""

    closed: int = 0
    zero: int = 0
    unobserved: int = 0


@dataclass(frozen=True, eq=False)
class Watch:
    """When arrivals would have been logged."""

    periods: Integers  # (n, 2): wall-clock microseconds, ascending and apart
    interval: float | None = None  # of a report's counts, in seconds; None for a time study
    missing: MissingRows = MissingRows()

    @classmethod
    def join(cls, parts: Sequence["Watch"]) -> "Watch":
        """The time that any of them covers."""
        periods = merged(np.concatenate([part.periods for part in parts]))
        interval = max((part.interval or 0 for part in parts), default=0) or None
        return replace(parts[0], periods=periods, interval=interval)

    def holes(self, start: int, end: int) -> Integers:
        """The stretches from `start` to `end` that were not watched."""
        edges = np.concatenate([[start], np.clip(self.periods.ravel(), start, end), [end]])
        between = edges.reshape(-1, 2)
        return between[between[:, 1] > between[:, 0]]


def merged(periods: Integers) -> Integers:
    """The periods in order, with those that touch or overlap joined."""
    if len(periods) == 0:
        return periods
    starts, ends = periods[np.argsort(periods[:, 0])].T
    ends = np.maximum.accumulate(ends)
    first = np.flatnonzero(np.append(True, starts[1:] > ends[:-1]))
    return np.column_stack([starts[first], ends[np.append(first[1:], len(ends)) - 1]])


def watched_intervals(
    counts: Floats, reported: Mask, spoilt: Mask, zeros_are_written: bool, rule: str | None
) -> tuple[Mask, MissingRows]:
    """Which intervals' counts are known, in a grid of days by intervals.

    An interval with no row is closed if that time of the week usually has none. Otherwise it is
    unobserved, unless the report leaves out its zeros and chance could have given one. A `spoilt`
    interval has a row that could not be used. The `rule` "zero" or "unobserved" overrules all that.
    """
    order = np.arange(reported.size).reshape(reported.shape)
    has_row = reported | spoilt
    within = (order >= order[has_row].min()) & (order <= order[has_row].max())
    share = _by_time_of_week(has_row.astype(float), within)
    missing = ~has_row
    closed = missing & (share < USUALLY if zeros_are_written else share == 0)
    zero = np.zeros_like(missing)
    if rule == "unobserved":
        closed = zero
    elif rule == "zero":
        zero = missing & within & ~closed
    elif not zeros_are_written:
        due = _by_time_of_week(counts, within & ~spoilt).ravel() * missing.ravel()
        run = np.cumsum(has_row.ravel())  # the same for each interval of a run without rows
        bar = HOLE_SURPRISE + math.log(reported.size)
        by_chance = (np.bincount(run, due)[run] < bar).reshape(missing.shape)
        zero = missing & ~closed & by_chance
    known = (reported & ~spoilt) | closed | zero
    unobserved = int(np.sum(~known & within))
    return known, MissingRows(int(np.sum(closed & within)), int(zero.sum()), unobserved)


def _by_time_of_week(grid: Floats, counted: Mask) -> Floats:
    """For each cell, the mean of those `counted` at its time on its weekday, or else on any day."""
    sums, sizes = grid * counted, counted.astype(float)
    means = np.tile(sums.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1), (len(grid), 1))
    for weekday in range(min(7, len(grid))):
        size = sizes[weekday::7].sum(axis=0)
        own = sums[weekday::7].sum(axis=0) / np.maximum(size, 1)
        means[weekday::7] = np.where(size > 0, own, means[weekday])
    return means


def session_periods(times: Integers, sessions: Integers) -> Integers:
    """Each session's period, from its arrivals alone.

    The first and last of n arrivals span n - 1 gaps, so half a mean gap is added at each end.
    """
    order = np.lexsort((times, sessions))
    times, sessions = times[order], sessions[order]
    first = run_starts(sessions)
    sizes = np.diff(first, append=len(times))
    starts, ends = times[first], times[first + sizes - 1]
    usual_gap = np.sum(ends - starts) / max(np.sum(sizes - 1), 1)
    gaps = np.where(sizes > 1, (ends - starts) / np.maximum(sizes - 1, 1), usual_gap)
    margin = np.maximum(gaps / 2, 1).astype(np.int64)
    return merged(np.column_stack([starts - margin, ends + margin]))
