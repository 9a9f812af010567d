"""Finds arrival times that capacity has already smoothed, and that so understate demand.

Both tests are nightfit's own. True arrivals take no notice of the services in progress.
"""

import math
from dataclasses import dataclass

import numpy as np

from checks.replay.log import Log
from modeling.arrivals.resolution import ticks_by_stretch
from nightfit.arrays import Floats
from nightfit.units import SECONDS_IN

SIGNIFICANT_ERRORS = 5.0  # strict, since neighbouring arrivals are not independent
MATERIAL_SHARE = 0.1
SHUFFLES = 6


@dataclass(frozen=True)
class Smoothing:
    """The signs that a log's times are not those at which demand arose."""

    following: float  # the share of arrivals that come just after a service ends, beyond chance
    held_back: float  # how much less the number in service varies than with services shuffled


def find_smoothing(log: Log) -> Smoothing | None:
    """Either sign, where it is significant and large enough to matter."""
    if log.span.kept < 1 or log.own.mean() < 0.5:  # thinning or borrowing has cut the links
        return None
    lengths = log.services * SECONDS_IN[log.span.clock.unit]
    # On a coarser clock, a service that ends later within the tick seems to end with the arrival.
    ticks = ticks_by_stretch(log.stamped, log.tick) if log.tick else None
    tick = log.tick if ticks is None else float(ticks.max())
    found = Smoothing(_following(log.stamped[log.own], lengths[log.own], tick), _held_back(log))
    return found if found.following or found.held_back else None


def _following(times: Floats, lengths: Floats, tick: float) -> float:
    """As many services should end just after a true arrival as just before it."""
    times, lengths = times[lengths > 0], lengths[lengths > 0]
    gaps, tick = np.diff(np.unique(times)), max(tick, 1e-3)
    if len(gaps) < 2:
        return 0.0
    ends, width = np.sort(times + lengths), tick * max(round(float(np.median(gaps)) / 2 / tick), 1)
    earlier, at, later = (
        np.searchsorted(ends, times + tick / 2 + shift, "right") for shift in (-width, 0, width)
    )
    own_end = (lengths > tick / 2) & (lengths <= width + tick / 2)
    surplus = (at - earlier) - (later - at - own_end) - (lengths <= tick / 2)
    # Those on one tick see the same ends, so they are added up before the error is taken.
    sums = np.bincount(np.unique(times, return_inverse=True)[1], surplus)
    significant = sums.sum() > SIGNIFICANT_ERRORS * math.sqrt(float(sums @ sums))
    return float(surplus.mean()) if significant and surplus.mean() > MATERIAL_SHARE else 0.0


def _held_back(log: Log) -> float:
    """Shuffling services within their hour should not change how many each arrival finds."""
    times, rng = log.arrivals, np.random.default_rng(0)
    hours = np.floor(times * 24 / log.span.clock.day)

    def found(services: Floats) -> Floats:
        ended = np.searchsorted(np.sort(times + services), times, "right")
        return np.asarray(np.maximum(np.arange(len(times)) - ended, 0), float)

    own = found(log.services)
    shuffles = (np.argsort(hours + rng.random(len(hours))) for _ in range(SHUFFLES))
    shuffled = np.array([found(log.services[order]) for order in shuffles])
    # Durations that follow the time within an hour shift the mean, so only the spread is compared.
    variances = shuffled.var(axis=1)
    deficit = float(variances.mean() - own.var())
    significant = deficit > SIGNIFICANT_ERRORS * float(variances.std(ddof=1))
    share = deficit / (float(variances.mean()) or 1)
    return share if significant and share > MATERIAL_SHARE else 0.0
