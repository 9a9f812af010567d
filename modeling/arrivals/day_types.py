"""Pools the weekdays that do not differ: first in the shape of the day, then in its volume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from modeling.arrivals.calendar import SLOTS_AN_HOUR, Calendar, in_blocks
from nightfit.arrays import Floats

SHAPE_LEVEL = 0.0005  # there are 21 pairs of weekdays to find a difference among
VOLUME_LEVEL = 0.002
# A weekday with no arrivals is closed if the others would have had this many in its place.
CLOSED_SURPRISE = 7.0
# Last night's pooling stands until the evidence against it is this much past the usual bar.
STICKINESS = 1.5

Weekdays = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class DayTypes:
    shapes: tuple[Weekdays, ...]  # weekdays that share the pattern through the day
    volumes: tuple[Weekdays, ...]  # and among those, the ones that share the volume too
    levels: Floats  # each weekday's volume, relative to others of its shape


def deviance(counts: Floats, expected: Floats) -> float:
    terms = special.xlogy(counts, counts) - special.xlogy(counts, np.maximum(expected, 1e-300))
    return 2 * float(np.sum(terms - counts + expected))


def rank_one(counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """A level for each row and a shape over the columns, such that their product is the rate."""
    levels = np.ones(len(counts))
    for _ in range(8):
        shape = counts.sum(axis=0) / np.maximum(levels @ exposure, 1e-300)
        levels = counts.sum(axis=1) / np.maximum(exposure @ shape, 1e-300)
    return levels, shape


def dispersion(calendar: Calendar, groups: Sequence[Weekdays], slots: int) -> float:
    """How much more than Poisson the counts in blocks vary, given each day's total; at least 1."""
    statistic = freedom = 0.0
    for group in groups:
        days = np.isin(calendar.weekdays, group) & calendar.counts.any(axis=1)
        if days.sum() > 1:
            counts, exposure = (
                in_blocks(g[days], slots) for g in (calendar.counts, calendar.exposure)
            )
            levels, shape = rank_one(counts, exposure)
            expected = levels[:, None] * shape * exposure
            seen = expected > 0
            statistic += float(np.sum((counts - expected)[seen] ** 2 / expected[seen]))
            freedom += seen.sum() - days.sum() - np.count_nonzero(shape) + 1
    if freedom >= 20:
        return max(1.0, statistic / freedom)
    # With no day to compare with another, neighbouring slots stand in.
    whole = (calendar.exposure[:, 1:] == 1) & (calendar.exposure[:, :-1] == 1)
    sums, steps = (
        (calendar.counts[:, 1:] + calendar.counts[:, :-1])[whole],
        np.diff(calendar.counts)[whole],
    )
    terms = steps[sums > 0] ** 2 / sums[sums > 0]
    return (
        max(1.0, float(np.minimum(terms, 6 * np.median(terms) + 3).mean())) if len(terms) else 1.0
    )


def find_day_types(calendar: Calendar, previous: Sequence[Weekdays] = ()) -> DayTypes:
    weekdays = calendar.weekdays
    counts, exposure = (
        np.array([in_blocks(grid[weekdays == day].sum(axis=0), SLOTS_AN_HOUR) for day in range(7)])
        for grid in (calendar.counts, calendar.exposure)
    )
    overall = counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300)
    due = exposure @ overall
    closed = tuple(d for d in range(7) if not counts[d].any() and due[d] >= CLOSED_SURPRISE)
    seen = [day for day in range(7) if due[day] > 0 and day not in closed]
    noise = dispersion(calendar, [(day,) for day in seen], SLOTS_AN_HOUR)

    def shapes_apart(first: Weekdays, second: Weekdays) -> float:
        pair = [
            np.array([grid[list(g)].sum(axis=0) for g in (first, second)])
            for grid in (counts, exposure)
        ]
        levels, shape = rank_one(*pair)
        expected = levels[:, None] * shape * pair[1]
        freedom = max(int(np.sum(expected.min(axis=0) > 0.05)) - 1, 1)
        return (
            deviance(pair[0], expected)
            / noise
            / max(2 * freedom, special.chdtri(freedom, SHAPE_LEVEL))
        )

    shapes = _pool(seen, shapes_apart, previous)
    volumes, levels = _pool_volumes(calendar, shapes, noise, previous)
    if unseen := tuple(day for day in range(7) if day not in seen and day not in closed):
        # Nothing is known of these, so they follow the commonest kind of day.
        usual = max(volumes, key=len)
        levels[list(unseen)] = levels[usual[0]]
        shapes, volumes = (
            [tuple(sorted(each + unseen)) if usual[0] in each else each for each in groups]
            for groups in (shapes, volumes)
        )
    rest = [closed] if closed else []
    return DayTypes(tuple(sorted(shapes + rest)), tuple(sorted(volumes + rest)), levels)


def one_day_type() -> DayTypes:
    week = (tuple(range(7)),)
    return DayTypes(week, week, np.ones(7))


def _pool_volumes(
    calendar: Calendar, shapes: list[Weekdays], noise: float, previous: Sequence[Weekdays]
) -> tuple[list[Weekdays], Floats]:
    totals, due = calendar.counts.sum(axis=1), np.zeros(len(calendar.counts))
    for group in shapes:
        days = np.isin(calendar.weekdays, group)
        exposure = calendar.exposure[days]
        due[days] = exposure @ rank_one(calendar.counts[days], exposure)[1]
    had, owed = (np.bincount(calendar.weekdays, each, 7) for each in (totals, due))
    fitted = due * (had / np.maximum(owed, 1e-300))[calendar.weekdays]
    counted = fitted > 0
    freedom = int(counted.sum()) - int(np.count_nonzero(had))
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
        n, m, m2 = (
            np.array([each[list(g)].sum() for g in (first, second)])
            for each in (had, owed, squares)
        )
        level = n.sum() / max(m.sum(), 1e-300)
        variance = np.sum((noise * level * m + swing * level**2 * m2) / np.maximum(m, 1e-150) ** 2)
        return float(np.diff(n / np.maximum(m, 1e-300))[0] ** 2 / max(variance, 1e-300)) / bar**2

    volumes = [each for group in shapes for each in _pool(group, volumes_apart, previous)]
    levels = np.zeros(7)
    for group in volumes:
        levels[list(group)] = had[list(group)].sum() / max(owed[list(group)].sum(), 1e-300)
    return volumes, levels


def _pool(
    days: Sequence[int], apart: Callable[[Weekdays, Weekdays], float], previous: Sequence[Weekdays]
) -> list[Weekdays]:
    """Join the nearest two groups until all are a distance of 1 or more apart."""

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
