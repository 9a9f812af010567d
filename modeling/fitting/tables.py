"""Models that follow the data with no family: resampling, a linear table and a Bézier curve."""

import math

import numpy as np
from scipy import special

from modeling.blockwise import even_sample
from modeling.fitting.clusters import empty_gaps
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.sample import Sample, cut
from nightfit.arrays import Floats, Integers
from nightfit.distributions import Bezier, Distribution, Empirical, Enumerated, truncate
from nightfit.distributions.bezier import curve

# The first cells: some even in the logit, for the tails, and some even in probability.
TAIL_CUTS, EVEN_CUTS = 36, 20
LARGEST_ERROR = 0.004  # in the distribution function, unless sampling noise is larger
# Rounds of splitting cells, and values checked in each; both keep the table compact.
MOST_REFINEMENTS, PROBES = 6, 4000
TAIL_SHARE, FEWEST_IN_TAIL = 0.02, 5  # the values that an exponential tail replaces
CENSORED_TAIL_SHARE = 0.2  # of the events, from which the hazard beyond the data is taken
MEAN_WEIGHT = 1e4  # in least squares, so heavy that the mean is as good as a constraint
RELATIVE_FROM = 0.3  # of the mean; errors in smaller quantiles count as absolute, not relative
BEZIER_DEGREES = (8, 14, 24)  # tried in turn, so that the smoothest adequate curve wins


def resample(sample: Sample) -> Enumerated:
    """Each observed value with its share.

    Mass censored beyond them goes on its mean under an exponential tail, since it has not ended.
    """
    curve = KaplanMeier.of(sample)
    values, masses = curve.times, curve.masses
    if curve.survival[-1] > 0:
        beyond = max(values[-1], sample.censored[-1]) + _mean_beyond(sample)
        values = np.append(values, math.ceil(beyond) if sample.discrete else beyond)
        masses = np.append(masses, curve.survival[-1])
    return Enumerated(tuple(values.tolist()), tuple(masses.tolist()))


def empirical(sample: Sample, tail: bool = False) -> Distribution:
    """A compact piecewise-linear distribution function that keeps the mean of every cell.

    Cells are split until it is near the data's everywhere; that rule is nightfit's own. `tail`
    replaces the largest values by an exponential tail, after Bratley, Fox and Schrage (1987).
    Censored values enter through the Kaplan-Meier curve.
    """
    values, tail_mean = sample.values, None
    masses: Floats | None = None
    body = 1.0
    if len(sample.censored):
        curve = KaplanMeier.of(sample)
        values, masses, body = curve.times, curve.masses, 1 - float(curve.survival[-1])
        tail_mean = _mean_beyond(sample) if body < 1 else None
    elif tail and len(values) > 2 * FEWEST_IN_TAIL:
        start = values[-max(FEWEST_IN_TAIL, int(TAIL_SHARE * len(values))) - 1]
        kept = int(np.searchsorted(values, start, side="right"))
        if kept < len(values):
            tail_mean, body = float(values[kept:].mean() - start), kept / len(values)
            values = values[:kept]
    gaps = empty_gaps(values, sample)
    ranks = np.union1d(cut(values, TAIL_CUTS, even=EVEN_CUTS), gaps)
    for _ in range(MOST_REFINEMENTS):
        points, cumulative = _knots(sample, values, masses, ranks, gaps, tail_mean is not None)
        if masses is not None:
            break
        more = _strays(values, ranks, points, cumulative)
        if len(more) == 0:
            break
        ranks = np.union1d(ranks, more)
    table = Empirical(tuple(points.tolist()), tuple((cumulative * body).tolist()), tail_mean)
    return truncate(table, *sample.bounds)


def _mean_beyond(sample: Sample) -> float:
    """The mean of an exponential tail: time at risk per event, among the largest values."""
    start = sample.quantile(1 - CENSORED_TAIL_SHARE)
    exposure = sum(np.maximum(v - start, 0).sum() for v in (sample.values, sample.censored))
    events = max(int(np.sum(sample.values > start)), 1)
    return float(exposure / events) or float(start) or 1.0  # a tail needs a mean above zero


def _strays(values: Floats, ranks: Integers, points: Floats, cumulative: Floats) -> Integers:
    """Ranks that split each cell where the table strays from the data, at its worst value."""
    probes = np.unique(even_sample(values, PROBES))
    below, through = np.searchsorted(values, probes), np.searchsorted(values, probes, side="right")
    modelled = np.interp(probes, points, cumulative) * len(values)
    errors = np.maximum(below - modelled, modelled - through)
    far = np.flatnonzero(errors > max(LARGEST_ERROR * len(values), math.sqrt(len(values)) / 4))
    far = far[np.argsort(-errors[far], kind="stable")]
    worst = far[np.unique(np.searchsorted(ranks, below[far], side="right"), return_index=True)[1]]
    return np.setdiff1d(np.concatenate([below[worst], through[worst]]), ranks)


def _knots(
    sample: Sample,
    values: Floats,
    masses: Floats | None,
    ranks: Integers,
    gaps: Integers,
    open_ended: bool,
) -> tuple[Floats, Floats]:
    """The table's points and cumulative probabilities: the two ends and the mean of each cell."""
    if masses is None:
        weights = np.diff(ranks).astype(float)
        totals = np.add.reduceat(values, ranks[:-1])
    else:
        weights = np.add.reduceat(masses, ranks[:-1])
        totals = np.add.reduceat(masses * values, ranks[:-1])
    least, most = values[ranks[:-1]], values[ranks[1:] - 1]
    means = np.clip(totals / weights, least, most)
    half = sample.rounding.step / 2
    floor = max(sample.bounds[0], 0.0 if values[0] >= 0 else -math.inf)
    top = values[-1] if open_ended else min(values[-1] + half, sample.bounds[1])
    edges = np.concatenate([[max(values[0] - half, floor)], (most[:-1] + least[1:]) / 2, [top]])
    # A value that recurs is a heap: it stays on its step, however far off the next value is.
    heap = (least == most) & (np.diff(ranks) > 1)
    # Nor does a cell reach into the empty gap beside it.
    lows = np.where(
        heap | np.isin(ranks[:-1], gaps), np.maximum(edges[:-1], least - half), edges[:-1]
    )
    highs = np.where(heap | np.isin(ranks[1:], gaps), np.minimum(edges[1:], most + half), edges[1:])
    # A knot at the cell's mean, with this share of the cell below it, keeps that mean.
    below = np.divide(highs - means, highs - lows, out=np.ones(len(means)), where=highs > lows)
    through = np.cumsum(weights)
    before = np.concatenate([[0.0], through[:-1]])
    points = np.column_stack([lows, means, highs]).ravel()
    middle = np.minimum(before + below * weights, through)
    cumulative = np.column_stack([before, middle, through]).ravel() / through[-1]
    fresh = np.concatenate([[True], (np.diff(points) > 0) | (np.diff(cumulative) > 0)])
    return points[fresh], cumulative[fresh]


def bezier(sample: Sample, degree: int) -> Distribution:
    """The Bézier curve nearest to the data's quantiles in relative terms, with the data's mean.

    The family is Wagner and Wilson's (1996). The fit is nightfit's own: it fixes the control
    points' probabilities, and finds their values by non-negative least squares (Lawson and Hanson
    1974).
    """
    from scipy.optimize import nnls  # slow to import, and rarely reached

    table = empirical(sample)
    reach = math.log(sample.size)
    cumulative = np.concatenate([[0], special.expit(np.linspace(-reach, reach, degree - 1)), [1]])
    nodes, weights = np.polynomial.legendre.leggauss(300)
    t = (nodes + 1) / 2
    chances = weights * curve(np.diff(cumulative), t)
    chances /= chances.sum()
    lowest = float(table.quantile(0.0))
    size = table.mean() - lowest
    targets = (table.quantile(curve(cumulative, t)) - lowest) / size
    # The unknowns are the rises from one control point to the next, which may not be negative.
    rises = np.arange(1, degree + 1)
    basis = special.betainc(rises, degree - rises + 1, t[:, None])
    emphasis = np.sqrt(chances / (targets + RELATIVE_FROM) ** 2)
    system = np.vstack([basis * emphasis[:, None], MEAN_WEIGHT * chances @ basis])
    solution = nnls(system, np.append(targets * emphasis, MEAN_WEIGHT), maxiter=10_000)[0]
    values = lowest + size * np.concatenate([[0], np.cumsum(solution + 1e-9)])
    return truncate(Bezier(tuple(values.tolist()), tuple(cumulative.tolist())), *sample.bounds)
