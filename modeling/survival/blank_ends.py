"""Tells the jobs that are still open from those whose end was lost.

An end is lost at the same rate at any age, while only a young job is likely to be open. So the
survival curve of all the jobs levels off at the share that is lost.
"""

import math
from dataclasses import dataclass

import numpy as np

from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.sample import Sample
from modeling.survival.tails import fit_with_blanks
from nightfit.arrays import Floats, Integers, Mask

# A stuck record must not decide how long a job can last, so that is at most three times this.
USUAL_QUANTILE, BEYOND_USUAL = 0.995, 3.0
# With this share of the jobs older than any job lasts, the curve has plainly levelled off.
OLD_SHARE = 0.3
FAR_BEYOND = 10.0  # with that share this many times as old, not even a heavy tail could explain it
FEWEST_FINISHED = 20  # with fewer, nothing shows that the curve levels off
EVIDENCE_OF_LOSS = 3.84  # in twice the log-likelihood; chance gives it once in 40 logs


@dataclass(frozen=True, eq=False)
class BlankEnds:
    """Which of the jobs without an end are taken as still open."""

    still_open: Mask
    # Where the curve has not plainly levelled off: how much longer the mean would be, at least and
    # as a share of itself, if the ends that are taken as lost were open too.
    longer: float = 0.0
    # And how much shorter, if every job that outlasts the finished ones has lost its end.
    shorter: float = 0.0


def sort_blank_ends(
    finished: Floats, finished_ages: Floats, ages: Floats, stride: int = 1
) -> BlankEnds:
    """Judge the jobs without an end, which had these `ages` when the log ended.

    No log says which of two young jobs has lost its end. So at each age, the share that the curve
    gives is taken as open. The finished jobs may be a sample, of one in `stride`.
    """
    if not (finished > 0).any():
        return BlankEnds(np.zeros(len(ages), bool))
    sampled = np.sort(ages)[::stride]
    sample = Sample(np.sort(finished), sampled)
    curve = KaplanMeier.of(sample)
    longest = min(float(sample.values[-1]), BEYOND_USUAL * sample.quantile(USUAL_QUANTILE))
    all_ages = np.concatenate([finished_ages, sampled])

    def levelled_off(after: float) -> bool:
        return len(finished) >= FEWEST_FINISHED and bool(np.mean(all_ages > after) >= OLD_SHARE)

    plain, lost, too_old = levelled_off(longest), 0.0, math.inf
    if levelled_off(FAR_BEYOND * longest):
        lost, too_old = float(curve.survival_at(longest)), longest
    elif tails := fit_with_blanks(finished, sampled):
        all_open, some_lost = tails
        if 2 * (some_lost.log_likelihood - all_open.log_likelihood) > EVIDENCE_OF_LOSS:
            in_tail = float(curve.survival_at(some_lost.threshold))
            lost = some_lost.endless * in_tail
            old_and_open = in_tail * some_lost.survival(all_ages[all_ages > longest]) - lost
            if plain and np.sum(old_and_open) < 1:  # then the curve's own level is the more exact
                lost, too_old = float(curve.survival_at(longest)), longest
    chances = np.where(ages < too_old, 1 - lost / np.maximum(curve.survival_at(ages), 1e-300), 0)
    still_open = in_whole_jobs(np.clip(chances, 0, 1), ages) > 0
    restricted, _ = curve.capped_moment(1, len(curve.times) - 1)

    def mean_if_lost(share: float) -> float:
        return max((restricted - share * curve.times[-1]) / max(1 - share, 1e-9), 1e-9 * restricted)

    mean = mean_if_lost(lost)
    longer = 0.0 if plain or still_open.all() else restricted / mean - 1
    shorter = 1 - mean_if_lost(float(curve.survival[-1])) / mean if too_old == math.inf else 0.0
    # Where many outlast the log, the tail's own interval tells of that.
    return BlankEnds(still_open, longer, shorter if plain or lost else 0.0)


def in_whole_jobs(fractions: Floats, ages: Floats) -> Integers:
    """A systematic sample: the jobs' fractions are carried along in order of age, and rounded."""
    order, counts = np.argsort(ages, kind="stable"), np.zeros(len(ages), np.int64)
    counts[order] = np.diff(np.floor(np.cumsum(fractions[order]) + 0.5), prepend=0)
    return counts
