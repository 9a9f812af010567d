"""What a queue's customers met, summed up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from modeling.arrivals.calendar import SLOTS
from modeling.simulation import FEWEST_DAYS_FOR_A_WORST, Span
from nightfit.arrays import Floats, Mask

RESAMPLES = 400  # of the bootstrap; enough to place the ends of a 95% interval
SHORT_LOG_BLOCKS = 8
UPPER = 0.95


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class QueueFigures:
    """The figures of one log, or of one replication. Waits count those who gave up too."""

    mean: float = 0.0
    usual: float = 0.0  # the mean wait on every day but the one with the most waiting
    worst: float = 0.0  # and on that day
    worst_share: float = 0.0  # of all the waiting
    p90: float = 0.0
    p95: float = 0.0
    delayed: float = 0.0
    gave_up: float = 0.0
    in_system: float = 0.0  # averaged over time
    in_system_p95: float = 0.0  # as arrivals find it
    # For each hour of the day: the customers, mean wait, 90th percentile, delayed and gave up.
    by_hour: Floats | None = None

    @classmethod
    def of(
        cls,
        span: Span,
        times: Floats,
        services: Floats,
        waits: Floats,
        gave_up: Mask,
        least_wait: float | None = None,
    ) -> "QueueFigures":
        """Sum up these customers; by hour too, given the `least_wait` that a log could record."""
        if len(times) == 0:
            return cls()
        usual, delayed = span.usual(times, waits), waits > (least_wait or 0)
        stays = waits + services * ~gave_up
        found = np.arange(len(times)) - np.searchsorted(np.sort(times + stays), times, "right")
        p90, p95 = np.quantile(waits, [0.9, UPPER]).tolist()
        by_hour = None
        if least_wait is not None:
            hours, by_hour = span.hours_of(times) % 24, np.zeros((24, 5))
            for hour in np.flatnonzero(np.bincount(hours)):
                own = np.flatnonzero(hours == hour)
                shares = delayed[own].mean(), gave_up[own].mean()
                by_hour[hour] = len(own), waits[own].mean(), np.quantile(waits[own], 0.9), *shares
        return cls(
            mean=float(waits.mean()),
            usual=float(waits[usual].mean()),
            worst=float(waits[~usual].mean() if not usual.all() else waits.mean()),
            worst_share=float(waits[~usual].sum() / (waits.sum() or 1)),
            p90=p90,
            p95=p95,
            delayed=float(delayed.mean()),
            gave_up=float(gave_up.mean()),
            in_system=float(stays.sum() / (span.exposure.sum() * span.clock.day / SLOTS)),
            in_system_p95=float(np.quantile(np.maximum(found, 0), UPPER)),
            by_hour=by_hour,
        )

    @classmethod
    def averaged(cls, runs: Sequence["QueueFigures"]) -> "QueueFigures":
        """The mean of each figure over replications."""
        means = {n: float(np.mean([getattr(run, n) for run in runs])) for n in cls.names()}
        hourly = np.array([run.by_hour for run in runs if run.by_hour is not None])
        if len(hourly) == 0:
            return cls(**means, by_hour=None)
        sizes = hourly[:, :, :1]
        by_hour = np.sum(hourly * sizes, axis=0) / np.maximum(sizes.sum(axis=0), 1)
        by_hour[:, 0] = sizes.mean(axis=0)[:, 0]
        return cls(**means, by_hour=by_hour)

    @classmethod
    def names(cls) -> list[str]:
        """The figures that are single numbers."""
        return [field.name for field in fields(cls) if field.name != "by_hour"]


def bootstrap(span: Span, times: Floats, waits: Floats, gave_up: Mask) -> dict[str, Interval]:
    """Percentile intervals for some of a log's figures, from a block bootstrap (Künsch 1989).

    The blocks are whole days, since a day's waits rise and fall together.
    """
    blocks = np.unique(span.days_of(times), return_inverse=True)[1]
    if blocks[-1] + 1 < FEWEST_DAYS_FOR_A_WORST:
        blocks = np.arange(len(waits)) * min(SHORT_LOG_BLOCKS, len(waits)) // len(waits)
    count, usual = int(blocks[-1]) + 1, span.usual(times, waits)
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)

    def interval(value: float, resampled: Floats) -> Interval:
        low, high = np.quantile(resampled, [0.025, 0.975]).tolist()
        return Interval(value, min(low, value), max(high, value))

    def of_mean(values: Floats | Mask, among: Mask) -> Interval:
        sums, sizes = (drawn @ np.bincount(blocks, each) for each in (values * among, among))
        return interval(float(values[among].mean()), sums / np.maximum(sizes, 1))

    # Waits are counted in bins, so that no resample has to be sorted for its percentile.
    levels = np.unique(np.quantile(waits, 1 - np.geomspace(0.5, 0.001, 200)))
    cells = blocks * (len(levels) + 1) + np.searchsorted(levels, waits)
    table = np.bincount(cells, minlength=count * (len(levels) + 1)).reshape(count, -1)
    reached = np.cumsum(drawn @ table, axis=1)
    uppers = np.argmax(reached >= UPPER * reached[:, -1:], axis=1)
    everyone = np.ones(len(waits), bool)
    return {
        "mean": of_mean(waits, everyone),
        "usual": of_mean(waits, usual),
        "gave_up": of_mean(gave_up, everyone),
        "p95": interval(
            float(np.quantile(waits, UPPER)), levels[np.minimum(uppers, len(levels) - 1)]
        ),
    }
