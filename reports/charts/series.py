"""Charts of values in time order."""

import numpy as np

from checks.dates import day_text
from checks.iid import IidVerdict
from nightfit.arrays import Floats, Integers
from nightfit.dependence import TimePattern
from nightfit.units import WEEK_HOURS, WEEKDAYS
from reports.charts.chart import Axis, Chart, mark

MOST_POINTS = 400
RUNNING_MEANS = 40
FEWEST_IN_MEAN = 5  # records behind a point of the running mean, roughly
FEWEST_IN_HOUR = 10  # the mean of fewer records would show only noise


def week_axis() -> Axis:
    """An axis for one week, in hours from Monday 00:00."""
    return Axis("", 0, WEEK_HOURS, [(24 * day, name) for day, name in enumerate(WEEKDAYS)])


def date_axis(first: float, last: float, ticks: int = 4) -> Axis:
    """An axis of dates, in days since 1970."""
    days = np.unique(np.linspace(np.ceil(first), np.floor(last), ticks).round().astype(int))
    named = [(float(day), day_text(int(day))[5:]) for day in days if first <= day <= last]
    return Axis(
        f"date, from {day_text(int(np.ceil(first)))}",
        first,
        last if last > first else first + 1,
        named,
    )


def series_charts(
    values: Floats, days: Floats | Integers | None, verdict: IidVerdict, unit: str
) -> list[Chart]:
    """The time series, lag scatter and correlogram, which show departures from IID.

    `days` may be any rising measure of date in days; without it the records are numbered.
    """
    if len(values) < 3:
        return []
    shown = np.unique(np.linspace(0, len(values) - 2, MOST_POINTS).astype(np.int64))
    low, high = float(values[shown].min()), float(np.quantile(values[shown], 0.99))
    mean_count = min(RUNNING_MEANS, len(values) // FEWEST_IN_MEAN + 1)
    starts = np.unique(np.linspace(0, len(values), mean_count, endpoint=False).astype(np.int64))
    sizes = np.diff(starts, append=len(values))

    def when(index: Integers) -> Floats:
        return np.asarray(index + 1.0 if days is None else days[index])

    across = Axis("record") if days is None else date_axis(float(days[0]), float(days[-1]))
    over_time = [
        mark("points", "data", when(shown), values[shown], "some records"),
        mark(
            "line",
            "model",
            when(starts + sizes // 2),
            np.add.reduceat(values, starts) / sizes,
            "running mean",
        ),
    ]
    lags = np.arange(len(verdict.correlations) + 1) + 0.5
    correlations = [
        mark("band", "guide", lags[[0, -1]], [verdict.band], "95% band", base=-verdict.band),
        mark("bars", "data", lags, verdict.correlations),
    ]
    pairs = [mark("points", "data", values[shown], values[shown + 1])]
    return [
        Chart("Time series", across, Axis(unit, low, high), over_time),
        Chart("Lag scatter", Axis("each value", low, high), Axis("the next", low, high), pairs),
        Chart("Correlogram", Axis("lag", 0), Axis("rank correlation"), correlations),
    ]


def by_time_chart(
    pattern: TimePattern, values: Floats, hours: Integers, unit: str, censored: bool
) -> Chart:
    """The model's mean through the week, beside the data's unless those are censored."""
    counts = np.bincount(hours, minlength=WEEK_HOURS)
    enough = np.flatnonzero(counts >= FEWEST_IN_HOUR)
    means = np.resize(pattern.means(), WEEK_HOURS)
    marks = [mark("steps", "model", np.arange(WEEK_HOURS + 1), means, "model")]
    if not censored:
        observed = np.bincount(hours, values, WEEK_HOURS)[enough] / counts[enough]
        marks.insert(0, mark("points", "data", enough + 0.5, observed, "mean of each hour"))
    axis = Axis(unit, min(0, float(means.min())), 1.5 * float(means.max()))
    return Chart("Mean through the week", week_axis(), axis, marks, size="wide")
