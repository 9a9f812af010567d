"""The fit of a staffing input: the typical week, calibrated to recorded waits where it can be."""

from collections.abc import Mapping

from flows.config.fields import seconds_in
from flows.config.inputs import StaffingSpec
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Duty, Fitted, Period
from flows.inputs.job import InputJob
from flows.replaying import ReplayInput, calibrated, customers_of, trial_of
from flows.stages.check_iid import IidCheck
from flows.transform.duty import duty_of
from flows.transform.figures import LogFigures
from modeling.staffing import Calibration, DutyLog
from reports.narrative.staffing import StaffingFindings, describe_staffing


def fit_staffing(
    job: InputJob,
    cleaned: CleanedInput,
    checked: IidCheck,
    others: Mapping[str, ReplayInput | None],
) -> Fitted:
    """`others` are the inputs of the replay whose recorded waits it is calibrated to."""
    spec, regime = job.spec, checked.regime
    assert isinstance(spec, StaffingSpec)
    log = duty_of(
        cleaned.observations, job.config.unit, [*job.excluded_days, *cleaned.atypical_days]
    )
    log = log.only(log.days >= (regime.since or log.first_day))
    calibration = _calibration(job, log, others)
    gap = seconds_in(spec.longest_gap) if spec.longest_gap else log.usual_gap
    gap = calibration.gap if calibration else gap
    roster = log.roster(gap)
    replay = job.config.calibration_of(job.name)
    findings = StaffingFindings(roster, log, gap, calibration, replay, job.config.unit, regime)
    return Fitted(
        model=roster,
        description=describe_staffing(findings),
        period=Period.of(cleaned.observations, regime),
        duty=Duty(log, gap, calibration),
        log=LogFigures.of(cleaned.observations, regime, ()),
    )


def _calibration(
    job: InputJob, log: DutyLog, others: Mapping[str, ReplayInput | None]
) -> Calibration | None:
    config, name = job.config, job.config.calibration_of(job.name)
    inputs = {key: each for key, each in others.items() if each and not each.fitted.forecast}
    if name is None or len(inputs) < len(others) or not inputs:
        return None
    spec = config.replays[name]
    customers = customers_of(config, spec, inputs)
    if customers is None:
        return None
    observed = log.days[log.observed.any(axis=1)]
    same_days = customers.log.only(
        (customers.days >= observed[0]) & (customers.days <= observed[-1])
    )
    if len(same_days.arrivals) == 0:
        return None
    return calibrated(log, trial_of(config, spec, inputs, customers.of(same_days), 1.0))
