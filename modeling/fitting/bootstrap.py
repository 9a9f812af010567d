"""Goodness-of-fit tests by parametric bootstrap: valid for estimated parameters and rounding.

A small sample's resamples are drawn and refitted in full. A large sample's are drawn as counts in
cells and refitted by one scoring step, which is as good as the full fit at that size.

The method is that of Stute, González Manteiga and Presedo Quindimil (1993), and the one-step
estimator is Le Cam's (1956).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.fitting import likelihood, statistics
from modeling.fitting.estimate import FormEstimate
from modeling.fitting.kaplan_meier import life_table
from modeling.fitting.likelihood import Likelihood
from modeling.fitting.optimizer import maximize
from modeling.fitting.sample import Sample
from modeling.fitting.statistics import Statistics
from nightfit.arrays import Floats, Integers, Numeric
from nightfit.distributions import Distribution, truncate

MOST_FOR_FULL_REFIT = 400  # records; above this, one scoring step is near enough and far quicker
MOST_FOR_EXACT_STATISTICS = 200_000  # beyond, those on cells agree to the digits shown
EVEN_CELLS = 200  # of equal chance, so that each holds half a percent
TAIL_CELLS = 40  # finer ones in the two tails, which Anderson-Darling weights heavily
FEWEST_AT_RISK = 5  # a censored sample says nothing beyond the point where fewer remain
# Looser than for the fit itself, as a resample's statistic needs few digits.
REFIT_TOLERANCE, REFIT_ITERATIONS = 5e-3, 15


@dataclass(frozen=True)
class GoodnessTest:
    """The outcome of one goodness-of-fit test."""

    statistic: float
    p_value: float | None  # None without a bootstrap, where the tables would be wrong
    critical_value: float | None = None  # at 5%
    cells: int | None = None  # of the chi-square test


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The tests of one fit by name, and its refits to the resamples."""

    tests: dict[str, GoodnessTest]
    refits: Distribution | None  # its parameters are columns, with one row per resample


@dataclass(frozen=True, eq=False)
class _Run:
    """The statistics of the sample and, if any were drawn, of the resamples."""

    reported: Statistics
    compared: Statistics  # measured as the resamples' are
    cells: int
    resampled: Statistics | None = None
    refits: Distribution | None = None


def bootstrap(
    fit: FormEstimate, sample: Sample, resamples: int, rng: np.random.Generator
) -> Bootstrap:
    """Test a fit by Kolmogorov-Smirnov, Anderson-Darling and chi-square.

    With no resamples, only chi-square has a p-value, from its table.
    """
    exact = not sample.rounding.step and not len(sample.censored)
    in_full = sample.size <= MOST_FOR_FULL_REFIT and fit.form.quick_to_refit
    with np.errstate(all="ignore"):
        if exact and in_full:
            run = _by_values(fit, sample, resamples, rng)
        else:
            run = _by_cells(fit, sample, resamples, rng, in_full and not len(sample.censored))
    tests = {}
    for index, name in enumerate(Statistics._fields):
        statistic = float(run.reported[index])
        cells = run.cells if name == "chi_square" else None
        p_value = critical_value = None
        if run.resampled is not None:
            null = run.resampled[index][np.isfinite(run.resampled[index])]
            # Ties count whatever their last digits, and so does the sample itself.
            as_large = np.sum(null >= run.compared[index] * (1 - 1e-9))
            p_value = float(1 + as_large) / (1 + len(null))
            critical_value = float(np.quantile(null, 0.95)) if len(null) else None
        elif cells and cells - 1 > len(fit.theta):
            freedom = cells - 1 - len(fit.theta)
            p_value = float(special.chdtrc(freedom, statistic))
            critical_value = chi_square_critical_value(freedom, 0.05)
        tests[name] = GoodnessTest(statistic, p_value, critical_value, cells)
    return Bootstrap(tests, run.refits)


def chi_square_critical_value(freedom: int, level: float) -> float:
    """The value that a chi-square variable exceeds with probability `level`."""
    return float(special.chdtri(freedom, level))


def _recorded_cdf(model: Distribution, data: Likelihood, x: Floats) -> Numeric:
    """The model's CDF after the data's rounding and bounds."""
    cumulative = data.rounding.recorded(model.cdf, x)
    if not data.bounded:
        return cumulative
    ends = data.rounding.recorded(model.cdf, np.array(data.bounds))
    return np.clip((cumulative - ends[..., :1]) / (ends[..., 1:] - ends[..., :1]), 0, 1)


def _refit(fit: FormEstimate, rows: Likelihood) -> Distribution:
    starts = fit.form.starts(rows)
    if not fit.form.is_solved(rows):
        starts = np.concatenate([starts, np.broadcast_to(fit.theta, starts[:1].shape)])
    theta = maximize(fit.form, rows, starts, REFIT_TOLERANCE, REFIT_ITERATIONS).theta
    return fit.form.build(theta, rows)


def _by_values(fit: FormEstimate, sample: Sample, resamples: int, rng: np.random.Generator) -> _Run:
    """The bootstrap for exact values: each resample is drawn and refitted in full."""
    data = fit.likelihood
    observed = statistics.of_uniforms(_recorded_cdf(fit.distribution, data, sample.values))
    cells = statistics.chi_square_cells(sample.size)
    if not resamples:
        return _Run(observed, observed, cells)
    uniforms = np.sort(rng.random((resamples, sample.size)), axis=1)
    draws = truncate(fit.distribution, *data.bounds).quantile(uniforms)
    refits = _refit(fit, likelihood.of_exact_rows(draws, data))
    resampled = statistics.of_uniforms(_recorded_cdf(refits, data, draws))
    return _Run(observed, observed, cells, resampled, refits)


def _by_cells(
    fit: FormEstimate, sample: Sample, resamples: int, rng: np.random.Generator, in_full: bool
) -> _Run:
    """The bootstrap on counts in cells, for a sample that is large, rounded or censored."""
    data, size = fit.likelihood, sample.size
    edges = _edges(fit, sample)
    fitted = _recorded_cdf(fit.distribution, data, edges)
    cuts = statistics.equiprobable_cuts(fitted, size)
    events, lost = _cell_counts(sample.values, edges), _cell_counts(sample.censored, edges)
    compared = statistics.of_cells(_observed_cdf(events, lost), fitted, fitted, size, cuts)
    reported = compared
    if not data.rounding.step and not lost.any() and size <= MOST_FOR_EXACT_STATISTICS:
        reported = statistics.of_uniforms(_recorded_cdf(fit.distribution, data, sample.values))
    if not resamples:
        return _Run(reported, compared, len(cuts) + 1)
    censoring = _observed_cdf(lost, events)
    chances = _outcome_chances(fitted, censoring)
    counts = rng.multinomial(size, chances / chances.sum(), resamples).astype(float)
    drawn_events, drawn_lost = np.split(counts, 2, axis=1)
    if in_full:
        refits = _refit(fit, likelihood.of_counted_rows(edges, drawn_events, data))
        refitted = weighting = _recorded_cdf(refits, data, edges)
    else:
        refits, refitted = _one_step(fit, edges, censoring, counts / size)
        weighting = fitted
    observed = _observed_cdf(drawn_events, drawn_lost)
    resampled = statistics.of_cells(observed, refitted, weighting, size, cuts)
    return _Run(reported, compared, len(cuts) + 1, resampled, refits)


def _cell_counts(ascending: Floats, edges: Floats) -> Integers:
    """How many values lie in each cell between the edges, and in the open cell at each end."""
    ranks = np.searchsorted(ascending, edges, side="right")
    return np.diff(ranks, prepend=0, append=len(ascending))


def _edges(fit: FormEstimate, sample: Sample) -> Floats:
    """Cells of equal chance, among them the chi-square test's, and finer ones in the tails."""
    coarse = statistics.chi_square_cells(sample.size)
    even = coarse * math.ceil(min(EVEN_CELLS, sample.size) / coarse)
    tail = np.geomspace(min(0.2 / sample.size, 0.5 / even), 1 / even, TAIL_CELLS // 2)[:-1]
    levels = np.concatenate([tail, np.arange(1, even) / even, 1 - tail[::-1]])
    edges = truncate(fit.distribution, *sample.recorded_bounds).quantile(levels)
    if sample.rounding.step:
        edges = sample.rounding.edge_above(edges, float(sample.values[0]))
        edges = np.concatenate([edges[:1] - sample.rounding.step, edges])
    edges = np.unique(edges[np.isfinite(edges)])
    cumulative = _recorded_cdf(fit.distribution, fit.likelihood, edges)
    usable = (cumulative > 1e-12) & (cumulative < 1 - 1e-12)
    if len(sample.censored):
        gone = np.searchsorted(sample.values, edges, side="right")
        gone += np.searchsorted(sample.censored, edges, side="right")
        usable &= sample.size - gone >= FEWEST_AT_RISK
    return np.asarray(edges[usable] if usable.any() else edges[:1])


def _observed_cdf(events: Numeric, lost: Numeric) -> Floats:
    """The actuarial distribution function at the inner edges; the plain one if none is lost."""
    return 1 - life_table(events, lost)[..., :-1]


def _outcome_chances(cumulative: Floats, censoring: Floats) -> Floats:
    """The chances of an event in each cell, followed by those of being censored in each."""

    def halves(curve: Floats) -> tuple[Floats, Floats]:
        """The mass in each cell, and the mass beyond its middle."""
        masses = np.maximum(np.diff(curve, prepend=0, append=1), 0)
        return masses, np.maximum(1 - np.cumsum(masses, axis=-1) + masses / 2, 0)

    ending, lasting = halves(cumulative)
    leaving, staying = halves(censoring)
    # Nothing tells the two outcomes apart in the open last cell, so it all counts as events.
    staying[-1], leaving[-1] = leaving[-1], 0
    return np.concatenate([ending * staying, leaving * lasting], axis=-1)


def _one_step(
    fit: FormEstimate, edges: Floats, censoring: Floats, shares: Floats
) -> tuple[Distribution, Floats]:
    """Each resample's refit by one step of Fisher scoring, and its CDF at the edges."""
    data, count = fit.likelihood, len(fit.theta)
    scales = fit.form.scales(data)[0]
    h = 1e-4  # the step of the central differences, in natural scales
    offsets = np.concatenate([np.zeros((1, count)), np.eye(count), -np.eye(count)]) * h * scales
    curves = _recorded_cdf(fit.form.build(fit.theta + offsets, data), data, edges)
    chances = _outcome_chances(curves, censoring)
    possible = chances[0] > 1e-13
    root = np.sqrt(chances[0, possible])
    slopes = (chances[1 : count + 1] - chances[count + 1 :])[:, possible] / (2 * h)
    residuals = (shares[:, possible] - root**2) / root
    steps = residuals @ np.linalg.pinv(np.nan_to_num(slopes / root), rcond=1e-7)
    refitted = curves[0] + steps @ (curves[1 : count + 1] - curves[count + 1 :]) / (2 * h)
    theta = np.clip(fit.theta + steps * scales, *fit.form.limits(data))
    return fit.form.build(theta, data), refitted
