"""Finds the periods of the week in which a quantity is distributed differently.

The method is nightfit's own. Like weekdays are pooled, and each kind of day is cut into runs of
hours with enough records. If a test finds that the runs differ, like runs are merged into periods.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from checks.contrast import merge_alike
from modeling.bins import Binned
from modeling.blockwise import BLOCK
from nightfit.arrays import Floats, Integers
from nightfit.units import WEEK_HOURS

FEWEST_IN_PERIOD = 100  # records; fewer would make each period's own model mostly noise
MOST_PERIODS = 10  # each is a model to fit and publish
LEVEL = 0.002  # strict, since one distribution for the whole week is the simpler model
# Over many hours a queue answers to smaller differences than would justify a population.
THRESHOLD = 0.6
BLOCK_HOURS = 4  # records this close together are taken to share their day's conditions
BLOCKS_A_DAY = 24 // BLOCK_HOURS
LEAST_FREEDOM = 10  # fewer degrees of freedom give no usable design effect
NO_VARIANCE = 1e-20  # of ranks; anything less is rounding error


def find_periods(
    binned: Binned,
    hours: Integers,
    days: Integers,
    insist: bool = False,
    fewest: int = FEWEST_IN_PERIOD,
) -> Integers | None:
    """The period of each hour of the week, or None if the time makes too little difference.

    `insist` skips the first test, of whether the hours differ at all. A period needs about `fewest`
    values that were seen in full.
    """
    units, rows, in_full = _units(binned, hours, days, fewest)
    if len(units) < 2 or not (insist or _differ(binned, rows)):
        return None
    groups = merge_alike(binned, rows, threshold=THRESHOLD, most=MOST_PERIODS)
    sizes = [sum(in_full[units[row]].sum() for row in group) for group in groups]
    if len(groups) < 2 or min(sizes) < fewest / 4:
        return None
    periods = np.zeros(WEEK_HOURS, np.int64)
    for period, group in enumerate(groups):
        periods[[hour for row in group for hour in units[row]]] = period
    return periods


def hours_differ(binned: Binned, hours: Integers, days: Integers, insist: bool = False) -> bool:
    """Whether the hours of the week differ at all; with `insist`, whether records could tell."""
    units, rows, _ = _units(binned, hours, days, FEWEST_IN_PERIOD)
    return len(units) > 1 and (insist or _differ(binned, rows))


def _units(
    binned: Binned, hours: Integers, days: Integers, fewest: int
) -> tuple[list[list[int]], Floats, Floats]:
    """Runs of hours on each kind of day, their effective counts, and each hour's full values."""
    table = binned.tabulate(hours, WEEK_HOURS)
    in_full = table[:, : binned.count].sum(axis=1)
    if in_full.sum() < 2 * fewest:
        return [], table[:0], in_full
    # Records of one day move together, so the days say how much of the pattern is chance.
    effective = table / _design_effect(binned, table, hours, days)
    units = []
    for kind in _kinds_of_day(binned, effective.reshape(7, 24, -1)):
        for run in _runs_of_hours(in_full.reshape(7, 24)[kind].sum(axis=0), fewest):
            units.append([24 * weekday + hour for weekday in kind for hour in run])
    return units, np.array([effective[unit].sum(axis=0) for unit in units]), in_full


def _scores(binned: Binned, table: Floats) -> list[Floats]:
    """Each bin's value and its rank: between them they see a shift and a change in the tail."""
    pooled = table.sum(axis=0)
    masses = binned.masses(pooled)
    assert binned.centres is not None
    midranks = np.cumsum(masses) - masses / 2
    return [binned.scores(pooled, each) for each in (binned.centres, midranks)]


def _chi_square_between(table: Floats, score: Floats) -> tuple[float, int]:
    """The chi-square for differences in the rows' mean score, and its degrees of freedom.

    With ranks as the scores, this is the test of Kruskal and Wallis (1952) on binned values.
    """
    table = table[table.sum(axis=1) > 0]
    sizes, pooled = table.sum(axis=1), table.sum(axis=0) / table.sum()
    centred = score - pooled @ score
    variance = max(float(pooled @ centred**2), 1e-300)
    return float(np.sum((table @ centred) ** 2 / sizes)) / variance, len(table) - 1


def _differ(binned: Binned, rows: Floats) -> bool:
    """Whether the rows differ in mean value or in mean rank. The two tests share the level."""
    tests = [_chi_square_between(rows, score) for score in _scores(binned, rows)]
    return any(
        special.chdtrc(freedom, statistic) < LEVEL / 2 for statistic, freedom in tests if freedom
    )


def _design_effect(binned: Binned, by_hour: Floats, hours: Integers, days: Integers) -> float:
    """How much more a block's mean rank varies from week to week than independence allows.

    Counts divided by this are effective sample sizes (Kish, 1965).
    """
    _, rank_of_bin = _scores(binned, by_hour.sum(axis=0, keepdims=True))
    mean_by_hour = by_hour @ rank_of_bin / np.maximum(by_hour.sum(axis=1), 1)
    residuals = rank_of_bin - mean_by_hour[:, None]  # for each hour and bin
    variance = float(np.sum(by_hour * residuals**2) / len(hours))
    first_day = int(days.min())
    sizes, sums = np.zeros((2, (int(days.max()) - first_day + 1) * BLOCKS_A_DAY))
    block_of_hour = np.arange(WEEK_HOURS) % 24 // BLOCK_HOURS
    for start in range(0, len(days), BLOCK):
        day, hour, bins = (each[start : start + BLOCK] for each in (days, hours, binned.bins))
        hour = hour.astype(np.intp)
        blocks = (day - first_day) * BLOCKS_A_DAY + block_of_hour[hour]
        sizes += np.bincount(blocks, minlength=len(sizes))
        sums += np.bincount(blocks, residuals.take(hour * residuals.shape[1] + bins), len(sums))
    occupied = np.flatnonzero(sizes)
    freedom = len(occupied) - len(np.unique(occupied % (7 * BLOCKS_A_DAY)))
    if freedom < LEAST_FREEDOM or variance < NO_VARIANCE:
        return 1.0
    mean_square_between = np.sum(sums[occupied] ** 2 / sizes[occupied]) / freedom
    return max(1.0, float(mean_square_between / variance))


def _kinds_of_day(binned: Binned, weekdays: Floats) -> list[list[int]]:
    """The weekdays in groups that are alike. Those with no records join the largest group."""
    rows = weekdays.sum(axis=1)
    has_records = rows.any(axis=1)
    observed = np.flatnonzero(has_records)
    groups = merge_alike(binned, rows[observed], threshold=THRESHOLD)
    kinds = [observed[group].tolist() for group in groups]
    largest = max(kinds, key=len)
    largest.extend(np.flatnonzero(~has_records).tolist())
    return kinds


def _runs_of_hours(sizes: Floats, fewest: int) -> list[Sequence[int]]:
    """Consecutive hours, joined until each run has enough records."""
    runs: list[list[int]] = [[]]
    for hour in range(24):
        if sizes[runs[-1]].sum() >= fewest and sizes[hour]:
            runs.append([])
        runs[-1].append(hour)
    if len(runs) > 1 and sizes[runs[-1]].sum() < fewest:
        runs[-2:] = [runs[-2] + runs[-1]]
    return list(runs)
