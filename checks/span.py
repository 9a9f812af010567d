"""Where a log really begins and ends, stray dates aside."""

from collections.abc import Mapping

import numpy as np

SHORTEST_STRAY_GAP = 4  # days; a long weekend is not a gap
USUAL_GAPS = 3  # a stray lies beyond this many of the log's longer everyday gaps
MOST_STRAY_SHARE = 0.01


def first_and_last_day(records_by_day: Mapping[int, int]) -> tuple[int, int]:
    days = np.array(sorted(records_by_day))
    counts = np.array([records_by_day[day] for day in days.tolist()])
    gaps, through = np.diff(days), np.cumsum(counts)[:-1]
    few = max(MOST_STRAY_SHARE * counts.sum(), min(2, counts.sum() / 10))
    few_before, few_after = through <= few, counts.sum() - through <= few
    everyday = gaps[~few_before & ~few_after]
    usual = np.quantile(everyday, 0.95) if len(everyday) else 1
    wide = gaps > max(SHORTEST_STRAY_GAP, USUAL_GAPS * usual)
    # In a long log a whole night is under 1%, so strays must also be sparse for their days.
    sparse = max(2, np.median(np.repeat(counts, np.minimum(counts, 100))) / 4)
    before, after = np.arange(1, len(days)), np.arange(len(days) - 1, 0, -1)
    early = np.flatnonzero(wide & few_before & (through / before <= sparse))
    late = np.flatnonzero(wide & few_after & ((counts.sum() - through) / after <= sparse))
    return int(days[early[-1] + 1 if len(early) else 0]), int(days[late[0] if len(late) else -1])
