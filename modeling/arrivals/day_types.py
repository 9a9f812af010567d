"""Pools the weekdays that do not differ: first in the shape of the day, then in its volume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special

from modeling.arrivals.calendar import SLOTS_AN_HOUR, Calendar, in_blocks
from nightfit.arrays import Floats, Numeric

SHAPE_LEVEL = 0.0005  # there are 21 pairs of weekdays to find a difference among
VOLUME_LEVEL = 0.002  # strict too, as the nearest of many pairs is tested at each step
# A weekday with no arrivals is closed if the others would have had this many in its place.
CLOSED_SURPRISE = 7.0
# Last night's pooling stands until the evidence against it is this much past the usual bar.
STICKINESS = 1.5
FITTING_ROUNDS = 8  # one is exact if all rows have the same exposure, and most nearly do
LEAST_FREEDOM = 20  # a dispersion on fewer degrees of freedom is too noisy to use

Weekdays = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class DayTypes:
    """The groups of weekdays that share a rate."""

    shapes: tuple[Weekdays, ...]  # weekdays that share the pattern through the day
    volumes: tuple[Weekdays, ...]  # and among those, the ones that share the volume too
    levels: Floats  # each weekday's volume, relative to others of its shape


def deviance(counts: Floats, expected: Floats) -> float:
    """The Poisson deviance of counts from their expected values."""
    terms = special.xlogy(counts, counts) - special.xlogy(counts, np.maximum(expected, 1e-300))
    return 2 * float(np.sum(terms - counts + expected))


def rank_one(counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """A level for each row and a shape over the columns, such that their product is the rate.

    These are Poisson maximum-likelihood estimates, by iterative proportional fitting (Deming and
    Stephan 1940).
    """
    levels = np.ones(len(counts))
    for _ in range(FITTING_ROUNDS):
        shape = counts.sum(axis=0) / np.maximum(levels @ exposure, 1e-300)
        levels = counts.sum(axis=1) / np.maximum(exposure @ shape, 1e-300)
    return levels, shape


def dispersion(calendar: Calendar, groups: Sequence[Weekdays], slots: int) -> float:
    """How much more than Poisson the counts in blocks vary, given each day's total; at least 1.

    This is Pearson's chi-square over its degrees of freedom, as in quasi-likelihood (Wedderburn
    1974).
    """
    statistic = freedom = 0.0
    for group in groups:
        days = np.isin(calendar.weekdays, group) & calendar.counts.any(axis=1)
        if days.sum() > 1:
            counts = in_blocks(calendar.counts[days], slots)
            exposure = in_blocks(calendar.exposure[days], slots)
            levels, shape = rank_one(counts, exposure)
            expected = levels[:, None] * shape * exposure
            used = expected > 0
            statistic += float(np.sum((counts - expected)[used] ** 2 / expected[used]))
            freedom += used.sum() - days.sum() - np.count_nonzero(shape) + 1
    if freedom >= LEAST_FREEDOM:
        return max(1.0, statistic / freedom)
    # With no day to compare with another, neighbouring slots stand in.
    whole = (calendar.exposure[:, 1:] == 1) & (calendar.exposure[:, :-1] == 1)
    sums = (calendar.counts[:, 1:] + calendar.counts[:, :-1])[whole]
    steps = np.diff(calendar.counts)[whole]
    terms = steps[sums > 0] ** 2 / sums[sums > 0]
    if len(terms) == 0:
        return 1.0
    capped = np.minimum(terms, 6 * np.median(terms) + 3)  # a true step in the rate is not noise
    return max(1.0, float(capped.mean()))


def find_day_types(
    calendar: Calendar, previous: Sequence[Weekdays] = (), least_noise: float = 1.0
) -> DayTypes:
    """Group the weekdays by the shape of their day, and within a shape by their volume.

    The rule is nightfit's own: the nearest two groups are joined until all differ significantly, by
    a deviance test for shapes and a t-test for volumes. Both allow for overdispersion. `previous`
    holds last night's groups, which are favoured.
    """
    counts = calendar.by_weekday_and_hour(calendar.counts)
    exposure = calendar.by_weekday_and_hour(calendar.exposure)
    overall = counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300)
    due = exposure @ overall
    closed = tuple(d for d in range(7) if not counts[d].any() and due[d] >= CLOSED_SURPRISE)
    observed = [day for day in range(7) if due[day] > 0 and day not in closed]
    noise = max(dispersion(calendar, [(day,) for day in observed], SLOTS_AN_HOUR), least_noise)

    def shapes_apart(first: Weekdays, second: Weekdays) -> float:
        pair_counts = _pair_totals(counts, first, second)
        pair_exposure = _pair_totals(exposure, first, second)
        levels, shape = rank_one(pair_counts, pair_exposure)
        expected = levels[:, None] * shape * pair_exposure
        # An hour in which next to nothing is expected adds no degree of freedom.
        freedom = max(int(np.sum(expected.min(axis=0) > 0.05)) - 1, 1)
        # Below twice the degrees of freedom, AIC would not pay for a second shape.
        critical = max(2 * freedom, float(special.chdtri(freedom, SHAPE_LEVEL)))
        return deviance(pair_counts, expected) / noise / critical

    shapes = _pool(observed, shapes_apart, previous)
    volumes, levels = _pool_volumes(calendar, shapes, noise, previous)
    if unobserved := tuple(day for day in range(7) if day not in observed and day not in closed):
        # Nothing is known of these, so they follow the commonest kind of day.
        usual = max(volumes, key=len)
        levels[list(unobserved)] = levels[usual[0]]
        shapes = _joined(shapes, unobserved, usual[0])
        volumes = _joined(volumes, unobserved, usual[0])
    rest = [closed] if closed else []
    return DayTypes(tuple(sorted(shapes + rest)), tuple(sorted(volumes + rest)), levels)


def one_day_type() -> DayTypes:
    """All seven weekdays as one group."""
    week = (tuple(range(7)),)
    return DayTypes(week, week, np.ones(7))


def _pair_totals(by_weekday: Numeric, first: Weekdays, second: Weekdays) -> Floats:
    """The sum over each of two groups of weekdays."""
    return np.array([by_weekday[list(group)].sum(axis=0) for group in (first, second)])


def _joined(groups: list[Weekdays], days: Weekdays, host: int) -> list[Weekdays]:
    """The groups, with `days` added to the one that holds the weekday `host`."""
    return [tuple(sorted(group + days)) if host in group else group for group in groups]


def _pool_volumes(
    calendar: Calendar, shapes: list[Weekdays], noise: float, previous: Sequence[Weekdays]
) -> tuple[list[Weekdays], Floats]:
    """Split each shape into groups of equal volume, and give each weekday's level."""
    totals, due = calendar.counts.sum(axis=1), np.zeros(len(calendar.counts))
    for group in shapes:
        days = np.isin(calendar.weekdays, group)
        exposure = calendar.exposure[days]
        due[days] = exposure @ rank_one(calendar.counts[days], exposure)[1]
    arrived = np.bincount(calendar.weekdays, totals, 7)
    due_by_weekday = np.bincount(calendar.weekdays, due, 7)
    fitted = due * (arrived / np.maximum(due_by_weekday, 1e-300))[calendar.weekdays]
    counted = fitted > 0
    freedom = int(counted.sum()) - int(np.count_nonzero(arrived))
    # How much a day's total varies beyond counting noise, as a share of its mean squared.
    swing = 0.0
    if freedom > 0:
        excess = np.sum((totals - fitted)[counted] ** 2 / fitted[counted]) * counted.sum() / freedom
        swing = max(0.0, float(excess - noise * counted.sum()) / float(fitted.sum()))
    squares = np.bincount(calendar.weekdays, due**2, 7)
    bar = -float(
        special.stdtrit(freedom, VOLUME_LEVEL / 2) if swing else special.ndtri(VOLUME_LEVEL / 2)
    )

    def volumes_apart(first: Weekdays, second: Weekdays) -> float:
        n = _pair_totals(arrived, first, second)
        m = _pair_totals(due_by_weekday, first, second)
        m2 = _pair_totals(squares, first, second)
        level = n.sum() / max(m.sum(), 1e-300)
        variance = np.sum((noise * level * m + swing * level**2 * m2) / np.maximum(m, 1e-150) ** 2)
        return float(np.diff(n / np.maximum(m, 1e-300))[0] ** 2 / max(variance, 1e-300)) / bar**2

    volumes = [each for group in shapes for each in _pool(group, volumes_apart, previous)]
    levels = np.zeros(7)
    for group in volumes:
        members = list(group)
        levels[members] = arrived[members].sum() / max(due_by_weekday[members].sum(), 1e-300)
    return volumes, levels


def _pool(
    days: Sequence[int], apart: Callable[[Weekdays, Weekdays], float], previous: Sequence[Weekdays]
) -> list[Weekdays]:
    """Join the nearest two groups until all are a distance of 1 or more apart."""

    @cache  # a join leaves the other pairs as they were
    def distance(pair: tuple[Weekdays, Weekdays]) -> float:
        together = any({*pair[0], *pair[1]} <= set(group) for group in previous)
        return apart(*pair) / (STICKINESS if together else 1)

    groups: list[Weekdays] = [(day,) for day in days]
    while len(groups) > 1:
        nearest = min(combinations(groups, 2), key=distance)
        if distance(nearest) >= 1:
            break
        groups = [g for g in groups if g not in nearest] + [tuple(sorted(nearest[0] + nearest[1]))]
    return groups
