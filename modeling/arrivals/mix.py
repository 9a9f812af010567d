"""Each group's share of the arrivals, hour by hour through the week."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from modeling.arrivals.day_types import Weekdays
from nightfit.arrays import Floats, Integers

LEVEL = 0.001
MOST_WEEKS = 26  # a longer log is folded onto this many, to bound the table


def hourly_shares(
    weeks: Integers, hours: Integers, groups: Integers, count: int, day_types: Sequence[Weekdays]
) -> Floats:
    """Of shape (groups, 168), or (groups, 1) for a steady mix. `hours` are of the week."""
    cells = ((weeks % MOST_WEEKS) * 168 + hours).astype(np.int64) * count + groups
    by_week = np.bincount(cells, minlength=MOST_WEEKS * 168 * count).reshape(-1, 7, 24, count)
    table = by_week.sum(axis=0).astype(float)
    overall = table.sum(axis=(0, 1)) / table.sum()
    statistic, freedom = _chi_square(
        by_week, table / np.maximum(table.sum(axis=-1, keepdims=True), 1)
    )
    freedom -= int(np.count_nonzero(table) - np.count_nonzero(table.sum(axis=-1)))
    noise = max(1.0, statistic / freedom) if freedom > 10 else 1.0
    # The mix can differ between days whose totals do not, so weekends are given their chance.
    kinds = [
        p
        for group in day_types
        for p in ([d for d in group if d < 5], [d for d in group if d >= 5])
        if p
    ]
    by_hour = _shrunk(table.sum(axis=0) / noise, overall)
    by_kind = _shrunk(np.array([table[kind].sum(axis=0) for kind in kinds]) / noise, by_hour)
    shares = np.empty((7, 24, count))
    for kind, own in zip(kinds, by_kind, strict=True):
        shares[kind] = own
    return np.asarray(
        overall[:, None] if np.all(shares == overall) else shares.reshape(168, count).T
    )


def _chi_square(cells: Floats | Integers, shares: Floats) -> tuple[float, int]:
    due = cells.sum(axis=-1, keepdims=True) * shares
    statistic = float(np.sum((cells - due)[due > 0] ** 2 / due[due > 0]))
    return statistic, int(np.count_nonzero(due) - np.count_nonzero(due.sum(axis=-1)))


def _shrunk(cells: Floats, prior: Floats) -> Floats:
    """A quiet cell leans on the prior mix, by as much as the cells resemble it."""
    statistic, freedom = _chi_square(cells, prior)
    sizes = cells.sum(axis=-1, keepdims=True)
    if freedom < 1 or special.chdtrc(freedom, statistic) > LEVEL:
        return np.broadcast_to(prior, cells.shape)
    unlikeness = (statistic - freedom) / ((cells.shape[-1] - 1) * sizes.sum())
    weight = max(1 / unlikeness - 1, 0.01)
    return np.asarray((cells + weight * prior) / (sizes + weight))
