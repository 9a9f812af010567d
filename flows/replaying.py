"""Puts a replay's inputs together: the log's customers, the models, and the queue."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from checks.drift.findings import DriftVerdict
from checks.replay.trial import Trial
from flows.config.inputs import StaffingSpec
from flows.config.project import Config, ReplaySpec
from flows.config.shifts import roster_of
from flows.inputs.fitted import Fitted
from flows.inputs.job import workers_of
from flows.transform.customers import LoggedCustomers, ReplayRecords, as_customers
from flows.transform.observations import Observations
from modeling.models import ArrivalShare
from modeling.simulation import ByGroup, Customers, Models, Queue, Span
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
FOR_CALIBRATION = 300_000  # customers
LONGEST_AFTER_CLOSING_HOURS = 4  # where waits outlast this, the queue is kept for the next day


@dataclass(frozen=True, eq=False)
class ReplayInput:
    """What a replay needs of one of its inputs."""

    name: str
    fitted: Fitted
    observations: Observations
    drift: DriftVerdict


def customers_of(
    config: Config, spec: ReplaySpec, inputs: Mapping[str, ReplayInput], effort: float = 1.0
) -> LoggedCustomers | None:
    """The log's customers on the days that all the models describe, or None if they are too few."""
    arrivals = inputs[spec.arrivals]
    assert arrivals.fitted.coverage is not None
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
    return as_customers(records, arrivals.fitted.coverage, since, limits, config.unit, config.seed)


def group_indices(arrivals: Fitted, duration: Fitted) -> list[int | None]:
    """For each group of the arrivals, the duration's group that its users draw from, if any."""
    own = [group.levels for group in duration.groups]
    firsts = ({column: each[0] for column, each in g.levels.items()} for g in arrivals.groups)
    indices = [matching(own, levels) for levels in firsts]
    return indices if len(own) > 1 and any(index is not None for index in indices) else []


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
        indices = group_indices(arrivals, fitted)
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
    stated = config.inputs[spec.servers]
    if isinstance(stated, StaffingSpec) and stated.roster:
        return roster_of(stated.roster)
    model = inputs[spec.servers].fitted.model
    assert isinstance(model, Roster)
    return model


def queue_of(servers: int | Roster, trial: Trial) -> Queue:
    """The queue with these servers, thinned as the log is."""
    log, hour = trial.log, trial.log.span.clock.day / 24
    if isinstance(servers, int):
        fewer = max(1, round(servers * log.span.kept))
        return Queue(fewer, fewer / (servers * log.span.kept))
    longest = log.services.mean() if log.waits is None else np.nanquantile(log.waits, 0.999)
    clears = trial.models.patience is None and longest < LONGEST_AFTER_CLOSING_HOURS * hour
    return Queue(servers.scaled(log.span.kept), clears=bool(clears and 0 in servers.servers))


def calibrated(duty: DutyLog, trial: Trial) -> Calibration | None:
    """Calibrate the staffing to the recorded mean wait on usual days, if anyone waited."""
    log = trial.log
    if log.waits is None:
        return None
    known = ~np.isnan(log.waits)
    waits = log.waits[known]
    recorded = float(waits[log.span.usual(log.arrivals[known], waits)].mean()) if known.any() else 0
    if recorded <= trial.floor:
        return None
    seeds = trial.seeds(FOR_CALIBRATION, fewest=4)
    runs = list(trial.spread(partial(trial.models.draw, log.span), seeds))

    def wait_with(roster: Roster) -> float:
        work = partial(_usual_wait, queue_of(roster, trial), log.span)
        return float(np.mean(list(trial.spread(work, runs))))

    return calibrate(duty, recorded, wait_with)


def _usual_wait(queue: Queue, span: Span, customers: Customers) -> float:
    return queue.usual_wait(customers, span)


def with_own_staffing(trial: Trial, found: LoggedCustomers, staffing: Fitted) -> Trial:
    """The trial, knowing who was on duty on each of the log's days."""
    duty = staffing.duty
    if duty is None or trial.log.span.kept < 1:
        return trial
    by_day = np.floor(duty.log.on_duty(duty.gap) + 0.5).astype(np.int64)
    days = found.days - duty.log.first_day
    inside = (days >= 0) & (days < len(by_day))
    return replace(trial, own_staffing=by_day[days * inside]) if inside.mean() > 0.9 else trial
