"""Fits a quantity's distribution, with its pattern through the week and its dependence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modeling.dependence.correlation import fit_serial
from modeling.dependence.records import Series
from modeling.fitting.fit import fit
from modeling.fitting.result import FitResult
from modeling.fitting.thinning import Thinning
from nightfit.arrays import Floats, Integers
from nightfit.dependence import TimePattern
from nightfit.sharing import Sharing
from nightfit.variable import Variable

# A period of the week has few records and many siblings, so it gets the plain families only,
# unless its values are too few in kind for a curve.
PERIOD_FAMILIES = ("exponential", "gamma", "lognormal", "weibull", "empirical")
FEWEST_DISTINCT_FOR_A_CURVE = 10


@dataclass(frozen=True)
class FitSettings:
    """What the config says about a quantity's distribution. See `modeling.fit` for each."""

    families: Sequence[str] | None = None
    resolution: float | None = None
    discrete: bool = False
    shift: bool | float | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    clock_tick: float = 0.0
    tail: bool = False
    signed: bool = False  # the quantity can be negative, whether or not any value is
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Structure:
    """Records that one model describes, and what their values depend on."""

    series: Series
    periods: Integers | None = None  # of each hour of the week, where the shape changes with it
    scales: Floats | None = None  # of each hour of the week
    sharing: Sharing | None = None
    serial_scores: Floats | None = None  # what is left for serial dependence to describe


def with_dependence(found: Structure, settings: FitSettings, result: FitResult) -> Variable:
    """The fitted distribution, with the dependence that the records have."""
    serial = None
    if found.serial_scores is not None:
        serial = fit_serial(found.serial_scores, 1 - (found.sharing.batch if found.sharing else 0))
    return Variable(result.distribution, _by_time(found, settings, result), serial, found.sharing)


def _by_time(found: Structure, settings: FitSettings, result: FitResult) -> TimePattern | None:
    periods, scales = found.periods, found.scales
    families, sample = settings.families, result.sample
    if periods is None:
        return None
    if not (families or sample.discrete or sample.distinct < FEWEST_DISTINCT_FOR_A_CURVE):
        families = (*PERIOD_FAMILIES, "normal") if settings.signed else PERIOD_FAMILIES
    low, high = settings.bounds
    if scales is not None:  # values over their scale keep neither the rounding nor the bounds
        bounds = min(low, low / scales.max()), high / scales.min()
        settings = replace(settings, resolution=0.0, clock_tick=0.0, bounds=bounds)
    # No test is run on a period, so none needs thinning.
    parts = found.series.in_periods(periods, scales)
    models = tuple(
        fit_series(each, replace(settings, families=families), Thinning()).distribution
        for each in parts
    )
    if scales is None:
        return TimePattern(tuple(periods.tolist()), models)
    balanced = found.series.balanced(periods, scales).round(4)
    return TimePattern(tuple(periods.tolist()), models, tuple(balanced.tolist()), (low, high))


def fit_series(
    series: Series, settings: FitSettings, thinning: Thinning, incumbent: str | None = None
) -> FitResult:
    """Choose and fit one distribution for all the values."""
    return fit(
        series.values,
        families=settings.families,
        resolution=settings.resolution,
        censored=series.censored,
        discrete=settings.discrete,
        shift=settings.shift,
        seed=settings.seed,
        bounds=settings.bounds,
        clock_tick=settings.clock_tick,
        tail=settings.tail,
        never_negative=not settings.signed and bool(series.values.min() >= 0),
        incumbent=incumbent,
        thinning=thinning,
    )
