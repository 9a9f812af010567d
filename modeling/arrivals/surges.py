"""Finds rare surges: single hours with far more arrivals than ordinary bursts would bring.

Left in, one surge would bend the rate of its weekday and widen the bursts of every hour.
"""

from dataclasses import dataclass, replace

import numpy as np

from modeling.arrivals.calendar import SLOTS_AN_HOUR, Calendar, in_blocks
from modeling.arrivals.rates import WeeklyRates
from nightfit.arrays import Floats
from nightfit.distributions import Enumerated

SURGE_ERRORS = 4.5
LEAST_RATIO = 1.75
FEWEST_OTHER_DAYS = 3
MOST_SHARE_OF_HOURS = 0.01  # any more, and they are just how this operation's hours vary


@dataclass(frozen=True, eq=False)
class Surges:
    hours: tuple[tuple[int, int, float], ...]  # hour of the calendar, its arrivals, and the usual
    calmed: Calendar  # with those hours thinned to the usual
    factor: Enumerated  # on an hour's calm rate


def find_surges(calendar: Calendar, rates: WeeklyRates, base: float) -> Surges | None:
    counts = in_blocks(calendar.counts, SLOTS_AN_HOUR)
    usual = _usual(calendar, rates, counts)
    known = usual > 0
    if not known.any():
        return None
    roots = 2 * (np.sqrt(counts + 0.375) - np.sqrt(usual + 0.375))
    busy = usual >= np.quantile(usual[known], 0.5)
    spread = max(np.sqrt(base), 1.4826 * float(np.median(np.abs(roots[busy]))))
    surging = known & (roots > SURGE_ERRORS * spread) & (counts >= LEAST_RATIO * usual)
    if not 0 < surging.sum() <= max(1, MOST_SHARE_OF_HOURS * known.sum()):
        return None
    kept = np.where(surging, usual / np.maximum(counts, 1), 1.0)
    calm = counts * kept
    # Each surge keeps its number of extra arrivals, as if it had come in a typically busy hour.
    typical = float(np.sum(calm**2) / calm.sum())
    ratios, times_seen = np.unique(1 + (counts - usual)[surging] / typical, return_counts=True)
    chances = times_seen * typical / calm.sum()
    if chances.sum() > 0.5:
        return None
    factor = Enumerated((1.0, *ratios.tolist()), (1 - float(chances.sum()), *chances.tolist()))
    hours = tuple(
        (int(h), int(counts.flat[h]), float(usual.flat[h])) for h in np.flatnonzero(surging)
    )
    return Surges(
        hours,
        replace(calendar, counts=calendar.counts * np.repeat(kept, SLOTS_AN_HOUR, axis=1)),
        factor,
    )


def _usual(calendar: Calendar, rates: WeeklyRates, counts: Floats) -> Floats:
    """What like days had in each hour, at the day's own busyness; 0 where that is not known."""
    exposure = (
        in_blocks(calendar.exposure, SLOTS_AN_HOUR) * rates.types.levels[calendar.weekdays, None]
    )
    usual = np.zeros(counts.shape)
    for group in rates.types.shapes:
        days = np.isin(calendar.weekdays, group) & counts.any(axis=1)
        if days.sum() > FEWEST_OTHER_DAYS:
            others, watched = (grid[days].sum(axis=0) - grid[days] for grid in (counts, exposure))
            usual[days] = (
                np.where(watched > 0, (others + 0.5) / np.maximum(watched, 1e-9), 0)
                * exposure[days]
            )
    calmed = np.minimum(counts, LEAST_RATIO * usual + 2 * np.sqrt(usual))
    busyness = calmed.sum(axis=1) / np.maximum(usual.sum(axis=1), 1e-300)
    return np.asarray(usual * np.maximum(busyness, 1)[:, None])
