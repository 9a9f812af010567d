"""Fits every model of a replay again, to some of the log's days alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from checks.replay.log import Log
from checks.replay.recorded_wait import queue_of
from checks.replay.trial import Trial
from flows.config.inputs import ArrivalsSpec, DurationSpec
from flows.config.project import Config, ReplaySpec
from flows.inputs.fitted import ReplayInput
from flows.inputs.job import InputJob, workers_of
from flows.kinds.arrivals import ArrivalsKind
from flows.kinds.distribution_jobs import FitJob, fit_variable
from flows.kinds.examining import examine
from flows.kinds.measured import DurationKind
from flows.kinds.queue import calibrated, group_indices
from flows.transform.customers import LoggedCustomers
from modeling.arrivals.counting import build_calendar
from modeling.arrivals.fit import fit_arrivals
from modeling.arrivals.mix import hourly_shares
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.dependence.sharing import Timing
from modeling.simulation import ByGroup, Models, Queue
from nightfit.arrays import Floats, Mask
from nightfit.arrivals.process import Process
from nightfit.arrivals.rates import RateTable
from nightfit.errors import ModelError

FEWEST_IN_A_GROUP = 30  # with fewer on the earlier days, it takes the model of all the records


@dataclass(frozen=True, eq=False)
class Refitter:
    """A replay's inputs, ready to be fitted to fewer days. Only the groups stay as they were."""

    config: Config
    spec: ReplaySpec
    inputs: Mapping[str, ReplayInput]
    customers: LoggedCustomers
    trial: Trial

    @property
    def is_possible(self) -> bool:
        """Whether each arrival is a record of its own, on an ordinary calendar."""
        spec = self.config.inputs[self.spec.arrivals]
        return isinstance(spec, ArrivalsSpec) and not (
            spec.scheduled or spec.count or spec.is_study
        )

    def __call__(self, days: Mask) -> tuple[Models, Queue | None] | None:
        """The models, and the queue if its staffing is fitted. None if the days are too few."""
        log, spec = self.trial.log.only(days), self.spec
        log = replace(log, span=replace(log.span, exposure=log.span.exposure[days], kept=1.0))
        try:
            process, shares = self._arrivals(log)
            service = self._duration(
                spec.service, log, np.where(log.own, log.services, np.nan), None
            )
            patience = None
            if spec.patience:
                if log.patience is None or log.gave_up is None:
                    return None
                patience = self._duration(spec.patience, log, log.patience, ~log.gave_up)
        except ModelError:
            return None
        models = Models(process, service, shares, patience)
        return models, self._staffing(replace(self.trial, log=log, models=models), days)

    def _arrivals(self, log: Log) -> tuple[Process, tuple[RateTable, ...]]:
        job, span = InputJob(self.config, self.spec.arrivals, None), log.span
        kind = ArrivalsKind(job, self.config.inputs_of(ArrivalsSpec)[job.name])
        rules, grid = kind.rules, (log.tick, span.first_weekday, span.exposure)
        # The holes are out of the exposure already.
        calendar = build_calendar(np.sort(log.stamped), *grid, rules.seed, False, rules.heaps)
        undated = self.inputs[job.name].observations.undated
        fit = fit_arrivals(calendar, span.clock.day, kind.choices(undated))
        count = len(self.trial.models.shares)
        if count < 2:
            return fit.process, ()
        weeks, hours = (log.days + span.first_weekday) // 7, span.hours_of(log.arrivals)
        shares = hourly_shares(weeks, hours, log.groups, count, fit.rates.types.shapes)
        return fit.process, tuple(RateTable.from_slots(each, span.clock.week) for each in shares)

    def _duration(self, name: str, log: Log, values: Floats, censored: Mask | None) -> ByGroup:
        config, spec, own = self.config, self.config.inputs[name], self.inputs[name]
        assert isinstance(spec, DurationSpec)
        kind = DurationKind(InputJob(config, name, None), spec)
        known, days = ~np.isnan(values), log.days + log.span.first_weekday
        series = Series(values, censored, log.span.hours_of(log.arrivals), days)
        ticks = np.round(np.sort(log.stamped) / max(log.tick, 1e-3)).astype(np.int64)
        volumes = dict(enumerate(np.bincount(days).tolist()))
        settings = kind.settings(own.observations.tick)

        indices = group_indices(self.inputs[self.spec.arrivals].fitted, own.fitted)
        members: dict[int | None, Mask] = {}
        for index in dict.fromkeys(indices):
            among = known & np.isin(log.groups, [n for n, i in enumerate(indices) if i == index])
            in_full = among if censored is None else among & ~censored
            if index is not None and np.count_nonzero(in_full) >= FEWEST_IN_A_GROUP:
                members[index] = among
        if not indices or set(indices) - members.keys():
            members[None] = known
        if not known.any() or (censored is not None and censored[known].all()):
            raise ModelError("too few records")

        def job_of(among: Mask) -> FitJob:
            timing = Timing(ticks[among][-MOST_EXAMINED:], volumes)
            population = examine(series[among], kind.settled(), config.seed, timing)
            return FitJob(population, settings)

        workers = workers_of(config)
        jobs = workers.together(*(partial(job_of, among) for among in members.values()))
        fits = dict(zip(members, workers.map(fit_variable, jobs), strict=True))
        whole = fits.get(None) or next(iter(fits.values()))
        return ByGroup(whole, tuple(fits.get(index, whole) for index in indices))

    def _staffing(self, trial: Trial, days: Mask) -> Queue | None:
        staffing = self.inputs.get(self.spec.staffing or "")
        if staffing is None or staffing.fitted.duty is None:
            return None
        duty = staffing.fitted.duty
        earlier = duty.log.only(duty.log.days <= self.customers.days[days][-1])
        gap = duty.gap
        if duty.calibration:
            found = calibrated(earlier, trial)
            gap = found.gap if found else earlier.usual_gap
        return queue_of(earlier.roster(gap), self.trial)
