"""The rate through the week: arrivals over observed time, pooled where the data allow."""

from dataclasses import dataclass

import numpy as np

from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, SLOTS_AN_HOUR, Calendar
from modeling.arrivals.day_types import DayTypes, Weekdays, dispersion, find_day_types, one_day_type
from modeling.arrivals.profile import fit_profile, fixed_profile
from nightfit.arrays import Floats, Mask
from nightfit.arrivals.rates import RateTable

MOST_STEPS = 30  # a day of last night's table with more than this was a smooth curve


@dataclass(frozen=True, eq=False)
class WeeklyRates:
    rates: Floats  # (7, slots), in arrivals per slot
    relative_variance: Floats
    types: DayTypes
    smooth: bool
    unobserved: Mask  # the slots of the day that the log never covers

    def expected(self, calendar: Calendar) -> Floats:
        return self.rates[calendar.weekdays] * calendar.exposure

    def table(self, day: float, weekly: bool = False) -> RateTable:
        """Per unit of time, where a day is `day` units long."""
        rates = self.rates * SLOTS / day
        if not weekly and np.all(rates == rates[0]):
            return RateTable.from_slots(rates[0], day)
        return RateTable.from_slots(rates.ravel(), 7 * day)


def per_slot(table: RateTable, day: float) -> Floats:
    """A published table as arrivals per slot, of shape (7, slots)."""
    middles = (np.arange(7 * SLOTS) + 0.5) * day / SLOTS
    return np.asarray(table.at(middles).reshape(7, SLOTS) * day / SLOTS)


def estimate_rates(
    calendar: Calendar,
    cycle: str = "auto",
    interval: float | None = None,
    previous: Floats | None = None,
) -> WeeklyRates:
    """`interval` fixes the breakpoints, in seconds. `previous` is last night's rates per slot."""
    if cycle in ("day", "none"):
        types = one_day_type()
    else:
        types = find_day_types(calendar, () if previous is None else _alike(previous))
    noise = dispersion(calendar, types.shapes, SLOTS_AN_HOUR // 2)
    weighted = calendar.exposure * types.levels[calendar.weekdays, None]
    everyone = calendar.counts.sum(axis=0), calendar.exposure.sum(axis=0)
    rates, variance, smooth = np.zeros((7, SLOTS)), np.zeros((7, SLOTS)), False
    for group in types.shapes:
        days = np.isin(calendar.weekdays, group)
        counts, exposure = calendar.counts[days].sum(axis=0), weighted[days].sum(axis=0)
        if not counts.any():
            continue
        # Times that this kind of day was never watched borrow from all the days.
        unseen = (exposure == 0) & (everyone[1] > 0)
        usual = everyone[0] / np.maximum(everyone[1], 1e-300)
        scale = counts.sum() / (usual @ exposure)
        counts, exposure = np.where(unseen, usual * scale, counts), np.where(unseen, 1.0, exposure)
        if cycle == "none" or interval:
            slots = SLOTS if cycle == "none" or not interval else round(interval / SLOT_SECONDS)
            profile = fixed_profile(counts, exposure, slots, noise)
        elif previous is None:
            profile = fit_profile(counts, exposure, noise)
        else:
            kept = np.flatnonzero(np.diff(previous[group[0]])) + 1
            was_smooth = len(kept) > MOST_STEPS
            profile = fit_profile(
                counts, exposure, noise, [] if was_smooth else kept.tolist(), was_smooth
            )
        known = profile.rates * ((exposure > 0) | (cycle == "none"))
        rates[list(group)] = types.levels[list(group), None] * known
        variance[list(group)] = profile.relative_variance
        smooth |= profile.smooth
    return WeeklyRates(rates, variance, types, smooth, (everyone[1] == 0) & (cycle != "none"))


def _alike(rates: Floats) -> list[Weekdays]:
    groups: dict[bytes, list[int]] = {}
    for weekday, row in enumerate(rates):
        groups.setdefault(row.tobytes(), []).append(weekday)
    return [tuple(group) for group in groups.values()]
