"""Charts of an arrival process against its log."""

import numpy as np

from modeling.arrivals.calendar import SLOTS, SLOTS_AN_HOUR, Calendar, in_blocks
from modeling.arrivals.fit import ArrivalFit
from modeling.arrivals.leemis import cumulative_estimate
from modeling.blockwise import stride_for
from nightfit.arrays import Floats
from nightfit.units import DAY_SECONDS, WEEKDAYS
from reports.charts.chart import Axis, Chart, mark
from reports.charts.series import date_axis, week_axis


def weekly_rate(
    calendar: Calendar, fit: ArrivalFit, published: Floats, previous: Floats | None
) -> Chart:
    """Chart the arrival rate through the week against the observed hourly rates.

    `published` and `previous` are arrivals per slot, of shape (7, slots).
    """
    edges = np.linspace(0, 168, 7 * SLOTS + 1)
    low, high = fit.band(calendar)
    low, high = SLOTS_AN_HOUR * low.ravel(), SLOTS_AN_HOUR * high.ravel()
    counts = calendar.by_weekday_and_hour(calendar.counts).ravel()
    exposure = calendar.by_weekday_and_hour(calendar.exposure).ravel()
    observed = np.flatnonzero(exposure > 0)
    marks = [mark("band", "model", edges, high, "95% band", base=low)]
    if previous is not None:
        marks.append(
            mark("steps", "previous", edges, SLOTS_AN_HOUR * previous.ravel(), "last release")
        )
    marks += [
        mark("steps", "model", edges, SLOTS_AN_HOUR * published.ravel(), "model"),
        mark(
            "points",
            "data",
            observed + 0.5,
            SLOTS_AN_HOUR * counts[observed] / exposure[observed],
            "observed, by hour",
        ),
    ]
    return Chart(
        "Rate through the week", week_axis(), Axis("arrivals an hour", 0), marks, size="wide"
    )


def daily_counts(
    calendar: Calendar, totals: Floats, fit: ArrivalFit, first_day: int | None
) -> Chart:
    """Chart each day's observed and expected arrivals. `first_day` is None for an undated log.

    The `totals` are of the whole window, so that the days before a regime show too.
    """
    due = fit.rates.expected(calendar).sum(axis=1)
    edges = (first_day or 1) + np.arange(len(totals) + 1)
    marks = [
        mark("bars", "data", edges, totals, "arrivals"),
        mark("steps", "model", edges, due, "expected"),
    ]
    if odd := [day.day for day in fit.variability.abnormal]:
        marks.append(mark("crosses", "alarm", edges[odd] + 0.5, totals[odd], "abnormal"))
    across = Axis("day") if first_day is None else date_axis(float(edges[0]), float(edges[-1]))
    return Chart("Arrivals each day", across, Axis("", 0), marks)


def cumulative(calendar: Calendar, fit: ArrivalFit) -> list[Chart]:
    """Chart the model's cumulative rate against Leemis's (1991) nonparametric estimate.

    It is for the kind of day with most arrivals. There is no chart if no such day was observed in
    full.
    """
    kind = max(fit.rates.types.volumes, key=lambda days: fit.rates.rates[list(days)].sum())
    days = np.isin(calendar.weekdays, kind) & np.all(calendar.exposure == 1, axis=1)
    if not days.any():
        return []
    every = stride_for(len(calendar.times), 100_000)
    times = calendar.times[::every]
    hours = times[days[(times // DAY_SECONDS).astype(np.int64)]] % DAY_SECONDS / 3600
    at = np.linspace(0, 24, 97)
    estimate = cumulative_estimate(hours, int(days.sum()), 24, at)
    expected, margin = estimate.expected * every, estimate.margin * every**0.5
    modelled = np.concatenate([[0], np.cumsum(in_blocks(fit.rates.rates[kind[0]], SLOTS // 96))])
    marks = [
        mark(
            "band", "guide", at, (expected + margin)[1:], "95% band", base=(expected - margin)[:-1]
        ),
        mark("line", "data", at, expected, "Leemis's estimate"),
        mark("line", "model", at, modelled, "model"),
    ]
    across = Axis("hour of the day", 0, 24, [(hour, str(hour)) for hour in range(0, 25, 6)])
    caption = f"For {', '.join(WEEKDAYS[day] for day in kind)}."
    return [Chart("Cumulative arrivals", across, Axis("", 0), marks, caption)]


def mix(name: str, shares: Floats) -> Chart:
    """Chart one group's share of the arrivals through the week."""
    marks = [mark("steps", "model", np.linspace(0, 168, len(shares) + 1), shares)]
    return Chart(f"Share of {name}", week_axis(), Axis("", 0, percent=True), marks)
