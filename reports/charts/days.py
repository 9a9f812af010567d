"""Charts of each day's own figures, in the band that was expected of it."""

from collections.abc import Collection

import numpy as np

from checks.dates import date_of
from checks.scorecard import Day, Track
from modeling.days.series import weekday_of
from reports.charts.chart import Axis, Chart, Tip, mark
from reports.words import number

DAYS_BACK, DAYS_AHEAD, MOST_TICKS = 84, 28, 9


def day_charts(
    track: Track, title: str, unit: str, alarms: Collection[int] = (), held: Collection[int] = ()
) -> list[Chart]:
    """The days' volume or mean with the forecast, and their share of faulty records.

    `alarms` and `held` are the days whose records raised an alarm, and failed the gate.
    """
    past = [day for day, each in track.days.items() if each[:2] != (None, None)]
    if not past:
        return []
    end = max(past) + 1
    days = np.arange(max(min(past), end - DAYS_BACK), min(max(track.days) + 1, end + DAYS_AHEAD))
    rows = [track.days.get(day, Day(None, None)) for day in days.tolist()]
    value, dirt, expected, low, high = np.array(rows, float).T
    edges, middles, ahead = np.append(days, days[-1] + 1), days + 0.5, days >= end
    mondays = [day for day in days[:-1].tolist() if weekday_of(day) == 0]
    ticks = [(day + 0.5, _date(day)[4:]) for day in mondays[:: len(mondays) // MOST_TICKS + 1]]
    charts, across = [], Axis("", float(edges[0]), float(edges[-1]), ticks)
    if np.isfinite(value).any():
        marks = [
            mark("cells", "model", edges, np.where(ahead, np.nan, high), "expected, 80%", base=low),
            mark("cells", "ahead", edges, np.where(ahead, high, np.nan), "forecast, 80%", base=low),
            mark("dashes", "model", edges, expected),
        ]
        if any(track.baseline):
            usual = np.array(track.baseline, float)[days % 7]
            marks.append(
                mark("dashes", "previous", edges, np.where(ahead, np.nan, usual), "drift baseline")
            )
        marks.append(mark("points", "day", middles, value, "each day"))
        if (alarmed := np.isin(days, list(alarms))).any():
            marks.append(mark("crosses", "alarm", middles[alarmed], value[alarmed], "alarm"))
        tips = [
            Tip(day, day + 1, _tip(day, each, track))
            for day, each in zip(days.tolist(), rows, strict=True)
            if any(each)
        ]
        charts.append(Chart(title, across, Axis(unit), marks, size="wide", tips=tips))
    if np.nan_to_num(dirt).any():
        marks = [mark("bars", "data", edges, np.nan_to_num(dirt))]
        if (failed := np.isin(days, list(held))).any():
            marks.append(mark("points", "alarm", middles[failed], dirt[failed], "held"))
        tips = [
            Tip(day, day + 1, f"{_date(day)}: {share:.1%}")
            for day, share in zip(days.tolist(), dirt, strict=True)
            if share > 0
        ]
        upwards = Axis("", 0, 1.1 * max(0.02, float(np.nanmax(dirt))), percent=True)
        charts.append(
            Chart(
                "Missing and dirty records each day",
                across,
                upwards,
                marks,
                size="wide low",
                tips=tips,
            )
        )
    return charts


def _date(day: int) -> str:
    return f"{date_of(day):%a %Y-%m-%d}"


def _tip(day: int, each: Day, track: Track) -> str:
    parts = [] if each.value is None else [number(each.value, 4)]
    if each.expected is not None:
        limits = " to ".join(number(limit, 3) for limit in (each.low, each.high))
        parts.append(f"{'expected' if parts else 'forecast'} {number(each.expected, 3)} ({limits})")
    name = f", {track.specials[day]}" if day in track.specials else ""
    return f"{_date(day)}{name}: {'; '.join(parts)}"
