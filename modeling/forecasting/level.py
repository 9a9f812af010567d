"""The present level of a mean or a share, where following it forecasts better than its average."""

from dataclasses import dataclass

import numpy as np

from modeling.days.segmentation import segment
from modeling.days.signal import Signal
from nightfit.arrays import Floats, Integers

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
    """The level after the last change; or else by exponential smoothing, if that has done better.

    The signal has the days that the model was fitted to.
    """
    mean = float(np.average(signal.values, weights=signal.weights))
    if not mean > 0:
        return None
    found = segment(signal)
    if (change := found.trend or next(reversed(found.steps), None)) and change.after > 0:
        error = 2 * change.error / (abs(change.before) + change.after)
        level: PresentLevel | None = PresentLevel(change.after / mean, error)
    else:
        level = _smoothed(signal.days, signal.values / mean, signal.weights)
    return level if level and abs(level.factor - 1) >= SLIGHTEST else None


def _smoothed(days: Integers, means: Floats, weights: Floats) -> PresentLevel | None:
    """Each day is set against its weekday's mean, which is shrunk to 1 as if by two more days."""
    sums, sizes = (np.bincount(days % 7, each, 7) for each in (means * weights, weights))
    usual = ((sums + 2 * weights.mean()) / (sizes + 2 * weights.mean()))[days % 7]
    ratios, weights = means / usual, weights * usual
    if len(days) < FEWEST_DAYS or not (kept := _best_discount(days, ratios, weights)):
        return None
    followed = weights * kept ** (days[-1] - days)
    if not (level := float(np.average(ratios, weights=followed))):
        return None
    day_to_day = np.average(np.diff(ratios) ** 2, weights=weights[1:]) / 2
    error = np.sqrt(day_to_day * (followed @ followed)) / followed.sum() / level
    return PresentLevel(level / float(np.average(ratios, weights=weights)), float(error))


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
