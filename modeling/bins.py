"""Records reduced to counts in shared bins, so that comparing them costs the same at any size."""

from dataclasses import dataclass

import numpy as np

from modeling.blockwise import blockwise, even_sample
from modeling.fitting.kaplan_meier import from_here_on, life_table
from modeling.fitting.sample import cut
from nightfit.arrays import Floats, Integers, Mask

MOST_EXAMINED = 100_000  # values; enough to place the edges of the bins
BLOCK = 1 << 18  # records counted at a time, so that they stay in the processor's cache
UNREAD_BITS = 43  # leaves 512 steps between one power of two and the next
CAP_QUANTILE = 0.999  # one 200-day trip must not decide which group its level joins


@dataclass(frozen=True, eq=False)
class Binned:
    """Records as bin numbers. Censored ones go in a second set of bins after the first."""

    bins: Integers
    count: int
    centres: Floats | None  # None for categories, which have no order

    @classmethod
    def of_values(
        cls, values: Floats, censored: Mask | None = None, tail_cuts: int = 24, even_cuts: int = 32
    ) -> "Binned":
        """Bin values at their quantiles, with finer bins in the tails.

        A bin's centre is the mean of its values, after the very largest are capped.
        """
        examined = np.sort(even_sample(values, MOST_EXAMINED))
        capped = np.minimum(examined, examined[int(CAP_QUANTILE * (len(examined) - 1))])
        ranks = cut(examined, tail_cuts, even=even_cuts)
        centres = np.add.reduceat(capped, ranks[:-1]) / np.diff(ranks)
        bins = bin_numbers(examined[ranks[1:-1]], values)
        if censored is not None:
            bins[censored] += len(centres)
        return cls(bins, len(centres), centres)

    def __getitem__(self, index: Mask | Integers) -> "Binned":
        return Binned(self.bins[index], self.count, self.centres)

    def tabulate(self, codes: Integers, sets: int) -> Floats:
        """The count in each bin, with a row for each set. `codes` give each record's set."""
        width = 2 * self.count
        cells = np.zeros(sets * width, np.int64)
        for start in range(0, len(codes), BLOCK):
            keys = codes[start : start + BLOCK].astype(np.intp) * width
            cells += np.bincount(keys + self.bins[start : start + BLOCK], minlength=len(cells))
        return cells.reshape(sets, width).astype(float)

    def masses(self, table: Floats) -> Floats:
        """Each set's distribution over the bins, by the life table of Cutler and Ederer (1958).

        A censored record is at risk for half of its bin. The last bin takes whatever mass is left.
        """
        survival = life_table(*np.split(table, 2, axis=-1))
        survival[..., -1] = 0
        return -np.diff(survival, prepend=1.0)

    def scores(self, table: Floats, by_bin: Floats) -> Floats:
        """A score for each bin, and then for each censored bin the mean score of what lies beyond.

        With ranks these are the scores of Peto and Peto (1972).
        """
        masses = self.masses(table)
        beyond, total = (from_here_on(each) - each / 2 for each in (masses, masses * by_bin))
        return np.concatenate([by_bin, np.where(beyond > 1e-12, total / (beyond + 1e-300), by_bin)])

    def moments(self, masses: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each distribution over the bins."""
        assert self.centres is not None
        mean = masses @ self.centres
        return mean, np.sum(masses * (self.centres - mean[..., None]) ** 2, axis=-1)


def bin_numbers(edges: Floats, values: Floats) -> Integers:
    """Each value's bin, as `np.searchsorted(edges, values, side="right")` gives it, but faster.

    Floats that are not negative sort as their bits do. So a table indexed by the leading bits
    settles most values at once, and only those near an edge are searched for.
    """
    if len(values) < MOST_EXAMINED or not values.min() >= 0:
        return np.searchsorted(edges, values, side="right").astype(np.int16)
    first, last = _leading_bits(np.array([values.min(), values.max()])).tolist()
    key_range = np.arange(first, last + 2, dtype=np.int64)
    least_with_key = (key_range << UNREAD_BITS).view(float)
    least_bin = np.searchsorted(edges, least_with_key, side="right").astype(np.int16)
    within_one_bin = least_bin[:-1] == least_bin[1:]
    bin_of_key = np.where(within_one_bin, least_bin[:-1], np.int16(-1))

    def look_up(block: Floats) -> Integers:
        bins = bin_of_key[_leading_bits(block) - first]
        unsure = np.flatnonzero(bins < 0)
        bins[unsure] = np.searchsorted(edges, block[unsure], side="right")
        return np.asarray(bins)

    return blockwise(look_up, np.int16, values)


def _leading_bits(values: Floats) -> Integers:
    return np.asarray(np.abs(values, dtype=float).view(np.int64) >> UNREAD_BITS)
