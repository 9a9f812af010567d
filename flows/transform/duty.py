"""A staffing input's records as spells of duty, and as each day's hours on duty."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from flows.extract.values.column import SECOND
from flows.transform.observations import Observations
from modeling.days.table import SHUT_WEEKS, Coverage, Days
from modeling.staffing import DutyLog
from nightfit.units import SECONDS_IN

RESOURCE = "\0resource"  # the label of who served
# Drift counts time on duty as it counts arrivals. In whole hours a small team would be all noise.
COUNTS_AN_HOUR = 4
WHOLE_DAY = 0.95  # of its usual work; a hole that takes less hardly touches the roster


def duty_of(seen: Observations, unit: str, excluded: Collection[int] = ()) -> DutyLog:
    """Who was busy when."""
    assert seen.wall is not None and seen.values is not None
    order = np.argsort(seen.wall, kind="stable")
    starts, lengths = seen.wall[order] / SECOND, seen.values[order] * SECONDS_IN[unit]
    return DutyLog.of(starts, lengths, seen.labels[RESOURCE].codes[order], excluded, seen.undated)


def with_hours_on_duty(days: Days, duty: DutyLog) -> Days:
    """The days, with the time on duty in each one and in each of its hours."""
    by_hour = duty.on_duty(duty.usual_gap).reshape(len(duty.days), 24, -1).mean(axis=2)
    inside = (duty.days >= days.first) & (duty.days < days.end)
    hourly = np.zeros((len(days.counts), 24))
    hourly[duty.days[inside] - days.first] = by_hour[inside]
    return replace(days, values=hourly.sum(axis=1), hourly=np.round(COUNTS_AN_HOUR * hourly))


def interrupted_days(days: Days) -> list[int]:
    """The days with a hole. Short days that have become the rule are a cut in hours instead."""
    worked = np.flatnonzero((days.counts > 0) & (days.coverage < Coverage.SPECIAL))
    short = days.shares[worked] < WHOLE_DAY
    holed = short & (worked < worked[~short].max(initial=0))
    for weekday in range(7):
        own = np.flatnonzero(worked % 7 == weekday)
        if short[own[-SHUT_WEEKS:]].all():
            holed[own[own > own[~short[own]].max(initial=-1)]] = False
    return list((days.first + worked[holed]).tolist())
