"""The present level of a mean or a share, where following it forecasts better than its average."""

from dataclasses import dataclass

import numpy as np

from modeling.days.segmentation import segment
from modeling.days.signal import Signal
from nightfit.arrays import Floats, Integers, Mask

FEWEST_DAYS, MOST_DAYS = 21, 120
KEPT_EACH_DAY = (0.95, 0.85, 0.7, 0.5)  # of a day's weight
AHEAD = 7
# Following the level must cut the squared error by this much. On steady values it does so by
# chance about once in a hundred, and then moves the forecast by little.
BETTER_BY = 0.1
SLIGHTEST = 0.02  # a smaller factor is not worth a sentence


@dataclass(frozen=True)
class PresentLevel:
    """The present level over the fitted one, and the relative standard error of that."""

    factor: float
    error: float


def present_level(signal: Signal) -> PresentLevel | None:
    """The level since the last step; or else exponential smoothing's, if that has done better.

    The signal has the days that the model was fitted to. Each is set against its weekday.
    """
    days, means, weights = signal.days, signal.values, signal.weights
    if not np.sum(means * weights) > 0:
        return None
    found = segment(signal)
    changed = found.steps[-1].day if found.steps and not found.trend else None
    usual = _weekday_means(days, means, weights, days < (changed or days[-1] + 1))
    ratios, weights = means / np.maximum(usual, 1e-300), weights * usual
    base = float(np.average(ratios, weights=weights))
    if changed is not None:
        followed = weights * (days >= changed)
    elif len(days) >= FEWEST_DAYS and (kept := _best_discount(days, ratios, weights)):
        followed = weights * kept ** (days[-1] - days)
    else:
        return None
    factor = float(np.average(ratios, weights=followed)) / base if followed.any() else 1.0
    if abs(factor - 1) < SLIGHTEST or factor <= 0:
        return None
    day_to_day = np.average(np.diff(ratios) ** 2, weights=weights[1:] + 1e-300) / 2
    error = np.sqrt(day_to_day * (followed @ followed)) / followed.sum() / (factor * base)
    return PresentLevel(factor, float(error))


def _weekday_means(days: Integers, means: Floats, weights: Floats, used: Mask) -> Floats:
    """Each day's usual mean: its weekday's, shrunk to the whole's as if by two more days."""
    weights = weights * used if np.any(weights * used) else weights
    overall = np.average(means, weights=weights)
    prior = 2 * weights.sum() / np.count_nonzero(weights)
    sums, sizes = (np.bincount(days % 7, each, 7) for each in (means * weights, weights))
    return np.asarray(((sums + prior * overall) / (sizes + prior))[days % 7])


def _best_discount(days: Integers, ratios: Floats, weights: Floats) -> float | None:
    """The discount that forecast the next week best from rolling origins, if it beat the mean."""
    days, ratios, weights = days[-MOST_DAYS:], ratios[-MOST_DAYS:], weights[-MOST_DAYS:]
    age = days[:, None] - days
    coming = (age < 0) & (age >= -AHEAD) & (np.arange(len(days)) >= AHEAD)[:, None]

    def loss(kept: float) -> float:
        past = np.where(age >= 0, kept ** np.maximum(age, 0), 0) * weights
        levels = past @ ratios / np.maximum(past.sum(axis=1), 1e-300)
        return float(np.sum(coming * weights * (ratios - levels[:, None]) ** 2))

    best = min(KEPT_EACH_DAY, key=loss)
    return best if loss(best) < (1 - BETTER_BY) * loss(1.0) else None
