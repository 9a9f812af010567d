"""The periods of a time study: stated in the config, or told by a column of sessions."""

from datetime import datetime

import numpy as np

from checks.findings import Finding
from checks.records import Ledger, Reason
from flows.config.fields import period_in
from flows.config.inputs import ArrivalsSpec
from flows.extract.table import Table
from flows.extract.values.column import DAY, SECOND
from flows.extract.values.labels import combine
from flows.transform.measures import Measurer
from modeling.arrivals.watching import Watch, merged, session_periods
from nightfit.arrays import Integers
from nightfit.errors import ConfigError

BETWEEN_SESSIONS = 4 * 3600 * SECOND  # a silence this long parts two sessions of the same name


def watch_of(measurer: Measurer, spec: ArrivalsSpec) -> Watch | None:
    """When the input's arrivals were watched. Any outside the stated periods are left out."""
    table, ledger, wall, findings = (
        measurer.table,
        measurer.ledger,
        measurer.wall,
        measurer.findings,
    )
    if wall is None:
        return None
    if spec.observed:
        return _stated(table, spec, ledger, wall, findings)
    # A session was watched from its first row to its last, whichever of them the input keeps.
    wanted = np.isin(ledger.reasons, (Reason.USED, Reason.FILTERED, Reason.REPEATED_KEY))
    rows = np.flatnonzero(wanted & table.timestamps[spec.time].present)
    if len(rows) == 0:
        return None
    keys = combine([table.keys[name][rows] for name in spec.observed_by]).view(np.int64)
    return Watch(session_periods(wall[rows], sessions_of(wall[rows], keys)))


def sessions_of(wall: Integers, names: Integers) -> Integers:
    """Number each arrival's session. One name can stand for several, as "lunch" does each day."""
    order, sessions = np.lexsort((wall, names)), np.empty(len(wall), np.int64)
    renamed = names[order][1:] != names[order][:-1]
    sessions[order] = np.cumsum(
        np.append(True, renamed | (np.diff(wall[order]) > BETWEEN_SESSIONS))
    )
    return sessions


def _stated(
    table: Table, spec: ArrivalsSpec, ledger: Ledger, wall: Integers, findings: list[Finding]
) -> Watch:
    if table.window is None:
        raise ConfigError("observed gives dates, but the log has none. Use observed_by.")
    ends = [[_micros(end) for end in period_in(text)] for text in spec.observed]
    periods = merged(np.array(ends, np.int64))
    place = np.searchsorted(periods[:, 0], wall, side="right") - 1
    outside = (place < 0) | (wall > periods[place, 1])
    if count := int(np.count_nonzero(outside & ledger.used)):
        findings.append(Finding.of("outside_observed", count, rows=count))
    ledger.exclude(outside, Reason.OUTSIDE_WINDOW)
    window, times = table.window.stated, np.sort(wall)
    for text, (start, end) in zip(spec.observed, ends, strict=True):
        is_empty = np.searchsorted(times, start) == np.searchsorted(times, end, side="right")
        if is_empty and window.start * DAY <= start < window.end * DAY:
            findings.append(Finding.of("empty_period", period=text))
    periods = np.clip(periods, window.start * DAY, window.end * DAY)
    return Watch(periods[periods[:, 1] > periods[:, 0]])


def _micros(moment: datetime) -> int:
    return int(np.datetime64(moment, "us").astype(np.int64))
