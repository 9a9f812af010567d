"""Derives an input's observations from its sources' tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from checks.records import Ledger, Reason
from flows.config.inputs import (
    ArrivalsSpec,
    CategorySpec,
    DurationSpec,
    FromLog,
    GapSpec,
    JointSpec,
    RoutingSpec,
    StaffingSpec,
)
from flows.config.project import Config
from flows.extract.table import Table
from flows.extract.values import zones
from flows.transform import counts, idle_settings, scope, studies
from flows.transform.elapsed import tick_of
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Audit, Observations, UnusedColumns, days_of, time_order
from flows.transform.record_columns import RecordColumns
from flows.transform.unfinished import FollowedUp, FollowUp, Unlogged
from modeling.labels import Labels
from modeling.survival.curve import SLIGHT_CENSORING
from nightfit.arrays import Floats, Integers, Mask
from reports.flagged import FLAGGED_SCHEMA
from reports.narrative.unfinished import joint_without_unfinished

POOLED_COLUMN = "quantity"  # tells the inputs apart in one that pools several
POSITION_BITS = 40  # of a record's position are its row, and those above them its source


class Observed(NamedTuple):
    """An input's usable records, the account of all its records, and the columns behind them."""

    observations: Observations
    audit: Audit
    columns: tuple[RecordColumns, ...]


def observe(config: Config, name: str, tables: Mapping[str, Table]) -> Observed:
    """Measure an input in each of its sources' tables, with any inputs that it is pooled with."""
    parts = config.parts(name)
    # A joint input's parts are measured together, and a pooled input's one by one.
    is_joint = isinstance(config.inputs[name], JointSpec)
    together = [parts] if is_joint else [{part: spec} for part, spec in parts.items()]
    results = []
    for specs in together:
        part, first = next(iter(specs.items()))
        for source in first.source:
            found = _from_table(config, name, source, tables[source], specs)
            if len(together) > 1:
                seen = found.observations
                which = Labels(np.zeros(len(seen), np.int16), (part,))
                labelled = replace(seen, labels=seen.labels | {POOLED_COLUMN: which})
                found = found._replace(observations=labelled)
            results.append(found)
    return Observed(
        Observations.join([each.observations for each in results]),
        Audit.join([each.audit for each in results]),
        tuple(columns for each in results for columns in each.columns),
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


def dating_timestamp(spec: FromLog, table: Table) -> str | None:
    """The timestamp column that places an input's records in time, if there is one."""
    if isinstance(spec, ArrivalsSpec):
        return spec.scheduled or spec.time
    if spec.time:
        return spec.time
    if isinstance(spec, DurationSpec) and (spec.start or spec.from_activity):
        return spec.start or "end"
    if isinstance(spec, StaffingSpec | RoutingSpec):
        return getattr(spec, "start", "start")
    return next(iter(table.timestamps), None)


def _from_table(
    config: Config, name: str, source: str, table: Table, specs: Mapping[str, FromLog]
) -> Observed:
    """Several specs are the parts of a joint input: a record is used only if it has them all."""
    (quantity, spec), interval = next(iter(specs.items())), None
    if isinstance(spec, ArrivalsSpec) and spec.count:
        table, interval = counts.by_interval(table, spec)
    ledger = Ledger(len(table))
    dating = dating_timestamp(spec, table)
    utc = scope.placed(table, dating) if dating else None
    wall = None if utc is None else zones.to_wall(utc, table.timezone)
    days = None if wall is None else days_of(wall)
    if days is not None:
        scope.apply_window(ledger, table, days, {*config.exclude_dates, *spec.exclude_dates})
    notes = _narrow(config, source, table, ledger, list(specs.values()))
    columns = RecordColumns(quantity, ledger.reasons, days, table.source_zone, files=table.files)
    measurer = Measurer(config, config.sources[source], table, ledger, notes, columns)
    measured = [measurer.measure(part, each) for part, each in specs.items()]
    follow_up = FollowUp(config, table, ledger, columns)
    watch = None
    if isinstance(spec, ArrivalsSpec) and spec.is_study and wall is not None:
        watch = studies.watch_of(table, spec, ledger, wall, notes)
    if (
        interval or watch or isinstance(spec, StaffingSpec | RoutingSpec)
    ):  # none waits for its jobs to finish
        followed = FollowedUp(measured[0].values, None)
    elif len(specs) > 1:
        followed = _finished_together(follow_up, list(specs.values()), measured, notes)
    else:
        followed = _followed_up(follow_up, source, spec, measured[0], dating)
    values = followed.values
    if spec.once_per:
        rows, starts = scope.by_key_and_time(ledger, table, spec.once_per, utc)
        ledger.exclude(scope.marked(len(table), rows[~starts]), Reason.REPEATED_KEY)
    if followed.dated_by is not None:
        utc, wall = followed.dated_by, zones.to_wall(followed.dated_by, table.timezone)
    used = ledger.used
    table = replace(table, labels=table.labels | measured[0].labels)
    seen = _observations(table, list(config.sources).index(source), used, utc, wall, followed)
    if (weights := measured[0].weights) is not None:
        seen = replace(seen, weights=weights[_rows_of(seen)])
    if (boundaries := measured[0].boundaries) is not None:
        seen = replace(seen, boundaries=boundaries[_rows_of(seen)])
    if isinstance(spec, ArrivalsSpec) and interval and wall is not None:
        assert seen.wall is not None and seen.values is not None
        notes += counts.doubts_of(seen.wall, seen.values)
        dated = table.timestamps[spec.time].present
        seen, watch = counts.as_arrivals(seen, ledger, wall, dated, interval, spec.missing_rows)
    judged, last_day = used | (ledger.reasons > np.uint8(Reason.DUPLICATE)), None
    if days is not None and dating and (dated := table.timestamps[dating].present).any():
        last_day = int(days.max(initial=0, where=judged & dated)) or None
        # Rows after the last readable timestamp are new, whatever their neighbours say.
        days[len(dated) - int(np.argmax(dated[::-1])) :] = (last_day or 0) + 1
    kept = slice(None) if judged.all() else judged
    audit = Audit(
        records=ledger.records(table.never_loaded),
        flagged=_flagged(name, table, ledger, None if len(specs) > 1 else values),
        reasons=ledger.reasons[kept],
        days=None if days is None else days[kept],
        last_day=None if table.undated else last_day,
        notes=tuple(notes),
        unfinished=(followed.found,) if followed.found else (),
        watch=watch,
    )
    return Observed(seen, audit, (columns,))


def _rows_of(seen: Observations) -> Integers:
    return seen.positions.astype(np.int64) % (1 << POSITION_BITS)


def _followed_up(
    follow_up: FollowUp, source: str, spec: FromLog, measured: Measurement, dating: str | None
) -> FollowedUp:
    if isinstance(spec, DurationSpec):
        return follow_up.of_jobs(spec, measured)
    if isinstance(spec, GapSpec):
        return follow_up.of_gaps(spec, measured)
    timetabled = isinstance(spec, ArrivalsSpec) and spec.scheduled
    followed = FollowedUp(measured.values, measured.censored)
    if not dating or timetabled or follow_up.table.undated:
        return followed
    by = (spec.column, *spec.split_by) if isinstance(spec, CategorySpec) else spec.split_by
    if (cut := follow_up.of_rows(source, dating, by)) is None:
        return followed
    found, rows = cut
    if isinstance(spec, CategorySpec):
        starts = follow_up.table.timestamps[dating].values[rows]
        followed = replace(followed, unlogged=Unlogged(rows, starts))
    return replace(followed, found=found)


def _finished_together(
    follow_up: FollowUp, specs: Sequence[FromLog], measured: Sequence[Measurement], notes: list[str]
) -> FollowedUp:
    """A joint input cannot censor, so it leaves out the open records, and says if they are many."""
    unfinished, absent = np.zeros(len(follow_up.table), bool), 0
    for spec, each in zip(specs, measured, strict=True):
        if isinstance(spec, DurationSpec):
            followed = follow_up.of_jobs(spec, each)
            absent = max(absent, len(followed.unlogged.rows))
            each = replace(each, censored=followed.censored)
        if each.censored is not None:
            unfinished |= each.censored
    unfinished &= follow_up.ledger.used
    follow_up.ledger.overrule(unfinished, Reason.STILL_OPEN)
    left_out = int(np.count_nonzero(unfinished)) + absent
    share = left_out / max(left_out + int(np.count_nonzero(follow_up.ledger.used)), 1)
    if share > SLIGHT_CENSORING:
        notes.append(joint_without_unfinished(share))
    columns = [each.values for each in measured if each.values is not None]
    return FollowedUp(np.column_stack(columns), None)


def _observations(
    table: Table,
    source: int,
    used: Mask,
    utc: Integers | None,
    wall: Integers | None,
    followed: FollowedUp,
) -> Observations:
    """The used rows in time order, with the censored values that have no row."""
    unnumbered = np.broadcast_to(np.int8(0), len(table))  # the order itself will be the positions
    values, censored, unlogged = followed.values, followed.censored, followed.unlogged
    every_row = Observations(
        unnumbered, utc, wall, values, censored, table.labels, table.timezone, table.undated
    )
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
    config: Config, source: str, table: Table, ledger: Ledger, specs: Sequence[FromLog]
) -> list[str]:
    """Exclude the rows that are broken, filtered or duplicates. Gives notes for the user."""
    notes = []
    if config.window and table.window is None:
        notes.append("No date places its records, so the window does not apply. Name a `time`.")
    ledger.exclude(table.broken, Reason.UNPARSEABLE)
    if table.aside is not None:
        ledger.exclude(table.aside, Reason.FILTERED)
    for spec in specs:
        ledger.exclude(~scope.wanted(table, config.sources[source], spec.where), Reason.FILTERED)
        notes += idle_settings.of_levels(table, spec, config.sources[source])
    ledger.exclude(table.duplicate, Reason.DUPLICATE, ", ".join(config.sources[source].id))
    return notes


def _flagged(name: str, table: Table, ledger: Ledger, values: Floats | None) -> pa.Table:
    positions, columns, blame = ledger.flagged()
    reasons = ledger.reasons[positions]
    shown = np.full(len(positions), None, object)
    for index, column in enumerate(columns):
        rows = np.flatnonzero((blame == index) & (reasons == Reason.UNPARSEABLE))
        if len(rows) and column in table.texts:
            shown[rows] = _pick(table.texts[column], positions[rows])
    if values is not None:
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
