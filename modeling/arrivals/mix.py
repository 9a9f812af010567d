"""Each group's share of the arrivals, hour by hour through the week."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from modeling.arrivals.day_types import Weekdays
from nightfit.arrays import Floats, Integers

LEVEL = 0.001


def hourly_shares(
    hours: Integers, groups: Integers, count: int, day_types: Sequence[Weekdays]
) -> Floats:
    """Of shape (groups, 168), or (groups, 1) where the mix does not vary. `hours` are of the week."""
    table = np.bincount(hours * count + groups, minlength=168 * count).reshape(7, 24, count)
    overall = table.sum(axis=(0, 1)) / table.sum()
    # The mix can differ between days whose totals do not, so weekends are given their chance.
    kinds = [
        part
        for group in day_types
        for part in ([d for d in group if d < 5], [d for d in group if d >= 5])
        if part
    ]
    cells = np.array([table[kind].sum(axis=0) for kind in kinds]).astype(float)
    sizes = cells.sum(axis=-1, keepdims=True)
    seen = sizes[..., 0] > 0
    due = sizes[seen] * overall
    statistic = float(np.sum((cells[seen] - due) ** 2 / due))
    freedom = (int(seen.sum()) - 1) * (count - 1)
    if freedom < 1 or special.chdtrc(freedom, statistic) > LEVEL:
        return np.asarray(overall[:, None])
    # A quiet hour leans on the overall mix, by as much as the hours resemble each other.
    likeness = (statistic - freedom) / ((count - 1) * max(sizes.sum() - seen.sum(), 1))
    weight = max(1 / likeness - 1, 0.01)
    shares = np.empty((7, 24, count))
    for kind, cell, size in zip(kinds, cells, sizes, strict=True):
        shares[kind] = (cell + weight * overall) / (size + weight)
    return shares.reshape(168, count).T
