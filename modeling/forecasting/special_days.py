"""The days that a calendar marks out, and how much busier or quieter the log shows each to be.

An effect is a ratio to an ordinary day of that weekday. It is a normal hierarchical estimate
(Gelman et al., Bayesian Data Analysis, chapter 5): each holiday is shrunk towards its kind of day,
and each kind towards a prior.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from modeling.days.series import DailySeries, smoothed, weekday_of
from nightfit.arrays import Floats

LONGEST_BRIDGE = 7  # days from one holiday to the next, as from Christmas to the New Year
LEVEL_DAYS = 7.0  # the standard deviation of the kernel that gives a day's surrounding level
MONTH_ERRORS, FEWEST_MONTHS = 2.5, 3  # an effect of the month is used only on this evidence
MATERIAL = 0.03  # of a day's volume
QUIET_WEEKDAY, SHUT_WEEKDAY = 0.9, 0.02  # of the mean day


class Occasion(StrEnum):
    """Why a day is not an ordinary one."""

    CLOSURE = "closure"
    OWN = "special day"
    HOLIDAY = "holiday"
    BRIDGE = "day between holidays"
    EVE = "eve"
    AFTER = "day after"
    WEEKEND = "holiday weekend"
    MONTH = "turn of the month"


# These are no part of the typical week. The rest are, but drift is not judged on them.
ATYPICAL = (Occasion.CLOSURE, Occasion.OWN, Occasion.HOLIDAY, Occasion.BRIDGE)
# Before any has been seen: the standard deviations of a kind's effect, and of each name's about it.
_PRIOR_SPREAD = {
    Occasion.OWN: (0.0, 1.0),
    Occasion.HOLIDAY: (0.2, 0.25),
    Occasion.BRIDGE: (0.25, 0.15),
    Occasion.EVE: (0.08, 0.12),
    Occasion.AFTER: (0.08, 0.08),
    Occasion.WEEKEND: (0.08, 0.1),
}
BRIDGE_AS_HOLIDAY = 0.5  # the share of a holiday's fall that is first expected of a bridge


@dataclass(frozen=True)
class Special:
    """A day's kind, and the name of the holiday or occasion that it goes with."""

    kind: Occasion
    name: str


@dataclass(frozen=True)
class CalendarEffect:
    """A day's volume over an ordinary day's, and the variance of that ratio."""

    ratio: float
    variance: float = 0.0
    seen: int = 0  # days of the same name in the log
    like: int | None = None  # the weekday that it is a ratio to, where its own is usually shut


def around_holidays(holidays: Mapping[int, str], weekend: Collection[int]) -> dict[int, Special]:
    """The holidays, with the days that lie between, before and after them."""

    def is_off(day: int) -> bool:
        return day in holidays or weekday_of(day) in weekend

    found = {day: Special(Occasion.HOLIDAY, name) for day, name in holidays.items()}
    for day, name in sorted(holidays.items()):
        following = [d for d in range(day + 1, day + LONGEST_BRIDGE + 1) if d in holidays]
        bridged = list(range(day + 1, following[0])) if following else []
        bridged += [day + 1] if not is_off(day + 1) and is_off(day + 2) else []
        for each in bridged:
            found.setdefault(each, Special(Occasion.BRIDGE, name))
    for day, name in sorted(holidays.items()):
        for step, kind in ((-1, Occasion.EVE), (1, Occasion.AFTER)):
            near = day + step
            while is_off(near):
                found.setdefault(near, Special(Occasion.WEEKEND, name))
                near += step
            if kind == Occasion.AFTER or near == day - 1:
                found.setdefault(near, Special(kind, name))
    return found


def turns_of_months(series: DailySeries, until: int, off: Collection[int]) -> dict[int, Special]:
    """Each month's last open day, and its first two."""
    days = np.arange(series.first - 31, until + 31)
    is_open = series.weekday_means()[weekday_of(days)] > 0.5 * np.mean(series.weekday_means())
    days = days[is_open & ~np.isin(days, list(off))]
    firsts = np.flatnonzero(np.diff(days.astype("datetime64[D]").astype("datetime64[M]"))) + 1
    names = {-1: "the last day of the month", 0: "the first day of the month", 1: "its second day"}
    return {
        int(days[first + step]): Special(Occasion.MONTH, name)
        for first in firsts
        for step, name in names.items()
        if first + step < len(days)
    }


def estimate_effects(
    series: DailySeries, specials: Mapping[int, Special], until: int
) -> dict[int, CalendarEffect]:
    """The effect of each special day, and of each turn of a month that has one, before `until`."""
    ordinary = series.without(specials)
    level, profile = _ordinary_volume(ordinary)
    usual = level * profile[series.weekdays]
    if not profile.any():
        return {
            day: CalendarEffect(float(each.kind != Occasion.CLOSURE))
            for day, each in specials.items()
        }
    departures = np.abs(ordinary.values - usual) / np.sqrt(np.maximum(usual, 1e-9))
    dispersion = max(float(1.25 * np.nanmean(departures[usual > 0])) ** 2, 1.0)
    busiest = int(np.argmax(profile))

    def opens(day: int) -> bool:
        """Whether it is one of the operation's own days, on a weekday that is usually shut."""
        return specials[day].kind == Occasion.OWN and profile[weekday_of(day)] < SHUT_WEEKDAY

    def kind_of(day: int) -> tuple[Occasion, bool, bool]:
        return specials[day].kind, bool(profile[weekday_of(day)] < QUIET_WEEKDAY), opens(day)

    def prior(day: int) -> float:
        (kind, is_quiet, _), own = kind_of(day), profile[weekday_of(day)]
        quietest = float(profile.min() / own) if own and profile.min() < QUIET_WEEKDAY else 1.0
        if kind == Occasion.BRIDGE and own:
            of_holidays = seen[Occasion.HOLIDAY, is_quiet, False]
            holiday = quietest + _posterior(of_holidays, Special(Occasion.HOLIDAY, ""), quietest)[0]
            return 1 - BRIDGE_AS_HOLIDAY * float(np.clip(1 - holiday, 0, 1))
        return quietest if kind == Occasion.HOLIDAY else float(not opens(day))

    # By kind and then by name: each day's departure from its prior, with its variance.
    seen: dict[tuple[Occasion, bool, bool], dict[str, list[tuple[float, float]]]]
    seen = defaultdict(lambda: defaultdict(list))
    past = [day for day in specials if series.first <= day < series.end]
    # The holidays go first, as a bridge's prior rests on them.
    for day in sorted(past, key=lambda day: specials[day].kind != Occasion.HOLIDAY):
        volume = series.values[day - series.first]
        due = level[day - series.first] * profile[busiest if opens(day) else weekday_of(day)]
        if np.isfinite(volume) and due > 0:
            departure = volume / due - prior(day)
            seen[kind_of(day)][specials[day].name].append((departure, dispersion / due))
    effects = {}
    for day, special in specials.items():
        if special.kind == Occasion.CLOSURE:
            effects[day] = CalendarEffect(0.0)
        elif series.first <= day < until:
            offset, variance = _posterior(seen[kind_of(day)], special, prior(day))
            count = len(seen[kind_of(day)].get(special.name, ()))
            like = busiest if opens(day) and count else None
            ratio = 1.0 if opens(day) and not count else max(prior(day) + offset, 0.0)
            effects[day] = CalendarEffect(ratio, variance, count, like)
    holidays = [day for day, each in specials.items() if each.kind in ATYPICAL]
    months = turns_of_months(ordinary, until, holidays)
    return _of_months(ordinary, usual, months) | effects


def _ordinary_volume(ordinary: DailySeries) -> tuple[Floats, Floats]:
    """The level around each day, and the weekdays' shares of it, of mean 1."""
    known, weekdays = np.isfinite(ordinary.values), ordinary.weekdays
    values, level = np.nan_to_num(ordinary.values), np.ones(len(known))
    for _ in range(2):
        profile = np.bincount(weekdays, values, 7) / np.maximum(
            np.bincount(weekdays, level * known, 7), 1e-300
        )
        profile /= profile.mean() or 1
        weights = smoothed(profile[weekdays] * known, LEVEL_DAYS)
        level = smoothed(values, LEVEL_DAYS) / np.maximum(weights, 1e-300)
    return level, profile


def _posterior(
    by_name: Mapping[str, list[tuple[float, float]]], special: Special, prior: float
) -> tuple[float, float]:
    """The mean and variance of a name's departure from its prior, given those of its kind."""
    of_kind, of_name = (spread**2 for spread in _PRIOR_SPREAD[special.kind])
    # An operation may well work through such days, so the first that is seen can undo the prior.
    mean, variance = (
        0.0,
        of_kind + (1 - prior) ** 2 * (bool(by_name) and special.kind != Occasion.OWN),
    )
    for name, days in by_name.items():
        if name != special.name and days:
            other, error = _pooled(days)
            mean, variance = _updated(mean, variance, other, error + of_name)
    variance += of_name
    own = by_name.get(special.name)
    return _updated(mean, variance, *_pooled(own)) if own else (mean, variance)


def _pooled(days: list[tuple[float, float]]) -> tuple[float, float]:
    departures, variances = np.array(days).T
    return float(np.average(departures, weights=1 / variances)), float(1 / np.sum(1 / variances))


def _updated(mean: float, variance: float, seen: float, error: float) -> tuple[float, float]:
    gain = variance / (variance + error)
    return mean + gain * (seen - mean), variance * (1 - gain)


def _of_months(
    ordinary: DailySeries, usual: Floats, months: Mapping[int, Special]
) -> dict[int, CalendarEffect]:
    """The effects of those turns of the month that the log shows beyond doubt."""
    known, effects = np.isfinite(ordinary.values) & (usual > 0), dict[int, CalendarEffect]()
    scores = (ordinary.values - usual)[known] / np.sqrt(usual[known])
    for name in {each.name for each in months.values()}:
        days = [day for day, each in months.items() if each.name == name]
        own = known & np.isin(ordinary.days, days)
        if own.sum() < FEWEST_MONTHS:
            continue
        values, due = ordinary.values[own], usual[own]
        change = values.sum() / due.sum() - 1
        variance = max(float(scores.var()), 1.0) / due.sum()
        # One odd month, or a step that fell on such a day, must not make most of the effect.
        without_each = (values.sum() - values) / (due.sum() - due) - 1
        is_clear = abs(change) > max(MONTH_ERRORS * variance**0.5, MATERIAL)
        if is_clear and np.all(without_each / change > 0.5):
            effect = CalendarEffect(
                float(1 + change * (1 - variance / change**2)), variance, int(own.sum())
            )
            effects |= dict.fromkeys(days, effect)
    return effects
