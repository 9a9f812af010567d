"""The log as a queue's customers: each arrival with its service time, within a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.populations import Levels
from checks.replay.log import Log
from flows.extract.values.column import DAY, SECOND
from flows.extract.values.labels import mix
from flows.transform.calendar import ObservedTime
from flows.transform.observations import Observations
from modeling.arrivals.resolution import ticks_by_stretch
from modeling.blockwise import blockwise, count_each
from modeling.days.series import weekday_of
from modeling.simulation import Span
from modeling.survival.curve import complete
from nightfit.arrays import Floats, Integers, Mask
from nightfit.clock import Clock
from nightfit.units import DAY_SECONDS, SECONDS_IN

FEWEST_CUSTOMERS = 50
FEWEST_WEEKS_KEPT = 2  # a large log gives up weeks down to this many, and then customers
SIEVE = 1 << 22
NEIGHBOURS = 10  # an arrival with no service time of its own borrows from this near in time
MOST_UNRECORDED = 0.15  # of the waits; with more, the rest may be unlike them


@dataclass(frozen=True, eq=False)
class ReplayRecords:
    """The observations behind a replay. Those of one customer have the same position."""

    arrivals: Observations
    groups: Sequence[Levels]  # of the arrivals
    service: Observations
    patience: Observations | None = None
    wait: Observations | None = None


@dataclass(frozen=True, eq=False)
class LoggedCustomers:
    """The customers of a replay, and where they came from."""

    log: Log
    days: Integers  # the real day that each of the log's stands for
    unrecorded: float = 0.0  # the share whose wait should be in the log, and is not

    def of(self, log: Log) -> "LoggedCustomers":
        """The same for a part of the log."""
        return replace(self, log=log)


def as_customers(
    records: ReplayRecords,
    coverage: ObservedTime,
    since: int | None,
    limits: tuple[int, int],
    unit: str,
    seed: int,
) -> LoggedCustomers | None:
    """Pair the arrivals from the day `since` on with their durations.

    Beyond the first of the `limits` a log gives up weeks, and beyond the second, customers. It
    gives None where the inputs have too little in common to drive a queue.
    """
    seen, served = records.arrivals, records.service
    assert seen.days is not None
    exposure, first_day = coverage.exposure.copy(), coverage.first_day
    exposure[: max((since or 0) - first_day, 0)] = 0
    # The day before the calendar's first and the day after its last stand for all the strays.
    days = blockwise(lambda day: np.clip(day - first_day, -1, len(exposure)), np.int32, seen.days)
    chosen = _days_replayed(exposure, count_each(days, -1, len(exposure) + 2)[1:-1], limits[0])
    slot = np.full(len(exposure) + 1, -1)  # each day's place among those replayed
    slot[chosen] = np.arange(len(chosen))
    slot[:-1][~exposure.any(axis=1)] = -1
    wanted = blockwise(lambda day: slot[day] >= 0, bool, days)
    if seen.values is not None:
        wanted &= ~np.isnan(seen.values)
    rows = np.flatnonzero(wanted)
    kept = min(1.0, limits[1] / max(len(rows), 1))
    if kept < 1:
        rows = rows[thinned(seen.positions[rows], kept)]
    seen, slots = seen[rows], slot[days[rows]]
    if len(seen) < FEWEST_CUSTOMERS or seen.wall is None or served.values is None:
        return None

    rng, per_second = np.random.default_rng(seed), 1 / SECONDS_IN[unit]
    stamped = slots * DAY_SECONDS + seen.wall % DAY / SECOND
    if seen.values is None:
        times = _unrounded(stamped, seen.tick, rng) * per_second
    else:  # a timetable, and the deviations from it
        stamped = stamped + seen.values / per_second
        times = stamped * per_second
    order = np.argsort(times, kind="stable")
    seen, found = seen[order], _matches(seen.positions[order], served.positions)
    # An open job still holds its server.
    services = complete(served.values, served.censored, seed)[
        _own_or_near(seen, served, found, rng)
    ]
    if not services.any():
        return None
    span = Span(exposure[chosen], weekday_of(first_day + int(chosen[0])), Clock(unit), kept)
    times, groups = np.maximum(times[order], 0), _groups(seen, records.groups)
    log = Log(span, times, services, groups, found >= 0, stamped[order], seen.tick)
    return _with_waits(LoggedCustomers(log, first_day + chosen), seen, records, found)


def thinned(positions: Integers, kept: float) -> Mask:
    """Pick this share of the records, and the same ones of every input."""
    return np.asarray(mix(positions.astype(np.uint64)) < np.uint64(kept * 2.0**64))


def _unrounded(stamped: Floats, tick: float, rng: np.random.Generator) -> Floats:
    """Each came at some point within its timestamp's tick."""
    ticks = ticks_by_stretch(stamped, tick)
    return np.asarray(stamped + rng.random(len(stamped)) * (tick if ticks is None else ticks))


def _groups(seen: Observations, groups: Sequence[Levels]) -> Integers:
    codes = np.zeros(len(seen), np.int64)
    for code, levels in enumerate(groups):
        codes[np.all([seen.labels[name].among(each) for name, each in levels.items()], 0)] = code
    return codes


def _with_waits(
    customers: LoggedCustomers, seen: Observations, records: ReplayRecords, services: Integers
) -> LoggedCustomers:
    """Add who gave up and after how long, and each one's recorded wait."""
    log = customers.log
    if records.patience:
        patience, in_full = _values_of(seen, records.patience)
        log = replace(log, patience=patience, gave_up=in_full)
    if records.wait is None or log.span.kept < 1:
        return customers.of(log)
    waits = _values_of(seen, records.wait)[0]
    if log.gave_up is not None and log.patience is not None:
        waits = np.where(np.isnan(waits) & log.gave_up, log.patience, waits)
    if seen.utc is not None and records.service.utc is not None:
        per_unit = SECOND * SECONDS_IN[log.span.clock.unit]
        delays = np.where(log.own, (records.service.utc[services] - seen.utc) / per_unit, np.nan)
        waits = _filled_from(delays, waits, seen.tick * SECOND / per_unit)
    unrecorded = float(np.isnan(waits).mean())
    usable = waits if unrecorded <= MOST_UNRECORDED else None
    return LoggedCustomers(replace(log, waits=usable), customers.days, unrecorded)


def _filled_from(delays: Floats, waits: Floats, tick: float) -> Floats:
    """A blank wait is the delay until service, if that is what the other waits are.

    Many logs leave the wait blank for those who had none.
    """
    differences = (delays - waits)[~np.isnan(delays - waits)]
    if len(differences) < FEWEST_CUSTOMERS:
        return waits
    low, offset, high = np.quantile(differences, [0.25, 0.5, 0.75])
    if high - low > tick + 0.2 * np.nanmean(waits):
        return waits
    derived = delays - offset
    return np.where(np.isnan(waits), np.where(derived <= high - low + tick, 0, derived), waits)


def _values_of(seen: Observations, other: Observations) -> tuple[Floats, Mask]:
    """Each arrival's value in another input or NaN, and whether it was seen in full."""
    assert other.values is not None
    found = _matches(seen.positions, other.positions)
    in_full = (found >= 0) & (True if other.censored is None else ~other.censored[found])
    return np.where(found >= 0, other.values[found], np.nan), in_full


def _own_or_near(
    seen: Observations, served: Observations, found: Integers, rng: np.random.Generator
) -> Integers:
    """Each arrival's own service, or else a neighbour's in time."""
    assert seen.utc is not None
    near = rng.integers(0, len(served), len(seen))
    if served.utc is not None:
        inside = (seen.utc >= served.utc[0] - DAY) & (seen.utc <= served.utc[-1] + DAY)
        steps = rng.integers(-NEIGHBOURS, NEIGHBOURS, len(seen))
        beside = np.searchsorted(served.utc, seen.utc) + steps
        near = np.where(inside, np.clip(beside, 0, len(served) - 1), near)
    return np.where(found >= 0, found, near)


def _days_replayed(exposure: Floats, counts: Integers, most: int) -> Integers:
    """All the observed days; for a large log, whole weeks spread evenly over them."""
    observed = np.flatnonzero(exposure.any(axis=1))
    days = np.arange(observed[0], observed[-1] + 1) if len(observed) else np.arange(1)
    weeks = len(days) // 7
    wanted = max(
        FEWEST_WEEKS_KEPT, math.floor(len(days) / 7 * most / max(int(counts[days].sum()), 1))
    )
    if counts[days].sum() <= most or wanted >= weeks:
        return days
    starts = days[-7 * weeks] + 7 * ((np.arange(wanted) + 0.5) * weeks / wanted).astype(np.int64)
    return np.asarray((starts[:, None] + np.arange(7)).ravel())


def _matches(few: Integers, many: Integers) -> Integers:
    """Where each of the `few` record positions is among the `many`, or -1."""
    # Sorting millions is slow, so a table of the last bits first sets most of them aside.
    has_ending = np.zeros(SIEVE, bool)
    has_ending[few & (SIEVE - 1)] = True
    candidates = np.flatnonzero(blockwise(lambda each: has_ending[each & (SIEVE - 1)], bool, many))
    if len(candidates) == 0:
        return np.full(len(few), -1)
    order = candidates[np.argsort(many[candidates], kind="stable")]
    found = order[np.minimum(np.searchsorted(many[order], few), len(order) - 1)]
    return np.where(many[found] == few, found, -1)
