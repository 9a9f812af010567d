"""How a signal varies when nothing changes, and the one test of a change against that.

A day's value is the level, its weekday's effect, sampling noise, and a random effect of the day
that may carry over to the next as an AR(1) process. They are fitted by the method of moments.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.arrivals.surges import MAD_TO_SD
from modeling.days.signal import MATERIAL, SHARES, Signal
from nightfit.arrays import Floats, Mask, Numeric

PRIOR_DAYS = 2  # a short series is taken to have shown half a material change from day to day
WEEKDAY_LEVEL = 0.01  # strict, since a mean for each weekday rests on a seventh of the days
ODD_DAY = 3  # standard deviations; one holiday must not inflate the noise and hide a change
MOST_CORRELATION = 0.8  # nearer to 1, a long run would count for no more than one day


@dataclass(frozen=True)
class Change:
    """A signal's level before a day and from it on, with the weekday pattern taken out."""

    day: int
    before: float
    after: float
    error: float  # the standard error of the difference
    score: float  # the normal deviate that chance passes as seldom as it does that difference

    @property
    def relative(self) -> float:
        """The difference as a share of the earlier level's size."""
        return (self.after - self.before) / abs(self.before) if self.before else math.inf


@dataclass(frozen=True, eq=False)
class Noise:
    """A signal's variation about its levels."""

    signal: Signal
    values: Floats  # with the weekday pattern taken out
    sampling: Floats  # each day's sampling variance, over that of one record
    day_variance: float  # relative to the signal's scale
    correlation: float
    freedom: float  # the degrees of freedom of those two
    weights: Floats  # the inverse of each day's relative variance
    weekday_errors: Floats  # the relative variance of each weekday's effect; 0 with no pattern

    @classmethod
    def of(cls, signal: Signal, levels: Floats, fitted: float, known: int | None = None) -> "Noise":
        """Estimate it from the first `known` days, about levels that took `fitted` parameters."""
        weekdays, weights = signal.days[:known] % 7, signal.weights[:known]
        sizes = np.bincount(weekdays, weights * signal.scale(levels[:known]), 7)
        excess = np.bincount(weekdays, weights * (signal.values - levels)[:known], 7)
        effects = (excess - sizes * excess.sum() / sizes.sum()) / np.maximum(sizes, 1e-300)
        free = np.count_nonzero(sizes) - 1
        weekly = cls._about(signal, levels, fitted + free, known, effects)
        chi_square = weekly.weights[:known] @ effects[weekdays] ** 2
        if free and special.chdtrc(free, chi_square) < WEEKDAY_LEVEL:
            return weekly
        return cls._about(signal, levels, fitted, known, np.zeros(7))

    @classmethod
    def _about(
        cls, signal: Signal, levels: Floats, fitted: float, known: int | None, effects: Floats
    ) -> "Noise":
        scale, weekdays = signal.scale(levels), signal.days % 7
        usual = levels + effects[weekdays] * scale
        departures = (signal.values - usual) / signal.scale(usual)
        sampling = signal.variance(usual) / signal.variance(levels) / signal.weights
        sampling *= (scale / signal.scale(usual)) ** 2
        if signal.topic in SHARES:  # one that has been near 0 on a weekday may not stay there
            sampling = np.maximum(sampling, 1 / signal.weights)
        relative = (sampling * signal.variance(levels) / scale**2)[:known]
        scores = departures[:known] / np.sqrt(relative)
        limit = ODD_DAY * max(MAD_TO_SD * float(np.median(np.abs(scores))), 1)
        scores = np.clip(scores, -limit, limit)
        squares, freedom = float(scores @ scores), max(len(scores) - fitted, 0)
        prior = PRIOR_DAYS * (MATERIAL[signal.topic] / 2) ** 2
        excess = (squares - freedom) / float(np.mean(1 / relative))
        day_variance = max(excess + prior, 0) / (freedom + PRIOR_DAYS)
        # Fitted levels soak up slow swings, which lowers the correlation by about 1 / n for each.
        absorbed = (1 + fitted - max(int(np.count_nonzero(effects)) - 1, 0)) / len(scores)
        lag_one = float(scores[1:] @ scores[:-1]) / max(squares, 1e-300) + absorbed
        # The excess may instead be records that come in runs, which tells most on the quiet days.
        level = levels[:known].mean()
        unit = signal.variance(level) / signal.scale(level) ** 2
        dispersion = (squares + PRIOR_DAYS) / (freedom + PRIOR_DAYS)
        sampling = np.maximum(sampling, dispersion * sampling - day_variance / unit)
        weights = 1 / (sampling * unit + day_variance)
        totals = np.bincount(weekdays[:known], weights[:known], 7)
        return cls(
            signal,
            levels + departures * scale,
            sampling,
            day_variance,
            min(max(lag_one, 0.0), MOST_CORRELATION),
            freedom + PRIOR_DAYS,
            weights,
            np.divide(effects.any(), totals, out=np.zeros(7), where=totals > 0),
        )

    def variances(self, level: Numeric) -> Floats:
        """Each day's variance at this level."""
        of_day = self.day_variance * self.signal.scale(level) ** 2
        return np.asarray(self.sampling * self.signal.variance(level) + of_day)

    def compare(self, before: Mask | Floats, after: Mask | Floats, days: Numeric) -> list[Change]:
        """Test a change on each of `days`. For each, a row picks or weighs the days of a side."""
        early, late = (np.atleast_2d(side * self.weights) for side in (before, after))
        early, late = (side / side.sum(axis=1, keepdims=True) for side in (early, late))
        first, second, contrast = early @ self.values, late @ self.values, late - early
        # Counts and skewed values vary more at a higher level. With the variance at this one, the
        # test is the likelihood ratio's to second order.
        share = np.sum(early**2, axis=1) / np.sum(early**2 + late**2, axis=1)
        level = first + (second - first) * (1 + share) / 3
        by_weekday = contrast @ (self.signal.days[:, None] % 7 == np.arange(7))
        of_days = self.day_variance * _carried_over(contrast, self.correlation)
        sampling = contrast**2 @ self.sampling * self.signal.variance(level)
        scale = self.signal.scale(level)
        errors = np.sqrt(sampling + (of_days + by_weekday**2 @ self.weekday_errors) * scale**2)
        # The day effect is estimated, so Student's t applies, with Satterthwaite's freedom.
        estimated = of_days / (of_days + sampling / scale**2)
        ratios, freedom = np.abs(second - first) / errors, self.freedom / (estimated**2 + 1e-6)
        scores = np.minimum(-special.ndtri(special.stdtr(freedom, -ratios)), ratios)
        columns = np.broadcast_arrays(days, first, second, errors, scores)
        return list(map(Change, *(column.tolist() for column in columns)))


def _carried_over(contrasts: Floats, correlation: float) -> Floats:
    """The variance of each row's weighted sum of an AR(1) process of unit variance."""
    size = contrasts.shape[1]
    lagged = np.fft.irfft(np.abs(np.fft.rfft(contrasts, 2 * size)) ** 2)[:, :size]
    return np.asarray(2 * lagged @ correlation ** np.arange(size) - lagged[:, 0])
