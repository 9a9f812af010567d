"""Judges whether an export has stopped, as distinct from an operation that is closed."""

from collections.abc import Collection, Mapping

import numpy as np

from checks.dates import day_text
from checks.findings import Finding
from modeling.days.table import Coverage, Days

WEEKS_COMPARED = 8


def empty_working_days(
    records_by_day: Mapping[int, int], until: int, excluded: Collection[int]
) -> int:
    """The missing days since the last record and before `until`, judged by the weeks before."""
    if (last := max((day for day in records_by_day if day < until), default=None)) is None:
        return 0
    first = last - 7 * WEEKS_COMPARED + 1
    counts = np.array([records_by_day.get(day, 0) for day in range(first, until)], float)
    return sum(day > last for day in Days.of(first, counts, excluded).having(Coverage.MISSING))


def export_stopped(source: str, last_day: int, empty_days: int = 0) -> Finding:
    """The finding for a source that has had no records on so many working days."""
    return Finding.of("export_stopped", empty_days, source=source, last_day=day_text(last_day))
