"""Merges sets of records until every difference left is significant and large enough to matter.

Each set is reduced to counts in shared bins, so the cost does not grow with the records.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from modeling.bins import Binned
from modeling.dependence.series import midranks
from modeling.fitting.kaplan_meier import at_risk_in, from_here_on
from nightfit.arrays import Floats, Mask

LEVEL = 0.01  # shared among all pairs of sets (Bonferroni)
# A split leaves each model fewer records, so a difference smaller than these is not worth one.
MATERIAL_MEAN_DIFFERENCE = 0.1  # as a share of the smaller mean
MATERIAL_DISTANCE = 0.1  # between distribution functions
MATERIAL_SHARE_DIFFERENCE = 0.05  # of records that would have to change category
# The largest gap between two curves is this much larger, in standard errors, than a gap at one
# point.
DISTANCE_ALLOWANCE = 0.6
FEWEST_AT_RISK = 5  # with fewer left in a set, its survival curve says nothing more


def separation(binned: Binned, table: Floats, others: Floats, needed_z: Floats) -> Floats:
    """How far one set is from each of the others; from 1 up, they are unlike.

    Each difference is divided by the least that is both significant, at `needed_z` standard errors,
    and large enough to matter. Categories are compared by Pearson's chi-square test and the total
    variation distance. Quantities are compared by the Kolmogorov-Smirnov distance and by their
    means, and either can separate them. Censored ones are compared so as far as both sets were
    followed, and by the log-rank test too.
    """
    mine, theirs = binned.masses(table), binned.masses(others)
    size, sizes = _uncensored_count(binned, table), _uncensored_count(binned, others)
    error = np.sqrt(1 / size + 1 / sizes)
    if binned.centres is None:
        pooled = (mine * size + theirs * sizes[:, None]) / (size + sizes[:, None])
        statistic = np.sum((mine - theirs) ** 2 / np.maximum(pooled, 1e-12), axis=-1) / error**2
        freedom = np.maximum(np.count_nonzero(pooled, axis=-1) - 1, 1)
        critical_value = special.chdtri(freedom, 2 * special.ndtr(-needed_z))
        significance = np.sqrt(statistic / critical_value)
        total_variation = np.abs(mine - theirs).sum(axis=-1) / 2
        return np.asarray(np.minimum(significance, total_variation / MATERIAL_SHARE_DIFFERENCE))

    by_hazard: Floats = np.zeros(len(others))
    if table[binned.count :].any() or others[:, binned.count :].any():
        followed = np.minimum(_entering(table), _entering(others)) >= FEWEST_AT_RISK
        mine, theirs = _up_to(mine, followed), _up_to(theirs, followed)
        by_hazard = _log_rank_separation(table, others, needed_z)
    distance = np.abs(np.cumsum(mine - theirs, axis=-1)).max(axis=-1)
    needed_distance = np.maximum(MATERIAL_DISTANCE, (needed_z + DISTANCE_ALLOWANCE) * error / 2)
    mean, variance = binned.moments(mine)
    means, variances = binned.moments(theirs)
    pooled_sd = np.sqrt((variance * size + variances * sizes) / (size + sizes))
    # A small set's own variance is too often too low to be trusted alone.
    mean_error = np.maximum(pooled_sd * error, np.sqrt(variance / size + variances / sizes))
    # Near a mean of zero every difference is a large share of it, so the spread sets a floor.
    scale = np.maximum(np.minimum(np.abs(mean), np.abs(means)), pooled_sd / 4)
    needed_gap = np.maximum(MATERIAL_MEAN_DIFFERENCE * scale, needed_z * mean_error) + 1e-300
    by_mean = np.abs(mean - means) / needed_gap
    return np.asarray(np.max([distance / needed_distance, by_mean, by_hazard], axis=0))


def _entering(table: Floats) -> Floats:
    """The records that reach each bin. Where none is censored, an empty bin is known to be so."""
    events, censored = np.split(table, 2, axis=-1)
    return np.where(censored.any(axis=-1, keepdims=True), from_here_on(events + censored), np.inf)


def _up_to(masses: Floats, followed: Mask) -> Floats:
    """The masses with all that lies beyond the last followed bin moved into it."""
    next_is_followed = np.pad(followed[:, 1:], ((0, 0), (0, 1)))
    return np.diff(np.where(next_is_followed, np.cumsum(masses, axis=-1), 1.0), prepend=0.0)


def _log_rank_separation(table: Floats, others: Floats, needed_z: Floats) -> Floats:
    """The test of Mantel (1966), with Peto's estimate of the ratio of the hazards."""
    my_events, my_censored = np.split(table, 2, axis=-1)
    their_events, their_censored = np.split(others, 2, axis=-1)
    my_risk = at_risk_in(my_events, my_censored)
    their_risk = at_risk_in(their_events, their_censored)
    events, at_risk = my_events + their_events, np.maximum(my_risk + their_risk, 1e-300)
    share = my_risk / at_risk
    surplus = np.abs(np.sum(my_events - events * share, axis=-1))
    surviving = np.maximum(1 - events / at_risk, 0)
    variance = np.maximum(np.sum(events * share * (1 - share) * surviving, axis=-1), 1.0)
    material = np.log1p(MATERIAL_MEAN_DIFFERENCE) * variance
    return np.asarray(surplus / np.maximum(needed_z * np.sqrt(variance), material))


def _uncensored_count(binned: Binned, table: Floats) -> Floats:
    return np.asarray(np.maximum(table[..., : binned.count].sum(axis=-1), 1))


def heterogeneity(binned: Binned, table: Floats) -> float:
    """The share of variation that the sets explain, on the scale of ranks.

    For categories this is the tau of Goodman and Kruskal (1954). For quantities it is the
    Cramér-von Mises distance of the sets from the pooled distribution, over its largest value.
    """
    table = table[table.sum(axis=1) > 0]
    weights, masses = table.sum(axis=1) / table.sum(), binned.masses(table)
    pooled = weights @ masses
    if binned.centres is None:
        between = weights @ np.sum((masses - pooled) ** 2, axis=1)
        return float(between / (1 - pooled @ pooled + 1e-12))
    cdfs, pooled_cdf = np.cumsum(masses, axis=1), np.cumsum(pooled)
    between = weights @ (cdfs - pooled_cdf) ** 2 @ pooled
    total = float(pooled_cdf * (1 - pooled_cdf) @ pooled)
    return float(between / max(total, 1e-12))


def merge_alike(
    binned: Binned,
    table: Floats,
    keep: list[list[int]] | None = None,
    threshold: float = 1.0,
    most: int | None = None,
) -> list[list[int]]:
    """Group the table's rows by agglomerative clustering: merge the closest two, and repeat.

    It stops when every separation has reached `threshold`, and no more than `most` groups are left.
    `keep` are groups to start from, in place of single rows.
    """
    groups = [list(group) for group in keep] if keep else [[row] for row in range(len(table))]
    most = most or len(groups)
    sums = np.array([table[group].sum(axis=0) for group in groups])
    pairs = len(table) * (len(table) - 1) / 2
    level = LEVEL / max(pairs, 1)

    def separations(index: int) -> Floats:
        # The groups were formed by looking at the data, so any contrast among their rows could
        # have been chosen. The bound of Scheffé (1953) allows for that.
        freedom = np.array([len(group) + len(groups[index]) - 1 for group in groups])
        row = separation(binned, sums[index], sums, np.sqrt(special.chdtri(freedom, level)))
        row[index] = np.inf
        return row

    apart = np.array([separations(index) for index in range(len(groups))])
    while len(groups) > 1 and (apart.min() < threshold or len(groups) > most):
        closest_pair = np.unravel_index(np.argmin(apart), apart.shape)
        first, second = sorted(map(int, closest_pair))
        groups[first] += groups.pop(second)
        sums[first] += sums[second]
        sums = np.delete(sums, second, axis=0)
        apart = np.delete(np.delete(apart, second, axis=0), second, axis=1)
        apart[first] = apart[:, first] = separations(first)
    return [sorted(group) for group in groups]


def differ_in_rank(samples: Sequence[Floats], level: float) -> bool:
    """Whether some samples lie higher than others, by the test of Kruskal and Wallis (1952)."""
    ranks = midranks(np.concatenate(samples))
    if len(ranks) == len(samples) or np.ptp(ranks) == 0:
        return False
    parts = np.split(ranks - ranks.mean(), np.cumsum([len(each) for each in samples])[:-1])
    between = sum(len(part) * part.mean() ** 2 for part in parts if len(part))
    return bool(special.chdtrc(len(samples) - 1, between / ranks.var(ddof=1)) < level)
