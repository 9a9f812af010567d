"""Arranges an input's records by day, for the search for changes."""

import math
from dataclasses import replace

import numpy as np

from checks.drift.signals import DailyData
from flows.config.inputs import Category, Routing, Staffing
from flows.extract.values.column import DAY, HOUR
from flows.jobs import InputJob
from flows.stages.clean import CleanedInput
from flows.transform.calendar import AS_GOOD_AS_ALL, LaidOut
from flows.transform.duty import as_counts, duty_of
from flows.transform.observations import Audit, Observations
from flows.transform.routes import STEP, edge_days
from flows.transform.unfinished import logged_share
from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, Calendar
from modeling.blockwise import count_each
from nightfit.arrays import Integers, Mask
from nightfit.units import DAY_SECONDS

MOST_LOST = 0.05  # of a day's arrivals, for its volume still to be judged
MATURE = 0.8  # of a day's jobs must be in a log of finished ones before that day is judged


def daily_data(job: InputJob, cleaned: CleanedInput, laid_out: LaidOut | None) -> DailyData | None:
    """The records by day, or None where they have no dates. For arrivals, `laid_out` is theirs."""
    spec, seen, audit = job.spec, cleaned.observations, cleaned.audit
    if seen.days is None or seen.undated:
        return None
    days, special = seen.days, {*job.excluded_days, *cleaned.specials}
    if isinstance(spec, Staffing):
        duty = duty_of(seen, job.config.unit, [*job.excluded_days, *cleaned.atypical_days])
        hourly = as_counts(duty, cleaned.ends_at_midnight)
        volumes = {day: float(hours.sum()) for day, hours in hourly.items()}
        return DailyData(days, volumes=volumes, hourly=hourly, special=special)
    if logged := _logged_by_day(seen, audit):
        mature = [day for day, share in logged.items() if share >= MATURE * max(logged.values())]
        special |= {day for day in logged if day > max(mature)}
    columns = list(getattr(spec, "split_by", ()))
    if isinstance(spec, Category):
        columns.append(spec.column)
    if isinstance(spec, Routing):
        columns += [spec.activity, STEP]
    labels = {column: seen.labels[column] for column in columns}
    reasons = None
    if audit.days is not None:
        dated = audit.days <= days[-1]
        kept = slice(None) if dated.all() else dated
        reasons = audit.days[kept], audit.reasons[kept]
    data = DailyData(days, None, labels, reasons=reasons, unlogged=seen.unlogged, special=special)
    if laid_out:
        calendar, first = laid_out.calendar, int(days[0])
        if calendar.sampled:
            shares = calendar.exposure.mean(axis=1)
            whole: Integers = laid_out.first_day + np.flatnonzero(shares)
            logged = dict(zip(whole.tolist(), shares[shares > 0].tolist(), strict=True))
        else:
            whole = _whole_days(laid_out, job.excluded_days, cleaned.ends_at_midnight)
            whole = whole[whole <= days[-1]] if logged else whole
        assert seen.wall is not None
        counts = count_each(seen.wall // HOUR, 24 * first, 24 * (int(days[-1]) - first + 1))
        by_day = dict(enumerate(counts.reshape(-1, 24).astype(float), first))
        hourly = {day: by_day.get(day, np.zeros(24)) for day in whole.tolist()}
        volumes = {day: float(hours.sum()) / logged.get(day, 1) for day, hours in hourly.items()}
        shaped = not calendar.sampled and (not calendar.counted or calendar.tick < DAY_SECONDS)
        return replace(data, volumes=volumes, hourly=hourly if shaped else {})
    if isinstance(spec, Routing):
        data = replace(data, edge_days=edge_days(seen))
    values = seen.values
    if values is not None and values.ndim > 1:
        values = values[:, 0]  # a joint input is watched through its first quantity
    return replace(data, values=values, censored=seen.censored, open_ended=(STEP,))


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


def _whole_days(laid_out: LaidOut, excluded: list[int], ends_at_midnight: bool) -> Integers:
    """The days that are not excluded, nor cut short by a hole or by the log's start or end."""
    calendar, first = laid_out.calendar, laid_out.first_day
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
