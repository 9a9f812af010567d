"""Judges where routing differs: by the step before, and among groups."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy import special

from checks.contrast import MATERIAL_SHARE_DIFFERENCE
from checks.populations import Split, crossed
from modeling.labels import Labels
from modeling.routing.chain import OUTSIDE, Steps
from nightfit.arrays import Floats

LEVEL = 0.001  # shared among the comparisons of one activity, or of one column (Bonferroni)
FEWEST_STEPS = 20  # after one activity, for a row of their own
FEWEST_CASES = 30  # for a group of their own
MOST_COMPARED = 30  # of a column's commonest levels


def find_contexts(steps: Steps) -> dict[int, list[list[int]]]:
    """For each activity whose next step depends on the one before, the sets that differ."""
    size, contexts = len(steps.names), {}
    for activity in np.flatnonzero(np.bincount(steps.activity) >= 2 * FEWEST_STEPS).tolist():
        own = steps[steps.activity == activity]
        counts = own.counts(own.previous, size + 1)
        totals = counts.sum(axis=1)
        tested = np.flatnonzero((totals >= FEWEST_STEPS) & (totals < totals.sum() - 1)).tolist()
        apart = [
            each
            for each in tested
            if _separation(counts[[each]], counts.sum(axis=0) - counts[[each]], len(tested)) >= 1
        ]
        if apart:
            others = np.setdiff1d(own.previous % (size + 1), apart).tolist()
            contexts[activity] = [[each] for each in apart] + ([others] if others else [])
    return contexts


def split_routes(steps: Steps, columns: Mapping[str, Labels]) -> Split:
    """A group for each combination of the columns' unlike sets of levels."""
    return crossed(columns, lambda labels, _: _unlike_sets(steps, labels))


def _unlike_sets(steps: Steps, labels: Labels) -> list[list[str]]:
    """Merge the two most alike sets of levels, until all that are left differ."""
    cases = labels[steps.previous == OUTSIDE].tally()
    common = [level for level, count in cases.items() if count >= FEWEST_CASES][:MOST_COMPARED]
    rare = [level for level in labels.tally() if level not in common]
    sets = [[level] for level in common]
    if not sets or sum(cases.get(level, 0) for level in rare) >= FEWEST_CASES:
        sets.append([])
    sets[-1] += rare

    def table(levels: list[str]) -> Floats:
        own = steps[labels.among(levels)]
        first = np.bincount(own.activity[own.previous == OUTSIDE], minlength=len(own.names) + 1)
        return np.vstack([own.counts(own.activity, len(own.names)), first])

    tables, tests = list(map(table, sets)), len(sets) * (len(sets) - 1) // 2
    while len(sets) > 1:
        pairs = combinations(range(len(sets)), 2)
        apart, first, second = min(
            (_separation(tables[a], tables[b], tests), a, b) for a, b in pairs
        )
        if apart >= 1:
            break
        sets[first] += sets.pop(second)
        tables[first] = tables[first] + tables.pop(second)
    return [sorted(each) for each in sets]


def _separation(one: Floats, other: Floats, tests: int) -> float:
    """From 1 up, two tables' rows differ significantly, and one of them by enough to matter.

    This is the chi-square test of homogeneity for Markov chains (Anderson and Goodman 1957).
    """
    sizes, other_sizes = one.sum(axis=1), other.sum(axis=1)
    rows = (sizes >= 1) & (other_sizes >= 1)
    if not rows.any():
        return 0.0
    one, other, sizes, other_sizes = one[rows], other[rows], sizes[rows], other_sizes[rows]
    pooled = (one + other) / (sizes + other_sizes)[:, None]
    gaps = one / sizes[:, None] - other / other_sizes[:, None]
    # A cell in which under one step is expected would make the statistic far too large.
    usable = pooled * np.minimum(sizes, other_sizes)[:, None] >= 1
    terms = np.divide(gaps**2, pooled, out=np.zeros(gaps.shape), where=usable)
    statistic = float(np.sum(terms.sum(axis=1) / (1 / sizes + 1 / other_sizes)))
    freedom = max(int(np.maximum(usable.sum(axis=1) - 1, usable.any(axis=1)).sum()), 1)
    significance = statistic / float(special.chdtri(freedom, LEVEL / tests))
    return min(significance, float(np.abs(gaps).sum(axis=1).max()) / 2 / MATERIAL_SHARE_DIFFERENCE)
