"""A duration, gap, value or count in words and charts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.iid import IidVerdict
from checks.populations import Split
from checks.regimes import Regime
from checks.unfinished import Unfinished
from modeling.dependence.records import Series
from nightfit.arrays import Integers
from nightfit.dependence import TimePattern
from nightfit.sharing import Sharing
from nightfit.variable import Variable
from reports.charts.series import by_time_chart, series_charts
from reports.evidence import Description, FitEvidence, Section
from reports.narrative import populations
from reports.narrative.regimes import change_sentences, regime_sentences
from reports.narrative.unfinished import unfinished_sentences

FEWEST_DAYS_FOR_DATES = 5  # over fewer, a chart by date would stack its points in a few columns
OUTCOME = (
    "It is an outcome of the system, such as a wait: compare a simulation's own with it, and do "
    "not draw from it."
)


@dataclass(frozen=True, eq=False)
class FittedPopulation:
    """One population's records, their IID verdict and their fit."""

    series: Series
    iid: IidVerdict
    variable: Variable
    fit: FitEvidence


@dataclass(frozen=True, eq=False)
class FittedQuantity:
    """All that the checks and the fit found in a quantity."""

    unit: str
    undated: bool
    regime: Regime
    whole: FittedPopulation
    split: Split
    groups: Sequence[FittedPopulation]  # none where the split leaves one population
    forecast_factor: float | None
    kind: str = "value"
    unfinished: tuple[Unfinished, ...] = ()


def describe_quantity(found: FittedQuantity) -> Description:
    """The reason for the model and its sections of the report."""
    fit, regime = found.whole.fit, regime_sentences(found.regime, "The mean")
    forecast = []
    if found.forecast_factor is not None:
        forecast.append(
            f"The config's forecast sets the mean: {found.forecast_factor - 1:+z.1%} on history, "
            "same shape."
        )
    whole = _section(found.whole, found.unit)
    series = found.whole.series
    dated = series.days is not None and np.ptp(series.days) >= FEWEST_DAYS_FOR_DATES
    days = series.days if dated and not found.undated else None
    sections = [
        replace(
            whole,
            sentences=(
                *whole.sentences,
                *change_sentences(found.regime, "The mean"),
                *populations.split_sentences(found.split),
                *forecast,
            ),
            series_charts=tuple(series_charts(series.in_full, days, found.whole.iid, found.unit)),
        )
    ]
    for group, own in zip(found.split.groups, found.groups, strict=False):
        section = _section(own, found.unit)
        sections.append(replace(section, title=populations.title(group.levels), share=group.share))
    return Description(
        reason=" ".join((*regime, fit.reason, *unfinished_sentences(found.unfinished, found.kind))),
        sections=tuple(sections),
    )


def _section(found: FittedPopulation, unit: str) -> Section:
    variable, series = found.variable, found.series
    sentences, charts = [], []
    if variable.by_time and series.hours is not None:
        sentences.append(_by_time(variable.by_time, np.flatnonzero(np.bincount(series.hours))))
        censored = series.censored is not None
        charts.append(by_time_chart(variable.by_time, series.values, series.hours, unit, censored))
    if variable.shared:
        sentences += _shared(variable.shared)
    if variable.serial:
        sentences.append(
            "Successive draws are correlated, through normal scores with a correlation of "
            f"{variable.serial.autocorrelations[0]:.2f} at lag 1."
        )
    return Section(fit=found.fit, iid=found.iid, sentences=tuple(sentences), charts=tuple(charts))


def _by_time(pattern: TimePattern, hours: Integers) -> str:
    means, periods = pattern.means()[hours], len(pattern.models)
    span = f"from {means.min():.3g} to {means.max():.3g}"
    if not pattern.scales:
        return f"It varies with the time of week: {periods} periods have means {span}."
    shapes = f"a shape for each of {periods} periods" if periods > 1 else "one shape"
    return f"It varies with the time of week: its mean runs smoothly {span}, on {shapes}."


def _shared(sharing: Sharing) -> list[str]:
    sentences = []
    if sharing.day:
        text = f"Each day draws a level of its own, which is {sharing.day:.1%} of the variation."
        if sharing.volume:
            text += (
                f" It is {'higher' if sharing.volume > 0 else 'lower'} on busy days of "
                f"{sharing.arrivals}, with a correlation of {sharing.volume:.2f}."
            )
        sentences.append(text)
    if sharing.batch:
        sentences.append(
            f"Those who come together are alike: they share {sharing.batch:.0%} of the variation."
        )
    return sentences


def all_censored(count: int, family: str) -> str:
    """The reason for the model of a group in which no value was seen in full."""
    return (
        f"None of the {count:,} values was seen in full. The {family} has all their "
        "time as its mean, and the true mean may be far longer. If these levels only mark "
        "the open jobs, do not split by them: the other groups then come out too short."
    )
