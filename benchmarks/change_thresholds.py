"""The false alarms that the detector's thresholds give on steady signals, beside the stated rates.

To set a constant in `modeling.days.thresholds`, raise it until the worst kind of noise has the
stated rate with `--seed 0`. Other seeds then measure the rates afresh.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

from benchmarks.measuring import heading, row
from modeling.days import thresholds
from modeling.days.runs import latest_runs
from modeling.days.segmentation import segment
from modeling.days.signal import Signal

BASELINE, NIGHTS, WINDOWS = 28, 42, (14, 28, 56, 182)
# The topic, the records a day, and the standard deviation and correlation of the day effect.
KINDS = {
    "Poisson counts, 3 a day": ("volume", 3, 0, 0),
    "Poisson counts, 100 a day": ("volume", 100, 0, 0),
    "Counts with a day effect": ("volume", 500, 0.15, 0),
    "Counts with a day effect that carries over": ("volume", 500, 0.1, 0.3),
    "Means of 8 skewed values": ("mean", 8, 0, 0),
    "Means with a day effect": ("mean", 200, 0.1, 0),
    "Shares of 30 records": ("mix", 30, 0, 0),
}


def steady(kind: str, size: int, rng: np.random.Generator) -> Signal:
    """A signal with quiet weekends, in which nothing changes."""
    (topic, records, day_sd, carried), days = KINDS[kind], np.arange(size)
    shocks = lfilter([(1 - carried**2) ** 0.5], [1, -carried], rng.normal(0, day_sd, size))
    due, factors = records * np.where(days % 7 > 4, 0.5, 1.2), np.exp(shocks)
    if topic == "volume":
        return Signal.of_volumes(days, 1.0 * rng.poisson(due * factors))
    days = np.repeat(days, rng.poisson(due))
    values = rng.exponential(factors[days])
    return Signal.of_records(days, values if topic == "mean" else values > 1.5)


def alarms_a_year(kind: str, runs: int, rng: np.random.Generator) -> float:
    """Of one signal that has all of an input's allowance. Each run ends at its first alarm."""
    alarms = nights = 0
    for signal in (steady(kind, BASELINE + NIGHTS, rng) for _ in range(runs)):
        for night in range(BASELINE, BASELINE + NIGHTS):
            nights += 1
            if any(run.is_alarm for run in latest_runs(signal[signal.days <= night], BASELINE, 1)):
                alarms += 1
                break
    return 365 * alarms / nights


def steps_and_trends(kind: str, logs: int, rng: np.random.Generator) -> list[float]:
    """The shares of logs, of two weeks to half a year, that show a step and that show a trend."""
    found = [segment(steady(kind, size, rng), 1) for size in np.resize(WINDOWS, logs)]
    return list(np.mean([(bool(each.steps), bool(each.trend)) for each in found], axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=400, help="and five times as many logs")
    options = parser.parse_args()
    rng, used = np.random.default_rng(options.seed), vars(thresholds)
    heading("Noise", "False alarms a year", "Logs with a false step", "Logs with a false trend")
    row("Independent tests", *(used[name] for name in used if name.startswith("TESTS_")))
    yearly, *shares = (used[name] for name in used if name.startswith("FALSE_"))
    row("Stated rate", yearly, *(f"{each:.1%}" for each in shares))
    for kind in KINDS:
        yearly = alarms_a_year(kind, options.runs, rng)
        shares = steps_and_trends(kind, 5 * options.runs, rng)
        row(kind, f"{yearly:.2f}", *(f"{each:.1%}" for each in shares))


if __name__ == "__main__":
    main()
