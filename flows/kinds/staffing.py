"""Staffing: the servers on duty in a typical week, calibrated to recorded waits where it can be."""

from collections.abc import Mapping
from dataclasses import replace

from checks.drift.findings import Moved
from checks.history import History
from checks.model_findings import staffing_findings
from checks.records import Reason
from flows.config.fields import seconds_in
from flows.config.inputs import StaffingSpec
from flows.extract.values.column import State
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Duty, Fitted, ReplayInput
from flows.inputs.job import InputJob
from flows.kinds.base import Kind, Others
from flows.kinds.queue import calibrated, customers_of, trial_of
from flows.transform.calendar import Rules, count_arrivals
from flows.transform.duty import (
    COUNTS_AN_HOUR,
    RESOURCE,
    duty_of,
    interrupted_days,
    with_hours_on_duty,
)
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from modeling.days.table import Coverage, Days
from modeling.labels import BLANK
from modeling.staffing import Calibration, DutyLog
from reports.narrative.staffing import FittedStaffing, describe_staffing


class StaffingKind(Kind[StaffingSpec, IidCheck]):
    """How many servers are on duty, from who served when."""

    signal = "duty"

    def measure(self, rows: Measurer) -> Measurement:
        """Nobody served a row with no resource or no start, unless the rest of it shows so."""
        column = str(self.spec.resource)
        resource = rows.columns.labels[column] = rows.table.labels[column]
        began, ended = (rows.table.timestamps[str(e)] for e in (self.spec.start, self.spec.end))
        nameless = resource.among([BLANK])
        served = ended.present & (~nameless | (began.present & (began.values != ended.values)))
        rows.ledger.exclude((nameless | (began.states == State.MISSING)) & ~served, Reason.FILTERED)
        rows.ledger.exclude(nameless, Reason.MISSING, column)
        return replace(rows.durations(self.name, self.spec.service), labels={RESOURCE: resource})

    @property
    def charts_baseline(self) -> bool:
        return False

    def with_values(self, days: Days, seen: Observations) -> Days:
        return with_hours_on_duty(days, duty_of(seen, self.config.unit)) if len(seen) else days

    def with_coverage(self, cleaned: CleanedInput) -> CleanedInput:
        """The log begins, and may end, in the middle of someone's shift. It may have holes too."""
        days, seen = cleaned.days, cleaned.observations
        if days is None or seen.days is None:
            return cleaned
        if not seen.undated:
            rules = Rules(self.config.seed, heaps=False)
            starts = count_arrivals(seen, cleaned.audit, cleaned.window, days, rules)
            days = days.with_partial(interrupted_days(starts.covering(days, True)))
        edges = seen.days[:1] if cleaned.ends_at_midnight else seen.days[[0, -1]]
        return replace(cleaned, days=days.with_partial(edges.tolist()))

    def check(self, cleaned: CleanedInput, history: History) -> IidCheck:
        in_hours = tuple(
            replace(each, before=each.before / COUNTS_AN_HOUR, after=each.after / COUNTS_AN_HOUR)
            if isinstance(each, Moved) and each.topic == "volume"
            else each
            for each in history.drift.findings
        )
        return IidCheck(replace(history, drift=replace(history.drift, findings=in_hours)))

    def fit(self, cleaned: CleanedInput, checked: IidCheck, others: Others) -> Fitted:
        """`others` are the inputs of the replay whose recorded waits it is calibrated to."""
        unobserved = cleaned.days_having(
            Coverage.MISSING, Coverage.SPECIAL, Coverage.OUTDATED, Coverage.EXCLUDED
        )
        if (dates := cleaned.observations.days) is not None:  # the edges count as far as they go
            unobserved += [
                d for d in cleaned.days_having(Coverage.PARTIAL) if dates[0] < d < dates[-1]
            ]
        log, regime = duty_of(cleaned.observations, self.config.unit, unobserved), checked.regime
        log = log.only(log.days >= (regime.since or log.first_day))
        calibration = _calibration(self.job, log, others)
        gap = seconds_in(self.spec.longest_gap) if self.spec.longest_gap else log.usual_gap
        gap = calibration.gap if calibration else gap
        roster, replay = log.roster(gap), self.config.calibration_of(self.name)
        found = FittedStaffing(roster, log, gap, calibration, replay, self.config.unit, regime)
        findings = tuple(staffing_findings(log, calibration, replay, self.config.unit))
        return Fitted(
            roster, describe_staffing(found), findings=findings, duty=Duty(log, gap, calibration)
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
