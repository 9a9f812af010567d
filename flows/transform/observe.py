"""Derives an input's observations from its sources' tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from checks.findings import Finding
from checks.records import Ledger, Reason
from flows.config.input_keys import Logged
from flows.config.project import Config
from flows.extract.table import Table
from flows.extract.values import zones
from flows.transform import idle_settings, scope
from flows.transform.elapsed import tick_of
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Audit, Observations, UnusedColumns, days_of, time_order
from flows.transform.record_columns import RecordColumns
from nightfit.arrays import Floats, Integers, Mask
from reports.flagged import FLAGGED_SCHEMA

POSITION_BITS = 40  # of a record's position are its row, and those above them its source


class Observed(NamedTuple):
    """An input's usable records, the account of all its records, and the columns behind them."""

    observations: Observations
    audit: Audit
    columns: tuple[RecordColumns, ...]

    @classmethod
    def join(cls, parts: Sequence["Observed"]) -> "Observed":
        """Pool the records of several sources or inputs."""
        return cls(
            Observations.join([each.observations for each in parts]),
            Audit.join([each.audit for each in parts]),
            tuple(columns for each in parts for columns in each.columns),
        )


def unused_columns_of(
    config: Config, source: str, table: Table, observations: Observations
) -> UnusedColumns | None:
    """The table's unused columns, for the observations that come from the rows they cover."""
    if not table.unused_columns:
        return None
    covered = len(next(iter(table.unused_columns.values())).codes)
    first = (list(config.sources).index(source) << POSITION_BITS) + len(table) - covered
    positions = observations.positions
    records = np.flatnonzero((positions >= first) & (positions < first + covered))
    rows = positions[records].astype(np.int64) - first
    return UnusedColumns(records, {name: each[rows] for name, each in table.unused_columns.items()})


def in_scope(config: Config, source: str, table: Table, specs: Mapping[str, Logged]) -> Measurer:
    """Date a table's records, and exclude those that are not wanted by all these parts."""
    quantity, spec = next(iter(specs.items()))
    ledger, dating = Ledger(len(table)), spec.dated_by or next(iter(table.timestamps), None)
    utc = scope.placed(table, dating) if dating else None
    wall = None if utc is None else zones.to_wall(utc, table.timezone)
    days = None if wall is None else days_of(wall)
    if days is not None:
        scope.apply_window(ledger, table, days, {*config.exclude_dates, *spec.exclude_dates})
    findings = _narrow(config, source, table, ledger, list(specs.values()))
    columns = RecordColumns(quantity, ledger.reasons, days, table.source_zone, files=table.files)
    return Measurer(config, source, table, ledger, findings, columns, dating, utc, wall)


def account(name: str, rows: Measurer, measured: Measurement, once_per: Sequence[str]) -> Observed:
    """The usable records of the input `name` in time order, and the account of them all."""
    table, ledger, days, utc, wall = rows.table, rows.ledger, rows.columns.days, rows.utc, rows.wall
    if once_per:
        ordered, starts = scope.by_key_and_time(ledger, table, once_per, utc)
        ledger.exclude(scope.marked(len(table), ordered[~starts]), Reason.REPEATED_KEY)
    if measured.dated_by is not None:
        utc, wall = measured.dated_by, zones.to_wall(measured.dated_by, table.timezone)
    used, source = ledger.used, list(rows.config.sources).index(rows.source_name)
    seen = _observations(table, source, used, utc, wall, measured)
    judged, last_day = used | (ledger.reasons > np.uint8(Reason.DUPLICATE)), None
    if days is not None and rows.dating and (dated := table.timestamps[rows.dating].present).any():
        last_day = int(days.max(initial=0, where=judged & dated)) or None
        # Rows after the last readable timestamp are new, whatever their neighbours say.
        days[len(dated) - int(np.argmax(dated[::-1])) :] = (last_day or 0) + 1
    kept = slice(None) if judged.all() else judged
    audit = Audit(
        records=ledger.records(table.never_loaded),
        flagged=_flagged(name, table, ledger, measured.values),
        reasons=ledger.reasons[kept],
        days=None if days is None else days[kept],
        last_day=None if table.undated else last_day,
        findings=tuple(rows.findings),
        unfinished=(measured.unfinished,) if measured.unfinished else (),
        watch=measured.watch,
    )
    return Observed(seen, audit, (rows.columns,))


def _observations(
    table: Table,
    source: int,
    used: Mask,
    utc: Integers | None,
    wall: Integers | None,
    measured: Measurement,
) -> Observations:
    """The used rows in time order, with the censored values that have no row."""
    unnumbered = np.broadcast_to(np.int8(0), len(table))  # the order itself will be the positions
    values, censored, unlogged = measured.values, measured.censored, measured.unlogged
    labels = table.labels | measured.labels
    every_row = Observations(
        unnumbered, utc, wall, values, censored, labels, table.timezone, table.undated
    )
    every_row = replace(every_row, weights=measured.weights, boundaries=measured.boundaries)
    order = time_order(utc, None if used.all() else np.flatnonzero(used))
    seen = every_row if order is None else every_row[order]
    tick = 0.0 if seen.wall is None else tick_of(seen.wall)
    seen = replace(seen, positions=_positions(order, len(table), source), tick=tick)
    if len(unlogged.rows) == 0 or len(seen) == 0:
        return seen
    marks = np.ones(len(unlogged.rows), bool)
    added = replace(
        every_row[unlogged.rows],
        positions=_positions(unlogged.rows, len(table), source),
        utc=unlogged.starts,
        wall=zones.to_wall(unlogged.starts, table.timezone),
        values=unlogged.values,
        censored=None if values is None else marks,
        unlogged=marks,
        tick=tick,
    )
    return Observations.join([seen, added])


def _positions(rows: Integers | None, size: int, source: int) -> Integers:
    """Number these rows of a source's table, or all of them, in the narrowest type that will do."""
    first = source << POSITION_BITS
    positions: Integers = np.arange(size) if rows is None else rows
    return positions.astype(np.int32) if source == 0 and size < 2**31 else positions + first


def _narrow(
    config: Config, source: str, table: Table, ledger: Ledger, specs: Sequence[Logged]
) -> list[Finding]:
    """Exclude the rows that are broken, filtered or duplicates, and find any idle setting."""
    findings = []
    if config.window and table.window is None:
        findings.append(Finding("undated_records"))
    ledger.exclude(table.broken, Reason.UNPARSEABLE)
    if table.aside is not None:
        ledger.exclude(table.aside, Reason.FILTERED)
    for spec in specs:
        ledger.exclude(~scope.wanted(table, config.sources[source], spec.where), Reason.FILTERED)
        findings += idle_settings.of_levels(table, spec, config.sources[source])
    ledger.exclude(table.duplicate, Reason.DUPLICATE, ", ".join(config.sources[source].id))
    return findings


def _flagged(name: str, table: Table, ledger: Ledger, values: Floats | None) -> pa.Table:
    positions, columns, blame = ledger.flagged()
    reasons = ledger.reasons[positions]
    shown = np.full(len(positions), None, object)
    for index, column in enumerate(columns):
        rows = np.flatnonzero((blame == index) & (reasons == Reason.UNPARSEABLE))
        if len(rows) and column in table.texts:
            shown[rows] = _pick(table.texts[column], positions[rows])
    if values is not None and values.ndim == 1:
        rows = np.flatnonzero(reasons >= Reason.NEGATIVE)
        shown[rows] = np.char.mod("%.6g", values[positions[rows]])

    def named(codes: Integers, names: Sequence[str]) -> pa.Array:
        return pa.array(names, pa.string()).take(pa.array(codes))

    fields = [
        named(table.files.codes[positions], table.files.names),
        pa.array(table.rows[positions].astype(np.int64)),
        pa.repeat(name, len(positions)),
        named(reasons, [reason.label for reason in Reason]),
        named(blame, columns),
        pa.array(shown, pa.string()),
    ]
    return pa.table(fields, schema=FLAGGED_SCHEMA)


def _pick(texts: pa.ChunkedArray, ascending: Integers) -> list[str | None]:
    """As `take`, but without joining the chunks first."""
    picked: list[str | None] = []
    for chunk in texts.chunks:
        here, ascending = ascending[ascending < len(chunk)], ascending[ascending >= len(chunk)]
        picked += chunk.take(here).to_pylist()
        ascending = ascending - len(chunk)
    return picked
