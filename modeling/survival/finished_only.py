"""Allows for the long jobs that a log of finished jobs does not hold yet."""

import math
from dataclasses import dataclass

import numpy as np

from modeling.survival.blank_ends import in_whole_jobs
from modeling.survival.tails import fit_finished_only
from nightfit.arrays import Floats, Integers, Numeric

MOST_BEYOND = 0.5  # of the jobs; a log cannot vouch for more beyond its length than within it
NEXT_TO_NONE = 0.1  # jobs
TAIL_ERROR = 0.5  # the time in jobs longer than the log is taken to be right within a factor of two
LEAST_CHANCE = 0.02  # so that one quick job stands for no more than fifty


@dataclass(frozen=True, eq=False)
class Completeness:
    """The chance that a job of each age has finished, and so is in the log."""

    ages: Floats
    chances: Floats
    mean_error: float = 0.0  # the relative standard error of the mean length that follows

    @classmethod
    def of(cls, lengths: Floats, ages: Floats) -> "Completeness":
        """The estimate of Lynden-Bell (1971), with a fitted tail for the jobs longer than any."""
        ages = np.maximum(ages, lengths)
        times, counts = np.unique(lengths, return_counts=True)
        comparable = np.cumsum(counts) - np.searchsorted(np.sort(ages), times)
        # The half keeps one job that has none to compare with from emptying the whole curve.
        shorter = 1 - counts / np.maximum(comparable, counts + 0.5)
        chances = np.append(np.cumprod(shorter[:0:-1])[::-1], 1.0)
        beyond = _odds_beyond(lengths, ages, times, chances)
        # Greenwood's formula in reversed time, and then the doubt about what lies beyond.
        areas = np.append(0.0, np.cumsum(chances[:-1] * np.diff(times)))
        within = math.sqrt(float(np.sum(areas**2 * counts / np.maximum(comparable, 1) ** 2)))
        guessed = beyond * float(ages.max())
        error = math.hypot(within, TAIL_ERROR * guessed) / max(
            times[-1] - areas[-1] + guessed, 1e-300
        )
        return cls(times, chances / (1 + beyond), error)

    def at(self, ages: Numeric) -> Floats:
        """The chance for jobs of these ages."""
        passed = np.searchsorted(self.ages, ages, side="right")
        return np.asarray(np.append(0.0, self.chances)[passed])

    def absent(self, ages: Floats) -> Integers:
        """How many unfinished jobs each finished one stands for: Turnbull's (1976) ghosts.

        The fractions are carried along in order of age, so that the counts are whole.
        """
        return in_whole_jobs(1 / np.maximum(self.at(ages), LEAST_CHANCE) - 1, ages)


def _odds_beyond(lengths: Floats, ages: Floats, times: Floats, chances: Floats) -> float:
    """The jobs that last longer than the longest in the log, for each one that does not."""
    tail = fit_finished_only(lengths, ages)
    if tail is None:
        return 0.0
    beyond = float(tail.survival(float(ages.max())))
    in_tail = 1 - float(chances[np.searchsorted(times, tail.threshold, side="right") - 1])
    odds = min(in_tail * beyond / max(1 - beyond, 1e-9), MOST_BEYOND / (1 - MOST_BEYOND))
    return odds if odds * len(lengths) > NEXT_TO_NONE else 0.0
