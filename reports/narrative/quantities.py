"""A duration, gap, value or count in words and charts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.iid import IidVerdict
from checks.last_check.findings import MATERIAL_GAP
from checks.populations import Split
from checks.regimes import Regime
from checks.review import Review
from checks.unfinished import Unfinished
from modeling.dependence.records import Series
from modeling.fitting.outliers import Outliers
from nightfit.arrays import Integers
from nightfit.dependence import TimePattern
from nightfit.sharing import Sharing
from nightfit.variable import Variable
from reports.charts.series import by_time_chart, series_charts
from reports.evidence import Description, FitEvidence, Section
from reports.narrative import populations
from reports.narrative.dates import day_text
from reports.narrative.regimes import change_findings, regime_findings, regime_warnings
from reports.narrative.unfinished import unfinished_findings, unfinished_warnings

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
    review: Review
    modes: tuple[float, ...]
    forecast_factor: float | None
    kind: str = "value"
    unfinished: tuple[Unfinished, ...] = ()
    is_patience: bool = False  # whose tail beyond the longest wait is never reached


def describe_quantity(found: FittedQuantity) -> Description:
    """The reason for the model, its warnings and its sections of the report."""
    fit, regime = found.whole.fit, regime_findings(found.regime, "The mean")
    remarks, warnings = _review(found)
    if found.forecast_factor is not None:
        remarks.append(
            f"The config's forecast sets the mean: {found.forecast_factor - 1:+.1%} on history, "
            "same shape."
        )
    whole = _section(found.whole, found.unit)
    series = found.whole.series
    dated = series.days is not None and np.ptp(series.days) >= FEWEST_DAYS_FOR_DATES
    days = series.days if dated and not found.undated else None
    sections = [
        replace(
            whole,
            findings=(
                *whole.findings,
                *change_findings(found.regime, "The mean"),
                *populations.split_findings(found.split),
                *remarks,
            ),
            series_charts=tuple(series_charts(series.in_full, days, found.whole.iid, found.unit)),
        )
    ]
    for group, own in zip(found.split.groups, found.groups, strict=False):
        section = _section(own, found.unit)
        sections.append(replace(section, title=populations.title(group.levels), share=group.share))
        if not (warnings and own.fit.good_enough):  # or the whole has told of the same tail
            warnings += [
                f"For {sections[-1].title}: {text}" for text in _weaknesses(own.fit, found)
            ]
    warnings += _unlike_its_groups(found)
    return Description(
        reason=" ".join((*regime, fit.reason, *unfinished_findings(found.unfinished, found.kind))),
        warnings=(
            *regime_warnings(found.regime, "The mean"),
            *unfinished_warnings(found.unfinished, found.kind),
            *warnings,
        ),
        sections=tuple(sections),
    )


def _unlike_its_groups(found: FittedQuantity) -> list[str]:
    """Pooling is biased where the groups differ both in length and in how they are censored."""
    if not found.groups or not found.whole.fit.summary.censored:
        return []
    pairs = zip(found.split.groups, found.groups, strict=True)
    by_group = sum(group.share * own.variable.distribution.mean() for group, own in pairs)
    pooled = found.whole.variable.distribution.mean()
    if abs(pooled - by_group) <= MATERIAL_GAP * abs(by_group):
        return []
    return [
        f"The model of all the records has a mean of {pooled:.3g}, but its groups average "
        f"{by_group:.3g}, since they are censored differently. Draw from the groups."
    ]


def _section(found: FittedPopulation, unit: str) -> Section:
    variable, series = found.variable, found.series
    findings, charts = [], []
    if variable.by_time and series.hours is not None:
        findings.append(_by_time(variable.by_time, np.flatnonzero(np.bincount(series.hours))))
        censored = series.censored is not None
        charts.append(by_time_chart(variable.by_time, series.values, series.hours, unit, censored))
    if variable.shared:
        findings += _shared(variable.shared)
    if variable.serial:
        findings.append(
            "Successive draws are correlated, through normal scores with a correlation of "
            f"{variable.serial.autocorrelations[0]:.2f} at lag 1."
        )
    return Section(fit=found.fit, iid=found.iid, findings=tuple(findings), charts=tuple(charts))


def _by_time(pattern: TimePattern, hours: Integers) -> str:
    means, periods = pattern.means()[hours], len(pattern.models)
    span = f"from {means.min():.3g} to {means.max():.3g}"
    if not pattern.scales:
        return f"It varies with the time of week: {periods} periods have means {span}."
    shapes = f"a shape for each of {periods} periods" if periods > 1 else "one shape"
    return f"It varies with the time of week: its mean runs smoothly {span}, on {shapes}."


def _shared(sharing: Sharing) -> list[str]:
    findings = []
    if sharing.day:
        text = f"Each day draws a level of its own, which is {sharing.day:.1%} of the variation."
        if sharing.volume:
            text += (
                f" It is {'higher' if sharing.volume > 0 else 'lower'} on busy days of "
                f"{sharing.arrivals}, with a correlation of {sharing.volume:.2f}."
            )
        findings.append(text)
    if sharing.batch:
        findings.append(
            f"Those who come together are alike: they share {sharing.batch:.0%} of the variation."
        )
    return findings


def _weaknesses(fit: FitEvidence, found: FittedQuantity) -> list[str]:
    """Why a fit should not be relied on, if there is a reason."""
    interval, unit = "", found.unit
    if fit.mean_interval and fit.summary.censored:
        low, high = fit.mean_interval
        interval = f" The true mean may be from {low:.3g} to {high:.3g} {unit}".rstrip() + "."
    if not fit.good_enough:
        return [fit.reason + interval]
    if fit.beyond is None or not fit.summary.censored or found.is_patience:
        return []
    share, longest = fit.beyond
    return [
        f"The mean rests on a tail beyond the data: {share:.0%} of it lies past the longest value "
        f"seen, {longest:.4g}.{interval}"
    ]


def _review(found: FittedQuantity) -> tuple[list[str], list[str]]:
    """The remarks, and those that are warnings."""
    review, unit = found.review, f" {found.unit}" if found.unit else ""
    remarks: list[str] = []
    warnings = _weaknesses(found.whole.fit, found)
    mean = found.whole.variable.distribution.mean()
    if review.outliers and review.outliers.weighty and not review.bounded:
        warnings.append(_outliers(review.outliers, mean, unit))
    elif review.outliers:
        remarks.append(_outliers(review.outliers, mean, unit))
    if pace := review.pace:
        warnings.append(
            f"Of those begun since {day_text(pace.since)}, {pace.finished:,} have ended, where "
            f"the earlier ones' pace would give {pace.due:,.0f}. The model averages over both."
        )
    if len(found.modes) > 1:
        places = " and ".join(f"{mode:.3g}" for mode in found.modes)
        remarks.append(
            f"There are {len(found.modes)} modes, near {places}{unit}: a sign of unlike "
            "populations."
        )
    if review.pooling:
        names = " and ".join(review.pooling.names)
        if review.pooling.differ:
            warnings.append(f"{names} are pooled, but they differ by enough to matter.")
        else:
            remarks.append(f"{names} are pooled, and do not differ by enough to matter.")
    remarks += map(populations.suggestion, review.suggestions)
    return remarks, warnings


def _outliers(outliers: Outliers, modelled: float, unit: str) -> str:
    fence = f"{outliers.fence:f}".rstrip("0").rstrip(".")
    bound = f'"{fence}{unit}"' if unit else fence
    return (
        f"Outliers above {fence}{unit} ({outliers.count:,}, up to {outliers.largest:.4g}) are "
        f"kept, since tails drive queues, and the model's mean is {modelled:.4g}. "
        f"`valid = {{ max = {bound} }}` would exclude them, moving the log's mean from "
        f"{outliers.mean:.4g} to {outliers.mean_without:.4g}."
    )


def all_censored(count: int, family: str) -> str:
    """The reason for the model of a group in which no value was seen in full."""
    return (
        f"None of the {count:,} values was seen in full. The {family} has all their "
        "time as its mean, and the true mean may be far longer. If these levels only mark "
        "the open jobs, do not split by them: the other groups then come out too short."
    )
