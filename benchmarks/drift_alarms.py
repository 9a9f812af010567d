"""False alarms, and a 20% rise caught, on the same generated streams, beside two common rules.

Evidently's column is filled in under `make peers`'s Python. The rivals compare each night with
the same four weeks that nightfit takes as its baseline.
"""

import argparse
import importlib.util
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, special, stats

from benchmarks.measuring import heading, row
from checks.drift.monitor import Monitor, advance
from checks.drift.signals import DailyData
from checks.history import judge_history
from nightfit.arrays import Floats, Mask

HISTORY = 28
FIRST_DAY = 20_000
RISE = 0.2
MOST_FOR_RIVALS = 20_000  # of the reference values, to keep them quick


@dataclass(frozen=True)
class Stream:
    name: str
    size: int
    nights: int
    runs: int
    day_sd: float = 0.0  # of a factor that each day puts on its values
    correlation: float = 0.0  # between successive values
    jump: float = 0.0
    creep: float = 0.0
    arrivals: bool = False


SIZES = ((8, 30), (500, 30), (100_000, 4))  # the records a night, and the runs
STREAMS = (
    *(
        Stream(f"Steady{words}", size, 50, runs, day_sd, correlation)
        for words, day_sd, correlation in (
            ("", 0, 0),
            (", overdispersed", 0.08, 0),
            (", autocorrelated", 0, 0.8),
        )
        for size, runs in SIZES
    ),
    *(
        Stream("Steady arrivals, overdispersed", size, 50, runs, 0.1, arrivals=True)
        for size, runs in SIZES
    ),
)
CREEPING = Stream("Mean creeping 1% a night", 500, 14, 100, creep=0.01)


def night_of(stream: Stream, night: int, rng: np.random.Generator, lognormal: bool) -> Floats:
    since = max(night - HISTORY + 1, 0)
    level = 1 + stream.jump * bool(since) + stream.creep * since
    factor = rng.lognormal(0, stream.day_sd) * level
    if stream.arrivals:
        weekend = 0.4 if night % 7 > 4 else 1
        return rng.triangular(6, 11, 22, rng.poisson(stream.size * weekend * factor))
    shocks = rng.standard_normal(rng.poisson(stream.size) + 31)
    carried = stream.correlation
    scores = signal.lfilter([np.sqrt(1 - carried**2)], [1, -carried], shocks)[30:]
    values = np.exp(0.9 * scores) if lognormal else -special.log_ndtr(-scores)
    return np.asarray(values * factor)


def _evidently(reference: Floats, current: Floats) -> bool:
    import pandas as pd
    from evidently.legacy.calculations.stattests.registry import get_stattest
    from evidently.legacy.core import ColumnType

    pair = pd.Series(reference), pd.Series(current)
    return bool(
        get_stattest(*pair, ColumnType.Numerical, None)(*pair, ColumnType.Numerical, None).drifted
    )


def alarms(job: tuple[Stream, int]) -> Mask:
    """Whether nightfit, K-S and Evidently say drift, of shape (nights, 3)."""
    warnings.simplefilter("ignore")
    nights, found = generated(*job), []
    reference = np.random.default_rng(0).permutation(np.concatenate(nights[:HISTORY]))
    reference = reference[:MOST_FOR_RIVALS]
    for tonight, in_alarm in zip(nights[HISTORY:], monitored(job[0], nights), strict=True):
        by_test = (
            len(tonight) > 0 and stats.ks_2samp(reference, tonight, method="asymp").pvalue < 0.05
        )
        by_evidently = len(tonight) > 0 and HAS_EVIDENTLY and _evidently(reference, tonight)
        found.append((in_alarm, by_test, by_evidently))
    return np.array(found)


def generated(stream: Stream, seed: int) -> list[Floats]:
    """Each night's records. Odd seeds give lognormal values, and even ones exponential."""
    rng = np.random.default_rng(seed)
    return [night_of(stream, night, rng, seed % 2 == 1) for night in range(HISTORY + stream.nights)]


def monitored(stream: Stream, nights: list[Floats]) -> Iterator[bool]:
    """Whether nightfit is in alarm on each night after the baseline."""

    def window(end: int) -> DailyData:
        own = dict(enumerate(nights[end - HISTORY : end], FIRST_DAY + end - HISTORY))
        days = np.repeat(list(own), list(map(len, own.values())))
        if not stream.arrivals:
            return DailyData(days, np.concatenate(list(own.values())))
        hourly = {day: 1.0 * np.bincount(own[day].astype(int), minlength=24) for day in own}
        return DailyData(days, volumes={day: len(own[day]) for day in own}, hourly=hourly)

    monitor = Monitor.start(window(HISTORY))
    for end in range(HISTORY + 1, len(nights) + 1):
        before, data = monitor, window(end)
        monitor, drift = advance(before, data)
        if drift.status == "drift":  # only then does the regime bear on the monitor
            history = judge_history(data, before, holds=False, follow=True, seed=0)
            monitor, drift = history.monitor or monitor, history.drift
        yield drift.status == "drift"


HAS_EVIDENTLY = importlib.util.find_spec("evidently") is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    first = 10_000 * parser.parse_args().seed
    heading("Stream", "Records a night", "nightfit", "K-S at 5%", "Evidently")
    with ProcessPoolExecutor() as pool:

        def runs_of(stream: Stream) -> Mask:
            jobs = [(stream, first + run) for run in range(stream.runs)]
            return np.array(list(pool.map(alarms, jobs)))[:, :, : 2 + HAS_EVIDENTLY]

        for steady in STREAMS:
            risen = replace(steady, jump=RISE, nights=2, runs=3 * steady.runs)
            false, caught = runs_of(steady).mean(axis=(0, 1)), runs_of(risen).any(axis=1).mean(0)
            cells = (f"{a:.1%}; {b:.0%}" for a, b in zip(false, caught, strict=True))
            row(steady.name, f"{steady.size:,}", *cells)
        caught = runs_of(CREEPING).any(axis=1).mean(axis=0)
        row(CREEPING.name, CREEPING.size, *(f"{each:.0%}" for each in caught))


if __name__ == "__main__":
    main()
