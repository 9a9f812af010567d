"""Decides whether an input gets tonight's model, an expert's estimate, or keeps its last one."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pyarrow as pa

from checks.drift.findings import DriftVerdict, SourceFinding
from checks.drift.monitor import Monitor
from checks.findings import Finding, distinct
from checks.model_findings import unfinished_findings
from checks.quality.verdict import Verdict
from checks.record_findings import duplicate_findings, gate_findings
from checks.records import Records
from flows.execution.runner import Pending
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted
from flows.inputs.job import InputJob
from flows.kinds.catalogue import kind_of
from flows.kinds.stated import fallback
from modeling.days.table import Days
from modeling.forecasting.special_days import Special
from nightfit.errors import (
    EmptySourceError,
    ModelError,
    NightfitError,
    SourceError,
    StoreError,
    TransientError,
)
from reports.narrative import holds as sentences
from reports.narrative.findings import said
from reports.narrative.quality import hold_reason

log = logging.getLogger("nightfit")


@dataclass(frozen=True, eq=False)
class Decision:
    """What becomes of one input. With both `fitted` and `hold`, the model waits for promotion."""

    job: InputJob
    fitted: Fitted | None = None
    hold: str | None = None  # why the last good model stays
    records: Records = field(default_factory=Records)
    findings: tuple[Finding, ...] = ()  # about its records
    flagged: pa.Table | None = None
    quality: Verdict = field(default_factory=Verdict)
    days: tuple[int | None, int | None] | None = None  # `through` and `new_since`, once cleaned
    late_logs: tuple[str, ...] = ()
    drift: DriftVerdict = field(default_factory=DriftVerdict)
    monitor: Monitor | None = None
    source_changes: tuple[SourceFinding, ...] = ()
    table: Days | None = None
    specials: Mapping[int, Special] = field(default_factory=dict)
    repeatable: bool = True  # whether the same logs would give the same decision again


def decide(
    job: InputJob,
    cleaned: Pending[CleanedInput],
    quality: Pending[Verdict],
    checked: Pending[IidCheck | None],
    fitted: Pending[Fitted | None],
    others: Mapping[str, Pending[Decision]],
) -> Decision:
    """Join the quality gate's verdict with the model that was fitted meanwhile.

    A mistake in the config or in a file is raised, and stops the refresh. Any other failure holds
    this input only. So does a failure of one of the `others` that it was calibrated with.
    """
    try:
        decision = _decide(job, cleaned.result(), quality.result(), checked, fitted)
    except Exception as error:
        return _after_failure(job, error)
    failed = [name for name, each in others.items() if each.result().fitted is None]
    duty = decision.fitted and decision.fitted.duty
    if failed and duty and (duty.calibration or job.established):
        return replace(decision, fitted=None, hold=sentences.calibrated_with(failed), monitor=None)
    return decision


def _decide(
    job: InputJob,
    cleaned: CleanedInput,
    quality: Verdict,
    checked: Pending[IidCheck | None],
    fitted: Pending[Fitted | None],
) -> Decision:
    audit = cleaned.audit
    decision = Decision(
        job,
        records=audit.records,
        findings=(
            *cleaned.findings,
            *audit.findings,
            *gate_findings(quality),
            *duplicate_findings(audit.records),
        ),
        flagged=audit.flagged,
        quality=quality,
        days=(cleaned.through, cleaned.new_since),
        late_logs=cleaned.late_logs,
        source_changes=cleaned.source_changes,
        table=cleaned.days,
        specials=cleaned.specials,
    )
    if not quality.passed:
        if job.may_fall_back and audit.records.used < job.min_records:
            return replace(decision, fitted=fallback(job, audit.records.used))
        causes, rows = (
            [*audit.findings, *unfinished_findings(audit.unfinished, kind_of(job).counts_gaps)],
            [],
        )
        if audit.records.used < job.min_records:
            causes, rows = [*cleaned.findings, *causes], [*sentences.where_rows_went(audit.records)]
        reason = " ".join((hold_reason(quality), *rows, *map(said, distinct(causes))))
        return replace(decision, hold=reason, findings=tuple(gate_findings(quality)))
    try:
        check, model = checked.result(), fitted.result()
    except ModelError as error:
        return replace(decision, hold=sentences.cannot_be_fitted(error))
    assert check is not None  # the gate has passed the number of records
    history = check.history
    waits = job.holds_on_drift and history.monitor and history.monitor.awaits_acceptance
    return replace(
        decision,
        fitted=model,
        hold=sentences.DRIFTED if waits else None,
        drift=history.drift,
        monitor=history.monitor,
    )


def _after_failure(job: InputJob, error: Exception) -> Decision:
    if isinstance(error, EmptySourceError) and job.spec.opinion and not job.established:
        return Decision(job, fallback(job, 0))
    if not isinstance(error, NightfitError):
        log.error("The input %s failed unexpectedly.", job.name, exc_info=error)
        return Decision(job, hold=sentences.crashed(error), repeatable=False)
    if isinstance(error, TransientError):
        return Decision(job, hold=str(error), repeatable=False)
    if isinstance(error, SourceError) and job.established and not job.nothing_readable:
        return Decision(job, hold=str(error))
    if isinstance(error, StoreError):
        raise error
    raise type(error)(f"{job.config.file}: {error}") from None
