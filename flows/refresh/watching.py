"""Puts an input's records before the drift monitor."""

from collections.abc import Iterable

import numpy as np

from checks.drift.monitor import Drift, Monitor, advance
from checks.drift.signals import DailyData
from flows.config.inputs import Arrivals, Category
from flows.fitting.modelled import Job
from flows.refresh.previous import Prior
from flows.refresh.sources import SourceResult
from flows.transform.calendar import hours_of_week
from flows.transform.observations import Audit
from nightfit.arrays import Integers, Json
from nightfit.units import DAY_SECONDS


def daily_data(job: Job, audit: Audit, ends_at_midnight: bool) -> DailyData | None:
    """None where there are no dates to drift over."""
    spec, seen, days = job.config.inputs[job.name], job.seen, job.days
    if days is None or seen.wall is None or seen.undated:
        return None
    columns = [
        *getattr(spec, "split_by", ()),
        *([spec.column] if isinstance(spec, Category) else []),
    ]
    labels = {column: seen.labels[column] for column in columns}
    fates = None
    if audit.days is not None:
        dated = audit.days <= days[-1]
        fates = audit.days[dated], audit.reasons[dated]
    if isinstance(spec, Arrivals):
        whole = _whole_days(job, ends_at_midnight)
        return DailyData(days, None, labels, hours_of_week(seen.wall) % 24, whole, fates)
    values = seen.values if seen.values is None or seen.values.ndim == 1 else seen.values[:, 0]
    return DailyData(days, values, labels, fates=fates)


def _whole_days(job: Job, ends_at_midnight: bool) -> Integers:
    """Every day but those excluded, and those that the log's own start or end cuts short."""
    calendar, first = job.calendar
    whole = ~np.isin(first + np.arange(len(calendar.counts)), job.excluded_days)
    for start, end in calendar.holes:
        whole[0] &= start > 0
        whole[-1] &= ends_at_midnight or end < len(whole) * DAY_SECONDS
    return first + np.flatnonzero(whole)


def watch(
    data: DailyData | None, state: Json | None, unit: str, may_adopt: bool
) -> tuple[Monitor | None, Drift]:
    """With no monitor yet, or one that has seen later days, there is nothing to judge."""
    if data is None or state is None:
        return None, Drift()
    monitor = Monitor.from_json(state)
    if monitor.through > data.days[-1]:
        return None, Drift()
    return advance(monitor, data, unit, may_adopt)


def with_source_changes(
    drift: Drift, sources: Iterable[SourceResult], prior: Prior | None
) -> Drift:
    known = (
        {each.part for each in prior.entry.drift.evidence if each.topic == "stale"}
        if prior
        else set()
    )
    for source in sources:
        drift = drift.noting(*source.changes, at_least="watch")
        if source.stale:
            drift = drift.noting(
                source.stale, at_least="drift", raised=source.stale.part not in known
            )
    return drift
