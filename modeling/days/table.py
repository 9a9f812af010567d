"""An input's days, and what the log shows of each. That is decided here, and nowhere else."""

import math
import statistics
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from modeling.days.series import DailySeries, weekday_of
from nightfit.arrays import Floats, Integers, Mask

SURPRISE = 7.0  # chance gives no record, where so many are due, about once in a thousand
MOSTLY_OBSERVED = 0.8  # of a day's volume, for the rest to be made up in proportion
SHUT_WEEKS = 3  # an export may fail on one weekday twice running, but hardly three times
WEEKS_BEFORE = 26  # show how often a weekday was empty anyway
BUSY_WEEKDAY = 0.1  # of the mean day; the closing of a quieter one changes nothing
STRAY = 0.03  # of the median day with records; so few do not keep a weekday open


class Coverage(IntEnum):
    """What the log shows of one day."""

    OBSERVED = 0
    CLOSED = 1  # empty, as that weekday is
    PARTIAL = 2
    MISSING = 3
    SPECIAL = 4  # a holiday or the like, which is no part of the typical week
    OUTDATED = 5  # of a weekday that has closed or opened since
    EXCLUDED = 6  # by the config


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each day from `first` on. NaN is not known."""

    first: int
    coverage: Integers
    counts: Floats  # of records
    shares: Floats  # of the day's usual volume, that the log covers
    closures: Mapping[int, int]  # the weekdays that have newly closed, each with its first such day
    values: Floats  # the figure that is charted: the volume, or the mean
    uppers: Floats  # 95th percentiles
    dirt: Floats  # the share of the records that are missing or dirty
    hourly: Floats | None = None  # the volume in each hour, for an input that has a volume
    is_shaped: bool = True  # whether those hours show the shape of the day

    @classmethod
    def of(
        cls,
        first: int,
        counts: Floats,
        excluded: Collection[int] = (),
        special: Collection[int] = (),
        may_close: bool = True,
        dirt: Floats | None = None,
    ) -> "Days":
        """Classify days by their counts. A run of empty ones is missing if many records were due.

        A day's due is the lower median of its weekday, so one that is often closed is due none.
        A day whose rows are all faulty is missing too.
        """
        days = first + np.arange(len(counts))
        weekdays, recorded = weekday_of(days), np.cumsum(counts > 0)
        inside = (recorded > 0) & (np.cumsum(counts[::-1] > 0)[::-1] > 0)
        is_excluded, is_special = np.isin(days, list(excluded)), np.isin(days, list(special))
        blank = np.full(len(days), np.nan)
        dirt = blank if dirt is None else dirt
        unknown = np.isnan(counts) | (dirt == 1)
        usable, closures = ~(unknown | is_excluded | is_special), {}
        outdated, before_opening = np.zeros((2, len(days)), bool)
        for shut, is_over in _shut_weeks(days, counts, usable & inside) if may_close else ():
            if is_over:
                outdated[shut] = before_opening[shut] = True
            else:
                closures[int(weekdays[shut[0]])] = int(days[shut[0]])
                outdated |= usable & (weekdays == weekdays[shut[0]]) & (days < days[shut[0]])
        typical = [counts[usable & inside & ~outdated & (weekdays == each)] for each in range(7)]
        due = np.array([statistics.median_low(each) if len(each) else 0 for each in typical])[
            weekdays
        ]
        empty = usable & (counts == 0)
        lost = empty & (due > 0) & (np.bincount(recorded, due * empty)[recorded] >= SURPRISE)
        lost |= unknown | (recorded == 0)
        coverage = np.select(
            [is_excluded, is_special, outdated, lost, empty & (due == 0)],
            [
                Coverage.EXCLUDED,
                Coverage.SPECIAL,
                Coverage.OUTDATED,
                Coverage.MISSING,
                Coverage.CLOSED,
            ],
        )
        shares = ~(lost | before_opening | is_excluded | (is_special & ~inside)) * 1.0
        return cls(first, coverage, counts, shares, closures, blank, blank, dirt)

    @property
    def end(self) -> int:
        """The day after the last."""
        return self.first + len(self.counts)

    def having(self, *coverages: Coverage) -> list[int]:
        """The days that have any of these coverages."""
        return list((self.first + np.flatnonzero(np.isin(self.coverage, coverages))).tolist())

    def volumes(self) -> DailySeries:
        """Each day's value, made up for the share that was not observed, if that is small."""
        known = (self.shares > 0) & (self.coverage != Coverage.PARTIAL)
        return DailySeries(self.first, self.values / np.where(known, self.shares, np.nan))

    def with_partial(self, days: Collection[int]) -> "Days":
        """The same, where only a part of these days is in the log."""
        marked = np.isin(np.arange(self.first, self.end), list(days)) & (
            self.coverage == Coverage.OBSERVED
        )
        return replace(self, coverage=np.where(marked, Coverage.PARTIAL, self.coverage))

    def with_shares(self, first: int, observed: Floats, least: float) -> "Days":
        """The same, where timestamps tell the share of each day from `first` on that was observed.

        A day with under the `least` is partial. The log has not reached the days after these.
        """
        index = np.arange(self.first, self.end) - first
        shares = np.append(observed, 0.0)[np.clip(index, 0, len(observed))]
        is_closed = (self.coverage == Coverage.CLOSED) & (
            (shares >= least) | (index >= len(observed))
        )
        told = (index >= 0) & (self.coverage < Coverage.SPECIAL) & ~is_closed
        own = np.select([shares <= 0, shares < least], [Coverage.MISSING, Coverage.PARTIAL])
        return replace(
            self,
            coverage=np.where(told, own, self.coverage),
            shares=np.where(told, shares, self.shares),
        )


def _shut_weeks(days: Integers, counts: Floats, usable: Mask) -> Iterator[tuple[Integers, bool]]:
    """Each busy weekday's last run of empty days, if far beyond chance, and whether it is over.

    Only weeks in which other days had records count.
    """
    if not counts[usable].any():
        return
    is_open = counts > STRAY * np.median(counts[usable & (counts > 0)])
    usable = usable & (np.convolve(np.pad(is_open * 1, 3), np.ones(7), "valid") > 0)
    rows = [np.flatnonzero(usable & (weekday_of(days) == each)) for each in range(7)]
    rows = [own for own in rows if is_open[own].any()]
    for own in (own for own in rows if not is_open[own].all()):
        end = int(np.flatnonzero(~is_open[own])[-1]) + 1
        start = int(np.flatnonzero(is_open[own[:end]]).max(initial=-1)) + 1
        shut, others = own[start:end], np.append(own[:start][-WEEKS_BEFORE:], own[end:])
        if len(shut) < SHUT_WEEKS or (start == 0 and len(others) < SHUT_WEEKS):
            continue
        usual = counts[others].mean()
        usually = np.median([np.mean(~is_open[each]) for each in rows])
        chance = max(float(np.mean(~is_open[others])), float(usually), math.exp(-usual))
        if usual >= BUSY_WEEKDAY * counts[usable].mean() and chance ** len(shut) < math.exp(
            -SURPRISE
        ):
            yield shut, end < len(own)
