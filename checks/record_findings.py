"""Findings about a log's records: its timestamps, its counts, and the gate's lesser failures."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from checks.dates import date_of, day_number
from checks.findings import Finding
from checks.last_check.gaps import MATERIAL_GAP
from checks.quality.verdict import Check, GateSeverity, Scope, Validation, Verdict
from checks.records import Reason, Records
from nightfit.arrays import Floats, Integers, Json

LONGEST_QUOTED = 160  # characters of an observed value or of the library's error
MANY_DUPLICATES = 0.05  # of the records used; overlapping exports rarely explain more
RISES_TO_A_FALL = 6  # a total that starts again each working day has about as many
FAR_ABOVE = 20  # times the 95th percentile of the counts
FEWEST_IN_AN_HOUR = 5  # at both 1:00 and 12:00, which a real morning shift would not span
FEWEST_SWAPPED = 3  # one or two far dates may be typing slips
NEAR = 20  # days; in an unbroken log, no date is further from one past the 12th


def facts_of(validation: Validation, check: Check) -> Json:
    """What one of the gate's checks found."""

    def quoted(value: object) -> str | None:
        return None if value is None else " ".join(str(value).split())[:LONGEST_QUOTED]

    return {
        "expectation": check.expectation.kind,
        "columns": check.expectation.columns,
        "suite": validation.file if validation.scope == Scope.OWN else None,
        "passed": check.passed,
        "rows": validation.rows,
        "unexpected": check.unexpected,
        "observed": quoted(check.observed),
        "error": quoted(check.error),
    }


def gate_findings(verdict: Verdict) -> Iterator[Finding]:
    """The failed expectations whose severity is only `warning`."""
    for validation, check in verdict.failures(GateSeverity.WARNING):
        share = (check.unexpected or 0) / max(validation.rows, 1)
        if validation.scope == Scope.IDS:
            yield Finding.of("repeated_ids", share, share=share, source=validation.source)
        else:
            yield Finding.of("own_expectation", share, check=facts_of(validation, check))


def duplicate_findings(records: Records) -> Iterator[Finding]:
    """More duplicates than overlapping exports usually explain."""
    if (rows := records.count(Reason.DUPLICATE)) > MANY_DUPLICATES * records.used:
        yield Finding.of("duplicate_rows", rows / max(records.used, 1), rows=rows)


def caseless_findings(cases: Integers) -> Iterator[Finding]:
    """Steps with a blank case, if many cases must lack one. The loss compounds over their steps."""
    if (blank := int(np.count_nonzero(cases == 0))) and blank < len(cases):
        share, steps = blank / len(cases), len(cases) / (len(np.unique(cases)) - 1)
        if (broken := 1 - (1 - share) ** steps) > MATERIAL_GAP:
            yield Finding.of("steps_without_case", broken, share=share, broken=broken)


def count_findings(times: Integers, counts: Floats) -> Iterator[Finding]:
    """Counts that are all zero, have a spike, or rise as a meter's reading does."""
    steps = np.diff(np.bincount(np.unique(times, return_inverse=True)[1], counts))
    if len(counts) and not counts.any():
        yield Finding.of("zero_counts", intervals=len(counts))
    elif len(counts) and counts.max() > FAR_ABOVE * (np.quantile(counts, 0.95) + 5):
        yield Finding.of("count_spike", counts.max(), count=counts.max())
    elif np.sum(steps > 0) > RISES_TO_A_FALL * (np.sum(steps < 0) + 1):
        yield Finding("running_totals")


def lost_am_and_pm(hours_by_column: Mapping[str, Integers]) -> Iterator[Finding]:
    """The first column whose hours of the day all lie from 1 to 12."""
    for column, of_rows in hours_by_column.items():
        hours = np.bincount(of_rows, minlength=24)
        if min(hours[1], hours[12]) >= FEWEST_IN_AN_HOUR and hours[1:13].sum() == len(of_rows):
            yield Finding.of("lost_am_pm", column=column)
            return


def swapped_day_and_month(days: Collection[int]) -> Iterator[Finding]:
    """Dates far from the rest that would all fit with day and month swapped.

    A spreadsheet that expects the other order swaps day and month wherever it can.
    """
    dates = sorted(map(date_of, days))
    if not (sure := [day_number(each) for each in dates if each.day > 12]):
        return
    near = range(sure[0] - NEAR, sure[-1] + NEAR)
    far = [each for each in dates if day_number(each) not in near]
    swapped = [each.replace(month=each.day, day=each.month) for each in far]
    if len(far) >= FEWEST_SWAPPED and all(day_number(each) in near for each in swapped):
        yield Finding.of(
            "swapped_dates", len(far), dates=len(far), example=str(far[0]), swapped=str(swapped[0])
        )
