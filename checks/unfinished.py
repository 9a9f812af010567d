"""Judges what a log's edges have done to its jobs: left some open, or left some out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from modeling.blockwise import stride_for
from modeling.dependence.records import MOST_EXAMINED
from modeling.labels import Labels
from modeling.survival.blank_ends import BlankEnds, sort_blank_ends
from modeling.survival.curve import SLIGHT_CENSORING
from modeling.survival.finished_only import Completeness
from nightfit.arrays import Floats, Integers, Mask

LEVEL = 0.002  # strict, since a complete log is the simpler account
MOST_SEEN_OF_DUE = 0.25  # a few ends beyond an edge are mistakes; more show that there is no edge
# Of the lengths; a younger job with no end is a sign that open jobs are logged.
YOUNG_QUANTILE = 0.9
UNUSUAL_SILENCE = 2.0  # times the longest silence before it
MOST_STRAY_SHARE, ALWAYS_FEW = 0.01, 2  # of the jobs; more are part of the log, however late
FEWEST_FILLED, ABOVE_USUAL_TIES = 4, 1.5  # jobs, beyond this many times the ends that others share
FEWEST_OTHER_ENDS = 10
MATERIAL_EARLY_SHARE = 0.01  # of all the jobs' time


@dataclass(frozen=True, eq=False)
class Jobs:
    """A table's jobs, with times in microseconds. Rows that are in neither mask are not judged."""

    starts: Integers
    ends: Integers
    finished: Mask
    blank: Mask  # those that have a start and no end

    @cached_property
    def _examined(self) -> Integers:
        """An even sample of the finished rows."""
        stride = stride_for(int(np.count_nonzero(self.finished)), MOST_EXAMINED)
        return np.flatnonzero(self.finished[::stride]) * stride

    @cached_property
    def _lengths(self) -> Floats:
        return np.sort(self.lengths(self._examined))

    def lengths(self, rows: Integers | Mask) -> Floats:
        """How long each of these finished jobs took."""
        return np.asarray(self.ends[rows] - self.starts[rows], float)

    def filled_ends(self) -> Mask | None:
        """The jobs that share the latest end, if they are far too many to have really ended then.

        Exports often fill the end of an open job with their own time, or with a date far ahead.
        """
        latest = self.finished & (self.ends == self.ends.max(initial=0, where=self.finished))
        count = int(np.count_nonzero(latest))
        if count <= FEWEST_FILLED:
            return None
        others = self.ends[self.finished & ~latest][-MOST_EXAMINED:]
        if len(np.unique(others)) < FEWEST_OTHER_ENDS:
            return None
        usual = np.quantile(np.unique(others, return_counts=True)[1], 0.99)
        return latest if count > ABOVE_USUAL_TIES * usual + FEWEST_FILLED else None

    def log_end(self, *others: Integers) -> int:
        """The latest time that the log knows of, among the jobs and in these other timestamps.

        A few timestamps after an unusual silence are mistakes. Where the starts go on long after
        the last end, the export of ends has stopped, and that is the last that it knew.
        """
        last_start = int(self.starts.max(initial=0, where=self.finished | self.blank))
        if len(self._examined) < 2:
            return last_start
        starts, ends = self.starts[self._examined], self.ends[self._examined]
        late_ends = self.ends[self.finished & (self.ends > last_start)]
        late = np.unique(
            np.concatenate([[last_start], late_ends, *(t[t > last_start] for t in others)])
        )
        usual = _longest_silence(np.concatenate([starts, ends[ends <= last_start]]))
        few = max(MOST_STRAY_SHARE * np.count_nonzero(self.finished), ALWAYS_FEW)
        breaks = np.flatnonzero(np.diff(late) > UNUSUAL_SILENCE * usual)
        breaks = breaks[len(late) - 1 - breaks <= few]
        end = int(late[breaks[0]] if len(breaks) else late[-1])
        last_end = int(self.ends.max(initial=0, where=self.finished & (self.ends <= end)))
        ends_stopped = last_start - last_end > UNUSUAL_SILENCE * _longest_silence(ends[ends <= end])
        return last_end if ends_stopped and len(ends) > 10 * ALWAYS_FEW else end

    def holds_only_finished(self, log_end: int) -> bool:
        """Whether the jobs that should still have been open at the log's end are not in it.

        The test is nightfit's own. In a complete log their number is Poisson, with a mean that the
        other jobs' lengths give.
        """
        lengths = self._lengths
        if len(lengths) == 0:
            return False
        near = np.flatnonzero(self.finished & (self.starts > log_end - int(lengths[-1])))
        due = np.sum(
            1 - np.searchsorted(lengths, log_end - self.starts[near], "right") / len(lengths)
        )
        last_start = int(self.starts.max(initial=0, where=self.finished | self.blank))
        young = self.starts > last_start - int(np.quantile(lengths, YOUNG_QUANTILE))
        seen = np.count_nonzero(self.ends[near] > log_end) + np.count_nonzero(self.blank & young)
        return _far_fewer(int(seen), float(due))

    def begun_too_early(self) -> Mask | None:
        """The jobs begun before the first end, if the log was cut by when jobs ended.

        Of the jobs from that time, such a log holds only the long ones.
        """
        lengths = self._lengths
        if len(lengths) == 0:
            return None
        first_end = int(self.ends.min(initial=np.iinfo(np.int64).max, where=self.finished))
        early = (self.starts < first_end) & (self.finished | self.blank)
        rows = np.flatnonzero(early & self.finished)
        due = np.sum(np.searchsorted(lengths, first_end - self.starts[rows]) / len(lengths))
        all_time = lengths.mean() * np.count_nonzero(self.finished)
        material = self.lengths(rows).sum() >= MATERIAL_EARLY_SHARE * all_time
        # A handful of stuck records are old too, but they were not picked for their length.
        many = len(rows) > MOST_STRAY_SHARE * np.count_nonzero(self.finished)
        return early if material and many and _far_fewer(0, float(due)) else None

    def blank_ends(self, log_end: int) -> BlankEnds:
        """Which rows are jobs that were still open at the log's end."""
        rows, still_open = np.flatnonzero(self.blank), np.zeros(len(self.blank), bool)
        rows = rows[self.starts[rows] <= log_end]
        if len(rows) == 0 or len(self._examined) == 0:
            return BlankEnds(still_open)
        found = sort_blank_ends(
            self.lengths(self._examined),
            (log_end - self.starts[self._examined]).astype(float),
            (log_end - self.starts[rows]).astype(float),
            stride=stride_for(int(np.count_nonzero(self.finished)), MOST_EXAMINED),
        )
        still_open[rows] = found.still_open
        return replace(found, still_open=still_open)

    def completeness(self, log_end: int) -> Completeness:
        """The chance that a job of each age is in a log that holds only finished ones."""
        ages = (log_end - self.starts[self._examined]).astype(float)
        return Completeness.of(self.lengths(self._examined), ages)


@dataclass(frozen=True, eq=False)
class Unfinished:
    """What was found, and done, about one table's unfinished jobs or gaps."""

    log_end: int
    records: int  # that were used
    still_open: int = 0
    lost: int = 0  # blank ends that were not taken as open
    longer: float = 0.0  # see `BlankEnds`
    shorter: float = 0.0
    completeness: Completeness | None = None  # where the log holds only finished jobs
    absent: int = 0  # the unfinished jobs that such a log is estimated to lack
    too_early: int = 0
    filled: int = 0  # of those still open, the ones that had a made-up end
    absent_levels: dict[str, Labels] = field(default_factory=dict)  # of arrivals that are split

    @property
    def lacks_many(self) -> bool:
        """Whether the log holds only finished jobs, and enough are absent to move its figures."""
        return self.absent > SLIGHT_CENSORING * self.records

    def absent_among(self, levels: Mapping[str, Sequence[str]]) -> int:
        """How many of the absent jobs have these levels."""
        if not self.absent_levels:
            return 0
        among = [self.absent_levels[column].among(wanted) for column, wanted in levels.items()]
        return int(np.count_nonzero(np.all(among, axis=0)))

    def widened(self, interval: tuple[float, float], mean: float) -> tuple[float, float]:
        """The mean's interval, allowing that the numbers of open and absent jobs are estimates."""
        ratio = math.exp(1.96 * self.completeness.mean_error) if self.completeness else 1.0
        return min(interval[0] * (1 - self.shorter), mean / ratio), max(interval[1], mean * ratio)


def _longest_silence(times: Integers) -> float:
    return float(np.diff(np.sort(times)).max(initial=0))


def _far_fewer(seen: int, due: float) -> bool:
    return seen < MOST_SEEN_OF_DUE * due and float(special.pdtr(seen, due)) < LEVEL
