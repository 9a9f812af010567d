"""One log and one set of models, run through the same queues."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np

from checks.replay.agreement import Agreement, judge, overall
from checks.replay.figures import Interval, QueueFigures, bootstrap
from checks.replay.log import Log
from modeling.simulation import Customers, Models, Queue, Span
from nightfit.arrays import Floats, Integers, Mask
from nightfit.streams import Seed
from nightfit.units import SECONDS_IN

NEGLIGIBLE_WAIT = 0.01  # of a mean service time; errors below it are no errors
NEGLIGIBLE_SHARE = 0.005  # of customers who give up
# Ten replications show how far chance goes. Beyond the most, a tiny log's noise swamps theirs.
FEWEST_RUNS, MOST_RUNS = 10, 100
# Customers to simulate: most for a verdict, and fewer where common random numbers do the work.
FOR_A_VERDICT, FOR_A_CONTRAST = 500_000, 100_000
EXPLAINS = 0.5  # of a miss must go with one swap, for that input to be called its cause

# Works as `map` does, and may use other processes.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Swap(StrEnum):
    """An input that can be swapped for the log's own."""

    ARRIVALS = "arrivals"
    SERVICE = "service"
    STAFFING = "staffing"


@dataclass(frozen=True, eq=False)
class QueueComparison:
    """A log's figures beside the models', for one queue."""

    servers: int  # at the peak
    log: QueueFigures
    intervals: dict[str, Interval]  # of the log's figures
    runs: tuple[QueueFigures, ...]
    verdict: Agreement
    swaps: dict[Swap, float] = field(default_factory=dict)  # the usual wait with each, after a miss
    traced: float | None = None  # beside recorded waits: that of the queue which the log drives

    @property
    def model(self) -> QueueFigures:
        """The models' figures, averaged over the replications."""
        return QueueFigures.averaged(self.runs)

    @property
    def cause(self) -> Swap | None:
        """The input whose swap takes away most of the error, if one does."""
        best = min(self.swaps, key=lambda swap: self._error(self.swaps[swap]), default=None)
        return best if best and self._mends(self.swaps[best]) else None

    @property
    def queue_differs(self) -> bool:
        """Whether most of a miss stays even with the log's own arrivals and services."""
        if self.verdict != Agreement.MISSES or self.traced is None:
            return False
        return not self.cause and not self._mends(self.traced)

    def _error(self, wait: float) -> float:
        return abs(math.log((wait + 1e-300) / (self.log.usual + 1e-300)))

    def _mends(self, wait: float) -> bool:
        return self._error(wait) <= (1 - EXPLAINS) * self._error(self.model.usual)


@dataclass(frozen=True, eq=False)
class Trial:
    """A log, with the models that are to be set against it."""

    log: Log
    models: Models
    seed: Seed
    effort: float = 1.0  # scales the length of every simulation
    spread: Spread = map
    fitted_days: int | None = None  # how many other days the models were fitted to, if not these
    own_staffing: Integers | None = None  # on duty in each slot of each of the log's days

    @property
    def floor(self) -> float:
        """The wait under which errors do not count."""
        return NEGLIGIBLE_WAIT * float(self.log.services.mean())

    def seeds(self, customers: float, fewest: int = 2) -> list[Seed]:
        """The seeds of replications that have about this many customers in all."""
        count = round(customers * self.effort / len(self.log.arrivals))
        return [self.seed.child(run) for run in range(min(max(count, fewest), MOST_RUNS))]

    def run(self, queues: Sequence[Queue]) -> list[tuple[QueueFigures, ...]]:
        """The models' replications, for each queue."""
        least_wait = None if self.log.waits is None else self._least_wait
        work = partial(_run_once, self.models, self.log.span, queues, least_wait)
        seeds = self.seeds(FOR_A_VERDICT / (2 if self.fitted_days else 1), FEWEST_RUNS)
        return list(zip(*self.spread(work, seeds), strict=True))

    def contrast(self, models: Models, queues: Sequence[Queue]) -> list[QueueFigures]:
        """Other models' figures for each queue, on the seeds of the first replications."""
        work = partial(_run_once, models, self.log.span, queues, None)
        runs = self.spread(work, self.seeds(FOR_A_CONTRAST))
        return [QueueFigures.averaged(each) for each in zip(*runs, strict=True)]

    def own_customers(self) -> Customers:
        """The log's arrivals and services. No log has everyone's patience, so that is drawn."""
        return self.models.with_patience(self.log.customers, self.log.span, self.seed)

    def against_trace(self, queue: Queue, runs: tuple[QueueFigures, ...]) -> QueueComparison:
        """Compare the replications with the same queue, driven by the log itself."""
        log, outcome = self.log, queue.run(self.own_customers(), self.log.span)
        found = self._compared(queue, runs, log.arrivals, log.services * queue.stretch, *outcome)
        return self._with_swaps(found, queue, (Swap.ARRIVALS, Swap.SERVICE))

    def against_records(self, queue: Queue, runs: tuple[QueueFigures, ...]) -> QueueComparison:
        """Compare the replications with the waits that the log recorded."""
        log = self.log
        assert log.waits is not None
        known = ~np.isnan(log.waits)
        gave_up = np.zeros(len(known), bool) if log.gave_up is None else log.gave_up
        columns = log.arrivals[known], log.services[known], log.waits[known], gave_up[known]
        found = self._compared(queue, runs, *columns, recorded=True)
        swaps = [swap for swap in Swap if swap != Swap.STAFFING or self.own_staffing is not None]
        return self._with_swaps(found, queue, swaps)

    @property
    def _least_wait(self) -> float:
        """A shorter wait would be recorded as none."""
        assert self.log.waits is not None
        waited = self.log.waits[self.log.waits > 0]
        tick = max(self.log.tick, 1e-3) / SECONDS_IN[self.log.span.clock.unit]
        return float(waited.min(initial=tick)) / 2

    def _compared(
        self,
        queue: Queue,
        runs: tuple[QueueFigures, ...],
        times: Floats,
        services: Floats,
        waits: Floats,
        gave_up: Mask,
        recorded: bool = False,
    ) -> QueueComparison:
        span, least_wait = self.log.span, self._least_wait if recorded else None
        figures = QueueFigures.of(span, times, services, waits, gave_up, least_wait)
        intervals = bootstrap(span, times, waits, gave_up)
        fitted = span.observed_days / self.fitted_days if self.fitted_days else 0
        verdict = judge(intervals["usual"], [run.usual for run in runs], self.floor, fitted)
        if recorded and self.models.patience:
            shares = [run.gave_up for run in runs]
            of_shares = judge(intervals["gave_up"], shares, NEGLIGIBLE_SHARE, fitted)
            verdict = overall([verdict], [of_shares])
        return QueueComparison(queue.peak, figures, intervals, runs, verdict)

    def _with_swaps(
        self, found: QueueComparison, queue: Queue, swaps: Sequence[Swap]
    ) -> QueueComparison:
        if found.verdict != Agreement.MISSES:
            return found
        seeds, waits = self.seeds(FOR_A_CONTRAST, fewest=4), {}
        for swap in swaps:
            own = queue
            if swap == Swap.STAFFING and self.own_staffing is not None:
                own = replace(queue, servers=self.own_staffing)
            work = partial(_run_swapped, self.models, self.log, own, swap)
            waits[swap] = float(np.mean(list(self.spread(work, seeds))))
            if swap != Swap.ARRIVALS:  # these share their arrivals with the first replications
                first = np.mean([run.usual for run in found.runs[: len(seeds)]])
                waits[swap] *= found.model.usual / float(first) if first else 1
        return replace(found, swaps=waits)


def _run_once(
    models: Models, span: Span, queues: Sequence[Queue], least_wait: float | None, seed: Seed
) -> list[QueueFigures]:
    drawn = models.draw(span, seed)
    return [
        QueueFigures.of(
            span, drawn.times, drawn.services * q.stretch, *q.run(drawn, span), least_wait
        )
        for q in queues
    ]


def _run_swapped(models: Models, log: Log, queue: Queue, swap: Swap, seed: Seed) -> float:
    if swap == Swap.ARRIVALS:
        drawn = models.serve(log.arrivals, log.groups, log.span, seed, None)
    else:
        drawn = models.draw(log.span, seed)
    if swap == Swap.SERVICE:
        drawn = replace(drawn, services=_resampled(log, drawn.times, seed.generator()))
    return queue.usual_wait(drawn, log.span)


def _resampled(log: Log, times: Floats, rng: np.random.Generator) -> Floats:
    """For each time, one of the log's services from the same hour of the week, if it has any."""
    own_hours, hours = log.span.hours_of(log.arrivals), log.span.hours_of(times)
    counts = np.bincount(own_hours, minlength=168)
    sizes = np.where(counts, counts, len(own_hours))[hours]
    firsts = np.where(counts, np.cumsum(counts) - counts, 0)[hours]
    return np.asarray(log.services[np.argsort(own_hours)][firsts + rng.integers(sizes)])
