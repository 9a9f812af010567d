"""The likelihood of a sample, reduced to a few hundred terms whatever its size.

Exact values are points: a large sample's cells each become the two weighted points that keep its
first three moments. Rounded and censored values are intervals. Arrays have one row per data set,
so the same code serves the data and all the resamples of a bootstrap.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modeling.blockwise import run_starts
from modeling.fitting.rounding import Rounding
from modeling.fitting.sample import Sample, cut
from nightfit.arrays import Floats, Integers, Numeric
from nightfit.distributions import Distribution

MOST_EXACT_POINTS = 1000  # up to here, compressing would save little
POINT_CELLS = 300  # for more exact values than that; each becomes two points
INTERVAL_CELLS = 120  # for rounded values; fewer, as a CDF costs more than a density
UNDERFLOW = 1e-280  # a mass below this is too near the smallest float to keep its digits


@dataclass(frozen=True, eq=False)
class Points:
    """Weighted values, with one row per data set."""

    x: Floats
    weights: Floats

    @cached_property
    def _total(self) -> Numeric:
        return self.weights.sum(axis=-1, keepdims=True)

    def average(self, values: Numeric) -> Numeric:
        """The weighted mean of `values`, one for each point, along each row."""
        return (values * self.weights).sum(axis=-1, keepdims=True) / self._total

    def moments(self, values: Numeric) -> tuple[Numeric, Numeric]:
        """The weighted mean and variance of `values`, with the variance kept off zero."""
        mean = self.average(values)
        return mean, np.maximum(self.average((values - mean) ** 2), 1e-28 * mean**2 + 1e-300)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Counts of values known only to lie between `lows` and `highs`."""

    lows: Floats
    highs: Floats
    counts: Floats
    median: float  # above it, masses come from the survival function, which keeps its digits

    @cached_property
    def _halves(self) -> list[tuple[Integers, Floats, Integers, Integers]]:
        """For the intervals below the median, then the rest: their indices, edges and ends.

        The edges are distinct, and the ends are the positions among them of the lows and of the
        highs.
        """
        halves: list[tuple[Integers, Floats, Integers, Integers]] = []
        for members in (
            np.flatnonzero(self.lows < self.median),
            np.flatnonzero(self.lows >= self.median),
        ):
            ends = np.concatenate([self.lows[members], self.highs[members]])
            edges, index = np.unique(ends, return_inverse=True)
            halves.append((members, edges, index[: len(members)], index[len(members) :]))
        return halves

    @cached_property
    def _order(self) -> Integers:
        """What puts the two halves, laid end to end, back in the order of the intervals."""
        return np.argsort(np.concatenate([members for members, *_ in self._halves]))

    def log_masses(self, model: Distribution, rounding: Rounding) -> Numeric:
        """The log of the probability that a value is recorded in each interval."""
        pieces = []
        for curve, (_, edges, low, high) in zip(
            (model.cdf, model.survival), self._halves, strict=True
        ):
            heights = rounding.recorded(curve, edges)
            pieces.append(np.abs(heights[..., high] - heights[..., low]))
        masses = np.concatenate(pieces, axis=-1)[..., self._order]
        if (masses > UNDERFLOW).all():
            return np.log(masses)
        # A far outlier must still pull on the parameters after its mass has underflowed.
        nearest = np.where(self.lows < self.median, self.highs, self.lows)
        far = model.log_density(np.round(nearest) if model.discrete else nearest)
        return np.where(masses > UNDERFLOW, np.log(masses), np.minimum(far, math.log(UNDERFLOW)))


@dataclass(frozen=True, eq=False)
class Ends:
    """The extreme values, which a fitted support must pass by at least the gaps.

    With exact values the gap is the spacing to the next value. Without it the likelihood of a
    J-shaped density is unbounded (Smith 1985), which sends optimisers astray on a free lower bound.
    """

    low: Floats
    low_gap: Floats
    high: Floats
    high_gap: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood of one or more data sets, as a function of a model."""

    points: Points  # with rounding these only stand in for the intervals, to find starting values
    ends: Ends
    size: int
    rounding: Rounding = Rounding()  # noqa: RUF009 (frozen)
    intervals: Intervals | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @property
    def rows(self) -> int:
        """The number of data sets."""
        return len(self.ends.low)

    @property
    def bounded(self) -> bool:
        """Whether values beyond some bound were discarded."""
        return math.isfinite(self.bounds[0]) or math.isfinite(self.bounds[1])

    def is_plain(self, support_start: float) -> bool:
        """Whether textbook estimators apply: exact, complete values that no bound has cut."""
        low, high = self.bounds
        return self.intervals is None and low <= support_start and high == math.inf

    def __call__(self, model: Distribution) -> Numeric:
        """The log-likelihood of each row; parameters of shape (..., rows, 1) give (..., rows)."""
        total: Numeric = 0.0
        with np.errstate(all="ignore"):
            if not self.rounding.step:
                total = np.sum(model.log_density(self.points.x) * self.points.weights, axis=-1)
            if (intervals := self.intervals) is not None:
                terms = intervals.log_masses(model, self.rounding) * intervals.counts
                total = total + np.sum(np.where(intervals.counts > 0, terms, 0), axis=-1)
            if self.bounded:
                tails = self.rounding.recorded(model.survival, np.array(self.bounds))
                kept = tails[..., 0] - tails[..., 1]
                # With next to nothing within the bounds, `kept` is only rounding error.
                total = np.where(kept > 1e-9, total - self.size * np.log(kept), -np.inf)
        return np.where(np.isfinite(total), total, -np.inf)

    @property
    def log_widths(self) -> float:
        """What to subtract to put rounded values on the scale of a density."""
        if self.intervals is None or not self.rounding.step:
            return 0.0
        widths = self.intervals.highs - self.intervals.lows
        closed = np.isfinite(widths)
        return float(self.intervals.counts[0, closed] @ np.log(widths[closed]))

    def take(self, rows: Integers) -> "Likelihood":
        """The likelihood of these data sets only, given as ascending row numbers."""
        if len(rows) == self.rows:
            return self

        def pick(array: Floats) -> Floats:
            return array if len(array) == 1 else array[rows]

        ends, intervals = self.ends, self.intervals
        return replace(
            self,
            points=Points(pick(self.points.x), pick(self.points.weights)),
            ends=Ends(*map(pick, (ends.low, ends.low_gap, ends.high, ends.high_gap))),
            intervals=intervals and replace(intervals, counts=pick(intervals.counts)),
        )


def of_sample(sample: Sample) -> Likelihood:
    """The likelihood of a sample, allowing for its rounding, censoring and bounds."""
    values, step = sample.values, sample.rounding.step
    nothing: Floats = np.empty(0)
    lows = highs = counts = nothing
    if step:
        ranks = _interval_ranks(sample)
        counts = np.diff(ranks).astype(float)
        lows, highs = values[ranks[:-1]] - step / 2, values[ranks[1:] - 1] + step / 2
        # Neighbouring cells then share an edge to the last digit, and it is evaluated once.
        lows[1:] = np.where(lows[1:] - highs[:-1] < step / 2, highs[:-1], lows[1:])
        points = Points((np.add.reduceat(values, ranks[:-1]) / counts)[None], counts[None])
        ends = _rounded_ends(highs[:1], lows[-1:], step)
    else:
        points, ends = _compress(values), _exact_ends(values[None])
    if len(sample.censored):
        beyond = _compress(sample.censored, 4 * INTERVAL_CELLS, INTERVAL_CELLS // 2)
        lows = np.concatenate([lows, beyond.x[0]])
        highs = np.concatenate([highs, np.full(beyond.x.size, np.inf)])
        counts = np.concatenate([counts, beyond.weights[0]])
        ends = replace(ends, high=np.maximum(ends.high, sample.censored[-1]))
    intervals = Intervals(lows, highs, counts[None], sample.quantile(0.5)) if len(lows) else None
    return Likelihood(points, ends, sample.size, sample.rounding, intervals, sample.recorded_bounds)


def of_exact_rows(ascending: Floats, like: Likelihood) -> Likelihood:
    """The likelihood of exact resamples, one in each row, bounded as `like` is."""
    points = Points(ascending, np.ones((1, ascending.shape[1])))
    return replace(like, points=points, ends=_exact_ends(ascending))


def of_counted_rows(edges: Floats, counts: Floats, like: Likelihood) -> Likelihood:
    """The likelihood of rounded resamples: counts between `edges`, and in two open end cells."""
    step = like.rounding.step
    lows, highs = np.concatenate([[-np.inf], edges]), np.concatenate([edges, [np.inf]])
    lows, highs = np.maximum(lows, like.bounds[0]), np.minimum(highs, like.bounds[1])
    inner = np.concatenate([[edges[0] - step], edges, [edges[-1] + step]])
    first = np.argmax(counts > 0, axis=1)
    last = counts.shape[1] - 1 - np.argmax(counts[:, ::-1] > 0, axis=1)
    assert like.intervals is not None
    return replace(
        like,
        points=Points(((inner[1:] + inner[:-1]) / 2)[None], counts),
        ends=_rounded_ends(inner[first + 1], inner[last], step),
        intervals=Intervals(lows, highs, counts, like.intervals.median),
    )


def _interval_ranks(sample: Sample) -> Integers:
    values = sample.values
    if sample.distinct > 2 * INTERVAL_CELLS:
        return cut(values, INTERVAL_CELLS)
    return np.append(run_starts(values), len(values))


def _rounded_ends(low: Floats, high: Floats, step: float) -> Ends:
    gap = np.full((len(low), 1), step / 50)  # so that the end cells keep some probability
    return Ends(low[:, None], gap, high[:, None], gap)


def _exact_ends(ascending: Floats) -> Ends:
    def gap(rows: Floats) -> Floats:
        ties = np.maximum(np.argmax(rows != rows[:, :1], axis=1), 1)[:, None]
        spacing = np.abs(np.take_along_axis(rows, ties, axis=1) - rows[:, :1]) / ties
        return np.asarray(np.maximum(spacing, 1e-12 * np.abs(rows[:, :1]) + 1e-300))

    return Ends(ascending[:, :1], gap(ascending), ascending[:, -1:], gap(ascending[:, ::-1]))


def _compress(ascending: Floats, most: int = MOST_EXACT_POINTS, cells: int = POINT_CELLS) -> Points:
    """The values as weighted points: themselves if few, or else two-point Gauss rules for cells."""
    if len(ascending) <= most:
        return Points(ascending[None], np.ones((1, len(ascending))))
    ranks = cut(ascending, cells, keep_ties=False)
    counts = np.diff(ranks)
    lows, highs = ascending[ranks[:-1]], ascending[ranks[1:] - 1]
    means = np.clip(np.add.reduceat(ascending, ranks[:-1]) / counts, lows, highs)
    second, third = np.zeros(len(counts)), np.zeros(len(counts))
    for cell in np.flatnonzero(highs > lows):
        centred = ascending[ranks[cell] : ranks[cell + 1]] - means[cell]
        squares = centred * centred
        second[cell], third[cell] = squares.sum(), squares @ centred
    sd = np.sqrt(second / counts)
    lean = np.divide(third / counts, 2 * sd**3, out=np.zeros(len(sd)), where=sd**3 > 0)
    reach = np.sqrt(1 + lean**2)
    x = np.clip([means + sd * (lean - reach), means + sd * (lean + reach)], lows, highs)
    weights = counts * np.array([reach + lean, reach - lean]) / (2 * reach)
    return Points(x.T.reshape(1, -1), weights.T.reshape(1, -1))
