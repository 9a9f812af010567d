"""Draws from an input's finished entry through the client, and sets that beside its log."""

from dataclasses import replace

import numpy as np

from checks.last_check.arrivals import DrawnWeeks
from checks.last_check.findings import MATERIAL_GAP, Cause, Compared, Figure, Pair, verdicts
from checks.last_check.quantities import DRAWS, compare_together
from checks.records import DIRTY, INCOMPLETE, Reason, Records
from flows.config.inputs import ArrivalsSpec as ArrivalsConfig
from flows.inputs.job import InputJob
from flows.transform.figures import ArrivalFigures, LogFigures, QuantityFigures
from nightfit.arrays import Json
from nightfit.arrivals.arrivals import Arrivals
from nightfit.clock import Clock
from nightfit.joint import Joint
from nightfit.release import build
from nightfit.sampler import Sampler
from reports.narrative.populations import title
from reports.parameters import Entry

# The config keys that, once set, can leave each figure of the arrivals unlike the log's.
_SETTLED_BY = {
    Figure.HOURLY_PROFILE: ("cycle", "interval"),
    Figure.DAILY_SPREAD: ("busyness", "bursts", "batches", "process", "cycle", "scheduled"),
}


def last_check(job: InputJob, entry: Entry, log: LogFigures) -> list[Compared]:
    """Every figure's verdict."""
    document, clock = _without_serial(entry.to_json()), Clock(job.config.unit)
    drawn = build(job.name, document, job.seed.child("last check"), clock)
    found = []
    if isinstance(drawn, Arrivals) and log.arrivals:
        found = _arrivals(job, drawn, log, log.arrivals)
    elif isinstance(drawn, Sampler) and log.quantities:
        suspect = Cause.FAMILIES if getattr(job.spec, "families", None) else Cause.UNKNOWN
        found = _quantity(drawn, log.quantities[""], log, clock, suspect, "")
        for group, figures in zip(entry.groups, log.groups, strict=False):
            own = drawn.group({column: levels[0] for column, levels in group.levels.items()})
            found += _quantity(own, figures, log, clock, suspect, title(group.levels))
    elif isinstance(drawn, Joint):
        found = _joint(drawn, log)
    return [*found, *_rows_used(entry.records, log)]


def _without_serial(entry: Json) -> Json:
    """Dependence among draws changes none of the figures, and would only add noise."""

    def plain(model: Json) -> Json:
        return {key: value for key, value in model.items() if key not in ("serial", "shared")}

    groups = [group | {"model": plain(group["model"])} for group in entry["groups"]]
    return entry | {"model": plain(entry["model"]), "groups": groups}


def _arrivals(
    job: InputJob, arrivals: Arrivals, log: LogFigures, figures: ArrivalFigures
) -> list[Compared]:
    assert isinstance(job.spec, ArrivalsConfig)
    weeks = DrawnWeeks.of(arrivals)
    if job.spec.is_study:  # only the hours that were watched in full can be compared
        pairs = weeks.compare(figures.corrected, log.forecast_factor)
        return verdicts(pairs, pairs, ())
    usual = weeks.counts.mean(axis=0)[figures.plain.weekdays]
    used, all_time = (np.sum(usual * e.exposure) for e in (figures.corrected, figures.with_holes))
    share = float(used / all_time) if all_time else 1.0
    corrections = (*log.corrections, Cause.HOLES) if share < 1 else log.corrections
    corrected = weeks.compare(figures.corrected, log.forecast_factor)
    found = []
    for each in verdicts(weeks.compare(figures.plain), corrected, corrections):
        settled = job.spec.model_fields_set & set(_SETTLED_BY.get(each.pair.figure, ()))
        if not each.deliberate and settled:
            each = replace(each, causes=(Cause.CONFIG,), deliberate=not job.spec.scheduled)
        found.append(each)
    # Leaving out time raises the rate by its inverse.
    differs = share * (1 + MATERIAL_GAP) < 1
    time_used = Pair(Figure.TIME_USED, 1.0, share, differs)
    settled_holes = not differs or job.spec.holes is not None or job.spec.missing_rows is not None
    return [*found, Compared(time_used, "", (Cause.HOLES,) if differs else (), settled_holes)]


def _quantity(
    sampler: Sampler,
    figures: QuantityFigures,
    log: LogFigures,
    clock: Clock,
    suspect: Cause,
    part: str,
) -> list[Compared]:
    if figures.hours is None:
        draws = sampler.sample(DRAWS)
    else:
        draws = sampler.sample(at=(figures.hours + 0.5) * clock.day / 24)
    corrected = figures.corrected.compare(draws, log.forecast_factor)
    if part:  # the whole has told of the corrections
        return [each for each in verdicts(corrected, corrected, (), suspect, part) if each.causes]
    return verdicts(figures.plain.compare(draws), corrected, log.corrections, suspect)


def _joint(joint: Joint, log: LogFigures) -> list[Compared]:
    draws, found = joint.sample(DRAWS), []
    for name, figures in log.quantities.items():
        plain, corrected = (
            each.compare(draws[name]) for each in (figures.plain, figures.corrected)
        )
        found += verdicts(plain, corrected, log.corrections, Cause.COPULA, name)
    lost = compare_together(log.together, draws)
    return found + [Compared(pair, "", (Cause.COPULA,), deliberate=False) for pair in lost]


def _rows_used(records: Records, log: LogFigures) -> list[Compared]:
    """The share of the rows that the config asks for, which the model rests on."""
    faulty, bounded = records.count(*INCOMPLETE, *DIRTY), records.count(Reason.OUT_OF_BOUNDS)
    offered = max(records.used + faulty, 1)
    share = log.records / offered
    if share >= 1 - MATERIAL_GAP:
        return [Compared(Pair(Figure.ROWS_USED, 1.0, share, False))]
    lost = {
        Cause.REGIME: records.used - log.records,
        Cause.CONFIG: bounded,
        Cause.DIRT: faulty - bounded,
    }
    causes = tuple(cause for cause, count in lost.items() if count > MATERIAL_GAP * offered / 10)
    deliberate = lost[Cause.DIRT] <= MATERIAL_GAP * offered
    return [Compared(Pair(Figure.ROWS_USED, 1.0, share, True), "", causes, deliberate)]
