"""Judges whether values in time order are independent and identically distributed (IID).

The verdict is the one place that decides whether the goodness-of-fit tests are thinned, whether
serial dependence is modelled, and whether the bootstrap resamples whole days. A departure counts
only if it is both significant and large enough to matter to a queue.
"""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from scipy import special

from modeling.dependence.long_run import LongRun
from modeling.dependence.records import MOST_EXAMINED
from modeling.dependence.series import (
    autocorrelation,
    detrended,
    is_sorted,
    midranks,
    variance_inflation,
)
from modeling.fitting.thinning import Thinning
from nightfit.arrays import Floats

FEWEST = 12  # under this, the tests' normal approximations do not hold
FEWEST_FOR_SERIAL = 30  # fewer cannot estimate even one autocorrelation usefully
MOST_LAGS = 40
LJUNG_BOX_LAGS = 10
# Shared among the tests (Bonferroni). It is low because a false alarm changes the published model,
# and every population is tested every night.
LEVEL, TESTS = 0.0025, 5
# A correlation r multiplies the variance of the work that reaches a queue by about 1 + 2r, and
# heavy-traffic waits follow that variance. So these stand for a tenth of it from one lag alone,
# and for three tenths from many small ones together.
MATERIAL_CORRELATION = 0.05
MATERIAL_INFLATION = 1.3
MATERIAL_TREND = 0.1  # from the first third's mean to the last's; the size of a change point
TREND_CAP = 0.995  # the quantile at which values are capped, so that one outlier is no trend


class IidStatus(StrEnum):
    """The verdict in a word, from the least to the most serious."""

    UNTESTED = "untested"
    IID = "iid"
    NEGLIGIBLE = "negligible"  # a test rejects IID, but the effect is too small to matter
    PERIODIC = "periodic"  # independent, with a distribution that follows the time of week
    DEPENDENT = "dependent"
    TRENDING = "trending"


@dataclass(frozen=True)
class IidTest:
    """One test, with what it observed and what IID values would have given."""

    name: str
    statistic: float
    p_value: float
    measure: str
    observed: float
    expected: float = 0.0


@dataclass(frozen=True)
class IidVerdict:
    """What the tests found, and what follows for the fit."""

    status: IidStatus
    count: int
    tests: tuple[IidTest, ...] = ()
    correlations: tuple[float, ...] = ()  # of ranks, from lag one
    mean_change: float = 0.0
    periodic: bool = False
    correlated: bool = False
    thinning: Thinning = field(default_factory=Thinning)
    serial: bool = False  # whether to model the serial dependence
    blocks: bool = False  # whether the bootstrap resamples blocks, in place of single records
    shared: bool = False  # whether a level that a day or a batch shares is modelled

    @property
    def band(self) -> float:
        """The distance from zero within which 95% of the correlations of IID values lie."""
        return 1.96 / math.sqrt(max(self.count, 1))

    @property
    def strongest_lag(self) -> int:
        """The lag with the largest correlation, among the first few."""
        return 1 + int(np.argmax(np.abs(self.correlations[:LJUNG_BOX_LAGS])))


def judge_iid(
    in_order: Floats, seed: int = 0, residuals: Floats | None = None, serial: bool | None = None
) -> IidVerdict:
    """Test the latest values for serial correlation and for a trend.

    Where the distribution follows the time of week, `residuals` are the values without that
    pattern, and the tests are on those. `serial` overrules whether dependence is to be modelled.
    """
    values = in_order[-MOST_EXAMINED:]
    tested = values if residuals is None else residuals[-MOST_EXAMINED:]
    size = len(values)
    if size < FEWEST or is_sorted(values):
        return IidVerdict(IidStatus.UNTESTED, size)
    # Ranks keep one huge value from hiding, or faking, a correlation.
    ranks = midranks(tested)
    level = LEVEL / TESTS
    of_trend = trend(values, ranks)
    trending = of_trend.p_value < level and abs(of_trend.observed) >= MATERIAL_TREND
    steady = detrended(ranks) if trending else ranks  # a trend would pass for correlation
    correlations = autocorrelation(steady, min(MOST_LAGS, size // 4))
    of_independence = (
        ljung_box(correlations[:LJUNG_BOX_LAGS], size),
        lag_one(float(correlations[0]), size),
        runs_about_median(tested),
        turning_points(tested, np.random.default_rng(seed)),
    )
    rejected = any(test.p_value < level for test in of_independence)
    inflation = variance_inflation(correlations, size)
    strongest = float(np.abs(correlations[:LJUNG_BOX_LAGS]).max())
    correlated = rejected and (strongest >= MATERIAL_CORRELATION or inflation >= MATERIAL_INFLATION)

    if trending:
        status = IidStatus.TRENDING
    elif correlated:
        status = IidStatus.DEPENDENT
    elif residuals is not None:
        status = IidStatus.PERIODIC
    elif rejected or of_trend.p_value < level:
        status = IidStatus.NEGLIGIBLE
    else:
        status = IidStatus.IID
    modelled = (correlated if serial is None else serial) and size >= FEWEST_FOR_SERIAL
    # Swings too slight for a queue to feel can still outweigh the sampling error of a large log.
    long_run = LongRun.of(in_order if residuals is None or len(in_order) > size else tested)
    thinning = Thinning(long_run=long_run)
    if correlated:
        thinning = Thinning.of(steady, len(in_order), long_run)
    return IidVerdict(
        status=status,
        count=size,
        tests=(*of_independence, of_trend),
        correlations=tuple(correlations.tolist()),
        mean_change=of_trend.observed,
        periodic=residuals is not None,
        correlated=correlated,
        thinning=thinning,
        serial=modelled,
        blocks=correlated or trending or modelled,
    )


def ljung_box(correlations: Floats, size: int) -> IidTest:
    """The portmanteau test of Ljung and Box (1978), on the first autocorrelations."""
    lags = np.arange(1, len(correlations) + 1)
    statistic = float(size * (size + 2) * np.sum(correlations**2 / (size - lags)))
    p_value = float(special.chdtrc(len(lags), statistic))
    strongest = float(correlations[np.argmax(np.abs(correlations))])
    return IidTest(f"Ljung-Box, {len(lags)} lags", statistic, p_value, "correlation", strongest)


def lag_one(correlation: float, size: int) -> IidTest:
    """The rank autocorrelation at lag 1, as in Bartels (1982), by its normal approximation."""
    expected, variance = -1 / size, (size - 2) ** 2 / (size**2 * (size - 1))
    return _normal("Rank correlation at lag 1", "correlation", correlation, expected, variance)


def runs_about_median(values: Floats) -> IidTest:
    """The runs test of Wald and Wolfowitz (1940).

    Values on the median are left out, unless they are all that lies on one side.
    """
    median = np.median(values)
    above = values[values != median] > median
    if above.all() or not above.any():
        above = values != median
    size, pairs = len(above), 2.0 * np.sum(above) * np.sum(~above)
    runs, expected = 1 + int(np.sum(above[1:] != above[:-1])), 1 + pairs / size
    variance = pairs * (pairs - size) / (size**2 * (size - 1))
    return _normal("Runs above and below the median", "runs", runs, expected, variance)


def turning_points(values: Floats, rng: np.random.Generator) -> IidTest:
    """The turning-point test (Kendall, 1973).

    Ties are broken at random, which leaves the test's null distribution exact.
    """
    steps = np.diff(values)
    rising = np.where(steps == 0, np.diff(rng.random(len(values))), steps) > 0
    turns, size = int(np.sum(rising[1:] != rising[:-1])), len(values)
    return _normal("Runs up and down", "turns", turns, 2 * (size - 2) / 3, (16 * size - 29) / 90)


def trend(values: Floats, ranks: Floats) -> IidTest:
    """Spearman's test against time order (Daniels, 1950), with the relative change in the mean.

    Correlated values wander, so the statistic is scaled by the long-run variance about the line.
    """
    z = 0.0
    if np.ptp(ranks):
        z = float(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) * math.sqrt(len(ranks) - 1)
    capped = np.minimum(values, np.quantile(values, TREND_CAP))
    third = len(values) // 3
    scale = float(np.mean(np.abs(capped))) or 1.0
    change = float(capped[-third:].mean() - capped[:third].mean()) / scale
    long_run = LongRun.of(detrended(ranks), ranked=True)
    t = z / math.sqrt(long_run.inflation)
    p_value = float(2 * special.stdtr(min(long_run.freedom, 1e9), -abs(t)))
    return IidTest("Trend (Spearman)", t, p_value, "mean", change)


def _normal(name: str, measure: str, observed: float, expected: float, variance: float) -> IidTest:
    z = float((observed - expected) / math.sqrt(variance)) if variance > 0 else 0.0
    return IidTest(name, z, float(2 * special.ndtr(-abs(z))), measure, observed, float(expected))
