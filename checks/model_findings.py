"""Findings about a fitted model, and about the stretch of log that it rests on."""

from calendar import day_name
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from checks.dates import day_text
from checks.findings import Code, Finding
from checks.last_check.gaps import MATERIAL_GAP
from checks.records import Reason, Records
from checks.regimes import Regime
from checks.replay.agreement import TOLERANCE
from checks.unfinished import Unfinished
from modeling.arrivals.calendar import SLOT_SECONDS, Calendar
from modeling.arrivals.rates import WeeklyRates
from modeling.arrivals.watching import Watch
from modeling.days.table import Days
from modeling.routing.chain import Chain, Steps
from modeling.staffing import Calibration, DutyLog
from nightfit.units import DAY_SECONDS

FEW_CASES, FEW_STEPS = 30, 1.05
MUCH_OVERLAP = 0.1  # of the work


def regime_findings(regime: Regime, signal: str, stated: bool = False) -> Iterator[Finding]:
    """A trend, a cycle or a change that the model does not follow. Its level may be `stated`."""

    def moved(code: Code, day: int, change: float, **facts: Any) -> Finding:
        return Finding.of(
            code, abs(change), signal=signal, since=day_text(day), change=change, **facts
        )

    if trend := regime.trend:
        basis = "stated" if stated else "window" if regime.since is None else "stretch"
        yield moved("trend", trend.day, trend.relative, basis=basis)
    elif found := regime.recurrence:
        yield Finding.of(
            "recurring_episodes",
            abs(found.relative),
            signal=signal,
            change=found.relative,
            times=found.count,
            every=found.every,
        )
    elif change := regime.unfollowed:
        yield moved(
            "regimes_pooled" if regime.pooled_by_config else "change_too_recent",
            change.day,
            change.relative,
        )
    elif (shift := regime.recent_shift) and regime.has_moved:
        yield moved("level_moved", shift.since, shift.ratio - 1)


def unfinished_findings(found: Sequence[Unfinished], of_gaps: bool = False) -> Iterator[Finding]:
    """The guesses about unfinished jobs and gaps that move the published figure by over a tenth."""
    if (longer := max((each.longer for each in found), default=0)) > MATERIAL_GAP:
        code: Code = "silent_keys" if of_gaps else "lost_ends"
        yield Finding.of(code, longer, lost=sum(each.lost for each in found), longer=longer)
    least = min((e.completeness.chances[-1] for e in found if e.completeness), default=1)
    if least * (1 + MATERIAL_GAP) < 1:
        yield Finding.of("jobs_outlast_log", 1 - least, share=1 - least)


def arrival_findings(
    calendar: Calendar, rates: WeeklyRates, watch: Watch | None, undated: bool
) -> Iterator[Finding]:
    """The parts of the week that the log does not show."""
    if calendar.sampled and watch:
        hours = calendar.exposure.sum() * SLOT_SECONDS / 3600
        unwatched, rate = (
            24 * np.mean(~calendar.exposure.any(axis=0)),
            calendar.counts.sum() / hours,
        )
        if unwatched or hours < 7 * 24:
            yield Finding.of(
                "few_hours_watched",
                unwatched,
                hours=hours,
                periods=len(watch.periods),
                per_hour=rate,
                unwatched=unwatched,
            )
        return
    if calendar.counted and calendar.tick >= DAY_SECONDS:
        yield Finding("daily_counts")
    if hours := rates.unobserved.sum() * SLOT_SECONDS / 3600:
        yield Finding.of("hours_unseen", hours, hours=hours)
    if undated or len(calendar.counts) < 7:
        yield Finding("no_dates" if undated else "short_log")


def mistaken_for_volume(found: Sequence[Unfinished], regime: Regime) -> Iterator[Finding]:
    """A change in volume that a log of finished jobs cannot vouch for."""
    if (regime.changes or regime.trend or regime.has_moved) and any(e.lacks_many for e in found):
        yield Finding("volume_or_length")


def routing_findings(steps: Steps, chain: Chain) -> Iterator[Finding]:
    """Too few cases or steps, and drawn cases that are longer than the log's."""
    in_log, modelled = len(steps.activity) / steps.cases, float(chain.visits.sum())
    if (gap := abs(modelled / in_log - 1)) > MATERIAL_GAP:
        yield Finding.of("cases_cut_short", gap, modelled=modelled, in_log=in_log)
    if steps.cases < FEW_CASES:
        yield Finding.of("few_cases", 1 / steps.cases, cases=steps.cases)
    if in_log < FEW_STEPS:
        yield Finding("single_steps")


def staffing_findings(
    log: DutyLog, done: Calibration | None, replay: str | None, unit: str
) -> Iterator[Finding]:
    """A calibration that fell short, and signs that the log does not show one server at a time."""
    if replay and done is None:
        yield Finding.of("not_calibrated", replay=replay)
    if done and (error := abs(done.reached / done.recorded - 1)) > TOLERANCE:
        yield Finding.of(
            "calibration_misses", error, recorded=done.recorded, reached=done.reached, unit=unit
        )
    if log.overlap > MUCH_OVERLAP:
        yield Finding.of("overlapping_work", log.overlap, share=log.overlap)
    if len(log.observed) < 7 and not log.undated:
        yield Finding("short_log")


def closure_findings(days: Days, records: Records) -> Iterator[Finding]:
    """Weekdays that have closed, while the window still has records from before that."""
    if days.closures and records.count(Reason.CLOSED_WEEKDAY):
        names = [f"{day_name[each]}s" for each in days.closures]
        since = [day_text(day) for day in days.closures.values()]
        weeks = min((days.end - day + 6) // 7 for day in days.closures.values())
        yield Finding.of("weekday_closed", len(names), weekdays=names, weeks=weeks, since=since)
