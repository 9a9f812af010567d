"""Lays an input's arrivals on a calendar that knows daylight saving and excluded dates."""

from dataclasses import dataclass, replace

import numpy as np

from checks.last_check.arrivals import HourlyCounts
from checks.last_check.release import ArrivalFigures
from checks.span import first_and_last_day
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR, SECOND
from flows.extract.window import Window
from flows.transform.observations import Audit, Observations
from flows.transform.unfinished import logged_share
from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, SLOTS_AN_HOUR, Calendar, in_blocks
from modeling.arrivals.counting import build_calendar, build_watched_calendar
from modeling.arrivals.holes import HoleRule
from modeling.arrivals.rates import WeeklyRates, estimate_rates
from modeling.arrivals.watching import merged
from modeling.blockwise import blockwise, count_each
from modeling.days.series import THURSDAY, weekday_of
from modeling.days.table import MOSTLY_OBSERVED, Coverage, Days
from nightfit.arrays import Floats, Integers
from nightfit.units import DAY_SECONDS

SPARSE_A_DAY = 5  # with more arrivals, a day without any is never chance
LEAST_LOGGED, AS_GOOD_AS_ALL = 0.5, 0.98  # of an hour's rows, in a log of finished jobs


@dataclass(frozen=True)
class Rules:
    """What the config says about laying out an input's arrivals."""

    seed: int
    holes: HoleRule = None
    heaps: bool | None = None
    cycle: str = "auto"


@dataclass(frozen=True, eq=False)
class CountedWindow:
    """A window's arrivals on their calendar."""

    calendar: Calendar
    first_day: int
    passes: Floats  # the calendar's exposure before any hole was taken out
    logged: Floats  # by day and hour: the share of the arrivals that have their row by now
    hourly: WeeklyRates  # provisional rates, by which to judge what was due

    def covering(self, days: Days, ends_at_midnight: bool) -> Days:
        """The table of days, with the share of each one's arrivals that fell in observed time."""
        calendar, least = self.calendar, MOSTLY_OBSERVED * self.logged.mean(axis=1).max()
        if calendar.sampled:  # a few hours of each day are all that a study means to have
            return replace(
                days.with_shares(self.first_day, calendar.exposure.mean(axis=1), 0), is_shaped=False
            )
        profiles = self.hourly.rates[calendar.weekdays]
        due, seen = profiles.sum(axis=1), np.sum(profiles * calendar.exposure, axis=1)
        shares = np.where(due > 0, seen / np.maximum(due, 1e-300), 1.0)
        days = replace(
            days.with_shares(self.first_day, shares, least), is_shaped=calendar.tick < DAY_SECONDS
        )
        # Dates alone cannot show where a log stops.
        return days if days.is_shaped or ends_at_midnight else days.with_partial([days.end - 1])


@dataclass(frozen=True, eq=False)
class ObservedTime:
    """The time for which an arrivals input was observed."""

    first_day: int
    exposure: Floats


def hours_of_week(wall: Integers) -> Integers:
    """The hour of the week of each wall-clock timestamp, counted from Monday 00:00."""
    return blockwise(lambda times: (times // HOUR + 24 * THURSDAY) % (7 * 24), np.int16, wall)


def count_arrivals(
    seen: Observations, audit: Audit, window: Window | None, table: Days | None, rules: Rules
) -> CountedWindow:
    """Count the arrivals on a calendar. Stray dates at either end are left out."""
    wall, days = seen.wall, seen.days
    assert wall is not None and days is not None
    watch = audit.watch
    first, last = _span(days, window)
    if watch:
        first, last = int(watch.periods[0, 0] // DAY), int((watch.periods[-1, 1] - 1) // DAY)
    if watch and table and table.closures:  # a report has no rows for them, but they are known
        closed = [day for day in table.having(Coverage.CLOSED) if weekday_of(day) in table.closures]
        whole_days = np.add.outer(np.array(closed, np.int64), [0, 1]) * DAY
        watch = replace(watch, periods=merged(np.concatenate([watch.periods, whole_days])))
    exposure = passes(first, last, seen.timezone)
    for day in (
        table.having(Coverage.EXCLUDED, Coverage.SPECIAL, Coverage.OUTDATED) if table else ()
    ):
        if first <= day <= last:
            exposure[day - first] = 0
    hours = first * DAY + np.arange(len(exposure) * 24) * HOUR
    logged = logged_share(audit, hours + HOUR // 2, seen.timezone)
    # Where most of the rows are still to come, the few that are there would only add noise.
    known = logged >= min(LEAST_LOGGED * logged[0], logged[max(int(wall[0] - hours[0]) // HOUR, 0)])
    logged = np.where(logged > AS_GOOD_AS_ALL, 1.0, logged * known).reshape(-1, 24)
    start, end = hours[0], hours[known][-1] + HOUR
    if wall.min() < start or wall.max() >= end:
        wall = wall[(wall >= start) & (wall < end)]
    seconds = blockwise(lambda times: (times - first * DAY) / SECOND, float, wall)
    grid = seconds, seen.tick, weekday_of(first), exposure, rules.seed
    if watch:
        holes = (watch.holes(first * DAY, (last + 1) * DAY) - first * DAY) / SECOND
        calendar = build_watched_calendar(*grid, holes, counted=watch.interval is not None)
    else:
        calendar = build_calendar(*grid, rules.holes, rules.heaps)
    thinned = calendar.exposure * np.repeat(logged, SLOTS_AN_HOUR, axis=1)
    calendar = replace(calendar, exposure=thinned)
    return CountedWindow(
        calendar, first, exposure, logged, estimate_rates(calendar, rules.cycle, HOUR / SECOND)
    )


def _span(days: Integers, window: Window | None) -> tuple[int, int]:
    """The first and last day of the log.

    A sparse log reaches to the edges that were asked for, if no longer a silence lies between than
    it has elsewhere.
    """
    earliest = int(days.min())
    counts = count_each(days, earliest)
    active = earliest + np.flatnonzero(counts)
    first, last = first_and_last_day({int(day): counts[day - earliest] for day in active})
    if window is None or len(days) > SPARSE_A_DAY * (last - first + 1):
        return first, last
    longest = int(np.diff(active[(active >= first) & (active <= last)]).max(initial=0))
    if window.start_stated and first - window.start < longest:
        first = min(first, window.start)
    if window.end_stated and window.end - last <= longest:
        last = max(last, window.end - 1)
    return first, last


def passes(first: int, last: int, zone: str) -> Floats:
    """How often the wall clock passed through each slot of these days: 0, 1 or 2 times."""
    slot = SLOT_SECONDS * SECOND
    instants = np.arange((first - 1) * SLOTS, (last + 2) * SLOTS) * slot
    slots = zones.to_wall(instants, zone) // slot - first * SLOTS
    size = (last - first + 1) * SLOTS
    counts = np.bincount(slots[(slots >= 0) & (slots < size)], minlength=size)
    return counts.reshape(-1, SLOTS).astype(float)


def arrival_figures(
    seen: Observations, window: CountedWindow, current: Calendar, micros_a_unit: float
) -> ArrivalFigures:
    """Count the arrivals afresh from their timestamps, with none of the calendar's judgements."""
    assert seen.wall is not None
    wall, days = seen.wall, len(window.passes)
    if seen.values is not None:  # a timetable's records are dated by when they were due
        came = ~np.isnan(seen.values)
        wall = wall[came] + (seen.values[came] * micros_a_unit).astype(np.int64)
    origin, size = window.first_day * DAY, days * 24
    hours = blockwise(lambda t: np.clip((t - origin) // HOUR, -1, size), np.int32, wall)
    counts = count_each(hours, -1, size + 2)[1:-1].reshape(days, 24).astype(float)
    mixed_clocks = current.on_tick is not None and not current.heaps and seen.values is None
    if (
        current.tick > HOUR / 1e6 or mixed_clocks or current.counted
    ):  # some of the hours may not be known
        counts = in_blocks(window.calendar.counts, SLOTS_AN_HOUR)
    edges = [hole for hole in current.holes if hole[0] == 0 or hole[1] >= days * DAY_SECONDS]
    covered = _whole_hours(in_blocks(window.passes, SLOTS_AN_HOUR) / SLOTS_AN_HOUR, edges)
    fitted = covered * window.logged * (np.cumsum(current.exposure.any(axis=1)) > 0)[:, None]
    weekday = current.first_weekday
    return ArrivalFigures(
        plain=HourlyCounts(counts, covered, weekday),
        corrected=HourlyCounts(counts, _whole_hours(fitted, list(current.holes)), weekday),
        with_holes=HourlyCounts(counts, fitted, weekday),
    )


def _whole_hours(exposure: Floats, holes: list[tuple[float, float]]) -> Floats:
    """The hourly exposure without any hour that a hole touches."""
    hours = exposure.ravel().copy()
    for start, end in holes:
        hours[int(start // 3600) : int(np.ceil(end / 3600))] = 0
    return hours.reshape(exposure.shape)
