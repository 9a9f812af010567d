"""Fits a replay's inputs again as an earlier night would have, without the last weeks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from checks.replay.recorded_wait import queue_of
from checks.replay.trial import Trial
from flows.config.project import Config, ReplaySpec
from flows.extract.window import Window
from flows.inputs.fitted import Fitted, ReplayInput
from flows.inputs.job import InputJob
from flows.kinds.base import Others
from flows.kinds.queue import MOST_CUSTOMERS, matching_groups, trial_of
from flows.stages.check_iid import check_iid
from flows.stages.clean import with_days
from flows.stages.fit import fit
from flows.transform.customers import LoggedCustomers, thinned
from modeling.models import ArrivalShare
from modeling.simulation import Models, Queue
from nightfit.arrays import Mask
from nightfit.errors import ModelError
from nightfit.staffing import Roster


@dataclass(frozen=True, eq=False)
class HoldOut:
    """A replay's inputs, ready to go through the stages again with fewer days."""

    config: Config
    spec: ReplaySpec
    inputs: Mapping[str, ReplayInput]
    customers: LoggedCustomers
    trial: Trial

    @property
    def is_possible(self) -> bool:
        """Whether each arrival is a record of its own, on an ordinary calendar."""
        arrivals = self.inputs[self.spec.arrivals].cleaned
        return arrivals.audit.watch is None and arrivals.observations.values is None

    def __call__(self, earlier: Mask) -> tuple[Models, Queue | None] | None:
        """The models, and the queue if its staffing is fitted. None if the days are too few."""
        spec, kept, refitted = self.spec, self.trial.log.span.kept, dict(self.inputs)
        window = self._window(int(self.customers.days[~earlier][0]))
        try:
            for name in filter(None, (spec.arrivals, spec.service, spec.patience)):
                refitted[name] = self._refit(name, window, kept, {})
            staffing = None
            if spec.staffing in self.inputs:
                others = {n: e for n, e in refitted.items() if n != spec.staffing and kept == 1}
                staffing = self._refit(str(spec.staffing), window, 1.0, others).fitted.model
        except ModelError:
            return None
        arrivals = _regrouped(refitted[spec.arrivals].fitted, self.inputs[spec.arrivals].fitted)
        refitted[spec.arrivals] = replace(refitted[spec.arrivals], fitted=arrivals)
        models = trial_of(self.config, spec, refitted, self.customers, self.trial.effort).models
        return models, queue_of(staffing, self.trial) if isinstance(staffing, Roster) else None

    def _window(self, end: int) -> Window:
        """All the days before `end`; of a large log, as many weeks as the replay itself takes."""
        days = self.inputs[self.spec.arrivals].observations.days
        assert days is not None
        most = max(MOST_CUSTOMERS, len(self.trial.log.arrivals)) / self.trial.log.span.kept
        start = int(days[max(int(np.searchsorted(days, end) - most), 0)])
        return Window(min(start, end - 7), end, end_stated=True)

    def _refit(self, name: str, window: Window, kept: float, others: Others) -> ReplayInput:
        job, whole = InputJob(self.config, name, None, models_only=True), self.inputs[name]
        seen = whole.observations
        if seen.days is None:
            raise ModelError("its records have no times")
        seen = seen.since(window.start, window.end)
        seen = seen[thinned(seen.positions, kept)] if kept < 1 else seen
        own = replace(
            whole.cleaned,
            observations=seen,
            window=window if whole.cleaned.window else None,
            days=None,
            ends_at_midnight=True,
        )
        own = with_days(job, own)
        if (fitted := fit(job, own, check_iid(job, own), others)) is None:
            raise ModelError("too few records")
        return replace(whole, fitted=fitted, cleaned=own)


def _regrouped(arrivals: Fitted, like: Fitted) -> Fitted:
    """The arrivals in the groups by which the log's customers are numbered."""
    owners = [index or 0 for index in matching_groups(arrivals, like)]
    shares = [each.model.shares for each in arrivals.groups if isinstance(each.model, ArrivalShare)]
    totals = np.zeros((len(like.groups), len(shares[0]) if shares else 0))
    for owner, own in zip(owners, shares, strict=True):
        totals[owner] += own
    pairs = zip(like.groups, totals, strict=True)
    return replace(arrivals, groups=tuple(replace(g, model=ArrivalShare(own)) for g, own in pairs))
