"""Check IID: find which of an input's records are independent and identically distributed.

Records can differ from day to day (drift and change points), among groups, and through the week,
and they can depend on each other. The fit follows what is found here.
"""

from typing import Any

from checks.drift.findings import DriftStatus, DriftVerdict
from checks.drift.monitor import Monitor
from checks.drift.signals import DailyData
from checks.history import History, judge_history
from checks.regimes import Regime
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob
from flows.kinds.base import Kind
from flows.kinds.catalogue import kind_of
from flows.stages import log
from flows.transform.routes import STEP
from modeling.days.table import Coverage, Days
from nightfit.arrays import Floats
from reports.narrative.iid import iid_consequences, iid_reason

WHOLE_SHAPE = 0.95  # of a day must have been observed, for its shape to be judged


def check_iid(job: InputJob, cleaned: CleanedInput) -> IidCheck | None:
    """Judge drift, choose the current regime, and find its populations and their dependence.

    It gives None for too few records. The quality gate will hold those, but is not waited for.
    """
    if cleaned.observations.logged < job.min_records:
        log.info("%s: too few records to check.", job.name)
        return None
    kind = kind_of(job)
    checked: IidCheck = kind.check(cleaned, _history(job, cleaned, kind))
    said = (
        [iid_reason(checked.verdict), iid_consequences(checked.verdict)] if checked.verdict else []
    )
    said.append(f"Drift status: {checked.history.drift.status}.")
    if not job.models_only:
        log.info("%s: %s", job.name, " ".join(filter(None, said)))
    return checked


def _history(job: InputJob, cleaned: CleanedInput, kind: Kind[Any, Any]) -> History:
    if cleaned.days is None:
        status = DriftStatus.STABLE if job.established else DriftStatus.NEW
        return History(DriftVerdict(status), None, Regime())
    prior, data = job.comparable_prior, _daily_data(cleaned, cleaned.days, kind)
    before = Monitor.from_json(prior.monitor) if prior and prior.monitor else None
    follow = job.spec.regime == "current"
    return judge_history(
        data, before, holds=job.holds_on_drift, follow=follow, seed=job.config.seed
    )


def _daily_data(cleaned: CleanedInput, days: Days, kind: Kind[Any, Any]) -> DailyData:
    """The records by day. Only ordinary days that were seen in full are judged."""
    seen, audit = cleaned.observations, cleaned.audit
    volumes, hourly = dict[int, float](), dict[int, Floats]()
    assert seen.days is not None
    values = seen.values if seen.values is None or seen.values.ndim == 1 else seen.values[:, 0]
    unjudged = days.having(Coverage.OUTDATED, Coverage.EXCLUDED)
    if days.hourly is None:
        unjudged += days.having(Coverage.PARTIAL)
    else:
        values = None
        for day in days.having(Coverage.OBSERVED, Coverage.CLOSED):
            hours, share = days.hourly[day - days.first], days.shares[day - days.first]
            if day >= seen.days[0]:
                volumes[day] = float(hours.sum() / share)
                hourly |= {day: hours} if days.is_shaped and share >= WHOLE_SHAPE else {}
    reasons = None
    if audit.days is not None:
        dated = audit.days <= seen.days[-1]
        kept = slice(None) if dated.all() else dated
        reasons = audit.days[kept], audit.reasons[kept]
    return DailyData(
        seen.days,
        values,
        {column: seen.labels[column] for column in kind.watched()},
        volumes,
        hourly,
        reasons,
        None if values is None else seen.censored,
        seen.unlogged,
        special={*unjudged, *cleaned.specials},
        calendar={day: each.ratio for day, each in cleaned.effects.items()},
        open_ended=(STEP,),
        edge_days=kind.edge_days(seen),
    )
