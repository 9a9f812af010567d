"""Finds where a series last changed its level for good."""

import math
from dataclasses import dataclass

import numpy as np

from nightfit.arrays import Floats, Integers

SHORTEST_REGIME = 3  # days; one odd day, or two, is not a new regime
EVIDENT_ERRORS = 4.5  # for the best of all split points, on noise with heavier tails than normal
MATERIAL_CHANGE = 0.1
MATERIAL_VOLUME_CHANGE = 0.18  # weather alone moves some operations by a tenth for weeks
SHARE_ON_ITS_SIDE = 0.75  # of a regime's days that must lie nearer to its level than the other's


@dataclass(frozen=True)
class ChangePoint:
    index: int  # of the first point of the new level
    before: float
    after: float
    errors: float

    @property
    def change(self) -> float:
        return self.after / self.before - 1 if self.before else math.inf


def last_change(
    series: Floats,
    weights: Floats | None = None,
    floor: Floats | None = None,
    least: float = MATERIAL_CHANGE,
) -> ChangePoint | None:
    """By binary segmentation. `floor` is the least variance that each point can have."""
    weights = np.ones(len(series)) if weights is None else weights
    floor = np.zeros(len(series)) if floor is None else floor
    start, found = 0, None
    while split := _best_split(series[start:], weights[start:], floor[start:], least):
        start += split.index
        found = ChangePoint(start, split.before, split.after, split.errors)
    return found


def _best_split(series: Floats, weights: Floats, floor: Floats, least: float) -> ChangePoint | None:
    size = len(series)
    if size < 2 * SHORTEST_REGIME + 1:
        return None
    # A running median of three takes out single odd days, and leaves a step where it is.
    calm = series.copy()
    calm[1:-1] = np.median([series[:-2], series[1:-1], series[2:]], axis=0)
    calm[0], calm[-1] = np.median(series[:3]), np.median(series[-3:])
    weight, total = np.cumsum(weights)[:-1], np.cumsum(weights * calm)[:-1]
    rest = weights.sum() - weight
    gains = (total / weight - (weights @ calm - total) / rest) ** 2 * weight * rest
    index = SHORTEST_REGIME + int(np.argmax(gains[SHORTEST_REGIME - 1 : size - SHORTEST_REGIME]))
    parts = slice(index), slice(index, None)
    before, after = (float(np.average(calm[part], weights=weights[part])) for part in parts)
    residuals = (series - np.where(np.arange(size) < index, before, after)) * np.sqrt(
        weights / weights.mean()
    )
    reach = 3 * 1.4826 * float(np.median(np.abs(residuals)))
    residuals = np.clip(residuals, -reach, reach)
    variance = max(
        float(residuals @ residuals) / (size - 2), float(np.average(floor, weights=weights))
    )
    persistence = float(
        np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300), 0, 0.7)
    )
    variance *= (1 + persistence) / (1 - persistence) * (1 + 8 / size)
    error = math.sqrt(variance * weights.mean() * (1 / weight[index - 1] + 1 / rest[index - 1]))
    errors = abs(after - before) / max(error, 1e-300)
    on_its_side = np.mean(np.abs(series[index:] - after) < np.abs(series[index:] - before))
    material = abs(after - before) >= least * abs(before)
    if errors < EVIDENT_ERRORS or not material or on_its_side < SHARE_ON_ITS_SIDE:
        return None
    return ChangePoint(index, before, after, errors)


def without_weekday_pattern(ratios: Floats, weekdays: Integers) -> Floats:
    """Daily values divided by their weekday's usual level, measured against each day's own week."""
    if len(ratios) < 14 or np.any(ratios <= 0):
        return ratios
    around = np.lib.stride_tricks.sliding_window_view(np.pad(ratios, 3, mode="reflect"), 7)
    relative, adjusted = ratios / np.median(around, axis=1), ratios.copy()
    for weekday in np.unique(weekdays):
        adjusted[weekdays == weekday] /= np.median(relative[weekdays == weekday])
    # With few weeks, the pattern itself is mostly noise unless it is strong.
    calmer = np.median(np.abs(np.diff(adjusted))) < 0.5 * np.median(np.abs(np.diff(ratios)))
    return (
        adjusted if calmer or np.var(np.diff(adjusted)) < 0.4 * np.var(np.diff(ratios)) else ratios
    )


def change_in_values(values: Floats, days: Integers) -> tuple[int, ChangePoint] | None:
    """The day on which the values' current regime began. `days` ascend."""
    calmed = np.minimum(values, np.quantile(values[:: max(1, len(values) // 100_000)], 0.99))
    starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    if len(values) < 10 * len(starts):  # too few a day: take runs of whole days with about ten
        starts = (
            starts[np.unique(starts // 10, return_index=True)[1]] if len(values) > 200 else starts
        )
    sizes = np.diff(starts, append=len(values)).astype(float)
    means = np.add.reduceat(calmed, starts) / sizes
    within = (
        float(np.mean(calmed**2) - sizes @ means**2 / len(values))
        * len(values)
        / max(len(values) - len(starts), 1)
    )
    found = last_change(without_weekday_pattern(means, days[starts] % 7), sizes, within / sizes)
    return (int(days[starts[found.index]]), found) if found else None


def change_in_volume(
    counts: Floats, due: Floats, weekdays: Integers
) -> tuple[int, ChangePoint] | None:
    """The same for daily arrivals, against those `due` at the window's average rates."""
    days = np.flatnonzero(due > 0)
    ratios = without_weekday_pattern(counts[days] / due[days], weekdays[days])
    found = last_change(ratios, due[days], 1 / due[days], MATERIAL_VOLUME_CHANGE)
    return (int(days[found.index]), found) if found else None
