"""A staffing input's records as spells of duty, and as each day's hours on duty."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from checks.scorecard import DayFigures
from flows.extract.values.column import SECOND
from flows.transform.observations import Observations
from modeling.staffing import DutyLog
from nightfit.arrays import Floats
from nightfit.units import SECONDS_IN

RESOURCE = "\0resource"  # the label of who served
# Drift counts time on duty as it counts arrivals. In whole hours a small team would be all noise.
COUNTS_AN_HOUR = 4


def duty_of(seen: Observations, unit: str, excluded: Collection[int] = ()) -> DutyLog:
    """Who was busy when."""
    assert seen.wall is not None and seen.values is not None
    order = np.argsort(seen.wall, kind="stable")
    starts, lengths = seen.wall[order] / SECOND, seen.values[order] * SECONDS_IN[unit]
    return DutyLog.of(starts, lengths, seen.labels[RESOURCE].codes[order], excluded, seen.undated)


def with_hours_on_duty(figures: DayFigures, duty: DutyLog) -> DayFigures:
    """The days' figures, with each one's hours on duty in place of its mean."""
    hours = dict(
        zip(duty.days.tolist(), duty.on_duty(duty.usual_gap).mean(axis=1) * 24, strict=True)
    )
    days = range(figures.first, figures.first + len(figures.counts))
    means = np.array([hours.get(day, np.nan) for day in days])
    return replace(figures, means=means, uppers=np.full(len(means), np.nan))


def as_counts(duty: DutyLog, ends_at_midnight: bool) -> dict[int, Floats]:
    """The quarter-hours on duty in each hour of each whole day, to be watched as arrivals are."""
    by_hour = duty.on_duty(duty.usual_gap).reshape(len(duty.days), 24, -1).mean(axis=2)
    counts = np.maximum(np.round(COUNTS_AN_HOUR * by_hour), 0)
    whole = np.asarray(duty.observed.any(axis=1))
    whole[0], whole[-1] = len(whole) == 1, whole[-1] and (ends_at_midnight or len(whole) == 1)
    return dict(zip(duty.days[whole].tolist(), counts[whole], strict=True))
