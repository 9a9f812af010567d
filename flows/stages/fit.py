"""Estimate rates, or fit: an input's model for each of its populations, and its forecast."""

from dataclasses import replace

from checks.dates import day_text
from checks.last_check.release import corrections_made
from checks.model_findings import regime_findings, unfinished_findings
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, Period
from flows.inputs.job import InputJob
from flows.kinds.base import Others
from flows.kinds.catalogue import kind_of
from flows.stages import log


def fit(
    job: InputJob, cleaned: CleanedInput, checked: IidCheck | None, others: Others
) -> Fitted | None:
    """Fit the current regime as the IID check has divided it. It gives None for too few records.

    What every model needs for the last check is added here, so that no kind can leave it out.
    """
    if checked is None:
        return None
    kind, seen, regime = kind_of(job), cleaned.observations, checked.regime
    fitted = kind.fit(cleaned, checked, others)
    period = None
    if seen.days is not None and not seen.undated:
        period = fitted.period or Period(regime.since or int(seen.days.min()), int(seen.days.max()))
    if job.models_only:
        return replace(fitted, period=period)
    log.info("%s: %s", job.name, fitted.description.reason)
    days = cleaned.days
    outlook = kind.forecast(cleaned, days, checked, fitted) if days else None
    censored, unfinished = seen.censored is not None, cleaned.audit.unfinished
    findings = (
        *regime_findings(regime, kind.signal, fitted.forecast),
        *unfinished_findings(unfinished, kind.counts_gaps),
    )
    return replace(
        fitted,
        findings=(*findings, *fitted.findings),
        iid=kind.iid(checked),
        period=period,
        records=fitted.records or (seen.logged if regime.since is None else regime.records),
        corrections=corrections_made(regime, censored, unfinished, fitted.forecast),
        outlook=outlook.adding(start=day_text(days.end)) if days and outlook else None,
    )
