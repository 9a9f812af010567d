"""The step for the replays: which pairs there are, the log as a queue, and what the result settles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.replay.ingredients import Recipe
from checks.replay.queue import Log
from checks.replay.replay import replay
from flows.config.inputs import Arrivals, Duration
from flows.config.project import Config
from flows.config.project import Replay as Pair
from flows.extract.table import Table
from flows.extract.values.column import DAY, SECOND
from flows.extract.values.labels import mix
from flows.fitting.arrivals import choices_of
from flows.fitting.modelled import Coverage
from flows.refresh.results import InputResult
from flows.transform.calendar import weekday_of
from flows.transform.observations import Observations
from flows.transform.observe import observe
from modeling.arrivals.calendar import build_calendar
from modeling.arrivals.fit import fit_arrivals
from nightfit.arrays import Floats, Integers, Json, Mask
from nightfit.arrivals.arrivals import process_from_json
from nightfit.arrivals.process import Process
from nightfit.clock import Clock
from nightfit.units import DAY_SECONDS, SECONDS_IN
from nightfit.variable import Variable
from reports.evidence import ReplayEvidence

MOST_CUSTOMERS = 100_000
FEWEST_CUSTOMERS = 50
FEWEST_WEEKS_KEPT = 4  # a large log gives up weeks down to this many, and then customers
MOST_DEFAULT_SERVICES = 3  # for one arrivals input
SAME_RECORDS = 0.5  # of the arrivals must have the duration for the two to be paired by default
NEIGHBOURS = 10  # an arrival with no service time of its own borrows from this near in time
LEAST_EFFORT = 0.1


def pairs_of(config: Config, results: Mapping[str, InputResult]) -> dict[str, Pair]:
    """Those in the config, then arrivals with the durations that are on the same records."""

    def ready(name: str) -> bool:
        result = results[name].pending or results[name]
        return (
            result.entry.status == "fresh"
            and result.entry.origin == "data"
            and not result.evidence.forecast
        )

    pairs = dict(config.replays)
    named = {pair.arrivals for pair in pairs.values()}
    for arrivals, first in config.inputs.items() if config.default_replays else ():
        if isinstance(first, Arrivals) and arrivals not in named:
            services = [
                name
                for name, spec in config.inputs.items()
                if isinstance(spec, Duration)
                and spec.source == first.source
                and not (spec.censored_when or spec.pool_with)
                and results[name].entry.records.used / max(results[arrivals].entry.records.used, 1)
                >= SAME_RECORDS
                and name not in {pair.service for pair in config.replays.values()}
            ]
            # The longest is most likely to be the service, and it settles the arrivals' ingredients.
            services.sort(key=lambda name: -results[name].entry.summary.get("mean", 0))
            for service in services[:MOST_DEFAULT_SERVICES]:
                pairs.setdefault(
                    f"{arrivals} and {service}", Pair(arrivals=arrivals, service=service)
                )
    return {
        name: pair for name, pair in pairs.items() if ready(pair.arrivals) and ready(pair.service)
    }


@dataclass(frozen=True, eq=False)
class Side:
    """What a replay needs of one of its two inputs."""

    model: Json
    previous: Json | None  # the model in the last release
    first_day: int | None
    coverage: Coverage | None = None


def run_replay(
    config: Config,
    pair: Pair,
    tables: Mapping[str, Table],
    arrivals: Side,
    service: Side,
    settles: bool,
    effort: float,
) -> ReplayEvidence | None:
    """None where the two inputs have too little in common to drive a queue."""
    assert arrivals.coverage is not None
    clock, spec = Clock(config.unit), config.inputs[pair.arrivals]
    assert isinstance(spec, Arrivals)
    built = _as_queue(
        config, pair, tables, arrivals.coverage, service.first_day, int(MOST_CUSTOMERS * effort)
    )
    if built is None:
        return None
    log, recorded, tick, borrowed = built

    def refit(days: Mask) -> Process:
        calendar = build_calendar(recorded, tick, log.first_weekday, log.exposure, config.seed)
        return fit_arrivals(calendar.only(days), clock.day, choices_of(spec)).process

    owners = {"busyness": spec, "bursts": spec, "serial": config.inputs[pair.service]}
    result = replay(
        log,
        process_from_json(arrivals.model, clock.day),
        Variable.from_json(service.model),
        pair.servers,
        refit=refit if settles and not spec.scheduled else None,
        fixed=frozenset(key for key, owner in owners.items() if getattr(owner, key) is not None),
        effort=effort,
        seed=config.seed,
    )
    notes = [
        f"{borrowed:.0%} of the arrivals have no {pair.service} of their own, and borrow one from near in time."
    ] * (borrowed > 0.02)
    return ReplayEvidence(pair.arrivals, pair.service, result, tuple(notes))


def _as_queue(
    config: Config,
    pair: Pair,
    tables: Mapping[str, Table],
    coverage: Coverage,
    service_from: int | None,
    most: int,
) -> tuple[Log, Floats, float, float] | None:
    """The log, its arrivals as recorded in seconds, their tick, and the share that borrow a service."""
    seen = observe(config, pair.arrivals, tables)[0]
    assert seen.wall is not None
    exposure, days = coverage.exposure.copy(), seen.wall // DAY - coverage.first_day
    exposure[: max((service_from or 0) - coverage.first_day, 0)] = 0
    chosen = _days_replayed(
        exposure,
        np.bincount(days[(days >= 0) & (days < len(exposure))], minlength=len(exposure)),
        most,
    )
    slot = np.full(len(exposure) + 1, -1)
    slot[chosen] = np.arange(len(chosen))
    slot[:-1][~exposure.any(axis=1)] = -1
    slots = slot[np.where((days >= 0) & (days < len(exposure)), days, -1)]
    wanted = slots >= 0 if seen.values is None else (slots >= 0) & ~np.isnan(seen.values)
    kept = min(1.0, most / max(int(wanted.sum()), 1))
    if kept < 1:
        wanted &= mix(seen.positions.astype(np.uint64)) < np.uint64(kept * 2.0**64)
    seen, slots = seen[wanted], slots[wanted]
    served = observe(config, pair.service, tables)[0]
    if len(seen) < FEWEST_CUSTOMERS or seen.wall is None or served.values is None:
        return None
    rng = np.random.default_rng(config.seed)
    services, borrowed = _services(seen, served, rng)
    recorded = slots * DAY_SECONDS + seen.wall % DAY / SECOND
    per_second = 1 / SECONDS_IN[config.unit]
    times = (
        (recorded + seen.tick * rng.random(len(recorded))) * per_second
        if seen.values is None
        else recorded * per_second + seen.values
    )
    order = np.argsort(times, kind="stable")
    first_weekday = weekday_of(coverage.first_day + int(chosen[0]))
    log = Log(
        np.maximum(times[order], 0),
        services[order],
        exposure[chosen],
        first_weekday,
        Clock(config.unit),
        kept,
    )
    return (log, recorded, seen.tick, borrowed) if services.any() else None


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


def _services(
    seen: Observations, served: Observations, rng: np.random.Generator
) -> tuple[Floats, float]:
    assert served.values is not None and seen.utc is not None
    near = rng.integers(0, len(served), len(seen))
    if served.utc is not None:
        inside = (seen.utc >= served.utc[0] - DAY) & (seen.utc <= served.utc[-1] + DAY)
        beside = np.searchsorted(served.utc, seen.utc) + rng.integers(
            -NEIGHBOURS, NEIGHBOURS, len(seen)
        )
        near = np.where(inside, np.clip(beside, 0, len(served) - 1), near)
    order = np.argsort(served.positions, kind="stable")
    found = order[
        np.minimum(np.searchsorted(served.positions[order], seen.positions), len(order) - 1)
    ]
    own = served.positions[found] == seen.positions
    return served.values[np.where(own, found, near)], 1 - float(own.mean())


def settle(
    config: Config, results: dict[str, InputResult], replays: Sequence[ReplayEvidence]
) -> dict[str, InputResult]:
    """Publish the ingredients that the replays chose, and warn of a model that still misses."""
    results, day = dict(results), Clock(config.unit).day
    for each in replays:
        recipe = each.replay.recipe
        missed = [load for load in each.replay.loads if not load.agrees]
        for name in (each.arrivals, each.service):
            result = results[name].pending or results[name]
            entry = result.entry
            assert entry.model is not None
            if recipe != Recipe():
                if name == each.arrivals:
                    model = recipe.arrivals(process_from_json(entry.model, day)).to_json()
                else:
                    model = recipe.service(Variable.from_json(entry.model)).to_json()
                if model != entry.model:
                    entry = replace(
                        entry, model=model, reason=f"{entry.reason} {each.replay.notes[0]}"
                    )
            if missed and name == each.service:
                errors = " and ".join(
                    f"{load.model.mean.value:.3g} against {load.log.mean.value:.3g} with {load.servers} servers"
                    for load in missed
                )
                warning = f"With {each.arrivals}, the models do not reproduce the log's queue: the mean wait is {errors}."
                entry = replace(entry, warnings=(*entry.warnings, warning))
            result = replace(result, entry=entry)
            results[name] = (
                replace(results[name], pending=result) if results[name].pending else result
            )
    return results
