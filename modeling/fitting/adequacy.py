"""Whether a model is good enough to stand in for the data in a simulation.

Queues answer to the mean, the second moment and the upper tail, so those are compared, with the
largest gap between the distribution functions. Each must agree within sampling error or within a
practical tolerance, whichever is wider: with much data, effect size decides.

The rule and its tolerances are nightfit's own.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modeling.fitting.clusters import empty_gaps
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.outliers import find_outliers
from modeling.fitting.sample import Sample, cut
from nightfit.arrays import Floats
from nightfit.distributions import Distribution

# At 90% utilisation an error in the mean is ten times as large in the wait; the others pass
# through about unchanged.
MOMENT_TOLERANCES = {"mean": 0.005, "second moment": 0.02}
QUANTILE_TOLERANCE = 0.03  # relative; looser than for the moments, as tails are noisier
DISTANCE_TOLERANCE = 0.01  # one record in a hundred

MOMENT_ERRORS = 2.0  # standard errors: about a 95% interval
# A model this flexible has no structure to improve on the sample with, so it must follow it.
FLEXIBLE_PARAMETERS, FLEXIBLE_MOMENT_ERRORS = 5, 0.7
QUANTILE_ERRORS = 2.5  # a little wider, since several are compared
DISTANCE_ERRORS = 2.5  # under censoring, where the error differs along the curve
# About the 1% points of sqrt(n) times the K-S distance, by the number of fitted parameters.
DISTANCE_POINTS = (1.63, 1.31, 1.06, 0.98, 0.9)
QUANTILES = {"95th percentile": 0.95, "99th percentile": 0.99}
FEWEST_AT_RISK = 10  # with fewer, the Kaplan-Meier curve is too noisy to compare with
# With a relative error this large, the second moment rests on the few largest values, and most
# samples fall well short of the true one.
HEAVY_TAIL_ERROR = 0.15
# A tail beyond such a sample is taken on trust only from a family whose moments are all finite, and
# whose K-S distance is within about its 5% point. A power tail can match any body, and then give a
# second moment a hundred times too high.
CLOSE_FIT_POINT = 0.9
PLAUSIBLE = 0.01  # the least chance that a model must give to a maximum like the sample's
# Of one record's share: the most that a model may draw in the middle half of an empty gap.
MOST_IN_A_GAP, NEGLIGIBLE_IN_A_GAP = 0.5, 0.0005
DISTANCE, EMPTY_SPACE = "distribution function", "share between clusters"
_EVEN_LEVELS = (np.arange(2000) + 0.5) / 2000
_SHARES_OF_CAP = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-7, 1, 1000))


@dataclass(frozen=True)
class Comparison:
    """One quantity, as the data have it and as the model does."""

    quantity: str
    data: float
    model: float
    allowed: float  # the largest difference that passes
    up_to: float | None = None  # where values are capped, if the records say nothing beyond it

    @property
    def passed(self) -> bool:
        """Whether the model is within the allowed difference of the data."""
        return abs(self.model - self.data) <= self.allowed

    def __str__(self) -> str:
        if self.quantity == DISTANCE:
            return f"its distribution function is up to {self.model:.1%} from the data's"
        if self.quantity == EMPTY_SPACE:
            return f"{self.model:.1%} of its draws fall in the empty space between clusters"
        if not math.isfinite(self.model):
            return f"its {self.quantity} is infinite"
        capped = "" if self.up_to is None else f" up to {self.up_to:.4g}"
        return f"its {self.quantity}{capped} is {self.model:.4g} against the data's {self.data:.4g}"


@dataclass(frozen=True)
class Adequacy:
    """All the comparisons of one model with the data."""

    comparisons: tuple[Comparison, ...]

    @property
    def good_enough(self) -> bool:
        """Whether every comparison passed."""
        return all(comparison.passed for comparison in self.comparisons)

    @property
    def worst(self) -> Comparison:
        """The comparison whose difference is the largest multiple of what is allowed."""
        return max(self.comparisons, key=lambda c: abs(c.model - c.data) / (c.allowed or 1e-300))


class AdequacyTest:
    """Compares models with one sample, whose side is worked out once for all the candidates."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def measure(self, model: Distribution, parameters: int, trusted_tail: bool = False) -> Adequacy:
        """Compare a model, which has this many fitted parameters, with the sample."""
        points = DISTANCE_POINTS[min(parameters, len(DISTANCE_POINTS) - 1)]
        allowed = max(DISTANCE_TOLERANCE, points / math.sqrt(len(self._sample.values)))
        if len(self._sample.censored):
            return Adequacy((*self._censored(model, allowed), *self._empty_space(model)))
        errors = FLEXIBLE_MOMENT_ERRORS if parameters >= FLEXIBLE_PARAMETERS else MOMENT_ERRORS
        x, below, through = self._steps
        distance = float(self._distances(model, x, below, through).max())
        gap = Comparison(DISTANCE, 0.0, distance, allowed)
        fits_closely = distance <= CLOSE_FIT_POINT / math.sqrt(self._sample.size)
        moments = self._moments(model, errors, fits_closely and trusted_tail)
        return Adequacy((*moments, *self._quantiles(model), gap, *self._empty_space(model)))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Some of the values, with the share of the sample below each and up to each."""
        values = self._sample.values
        ranks = cut(values, 200, even=600)
        x = np.unique(values[np.concatenate([ranks[:-1], ranks[1:] - 1])])
        below, through = np.searchsorted(values, x), np.searchsorted(values, x, side="right")
        return x, below / len(values), through / len(values)

    def _distances(self, model: Distribution, x: Floats, below: Floats, through: Floats) -> Floats:
        """The gap between the model's CDF as recorded and the data's, at each of `x`."""
        rounding = self._sample.rounding
        before = x - rounding.step / 2 if rounding.step else np.nextafter(x, -np.inf)
        gaps = (
            rounding.recorded(model.cdf, before) - below,
            rounding.recorded(model.cdf, x + rounding.step / 2) - through,
        )
        return np.asarray(np.nan_to_num(np.max(np.abs(gaps), axis=0), nan=1.0))

    def _moments(self, model: Distribution, errors: float, trusted: bool) -> list[Comparison]:
        sample, largest = self._sample, float(self._sample.values[-1])
        observed = _first_two_moments(sample)
        # A value that the model could not have drawn must not excuse it, by swelling the noise.
        unexplained = sample.size * float(model.survival(largest)) < PLAUSIBLE
        usual = (unexplained and self._without_weighty_outliers) or sample
        variances = [variance for _, variance in _first_two_moments(usual)]
        effects, comparisons = self._rounding_effect(model), []
        for index, moment in enumerate((model.mean(), model.second_moment())):
            name, data = list(MOMENT_TOLERANCES)[index], observed[index][0]
            noise = errors * math.sqrt(variances[index] / sample.size)
            compared = _moment(name, data, float(moment + effects[index]), noise)
            too_high = not compared.passed and moment > data
            if too_high and trusted and self._tail_is_unseen(model):
                capped, error = self._up_to_largest(model, index + 1)
                compared = _moment(name, data, capped + effects[index], max(noise, errors * error))
                compared = replace(compared, up_to=largest)
            comparisons.append(compared)
        return comparisons

    @cached_property
    def _without_weighty_outliers(self) -> Sample | None:
        """The sample without its outliers, if they move its mean by enough to matter."""
        values = self._sample.values
        outliers = find_outliers(values)
        if outliers is None or not outliers.weighty:
            return None
        return self._sample.with_values(values[: -outliers.count])

    def _tail_is_unseen(self, model: Distribution) -> bool:
        """Whether the model is heavy-tailed, and the sample stops about where its own would."""
        values = self._sample.values
        if values[0] < 0 or float(model.cdf(values[-1])) ** len(values) < PLAUSIBLE:
            return False
        second_moment, error = self._up_to_largest(model, 2)
        return error > HEAVY_TAIL_ERROR * second_moment

    def _up_to_largest(self, model: Distribution, order: int) -> tuple[float, float]:
        """A moment of the model capped at the sample's maximum, and a sample's error in it."""
        largest = float(self._sample.values[-1])
        moment, of_squares = (capped_moment(model, power, largest) for power in (order, 2 * order))
        return moment, math.sqrt(max(of_squares - moment**2, 0) / self._sample.size)

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        """The two ends of the middle half of each empty gap between clusters."""
        values = self._sample.values
        ranks = empty_gaps(values, self._sample)
        quarter = (values[ranks] - values[ranks - 1]) / 4
        return values[ranks - 1] + quarter, values[ranks] - quarter

    def _empty_space(self, model: Distribution) -> list[Comparison]:
        lows, highs = self._gaps
        if len(lows) == 0:
            return []
        drawn = float(np.max(model.cdf(highs) - model.cdf(lows)))
        allowed = max(MOST_IN_A_GAP / self._sample.size, NEGLIGIBLE_IN_A_GAP)
        return [Comparison(EMPTY_SPACE, 0.0, drawn, allowed)]

    def _rounding_effect(self, model: Distribution) -> Floats:
        """What recording adds to the model's first two moments."""
        rounding, origin = self._sample.rounding, self._sample.values[0]
        # Rounding adds about step² / 12 to the variance: under 0.01% of it for so fine a step.
        if model.discrete or rounding.step**2 <= 1e-3 * self._sample.central_moments[0]:
            return np.zeros(2)
        x = model.quantile(_EVEN_LEVELS)
        ticks = (x - origin) / rounding.step
        if rounding.two_timestamps:
            return np.array([0.0, rounding.step**2 * np.mean(ticks % 1 * (1 - ticks % 1))])
        recorded = origin + np.round(ticks) * rounding.step
        return np.array([np.mean(recorded - x), np.mean(recorded**2 - x**2)])

    def _quantiles(self, model: Distribution) -> list[Comparison]:
        sample, comparisons = self._sample, []
        for name, p in QUANTILES.items():
            reach = QUANTILE_ERRORS * math.sqrt(p * (1 - p) / sample.size)
            observed, modelled = sample.quantile(p), float(model.quantile(p))
            if p + reach >= 1 and modelled > observed:
                continue  # too few values lie beyond it to say that the model's is too high
            noise = abs(sample.quantile(p + math.copysign(reach, modelled - observed)) - observed)
            allowed = max(noise, QUANTILE_TOLERANCE * abs(observed)) + sample.rounding.step
            comparisons.append(Comparison(name, observed, modelled, allowed))
        return comparisons

    @cached_property
    def _curve(self) -> KaplanMeier:
        return KaplanMeier.of(self._sample)

    def _censored(self, model: Distribution, allowed: float) -> list[Comparison]:
        """Compare with the Kaplan-Meier curve, as far as enough records remain at risk."""
        curve = self._curve
        last = max(int(np.sum(curve.at_risk >= FEWEST_AT_RISK)) - 1, 0)
        capped = np.minimum(model.quantile(_EVEN_LEVELS), curve.times[last])
        effects = self._rounding_effect(model)
        comparisons = []
        for order, name in enumerate(MOMENT_TOLERANCES, start=1):
            observed, error = curve.capped_moment(order, last)
            modelled = float(np.mean(capped**order) + effects[order - 1])
            compared = _moment(name, observed, modelled, QUANTILE_ERRORS * error)
            comparisons.append(replace(compared, up_to=float(curve.times[last])))
        at = np.unique(np.linspace(0, last, 500).astype(int))
        through = 1 - curve.survival[at]
        distances = self._distances(model, curve.times[at], through - curve.masses[at], through)
        limits = np.maximum(allowed, DISTANCE_ERRORS * curve.standard_errors[at])
        worst = np.argmax(distances / limits)
        gap = Comparison(DISTANCE, 0.0, float(distances[worst]), float(limits[worst]))
        return [*comparisons, gap]


def capped_moment(model: Distribution, order: int, cap: float) -> float:
    """E[min(X, cap) ** order] of a model that is never negative, from its survival function."""
    if not cap > 0:
        return 0.0
    edges = cap * _SHARES_OF_CAP
    return float(np.diff(edges**order) @ model.survival((edges[1:] + edges[:-1]) / 2))


def _first_two_moments(sample: Sample) -> list[tuple[float, float]]:
    """The mean of X and of X², each with the variance of one record's term in it."""
    mean, (second, third, fourth) = sample.mean, sample.central_moments
    of_squares = fourth - second**2 + 4 * mean * third + 4 * mean**2 * second
    return [(mean, second), (second + mean**2, max(of_squares, 0))]


def _moment(name: str, data: float, model: float, noise: float) -> Comparison:
    allowed = max(noise, MOMENT_TOLERANCES[name] * abs(data))
    return Comparison(name, data, float(model), allowed)
