"""Turns an input's decision into its entry in a release. Here its model becomes JSON."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace

from checks.dates import day_text
from checks.drift.findings import DriftStatus, Stale
from checks.findings import Finding, acknowledgements, distinct
from checks.last_check.gaps import Compared, findings_of
from checks.last_check.release import last_check, rows_used
from checks.replay import findings as replay_findings
from checks.scorecard import Track
from flows.config.inputs import DurationSpec
from flows.inputs.fitted import Fitted
from flows.inputs.job import InputJob
from flows.inputs.validated import PendingReplay
from flows.kinds.catalogue import in_current_unit, kind_of
from flows.releases.holds import Decision
from flows.releases.serving import awaits_promotion
from flows.releases.tracks import advanced, with_baseline
from flows.releases.writing import PublishedInput
from modeling import replicates
from modeling.models import summary_of
from nightfit.clock import Clock
from nightfit.grouped import Population
from reports.charts.days import day_charts
from reports.evidence import InputEvidence
from reports.kinds import day_titles
from reports.narrative import replay as sentences
from reports.narrative.drift import describe_drift, evidence_of
from reports.narrative.findings import published
from reports.narrative.quantities import OUTCOME
from reports.parameters import Drift, Entry, Evidence, Origin
from reports.store.manifest import Status


def publishable(decision: Decision, validations: Mapping[str, PendingReplay]) -> PublishedInput:
    """The input as the release holds it: with tonight's model, or with its last good one."""
    job, fitted = decision.job, decision.fitted
    prior = job.comparable_prior
    served = tonight = _tonight(decision, fitted, validations) if fitted else None
    if decision.hold is not None:
        served = _held(decision, decision.hold)
    assert served is not None
    drift = tonight.entry.drift if tonight else served.entry.drift
    monitor = decision.monitor.to_json() if decision.monitor else None
    has_model = served.entry.model is not None
    if not tonight and prior and has_model:
        monitor = prior.monitor

    through = new_since = None
    if decision.days:
        through, new_since = decision.days
    elif not tonight and prior and has_model:
        through, new_since = prior.state.through, prior.state.new_since
    track = _track(decision)
    title, unit = day_titles(job.spec.kind, _unit(job))
    evidence = InputEvidence(
        days=tuple(day_charts(track, title, unit)[:1]),
        verdict=decision.quality,
        sections=tonight.evidence.sections if tonight else (),
        flagged=decision.flagged,
        forecast=bool(fitted and fitted.forecast),
    )
    return replace(
        served,
        entry=replace(served.entry, drift=_with_source_findings(drift, decision)),
        evidence=evidence,
        monitor=monitor,
        acknowledged=(tonight or served).acknowledged | served.acknowledged,
        waiting=tonight if decision.hold is not None else None,
        through=through,
        late_logs=decision.late_logs,
        new_since=new_since,
        track=track.to_json(),
    )


def _track(decision: Decision) -> Track:
    """The input's days and scores, with tonight's."""
    prior, fitted = decision.job.comparable_prior, decision.fitted
    track = Track.from_json(prior.track if prior else None)
    if decision.table is None:
        return track
    outlook = fitted.outlook if fitted else None
    track = advanced(track, decision.table, outlook, decision.specials, decision.hold is None)
    return (
        with_baseline(track, decision.monitor) if kind_of(decision.job).charts_baseline else track
    )


def _ended_by_config(decision: Decision) -> Iterator[Finding]:
    """A hold or an alarm that was ended by an edit of the config."""
    job, before = decision.job, decision.job.prior and decision.job.prior.state
    if not before or decision.hold is not None:
        return
    if awaits_promotion(before) and not (job.comparable_prior and job.holds_on_drift):
        yield Finding("hold_ended")
    elif before.drift == DriftStatus.DRIFT and not job.comparable_prior:
        yield Finding("alarm_ended")


def _with_findings(job: InputJob, entry: Entry, findings: Iterable[Finding]) -> PublishedInput:
    """Word each cause once, and set aside those that the config acknowledges."""
    found, before = distinct(findings), job.prior.state.acknowledged if job.prior else {}
    accepted = acknowledgements(job.spec.acknowledge, found, before)
    entry = entry.with_findings([published(each, accepted.get(each.code)) for each in found])
    return PublishedInput(
        entry, acknowledged={code: asdict(each) for code, each in accepted.items()}
    )


def _tonight(
    decision: Decision, fitted: Fitted, validations: Mapping[str, PendingReplay]
) -> PublishedInput:
    job, description = decision.job, fitted.description
    model = fitted.model.to_json()
    if fitted.duty:
        model |= {
            "longest_gap_seconds": fitted.duty.gap,
            "calibrated": bool(fitted.duty.calibration),
        }
    drift = _with_effect(describe_drift(decision.drift, job.unit, job.spec.kind), job, validations)
    if fitted.origin == Origin.EXPERT and job.prior and job.prior.entry.model == model:
        drift = Drift(DriftStatus.STABLE)
    period = None
    if fitted.period:
        first, last = fitted.period.first, fitted.period.last
        period = {"first_day": day_text(first), "last_day": day_text(last)}
    role = (OUTCOME,) if job.spec.is_outcome else ()
    entry = Entry(
        kind=job.spec.kind,
        reason=" ".join((description.reason, *role)),
        origin=fitted.origin,
        unit=_unit(job),
        records=decision.records,
        period=period,
        fitted_records=fitted.records,
        summary=summary_of(fitted.model),
        intervals={
            n: list(ends) for n, ends in fitted.intervals.items() if math.isfinite(sum(ends))
        },
        drift=drift,
        iid=fitted.iid,
        model=model,
        groups=tuple(Population(g.levels, g.share, g.model.to_json()) for g in fitted.groups),
        forecast=fitted.outlook.published if fitted.outlook else None,
    )
    resampled = {"count": replicates.COUNT, **fitted.replicates} if fitted.replicates else None
    compared = _last_check(job, entry, fitted)
    counted = any(part.reads_whole_log for part in job.config.parts(job.name).values())
    findings = [
        *_ended_by_config(decision),
        *decision.findings,
        *fitted.findings,
        *_of_replays(job, validations),
    ]
    findings += findings_of(compared, entry.records, entry.summary.get("per_day", 0.0), counted)
    entry = replace(entry, last_check=tuple(each.to_json() for each in compared))
    evidence = InputEvidence(sections=description.sections)
    return replace(_with_findings(job, entry, findings), evidence=evidence, replicates=resampled)


def _last_check(job: InputJob, entry: Entry, fitted: Fitted) -> list[Compared]:
    """The entry beside its log. The share of the rows that is used is checked for every kind."""
    found, seed, clock = [], job.seed.child("last check"), Clock(job.config.unit)
    if fitted.figures:
        found = last_check(
            job.name, entry.to_json(), fitted.figures, fitted.corrections, seed, clock
        )
    return found if fitted.records is None else [*found, rows_used(entry.records, fitted.records)]


def _of_replays(job: InputJob, validations: Mapping[str, PendingReplay]) -> Iterator[Finding]:
    """What the replays have to say of an input."""
    config = job.config
    for name, validation in validations.items():
        pair, found = validation.pair, validation.result
        if job.name == pair.patience and not config.inputs_of(DurationSpec)[job.name].censored_when:
            yield Finding.of("patience_uncensored", replay=name)
        if found is None:
            failed = isinstance(validation.task.outcome(), Exception)
            if job.name == pair.service and (failed or name in config.replays):
                yield Finding.of("replay_failed" if failed else "replay_too_small", replay=name)
        elif job.name == pair.arrivals:
            yield from replay_findings.of_arrivals(found.replay, pair.service)
        elif job.name == pair.service:
            which = name if name in config.replays else f"with {pair.arrivals}"
            yield from replay_findings.of_service(found.replay, which, config.unit)
        elif job.name == pair.wait and not found.replay.fitted.recorded:
            yield Finding.of(
                "waits_unused", found.unrecorded, replay=name, unrecorded=found.unrecorded
            )


def _with_effect(drift: Drift, job: InputJob, validations: Mapping[str, PendingReplay]) -> Drift:
    """The drift, with what it does to the wait of the input's first replay."""
    for validation in validations.values():
        if validation.result and (effect := validation.result.drift_effects.get(job.name)):
            return drift.noting(Evidence("wait", sentences.drift_effect(effect, job.config.unit)))
    return drift


def _held(decision: Decision, reason: str) -> PublishedInput:
    """The last good model, if there is one, marked with why it was not replaced."""
    job, prior = decision.job, decision.job.prior
    kept = None
    if prior and prior.entry.kind == job.spec.kind:
        kept = in_current_unit(job, prior.entry)
    if prior is None or kept is None or kept.model is None:
        entry = Entry(job.spec.kind, Status.HELD, reason, unit=_unit(job))
        return _with_findings(job, replace(entry, records=decision.records), decision.findings)
    # An alarm stands while the input is held. Those about its source are judged afresh.
    drift = Drift(DriftStatus.STABLE)
    standing = tuple(each for each in kept.drift.evidence if each.topic not in ("stale", "columns"))
    if kept.drift.status == DriftStatus.DRIFT and standing:
        drift = Drift(DriftStatus.DRIFT, standing)
    entry = replace(
        kept,
        status=Status.HELD,
        reason=reason,
        from_version=kept.from_version or prior.version,
        records=decision.records,
        drift=drift,
    )
    return replace(_with_findings(job, entry, decision.findings), replicates=prior.replicates)


def _with_source_findings(drift: Drift, decision: Decision) -> Drift:
    """A change of columns is watched. A stale source is an alarm, raised on its first night."""
    prior = decision.job.prior
    before = prior.entry.drift.evidence if prior else ()
    already_stale = {each.part for each in before if each.topic == "stale"}
    for finding in decision.source_changes:
        if isinstance(finding, Stale):
            raised = finding.source not in already_stale
            drift = drift.noting(evidence_of(finding), DriftStatus.DRIFT, raised)
        else:
            drift = drift.noting(evidence_of(finding), DriftStatus.WATCH)
    return drift


def _unit(job: InputJob) -> str | None:
    """The release's unit, if the input or any of its parts is a time."""
    timed = job.spec.is_time or any(each.is_time for each in job.config.parts(job.name).values())
    return job.config.unit if timed else None
