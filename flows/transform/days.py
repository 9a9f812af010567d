"""Each day's own figures, holidays included, and the volume of the days before the window."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from checks.records import Reason, Records
from checks.scorecard import DayFigures
from checks.span import first_and_last_day
from flows.config.inputs import ArrivalsSpec
from flows.extract.source import Extract
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR
from flows.transform import counts, scope
from flows.transform.observations import Audit, Observations
from modeling.blockwise import count_each
from modeling.survival.curve import SLIGHT_CENSORING
from nightfit.arrays import Floats

MOST_DAYS = 120  # whose values are summed up; the dashboard shows no more
MOST_SORTED = 5000  # of a day's values, for its upper quantile
UPPER = 0.95
STANDS_FOR = 0.9  # the correlation at which a source's rows a day stand for an input's arrivals


def day_figures(seen: Observations, audit: Audit, end: int, is_arrivals: bool) -> DayFigures | None:
    """The figures of each day before `end`, or None if the records have no dates."""
    if seen.undated or seen.wall is None or seen.days is None:
        return None
    if audit.days is None or not len(audit.days):
        return None
    first = end - MOST_DAYS
    inside = (audit.days >= first) & (audit.days < end)
    first = int(audit.days.min(initial=end - 1, where=inside))
    days, reasons, size = audit.days[inside], audit.reasons[inside], end - first
    rows = count_each(days, first, size)
    dirt = count_each(days[reasons > np.uint8(Reason.DUPLICATE)], first, size) / np.maximum(rows, 1)
    edges = np.searchsorted(seen.days, np.arange(first, end + 1))
    blank = np.full(size, np.nan)
    figures = DayFigures(
        first, np.diff(edges).astype(float), blank, blank, np.where(rows, dirt, np.nan)
    )
    if is_arrivals:
        hours = np.searchsorted(seen.wall, first * DAY + np.arange(24 * size + 1) * HOUR)
        return replace(figures, hourly=np.diff(hours).reshape(size, 24).astype(float))
    if seen.values is None:
        return figures
    means, uppers = np.array([_of_a_day(seen, slice(*each)) for each in pairwise(edges)]).T
    return replace(figures, means=means, uppers=uppers)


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
    seen: Observations, audit: Audit, days: Collection[int]
) -> tuple[Observations, Audit]:
    """The observations without those of these special days, and the account that says so."""
    if not days or seen.days is None or audit.days is None or seen.undated:
        return seen, audit
    left_out = np.isin(audit.days, list(days)) & (audit.reasons == np.uint8(Reason.USED))
    if not (count := int(np.count_nonzero(left_out))):
        return seen, audit
    records = audit.records + Records(-count, {Reason.SPECIAL_DAY.label: count})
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
