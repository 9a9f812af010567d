"""Arranges an input's records by day, for the drift monitor."""

import math

import numpy as np

from checks.drift.signals import DailyData
from flows.config.inputs import CategorySpec, RoutingSpec, StaffingSpec
from flows.extract.values.column import DAY, HOUR
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob
from flows.transform.calendar import AS_GOOD_AS_ALL, CountedWindow, hours_of_week
from flows.transform.duty import as_counts, duty_of
from flows.transform.observations import Audit, Observations
from flows.transform.routes import STEP
from flows.transform.unfinished import logged_share
from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, Calendar
from nightfit.arrays import Integers, Mask
from nightfit.units import DAY_SECONDS

MOST_LOST = 0.05  # of a day's arrivals, for its volume still to be judged
MATURE = 0.8  # of a day's jobs must be in a log of finished ones before that day is judged


def daily_data(
    job: InputJob, cleaned: CleanedInput, counted: CountedWindow | None
) -> DailyData | None:
    """The records by day, or None where they have no dates. For arrivals, `counted` is theirs."""
    spec, seen, audit = job.spec, cleaned.observations, cleaned.audit
    if seen.days is None or seen.undated:
        return None
    if isinstance(spec, StaffingSpec):
        duty = duty_of(seen, job.config.unit, [*job.excluded_days, *cleaned.atypical_days])
        return as_counts(duty, cleaned.ends_at_midnight)
    logged = _logged_by_day(seen, audit)
    if logged:
        prior = job.comparable_prior
        judged = prior.monitor["through"] if prior and prior.monitor else 0
        mature = [day for day, share in logged.items() if share >= MATURE * max(logged.values())]
        seen = seen[: int(np.searchsorted(seen.days, max(*mature, judged), side="right"))]
    days = seen.days
    assert days is not None and seen.wall is not None
    columns = list(getattr(spec, "split_by", ()))
    if isinstance(spec, CategorySpec):
        columns.append(spec.column)
    if isinstance(spec, RoutingSpec):
        columns += [spec.activity, STEP]
    labels = {column: seen.labels[column] for column in columns}
    reasons = None
    if audit.days is not None:
        dated = audit.days <= days[-1]
        kept = slice(None) if dated.all() else dated
        reasons = audit.days[kept], audit.reasons[kept]
    if counted and counted.calendar.sampled:
        shares = counted.calendar.exposure.mean(axis=1)
        watched = {counted.first_day + int(day): shares[day] for day in np.flatnonzero(shares)}
        hours, whole = hours_of_week(seen.wall) % 24, np.array(list(watched))
        return DailyData(days, None, labels, hours, whole, reasons, logged=watched, shaped=False)
    if counted:
        whole = _whole_days(counted, job.excluded_days, cleaned.ends_at_midnight)
        whole = whole[whole <= days[-1]] if logged else whole
        hours = hours_of_week(seen.wall) % 24
        shaped = not counted.calendar.counted or counted.calendar.tick < DAY_SECONDS
        return DailyData(days, None, labels, hours, whole, reasons, logged=logged, shaped=shaped)
    values = seen.values
    if values is not None and values.ndim > 1:
        values = values[:, 0]  # a joint input is watched through its first quantity
    return DailyData(
        days, values, labels, reasons=reasons, censored=seen.censored, open_ended=(STEP,)
    )


def _logged_by_day(seen: Observations, audit: Audit) -> dict[int, float]:
    """In a log of finished jobs, the share of each day's that are in it. Otherwise nothing."""
    assert seen.days is not None
    days = np.arange(seen.days[0], seen.days[-1] + 1, dtype=np.int64)
    by_hour = logged_share(
        audit, (days[:, None] * DAY + np.arange(24) * HOUR).ravel(), seen.timezone
    )
    shares = by_hour.reshape(-1, 24).mean(axis=1)
    if shares.min() > AS_GOOD_AS_ALL or not shares.any():
        return {}
    return dict(zip(days.tolist(), np.maximum(shares, 1e-3).tolist(), strict=True))


def _whole_days(counted: CountedWindow, excluded: list[int], ends_at_midnight: bool) -> Integers:
    """The days that are not excluded, nor cut short by a hole or by the log's start or end."""
    calendar, first = counted.calendar, counted.first_day
    whole = ~np.isin(first + np.arange(len(calendar.counts)), excluded)
    whole[-1] &= ends_at_midnight or calendar.tick < DAY_SECONDS  # dates cannot show where it stops
    for start, end in calendar.holes:
        whole[0] &= start > 0
        whole[-1] &= ends_at_midnight or end < len(whole) * DAY_SECONDS
    return first + np.flatnonzero(whole & ~_in_holes(calendar))


def _in_holes(calendar: Calendar) -> Mask:
    """The days that lose much of their arrivals to a hole within the log, as the fit sees it."""
    size, usual = len(calendar.counts), calendar.counts.sum(axis=0)
    lost = np.zeros(size * SLOTS, bool)
    for start, end in calendar.holes:
        if start > 0 and end < size * DAY_SECONDS:
            lost[math.ceil(start / SLOT_SECONDS) : int(end // SLOT_SECONDS)] = True
    return np.asarray(lost.reshape(size, SLOTS) @ usual > MOST_LOST * usual.sum())
