"""Judges whether an export has stopped, as distinct from an operation that is closed."""

import statistics
from collections.abc import Collection, Mapping

from checks.dates import day_text
from checks.findings import Finding

WEEKS_COMPARED = 8
SURPRISE = 7.0  # records that were due; chance gives none once in a thousand nights


def empty_working_days(
    records_by_day: Mapping[int, int], until: int, excluded: Collection[int]
) -> int:
    """The working days since the last record and before `until`, if enough records were due.

    A day's due is the lower median of its weekday, so a day that is often closed is due none.
    """
    days = [day for day in records_by_day if day < until]
    if not days:
        return 0
    first, last = max(min(days), max(days) - 7 * WEEKS_COMPARED + 1), max(days)
    counts: dict[int, list[int]] = {}
    for day in set(range(first, last + 1)).difference(excluded):
        counts.setdefault(day % 7, []).append(records_by_day.get(day, 0))
    usual = {weekday: statistics.median_low(each) for weekday, each in counts.items()}
    due = [usual.get(day % 7, 0) for day in range(last + 1, until) if day not in excluded]
    return sum(map(bool, due)) if sum(due) >= SURPRISE else 0


def export_stopped(source: str, last_day: int, empty_days: int = 0) -> Finding:
    """The finding for a source that has had no records on so many working days."""
    return Finding.of("export_stopped", empty_days, source=source, last_day=day_text(last_day))
