"""The mean wait on usual days, as a log recorded it and as a roster would give it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from checks.replay.trial import Trial
from modeling.simulation import Queue
from nightfit.staffing import Roster

FOR_CALIBRATION = 300_000  # customers
LONGEST_AFTER_CLOSING_HOURS = 4  # where waits outlast this, the queue is kept for the next day


def queue_of(servers: int | Roster, trial: Trial) -> Queue:
    """The queue with these servers, thinned as the log is."""
    log, hour = trial.log, trial.log.span.clock.day / 24
    if isinstance(servers, int):
        fewer = max(1, round(servers * log.span.kept))
        return Queue(fewer, fewer / (servers * log.span.kept))
    longest = log.services.mean() if log.waits is None else np.nanquantile(log.waits, 0.999)
    clears = trial.models.patience is None and longest < LONGEST_AFTER_CLOSING_HOURS * hour
    return Queue(servers.scaled(log.span.kept), clears=bool(clears and 0 in servers.servers))


def recorded_wait(trial: Trial) -> float | None:
    """The log's own mean wait on usual days, if anyone waited."""
    log = trial.log
    if log.waits is None or not (known := ~np.isnan(log.waits)).any():
        return None
    waits = log.waits[known]
    recorded = float(waits[log.span.usual(log.arrivals[known], waits)].mean())
    return None if recorded <= trial.floor else recorded


def simulated_wait(trial: Trial) -> Callable[[Roster], float]:
    """The models' mean wait with any roster, on the same drawn customers each time."""
    span, seeds = trial.log.span, trial.seeds(FOR_CALIBRATION, fewest=4)
    runs = list(trial.spread(partial(trial.models.draw, span), seeds))

    def wait_with(roster: Roster) -> float:
        work = partial(queue_of(roster, trial).usual_wait, span=span)
        return float(np.mean(list(trial.spread(work, runs))))

    return wait_with
