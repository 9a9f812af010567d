"""Searches a whole signal for its steps, and tells a steady trend from steps.

Optimal partitioning (Jackson and others, 2005) proposes the steps. The weakest is then dropped,
again and again, until each that is left is significant and large enough to matter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modeling.days.noise import ODD_DAY, Change, Noise
from modeling.days.signal import Signal
from modeling.days.thresholds import MAIN_SHARE, step_threshold, trend_threshold
from nightfit.arrays import Floats

SHORTEST_SEGMENT = 3  # days; one odd day, or two, is not a new level
SHORTEST_TREND = 14  # days; over fewer, a weekday pattern can pass for one
LENGTHS_TRIED = 40  # of a new level, to find when it became clear; each is a pass over the days


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A signal's steps in order, and then any trend that it ends on."""

    signal: Signal
    steps: tuple[Change, ...] = ()
    clear_on: tuple[int, ...] = ()  # the first day on which each step could have been told
    trend: Change | None = None  # from that day's level to the last day's
    days_back: int = 0  # the latest days, too few for a step, that are nearer the level before


def segment(signal: Signal, share: float = MAIN_SHARE, margin: float = 1) -> Segmentation:
    """Find the steps and the trend, at `margin` times the thresholds for this `share`."""
    signal = signal.without_closed_days()
    days, size = signal.days, len(signal.days)
    if size <= 2 * SHORTEST_SEGMENT or signal.gap(signal.values.min(), signal.values.max()) < 1:
        return Segmentation(signal)
    needed = margin * step_threshold(share, size)
    # A week's moving average gives the weekdays and the noise before any step is known.
    noise = _robust_noise(signal, _windows(signal.values, 7).mean(axis=1), size / 7)
    precisions = 1 / noise.variances(noise.values.mean())
    cuts = partition(noise.values, precisions, 2 * math.log(size), SHORTEST_SEGMENT)  # as in BIC
    while True:
        noise = _robust_noise(signal, _levels(noise, cuts), 2 * len(cuts) + 1)
        inside = np.searchsorted(cuts, np.arange(size), "right") == np.c_[: len(cuts) + 1]
        steps = noise.compare(inside[:-1], inside[1:], days[cuts])
        strengths = [min(e.score / needed, signal.gap(e.before, e.after)) for e in steps]
        if min(strengths, default=1) >= 1:
            break
        weakest = int(np.argmin(strengths))
        del cuts[weakest]
        for index in range(max(weakest - 1, 0), min(weakest + 1, len(cuts))):
            cuts[index] = _best_cut(noise, [0, *cuts][index], [*cuts, size][index + 1])

    clear_on: list[int] = []
    for count, start in enumerate([0, *cuts]):
        if count:
            own = np.flatnonzero(inside[count])
            ends = own[
                np.unique(
                    np.geomspace(SHORTEST_SEGMENT, len(own), LENGTHS_TRIED).round().astype(int)
                )
                - 1
            ]
            so_far = inside[count] & (np.arange(size) <= ends[:, None])
            tests = noise.compare(inside[count - 1], so_far, days[ends])
            clear_on.append(next((e.day for e in tests if e.score >= needed), tests[-1].day))
        if trend := _trend(noise, cuts, start, margin * trend_threshold(share)):
            break
    back = _days_back(signal, _levels(noise, cuts), steps[-1]) if steps and not trend else 0
    return Segmentation(signal, tuple(steps[: len(clear_on)]), tuple(clear_on), trend, back)


def _days_back(signal: Signal, levels: Floats, step: Change) -> int:
    latest = Noise.of(signal, levels, 2).values[:-SHORTEST_SEGMENT:-1]
    return int(np.cumprod(np.abs(latest - step.before) < np.abs(latest - step.after)).sum())


def partition(series: Floats, weights: Floats, penalty: float, shortest: int) -> list[int]:
    """The starts of the segments after the first, at the least sum of squares and penalties."""
    size = len(series)
    centred = series - np.average(series, weights=weights)
    weight, total = (np.append(0.0, np.cumsum(each)) for each in (weights, weights * centred))
    best, last_cut = np.append(0, np.full(size, np.inf)), np.zeros(size + 1, np.int64)
    for end in range(shortest, size + 1):
        starts = slice(0, end - shortest + 1)
        costs = best[starts] - (total[end] - total[starts]) ** 2 / (weight[end] - weight[starts])
        last_cut[end] = costs.argmin()
        best[end] = costs[last_cut[end]] + penalty
    cuts = [int(last_cut[size])]
    while cuts[-1]:
        cuts.append(int(last_cut[cuts[-1]]))
    return cuts[-2::-1]


def _best_cut(noise: Noise, start: int, end: int) -> int:
    """The one cut between these positions that explains the most variance."""
    values, weights = noise.values[start:end], noise.weights[start:end]
    before = np.cumsum(weights)[:-1]
    sums = np.cumsum(weights * (values - np.average(values, weights=weights)))[:-1]
    gains = (sums**2 / before / (weights.sum() - before))[SHORTEST_SEGMENT - 1 :]
    return start + SHORTEST_SEGMENT + int(np.argmax(gains[: 1 - SHORTEST_SEGMENT]))


def _windows(values: Floats, width: int) -> Floats:
    """The days around each day. Those near an end share the window at that end."""
    starts = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return sliding_window_view(values, width)[starts]


def _robust_noise(signal: Signal, levels: Floats, fitted: float) -> Noise:
    """The noise, with each odd day replaced by the median around it, as in a Hampel filter."""
    noise = Noise.of(signal, levels, fitted)
    medians = np.sort(_windows(noise.values, 2 * SHORTEST_SEGMENT - 1))[:, SHORTEST_SEGMENT - 1]
    variances = noise.variances(np.maximum((2 * medians + noise.values) / 3, levels))
    is_odd = (noise.values - medians) ** 2 > ODD_DAY**2 * variances
    return replace(noise, values=np.where(is_odd, medians, noise.values))


def _levels(noise: Noise, cuts: list[int]) -> Floats:
    """The level of each day's segment."""
    starts = np.array([0, *cuts])
    sums, totals = np.add.reduceat([noise.weights * noise.values, noise.weights], starts, axis=1)
    return np.repeat(sums / totals, np.diff(starts, append=len(noise.values)))


def _trend(noise: Noise, cuts: list[int], start: int, needed: float) -> Change | None:
    """A line or a steady growth from `start` on, if it matters and does as well by AIC as steps."""
    signal, values, weights = noise.signal[start:], noise.values[start:], noise.weights[start:]
    if len(values) < SHORTEST_TREND:
        return None
    times = signal.days - np.average(signal.days, weights=weights)
    slopes = times / np.average(times**2, weights=weights)

    def line(series: Floats) -> Floats:
        return np.asarray((weights @ series + times * (weights * slopes @ series)) / weights.sum())

    stepped, curves = _levels(noise, cuts)[start:], [line(values)]
    if values.min() > 0:
        growth = np.exp(line(np.log(values)))
        curves.append(growth * (weights @ values) / (weights @ growth))
    precisions = 1 / noise.variances(_levels(noise, cuts))[start:]
    curve = min(curves, key=lambda each: float(precisions @ (values - each) ** 2))
    worse_by = precisions @ ((values - curve) ** 2 - (values - stepped) ** 2)
    saved = max(2 * sum(cut > start for cut in cuts) - 1, 0)
    if worse_by > 2 * saved or signal.gap(curve[0], curve[-1]) < 1:
        return None
    first, last = 1 + times[0] * slopes, 1 + times[-1] * slopes  # weigh the days into a line's ends
    (trend,) = _robust_noise(signal, curve, 2).compare(first, last, signal.days[0])
    trend = replace(trend, before=float(curve[0]), after=float(curve[-1]))
    return trend if trend.score >= needed else None
