"""Arranges an input's records by day, for the drift monitor."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from checks.change_points import Course, course_of_volume
from checks.drift.findings import DriftStatus, DriftVerdict
from checks.drift.monitor import Monitor, advance
from checks.drift.signals import DailyData
from checks.regimes import Regime, current_regime
from flows.extract.values.column import DAY, HOUR
from flows.inputs.checked import History
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob
from flows.transform.calendar import AS_GOOD_AS_ALL, CountedWindow, hours_of_week
from flows.transform.observations import Audit, Observations
from flows.transform.routes import STEP
from flows.transform.unfinished import logged_share
from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, Calendar
from modeling.blockwise import count_each
from modeling.forecasting.special_days import Effect
from nightfit.arrays import Integers, Mask
from nightfit.units import DAY_SECONDS

MOST_LOST = 0.05  # of a day's arrivals, for its volume still to be judged
MATURE = 0.8  # of a day's jobs must be in a log of finished ones before that day is judged


def daily_data(
    job: InputJob, cleaned: CleanedInput, counted: CountedWindow | None, columns: Sequence[str]
) -> DailyData | None:
    """The records by day, or None where they have no dates. For arrivals, `counted` is theirs."""
    seen, audit = cleaned.observations, cleaned.audit
    if seen.days is None or seen.undated:
        return None
    logged = _logged_by_day(seen, audit)
    if logged:
        prior = job.comparable_prior
        judged = prior.monitor["through"] if prior and prior.monitor else 0
        mature = [day for day, share in logged.items() if share >= MATURE * max(logged.values())]
        seen = seen[: int(np.searchsorted(seen.days, max(*mature, judged), side="right"))]
    days = seen.days
    assert days is not None and seen.wall is not None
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


def course_of_duty(data: DailyData) -> Course:
    """The course of the time on duty."""
    days, first = data.whole_days, int(data.days[0])
    if days is None or not len(days := days[days >= first]):
        return Course()
    counts = count_each(data.days, first).astype(float)
    usual = np.bincount(days % 7, counts[days - first]) / np.maximum(np.bincount(days % 7), 1)
    expected = np.zeros(len(counts))
    expected[days - first] = usual[days % 7]
    return course_of_volume(counts, expected, first) if expected.any() else Course()


def history_of(
    job: InputJob,
    cleaned: CleanedInput,
    data: DailyData | None,
    course: Course | None = None,
    effects: Mapping[int, Effect] | None = None,
) -> History:
    """Advance the drift monitor, and choose the regime by it and by the course of the series."""
    if data is None:
        status = DriftStatus.STABLE if job.established else DriftStatus.NEW
        return History(DriftVerdict(status), None, Regime())
    ratios = {day: each.ratio for day, each in (effects or {}).items()}
    data = replace(data, special=cleaned.specials.keys(), calendar=ratios)

    prior, drift, monitor, since = job.comparable_prior, DriftVerdict(), None, None
    before = Monitor.from_json(prior.monitor) if prior and prior.monitor else None
    before = before and before.without({*job.excluded_days, *cleaned.specials})
    if before and before.through <= data.days[-1]:  # one that has seen later days cannot judge
        monitor, drift = advance(before, data, may_adopt=not job.holds_on_drift)
        since = monitor.regime
        if job.holds_on_drift and monitor.alarm_since:
            since = monitor.alarm_since
    follow = job.spec.regime == "current"
    alarmed = drift.status == DriftStatus.DRIFT
    seen = cleaned.observations
    assert seen.days is not None
    regime = current_regime(seen.days, course or Course(), since, follow, alarmed, seen.unlogged)
    # Under a trend the latest stretch moves on every night, so it is no regime to remember.
    lasting = None if regime.trend else regime.since
    monitor = monitor or Monitor.start(data, regime.since)
    remembered = monitor.regime if before else None
    return History(drift, replace(monitor, regime=lasting or remembered), regime)
