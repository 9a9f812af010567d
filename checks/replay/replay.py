"""The replay: one queue, driven by the log and then by the models, with their waits compared.

This is trace-driven validation (Law, Simulation Modeling and Analysis, chapter 5). Where the log
recorded its waits, the models are compared with those too. The replay judges, and edits nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from checks.replay.agreement import Agreement, overall
from checks.replay.capacity import Smoothing, find_smoothing
from checks.replay.figures import QueueFigures
from checks.replay.log import Log
from checks.replay.servers import ServersNeeded, servers_for, servers_for_models
from checks.replay.trial import FOR_A_CONTRAST, QueueComparison, Trial
from modeling.simulation import ByGroup, ExportForm, Models, Queue
from nightfit.arrays import Mask
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.rates import RateTable
from nightfit.distributions import Constant
from nightfit.variable import Variable

# The mean wait that sets the servers, as a share of the mean service time: heavy and light load.
LOADS = (0.5, 0.1)
HELD_OUT = 1 / 3  # of the whole weeks, and at least one
FEWEST_WEEKS = 2
FEWEST_CUSTOMERS = 50

# Fits every model to the marked days alone. It gives the queue too, if its staffing is fitted.
Refit = Callable[[Mask], tuple[Models, Queue | None] | None]


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The models against one stretch of the log."""

    days: int
    loads: tuple[
        QueueComparison, ...
    ]  # against the queue that the log drives, from the heaviest load
    recorded: QueueComparison | None  # against the waits that the log recorded

    @property
    def all(self) -> list[QueueComparison]:
        """Every comparison, with that of the recorded waits first."""
        return [self.recorded, *self.loads] if self.recorded else list(self.loads)

    @property
    def verdict(self) -> Agreement:
        """The verdict over them all, in which recorded waits lead."""
        leading = [self.recorded] if self.recorded else self.loads
        return overall((each.verdict for each in leading), (each.verdict for each in self.all))


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of a replay."""

    fitted: Comparisons  # on the days that the published models were fitted to
    hold_out: Comparisons | None  # on the last weeks, with every model refitted without them
    queues: tuple[Queue, ...]
    needed: tuple[ServersNeeded, ...]
    flat_rate: tuple[float, ...]  # each load's mean wait with one rate for all open hours
    mean_service: tuple[float, ...]  # and with the mean in place of the service distribution
    forms: dict[ExportForm, tuple[float, ...]] = field(
        default_factory=dict
    )  # and with each export's
    smoothing: Smoothing | None = None
    customers: int = 0
    kept: float = 1.0  # the share of a large log's customers that was replayed
    calibrated: bool = False  # whether the staffing was, to the recorded waits

    @property
    def verdict(self) -> Agreement:
        """A miss on either stretch is a miss. Otherwise the models agree if either shows it."""
        return overall(each.verdict for each in (self.fitted, self.hold_out) if each)


def replay(
    trial: Trial,
    queue: Queue | None = None,
    *,
    target_wait: float | None = None,
    refit: Refit | None = None,
    calibrated: bool = False,
) -> Replay:
    """Compare the log with the models: in this queue, or else with fixed servers at two loads."""
    log, models = trial.log, trial.models
    shares = LOADS if queue is None else LOADS[1:]
    targets = [share * float(log.services.mean()) for share in shares]
    offered = math.ceil(log.services.sum() / (log.span.observed_days * log.span.clock.day))
    base, own, counts = queue or Queue(offered), [trial.own_customers()], {}
    near = base.peak
    for target in (*(targets if queue is None or not target_wait else ()), target_wait):
        if target:
            counts[target] = servers_for(own, base, log.span, target, near)
            near = counts[target] or near
    queues = [queue] if queue else list(map(Queue, sorted({counts[t] or near for t in targets})))
    goals = [(t, count or near) for t, count in counts.items() if target_wait in (None, t)]
    search = partial(servers_for_models, models, base, log.span, trial.seeds(2 * FOR_A_CONTRAST))
    needed = zip(goals, trial.spread(search, goals), strict=True)

    fitted = _compare(trial, queues, calibrated)
    waits_with = partial(_waits_with, trial, queues, fitted.loads)
    flat = RateProcess(_flat_while_open(models.process.rates), models.process.day)
    constant = ByGroup(Variable(Constant(models.service.whole.distribution.mean())))
    return Replay(
        fitted=fitted,
        hold_out=_hold_out(trial, queues, refit) if refit else None,
        queues=tuple(queues),
        needed=tuple(ServersNeeded(t, counts[t], model) for (t, _), model in needed),
        flat_rate=waits_with(replace(models, process=flat)),
        mean_service=waits_with(replace(models, service=constant)),
        forms={form: waits_with(models.in_form(form)) for form in ExportForm},
        smoothing=find_smoothing(log),
        customers=len(log.arrivals),
        kept=log.span.kept,
        calibrated=calibrated,
    )


def _flat_while_open(table: RateTable) -> RateTable:
    widths, rates = np.diff(table.edges), np.array(table.rates)
    mean = float(widths @ rates / (widths[rates > 0].sum() or 1))
    return RateTable(table.edges, tuple(mean if rate else 0.0 for rate in table.rates))


def _compare(trial: Trial, queues: Sequence[Queue], calibrated: bool = False) -> Comparisons:
    runs, recorded = trial.run(queues), None
    loads = tuple(map(trial.against_trace, queues, runs))
    if trial.log.waits is not None:
        recorded = replace(trial.against_records(queues[0], runs[0]), traced=loads[0].log.usual)
        if calibrated and recorded.verdict == Agreement.AGREES:  # it could not have done otherwise
            recorded = replace(recorded, verdict=Agreement.INCONCLUSIVE)
    return Comparisons(trial.log.span.observed_days, loads, recorded)


def _waits_with(
    trial: Trial, queues: Sequence[Queue], loads: Sequence[QueueComparison], other: Models
) -> tuple[float, ...]:
    """Other models' mean wait at each load, with the replications as a control variate."""
    if other == trial.models:
        return tuple(load.model.mean for load in loads)
    count, waits = len(trial.seeds(FOR_A_CONTRAST)), []
    shares_arrivals = other.process == trial.models.process
    for load, figures in zip(loads, trial.contrast(other, queues), strict=True):
        first = QueueFigures.averaged(load.runs[:count]).mean
        waits.append(figures.mean * (load.model.mean / first if shares_arrivals and first else 1))
    return tuple(waits)


def _hold_out(trial: Trial, queues: Sequence[Queue], refit: Refit) -> Comparisons | None:
    """Judge the last weeks with models that have seen only the days before them."""
    days = len(trial.log.span.exposure)
    if days // 7 < FEWEST_WEEKS:
        return None
    first = days - 7 * max(int(days // 7 * HELD_OUT), 1)
    earlier = np.arange(days) < first
    training, later = trial.log.only(earlier), trial.log.from_day(first)
    if not (_has_enough(training) and _has_enough(later)) or not (found := refit(earlier)):
        return None
    models, queue = found
    # The models are of the customers that were replayed, so they are not thinned again.
    later = replace(later, span=replace(later.span, kept=1.0))
    staffing = None if trial.own_staffing is None else trial.own_staffing[first:]
    fitted_days = training.span.observed_days
    own = replace(trial, log=later, models=models, fitted_days=fitted_days, own_staffing=staffing)
    return _compare(own, [queue] if queue else queues)


def _has_enough(log: Log) -> bool:
    recorded = log.own if log.waits is None else ~np.isnan(log.waits)
    return int(min(log.own.sum(), recorded.sum())) >= FEWEST_CUSTOMERS
