"""Compares drawn quantities with a log's: means, 95th percentiles, and how they go together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from checks.last_check.gaps import MATERIAL_GAP, NOISE_ERRORS, Figure, Pair
from modeling.dependence.records import MOST_EXAMINED
from modeling.dependence.series import midranks
from modeling.fitting.adequacy import FEWEST_AT_RISK
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.rounding import detect_step
from modeling.fitting.sample import Sample
from nightfit.arrays import Floats, Mask

DRAWS = 10_000  # enough for errors far under a tenth, at a cost that no refresh notices
UPPER = 0.95
LEAST_BROKEN = 0.005  # of the draws; an ordering that fails less often is as good as kept
SLICES = 5  # of one quantity's range, in each of which the others are compared
FEWEST_IN_SLICE = 20


@dataclass(frozen=True)
class Figures:
    """Some values' mean and 95th percentile, with what noise allows each."""

    count: int
    mean: float
    error: float
    scale: float  # what a gap in the mean is a share of
    upper: tuple[float, float, float] | None  # lowest, estimate and highest; None if never reached
    cap: float = math.inf  # under censoring, the mean is of the values capped here

    @classmethod
    def of(cls, values: Floats, censored: Mask | None = None) -> "Figures":
        """The figures of the values; by Kaplan-Meier, as far as it reaches, if any is censored."""
        stride = max(1, len(values) // MOST_EXAMINED)
        some = values[::stride]
        cut = np.zeros(len(some), bool) if censored is None else censored[::stride]
        if cut.all():
            return cls(0, 0.0, math.inf, 1.0, None, 0.0)
        sample = Sample(np.sort(some[~cut]), np.sort(some[cut]))
        step, deviation = detect_step(sample.values), math.sqrt(sample.central_moments[0])
        error_of_share = math.sqrt(UPPER * (1 - UPPER) * (1 / len(some) + 1 / DRAWS))
        if cut.any():
            curve = KaplanMeier.of(sample)
            last = max(int(np.sum(curve.at_risk >= FEWEST_AT_RISK)) - 1, 0)
            (mean, error), cap = curve.capped_moment(1, last), float(curve.times[last])
            at_upper = min(int(np.searchsorted(1 - curve.survival, UPPER)), last)
            reach = NOISE_ERRORS * max(error_of_share, curve.standard_errors[at_upper])
            ranks = np.searchsorted(1 - curve.survival[: last + 1], UPPER + reach * _SIDES)
            points = np.append(curve.times[: last + 1], math.inf)[ranks].tolist()
            error += step / 2 / NOISE_ERRORS  # a censored value's own rounding is not known
        else:
            mean, error, cap = float(values.mean()), deviation / math.sqrt(len(values)), math.inf
            levels = UPPER + NOISE_ERRORS * error_of_share * _SIDES
            points = [sample.quantile(p) if p < 1 else math.inf for p in levels]
        upper = (points[0] - step, points[1], points[2] + step) if points[1] < math.inf else None
        # Near a mean of zero every gap is a large share of it, so the spread sets a floor.
        scale = abs(mean) if sample.values[0] >= 0 else max(abs(mean), deviation / 4)
        return cls(len(values), mean, error, scale, upper, cap)

    def compare(self, draws: Floats, factor: float = 1.0) -> list[Pair]:
        """Each figure beside the draws', after the log's is multiplied by a forecast's `factor`."""
        if not self.count:
            return []
        draws = draws / factor
        capped = np.minimum(draws, self.cap)
        # A heavy tail makes most logs understate their own error, so the model's counts too.
        deviation, drawn = float(capped.std()), float(capped.mean())
        error = max(self.error, deviation / math.sqrt(self.count))
        noise = math.hypot(error, deviation / math.sqrt(len(draws)))
        gap = abs(drawn - self.mean)
        differs = gap > MATERIAL_GAP * self.scale and gap > NOISE_ERRORS * noise
        pairs = [Pair(Figure.MEAN, factor * self.mean, factor * drawn, differs)]
        if self.upper:
            (low, seen, high), drawn = self.upper, float(np.quantile(draws, UPPER))
            material = abs(drawn - seen) > MATERIAL_GAP * max(abs(seen), self.scale)
            differs = material and not low <= drawn <= high
            pairs.append(Pair(Figure.P95, factor * seen, factor * drawn, differs))
        return pairs


_SIDES = np.array([-1.0, 0.0, 1.0])


def compare_together(log: Mapping[str, Floats], draws: Mapping[str, Floats]) -> list[Pair]:
    """The orderings that a joint input's draws break, and the worst dependence that they miss."""
    pairs, missed = [], []
    ranks = {name: (midranks(log[name]), midranks(draws[name])) for name in log}
    for first, second in permutations(log, 2):
        broken = float(np.mean(draws[first] < draws[second]))
        unlikely = broken * len(log[first]) > 2 * NOISE_ERRORS
        in_log = float(np.mean(log[first] < log[second]))
        if in_log < LEAST_BROKEN and broken > LEAST_BROKEN + NOISE_ERRORS * in_log and unlikely:
            pairs.append(Pair(Figure.ORDERING, in_log, broken, True, f"{first} less than {second}"))
        edges = np.unique(np.quantile(log[first], np.linspace(0, 1, SLICES + 1)))
        # Cut between recorded values, so that rounded and smooth values fall alike.
        distinct = np.unique(log[first])
        above = np.minimum(np.searchsorted(distinct, edges[1:-1], "right"), len(distinct) - 1)
        cuts = (edges[1:-1] + distinct[above]) / 2
        slices = [np.searchsorted(cuts, each[first]) for each in (log, draws)]
        for index in range(len(cuts) + 1):
            seen, drawn = (each == index for each in slices)
            if min(seen.sum(), drawn.sum()) < FEWEST_IN_SLICE:
                continue
            gap = abs(ranks[second][0][seen].mean() - ranks[second][1][drawn].mean())
            noise = math.sqrt((1 / seen.sum() + 1 / drawn.sum()) / 12)  # of a mean of ranks
            if gap > max(MATERIAL_GAP, NOISE_ERRORS * noise):
                where = (
                    f"{second} where {first} is from {edges[index]:.3g} to {edges[index + 1]:.3g}"
                )
                means = float(log[second][seen].mean()), float(draws[second][drawn].mean())
                missed.append((gap, Pair(Figure.DEPENDENCE, *means, True, where)))
    return pairs + [pair for _, pair in sorted(missed, key=lambda each: -each[0])[:1]]
