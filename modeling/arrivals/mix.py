"""Each group's share of the arrivals, hour by hour through the week."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from modeling.arrivals.day_types import Weekdays
from nightfit.arrays import Floats, Integers
from nightfit.units import WEEK_HOURS

SATURDAY = 5

LEVEL = 0.001  # strict, so that a steady mix is published as one number for each group
MOST_WEEKS = 26  # a longer log is folded onto this many, to bound the table


def hourly_shares(
    weeks: Integers, hours: Integers, groups: Integers, count: int, day_types: Sequence[Weekdays]
) -> Floats:
    """Estimate each group's share of the arrivals in each hour of the week.

    The arrays give each arrival's week, hour of the week and group, of `count` groups. The result
    has the shape (groups, 168), or (groups, 1) for a steady mix.

    The scheme is nightfit's own: each hour of the day is shrunk towards the overall mix, and each
    kind of day towards its hour.
    """
    cells = ((weeks % MOST_WEEKS) * WEEK_HOURS + hours).astype(np.int64) * count + groups
    totals = np.bincount(cells, minlength=MOST_WEEKS * WEEK_HOURS * count)
    by_week = totals.reshape(-1, 7, 24, count)
    table = by_week.sum(axis=0).astype(float)
    overall = table.sum(axis=(0, 1)) / table.sum()
    statistic, freedom = _chi_square(
        by_week, table / np.maximum(table.sum(axis=-1, keepdims=True), 1)
    )
    freedom -= int(np.count_nonzero(table) - np.count_nonzero(table.sum(axis=-1)))
    # The overdispersion from week to week, where there are enough weeks to measure it.
    noise = max(1.0, statistic / freedom) if freedom > 10 else 1.0
    # The mix can differ between days whose totals do not, so weekends are given their chance.
    kinds = []
    for group in day_types:
        workdays = [day for day in group if day < SATURDAY]
        weekend = [day for day in group if day >= SATURDAY]
        kinds += [days for days in (workdays, weekend) if days]
    by_hour = _shrunk(table.sum(axis=0) / noise, overall)
    by_kind = _shrunk(np.array([table[kind].sum(axis=0) for kind in kinds]) / noise, by_hour)
    shares = np.empty((7, 24, count))
    for kind, own in zip(kinds, by_kind, strict=True):
        shares[kind] = own
    if np.all(shares == overall):
        return np.asarray(overall[:, None])
    return shares.reshape(WEEK_HOURS, count).T


def _chi_square(cells: Floats | Integers, shares: Floats) -> tuple[float, int]:
    """Pearson's statistic for counts against these shares, and its degrees of freedom."""
    due = cells.sum(axis=-1, keepdims=True) * shares
    statistic = float(np.sum((cells - due)[due > 0] ** 2 / due[due > 0]))
    return statistic, int(np.count_nonzero(due) - np.count_nonzero(due.sum(axis=-1)))


def _shrunk(cells: Floats, prior: Floats) -> Floats:
    """Each cell's shares, shrunk towards the prior, or the prior itself if they do not differ.

    This is the Dirichlet-multinomial posterior mean, with the prior's weight estimated by moments.
    """
    statistic, freedom = _chi_square(cells, prior)
    sizes = cells.sum(axis=-1, keepdims=True)
    if freedom < 1 or special.chdtrc(freedom, statistic) > LEVEL:
        return np.broadcast_to(prior, cells.shape)
    unlikeness = (statistic - freedom) / ((cells.shape[-1] - 1) * sizes.sum())
    weight = max(1 / unlikeness - 1, 0.01)
    return np.asarray((cells + weight * prior) / (sizes + weight))


def with_absent(shares: Floats, sizes: Integers, absent: Sequence[int]) -> Floats:
    """The groups' shares, by their first axis, counting the jobs that are not in the log yet."""
    grown = (shares.T * (1 + np.array(absent) / sizes)).T
    return np.asarray(grown / grown.sum(axis=0))
