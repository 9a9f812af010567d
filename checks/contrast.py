"""Merges sets of records until all that remain differ both surely and by enough to matter.

Each set is reduced to counts in shared bins, so the cost does not grow with the records.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.fitting.sample import cut
from nightfit.arrays import Floats, Integers, Mask

LEVEL = 0.01
MATERIAL_MEAN_DIFFERENCE = 0.1
MATERIAL_DISTANCE = 0.1  # between distribution functions
MATERIAL_SHARE_DIFFERENCE = 0.05  # of records that would have to change category
# The largest gap between two curves is this much larger, in standard errors, than a gap at one
# point.
DISTANCE_ALLOWANCE = 0.6
MOST_EXAMINED = 100_000
BLOCK = 1 << 18  # records counted at a time, so that they stay in the processor's cache
UNREAD_BITS = 43  # leaves 512 steps between one power of two and the next
CALMED_ABOVE = 0.999  # one 200-day trip must not decide which group its level joins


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
        some = np.sort(values[:: max(1, len(values) // MOST_EXAMINED)])
        calmed = np.minimum(some, some[int(CALMED_ABOVE * (len(some) - 1))])
        ranks = cut(some, tail_cuts, even=even_cuts)
        centres = np.add.reduceat(calmed, ranks[:-1]) / np.diff(ranks)
        bins = bin_numbers(some[ranks[1:-1]], values)
        if censored is not None:
            bins[censored] += len(centres)
        return cls(bins, len(centres), centres)

    def __getitem__(self, index: Mask | Integers) -> "Binned":
        return Binned(self.bins[index], self.count, self.centres)

    def tabulate(self, codes: Integers, sets: int) -> Floats:
        width = 2 * self.count
        cells = np.zeros(sets * width, np.int64)
        for start in range(0, len(codes), BLOCK):
            keys = codes[start : start + BLOCK].astype(np.intp) * width
            cells += np.bincount(keys + self.bins[start : start + BLOCK], minlength=len(cells))
        return cells.reshape(sets, width).astype(float)

    def masses(self, table: Floats) -> Floats:
        """Each set's distribution over the bins, by life table."""
        events, lost = np.split(table, 2, axis=-1)
        entering = np.cumsum((events + lost)[..., ::-1], axis=-1)[..., ::-1]
        survival = np.cumprod(1 - events / np.maximum(entering - lost / 2, 0.5), axis=-1)
        survival[..., -1] = 0
        return -np.diff(survival, prepend=1.0)

    def separation(self, table: Floats, others: Floats, needed_z: Floats) -> Floats:
        """How far one set is from each of the others; from 1 up, they are unlike."""
        mine, theirs = self.masses(table), self.masses(others)
        size, sizes = (
            np.maximum(each[..., : self.count].sum(axis=-1), 1) for each in (table, others)
        )
        error = np.sqrt(1 / size + 1 / sizes)
        if self.centres is None:
            pooled = (mine * size + theirs * sizes[:, None]) / (size + sizes[:, None])
            statistic = np.sum((mine - theirs) ** 2 / np.maximum(pooled, 1e-12), axis=-1) / error**2
            freedom = np.maximum(np.count_nonzero(pooled, axis=-1) - 1, 1)
            sure = np.sqrt(statistic / special.chdtri(freedom, 2 * special.ndtr(-needed_z)))
            moved = np.abs(mine - theirs).sum(axis=-1) / 2
            return np.asarray(np.minimum(sure, moved / MATERIAL_SHARE_DIFFERENCE))
        distance = np.abs(np.cumsum(mine - theirs, axis=-1)).max(axis=-1)
        needed_distance = np.maximum(MATERIAL_DISTANCE, (needed_z + DISTANCE_ALLOWANCE) * error / 2)
        (mean, variance), (means, variances) = self.moments(mine), self.moments(theirs)
        sd = np.sqrt((variance * size + variances * sizes) / (size + sizes))
        # A small set's own variance is too often too low to be trusted alone.
        mean_error = np.maximum(sd * error, np.sqrt(variance / size + variances / sizes))
        typical = np.maximum(np.minimum(abs(mean), np.abs(means)), sd / 4)
        needed = np.maximum(MATERIAL_MEAN_DIFFERENCE * typical, needed_z * mean_error) + 1e-300
        return np.asarray(np.maximum(distance / needed_distance, np.abs(mean - means) / needed))

    def moments(self, masses: Floats) -> tuple[Floats, Floats]:
        assert self.centres is not None
        mean = masses @ self.centres
        return mean, np.sum(masses * (self.centres - mean[..., None]) ** 2, axis=-1)

    def heterogeneity(self, table: Floats) -> float:
        """The share of variation that the sets explain, on the scale of ranks."""
        table = table[table.sum(axis=1) > 0]
        weights, masses = table.sum(axis=1) / table.sum(), self.masses(table)
        pooled = weights @ masses
        if self.centres is None:
            return float(
                weights @ np.sum((masses - pooled) ** 2, axis=1) / (1 - pooled @ pooled + 1e-12)
            )
        curves, curve = np.cumsum(masses, axis=1), np.cumsum(pooled)
        between = weights @ (curves - curve) ** 2 @ pooled
        return float(between / max(float(curve * (1 - curve) @ pooled), 1e-12))


def bin_numbers(edges: Floats, values: Floats) -> Integers:
    """As `searchsorted` to the right. A float's leading bits settle most values at once."""
    if len(values) < MOST_EXAMINED or not values.min() >= 0:
        return np.searchsorted(edges, values, side="right").astype(np.int16)
    keys = (np.abs(values, dtype=float).view(np.int64) >> UNREAD_BITS).astype(np.int32)
    first = int(keys.min())
    starts = (np.arange(first, int(keys.max()) + 2, dtype=np.int64) << UNREAD_BITS).view(float)
    below = np.searchsorted(edges, starts, side="right").astype(np.int16)
    bins = np.where(below[:-1] == below[1:], below[:-1], np.int16(-1))[keys - first]
    unsure = np.flatnonzero(bins < 0)
    bins[unsure] = np.searchsorted(edges, values[unsure], side="right")
    return np.asarray(bins)


def merge_alike(
    binned: Binned,
    table: Floats,
    keep: list[list[int]] | None = None,
    threshold: float = 1.0,
    most: int | None = None,
) -> list[list[int]]:
    """Groups of the table's rows. `keep` are groups to start from, in place of single rows."""
    groups = [list(group) for group in keep or ([row] for row in range(len(table)))]
    sums = np.array([table[group].sum(axis=0) for group in groups])
    level = LEVEL / max(len(table) * (len(table) - 1) / 2, 1)

    def separations(index: int) -> Floats:
        # Scheffé's bound: groups were formed by looking, so any contrast among their rows counts.
        freedom = np.array([len(group) + len(groups[index]) - 1 for group in groups])
        row = binned.separation(sums[index], sums, np.sqrt(special.chdtri(freedom, level)))
        row[index] = np.inf
        return row

    apart = np.array([separations(index) for index in range(len(groups))])
    while len(groups) > 1 and (apart.min() < threshold or len(groups) > (most or len(groups))):
        first, second = sorted(map(int, np.unravel_index(np.argmin(apart), apart.shape)))
        groups[first] += groups.pop(second)
        sums[first] += sums[second]
        sums, apart = np.delete(sums, second, 0), np.delete(np.delete(apart, second, 0), second, 1)
        apart[first] = apart[:, first] = separations(first)
    return [sorted(group) for group in groups]
