"""Puts a replay's inputs together: the log's customers, the models, and the queue."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from checks.replay.recorded_wait import recorded_wait, simulated_wait
from checks.replay.trial import Trial
from flows.config.inputs import StaffingSpec
from flows.config.project import Config, ReplaySpec
from flows.config.shifts import roster_of
from flows.inputs.fitted import Fitted, ReplayInput
from flows.inputs.job import workers_of
from flows.transform.customers import LoggedCustomers, ReplayRecords, as_customers
from modeling.models import ArrivalShare
from modeling.simulation import ByGroup, Models
from modeling.staffing import Calibration, DutyLog, calibrate
from nightfit.arrivals.process import Process
from nightfit.arrivals.rates import RateTable
from nightfit.clock import Clock
from nightfit.grouped import matching
from nightfit.staffing import Roster
from nightfit.streams import Seed
from nightfit.variable import Variable

MOST_CUSTOMERS = 100_000  # of a log; the wait's interval then rests on its days, not its size
MOST_UNTHINNED = 500_000  # a thinned queue has other waits, so recorded ones need everyone


def customers_of(
    config: Config, spec: ReplaySpec, inputs: Mapping[str, ReplayInput], effort: float = 1.0
) -> LoggedCustomers | None:
    """The log's customers on the days that all the models describe, or None if they are too few."""
    arrivals = inputs[spec.arrivals]
    assert arrivals.fitted.observed is not None
    others = [inputs[name] for name in spec.inputs if name in inputs and name != spec.wait]
    records = ReplayRecords(
        arrivals.observations,
        [group.levels for group in arrivals.fitted.groups],
        inputs[spec.service].observations,
        inputs[spec.patience].observations if spec.patience else None,
        inputs[spec.wait].observations if spec.wait else None,
    )
    since = max((each.fitted.period.first for each in others if each.fitted.period), default=None)
    most = int(MOST_CUSTOMERS * effort)
    limits = most, MOST_UNTHINNED if spec.wait or spec.staffing else most
    return as_customers(records, arrivals.fitted.observed, since, limits, config.unit, config.seed)


def matching_groups(arrivals: Fitted, other: Fitted) -> list[int | None]:
    """For each group of the arrivals, the other model's group that has its first levels, if any."""
    own = [group.levels for group in other.groups]
    firsts = ({column: each[0] for column, each in g.levels.items()} for g in arrivals.groups)
    return [matching(own, levels) for levels in firsts]


def trial_of(
    config: Config,
    spec: ReplaySpec,
    inputs: Mapping[str, ReplayInput],
    found: LoggedCustomers,
    effort: float,
) -> Trial:
    """The log, with the models as their users would draw them."""
    arrivals = inputs[spec.arrivals].fitted

    def by_group(name: str) -> ByGroup:
        fitted = inputs[name].fitted
        indices = matching_groups(arrivals, fitted)
        indices = indices if len(fitted.groups) > 1 and any(i is not None for i in indices) else []
        models = [
            fitted.model,
            *(fitted.groups[i].model if i is not None else fitted.model for i in indices),
        ]
        whole, *groups = (each for each in models if isinstance(each, Variable))
        return ByGroup(whole, tuple(groups))

    assert isinstance(arrivals.model, Process)
    week = Clock(config.unit).week
    shares = tuple(
        RateTable.from_slots(group.model.shares, week)
        for group in arrivals.groups
        if isinstance(group.model, ArrivalShare)
    )
    patience = by_group(spec.patience) if spec.patience else None
    models = Models(arrivals.model, by_group(spec.service), shares, patience)
    return Trial(found.log, models, Seed(config.seed), effort, workers_of(config).share)


def servers_of(
    config: Config, spec: ReplaySpec, inputs: Mapping[str, ReplayInput]
) -> int | Roster | None:
    """The servers that a replay names: a number, a staffing input's, or none."""
    if not isinstance(spec.servers, str):
        return spec.servers
    if roster := config.inputs_of(StaffingSpec)[spec.servers].roster:
        return roster_of(roster)
    model = inputs[spec.servers].fitted.model
    assert isinstance(model, Roster)
    return model


def calibrated(duty: DutyLog, trial: Trial) -> Calibration | None:
    """Calibrate the staffing to the recorded mean wait on usual days, if anyone waited."""
    recorded = recorded_wait(trial)
    return None if recorded is None else calibrate(duty, recorded, simulated_wait(trial))


def with_own_staffing(trial: Trial, found: LoggedCustomers, staffing: Fitted) -> Trial:
    """The trial, knowing who was on duty on each of the log's days."""
    duty = staffing.duty
    if duty is None or trial.log.span.kept < 1:
        return trial
    by_day = np.floor(duty.log.on_duty(duty.gap) + 0.5).astype(np.int64)
    days = found.days - duty.log.first_day
    inside = (days >= 0) & (days < len(by_day))
    return replace(trial, own_staffing=by_day[days * inside]) if inside.mean() > 0.9 else trial
