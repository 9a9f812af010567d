"""Fills an input's table of days, holidays and the days before the window included."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from checks.records import Reason, Records
from checks.scorecard import DAYS_KEPT
from checks.span import first_and_last_day
from flows.config.inputs import ArrivalsSpec
from flows.extract.source import Extract
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR
from flows.extract.window import Window
from flows.transform import counts, scope
from flows.transform.observations import Audit, Observations
from flows.transform.unfinished import logged_share
from modeling.blockwise import count_each
from modeling.days.table import MOSTLY_OBSERVED, Days
from modeling.forecasting.outlook import UPPER
from modeling.forecasting.volume import LONGEST_HISTORY
from modeling.survival.curve import SLIGHT_CENSORING
from nightfit.arrays import Floats

MOST_SORTED = 5000  # of a day's values, for its upper quantile
STANDS_FOR = 0.9  # the correlation at which a source's rows a day stand for an input's arrivals


def daily_counts_of(
    seen: Observations, window: Window, archive: Mapping[int, float]
) -> tuple[int, Floats]:
    """The first day of the archive or the window, and each day's records from then on."""
    assert seen.days is not None
    first = min([window.start, *(day for day in archive if day >= window.end - LONGEST_HISTORY)])
    counts = np.diff(np.searchsorted(seen.days, np.arange(first, window.end + 1))).astype(float)
    logged_from = int(seen.days[0]) if len(seen) else window.end
    for day in range(first, min(logged_from, window.end)) if archive else ():
        counts[day - first] = archive.get(day, np.nan)
    return first, counts


def dirt_of(audit: Audit, first: int, size: int) -> Floats:
    """The share of each day's rows that are missing or dirty; NaN where it has no rows."""
    if audit.days is None:
        return np.full(size, np.nan)
    inside = (audit.days >= first) & (audit.days < first + size)
    own, reasons = audit.days[inside], audit.reasons[inside]
    rows = count_each(own, first, size)
    faulty = count_each(own[reasons > np.uint8(Reason.DUPLICATE)], first, size)
    return np.where(rows, faulty / np.maximum(rows, 1), np.nan)


def with_hourly_counts(days: Days, seen: Observations) -> Days:
    """The days, with their counts as their volumes."""
    assert seen.wall is not None
    hours = np.searchsorted(seen.wall, np.arange(24 * days.first, 24 * days.end + 1) * HOUR)
    return replace(days, values=days.counts, hourly=np.diff(hours).reshape(-1, 24).astype(float))


def with_means(days: Days, seen: Observations) -> Days:
    """The days, with the mean and the upper quantile of the latest ones' values."""
    if seen.values is None or seen.days is None:
        return days
    edges = np.searchsorted(seen.days, np.arange(days.first, days.end + 1)[-DAYS_KEPT - 1 :])
    figures = np.full((len(days.counts), 2), np.nan)
    figures[-DAYS_KEPT:] = [_of_a_day(seen, slice(*each)) for each in pairwise(edges)]
    return replace(days, values=figures[:, 0], uppers=figures[:, 1])


def immature_days(days: Days, audit: Audit, timezone: str) -> list[int]:
    """In a log of finished jobs, the latest days, of which too few jobs are in it yet."""
    if not any(each.completeness for each in audit.unfinished):
        return []
    hours = np.arange(24 * days.first, 24 * days.end) * HOUR
    logged = logged_share(audit, hours, timezone).reshape(-1, 24).mean(axis=1)
    return list((days.first + np.flatnonzero(logged < MOSTLY_OBSERVED * logged.max())).tolist())


def _of_a_day(seen: Observations, rows: slice) -> tuple[float, float]:
    """The mean and the upper quantile; neither is known while many of the day's jobs are open."""
    assert seen.values is not None
    values: Floats = seen.values[rows] if seen.values.ndim == 1 else seen.values[rows, 0]
    if not len(values) or (
        seen.censored is not None and seen.censored[rows].mean() > SLIGHT_CENSORING
    ):
        return np.nan, np.nan
    if seen.weights is not None:
        return float(np.average(values, weights=seen.weights[rows])), np.nan
    return float(values.mean()), float(
        np.quantile(values[:: len(values) // MOST_SORTED + 1], UPPER)
    )


def without_days(
    seen: Observations, audit: Audit, days: Collection[int], reason: Reason
) -> tuple[Observations, Audit]:
    """The observations without those of these days, and the account that says so."""
    if not days or seen.days is None or audit.days is None or seen.undated:
        return seen, audit
    left_out = np.isin(audit.days, list(days)) & (audit.reasons == np.uint8(Reason.USED))
    if not (count := int(np.count_nonzero(left_out))):
        return seen, audit
    records = audit.records + Records(-count, {reason.label: count})
    audit = replace(
        audit, records=records, reasons=audit.reasons[~left_out], days=audit.days[~left_out]
    )
    return seen[np.flatnonzero(~np.isin(seen.days, list(days)))], audit


def archive_of(
    spec: ArrivalsSpec, extracts: Sequence[Extract], seen: Observations
) -> dict[int, float]:
    """The arrivals on each day before the window, as far as the logs tell without being loaded.

    A source's rows are counted when it is parsed. They stand for the input's arrivals, in the
    window's own proportion, if the two rise and fall together.
    """
    window = extracts[0].table.window
    if window is None or seen.days is None or not len(seen):
        return {}
    totals: Counter[int] = Counter()
    for each in extracts:
        totals.update(_counted_by_day(spec, each) if spec.count else each.records_by_day)
    earlier = {day: count for day, count in totals.items() if day < window.end}
    first = first_and_last_day(earlier)[0] if earlier else window.start
    days, own = np.unique(seen.days, return_counts=True) if first < window.start else ((), ())
    rows = np.array([totals[day] for day in days], float)
    if len(rows) < 3 or not rows.any():
        return {}
    share = float(np.sum(own) / rows.sum())
    alike = abs(share - 1) < 1 - STANDS_FOR
    if not (alike or (np.ptp(rows) and np.ptp(own) and np.corrcoef(rows, own)[0, 1] > STANDS_FOR)):
        return {}
    return {day: share * totals[day] for day in range(first, window.start)}


def _counted_by_day(spec: ArrivalsSpec, extract: Extract) -> dict[int, int]:
    table, _ = counts.by_interval(extract.table, spec)
    times, numbers = table.timestamps[spec.time], table.numbers[counts.count_column(spec)]
    used = times.present & numbers.present & scope.satisfies(table, spec.where) & ~table.duplicate
    used &= (numbers.values >= 0) & ~counts.placeholders(numbers.values)
    days, index = np.unique(
        zones.to_wall(times.values[used], table.timezone) // DAY, return_inverse=True
    )
    return dict(zip(days.tolist(), map(int, np.bincount(index, numbers.values[used])), strict=True))
