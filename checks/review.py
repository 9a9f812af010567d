"""What an analyst would remark on in a quantity: a weak fit, outliers and hidden groups."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from checks.dates import day_text
from checks.findings import Code, Finding
from checks.last_check.gaps import MATERIAL_GAP
from checks.pace import unusual_pace
from checks.populations import split
from modeling.bins import Binned
from modeling.dependence.records import Series
from modeling.fitting.outliers import Outliers
from modeling.fitting.result import FitResult
from modeling.labels import Labels


def fit_findings(result: FitResult, reason: str, unit: str) -> Iterator[Finding]:
    """Why a fitted distribution should not be relied on, if there is a reason."""
    is_censored, precision = len(result.sample.censored) > 0, result.precision
    interval = result.mean_interval() if is_censored else None
    if not result.good_enough:
        yield Finding.of("poor_fit", reason=reason, interval=interval, unit=unit)
    elif is_censored and precision.rests_on_tail:
        share = precision.share_beyond
        yield Finding.of(
            "tail_beyond_data",
            share,
            share=share,
            longest=precision.longest,
            interval=interval,
            unit=unit,
        )


def outlier_findings(
    found: Outliers | None, is_bounded: bool, modelled: float, unit: str
) -> Iterator[Finding]:
    """Outliers need attention if they move the mean, unless the config already gives a maximum."""
    if found:
        code: Code = "outliers" if found.weighty and not is_bounded else "slight_outliers"
        moved = abs(found.mean - found.mean_without) / max(abs(found.mean_without), 1e-300)
        yield Finding.of(code, moved, modelled=modelled, unit=unit, **asdict(found))


def unlike_its_groups(
    pooled: float, shares: Sequence[float], means: Sequence[float]
) -> Iterator[Finding]:
    """Pooling is biased where the groups differ both in length and in how they are censored."""
    by_group = sum(share * mean for share, mean in zip(shares, means, strict=True))
    if (gap := abs(pooled - by_group)) > MATERIAL_GAP * abs(by_group):
        yield Finding.of(
            "unlike_its_groups", gap / (abs(by_group) or 1), pooled=pooled, by_group=by_group
        )


def pooling_finding(binned: Binned, inputs: Labels) -> Finding:
    """Whether the inputs that the config fits as one differ by enough to matter."""
    differ = len(split(binned, {"input": inputs}).groups) > 1
    return Finding.of(
        "pooled_inputs_differ" if differ else "pooled_inputs_alike", names=list(inputs.names)
    )


def pace_findings(series: Series) -> Iterator[Finding]:
    """Latest jobs that are finishing sooner or later than the earlier ones did."""
    if (
        series.censored is not None
        and series.days is not None
        and (pace := unusual_pace(series.values, series.censored, series.days))
    ):
        size = abs(math.log((pace.finished + 0.5) / (pace.due + 0.5)))
        yield Finding.of(
            "pace_changed", size, since=day_text(pace.since), finished=pace.finished, due=pace.due
        )
