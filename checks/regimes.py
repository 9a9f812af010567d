"""Judges from which day an input's records are identically distributed, and so can be fitted.

It looks at the window's records alone, so the answer does not depend on which nights were run.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from checks.drift.signals import MOST_EXAMINED, DailyData, Scoring, read_days, signals_of
from modeling.days.noise import Change, Noise
from modeling.days.segmentation import SHORTEST_SEGMENT, SHORTEST_TREND, Segmentation, segment
from modeling.days.signal import Signal
from modeling.days.thresholds import (
    MAIN_SHARE,
    MAIN_SIGNALS,
    share_of,
    step_threshold,
    trend_threshold,
)
from modeling.survival.curve import complete

CAP_QUANTILE = 0.99  # values are capped here, so that one outlier cannot move a day's mean
SLIGHT = 0.5  # of a material change; episodes that move the average by less are ordinary variation
LONGEST_EPISODE = 14  # days; a level that lasts longer is a regime, even if it has come before
FEWEST_RECURRENCES = 2
# Times the threshold. Discarding records surely costs precision, so it takes this much where the
# volume or the mean has not moved, or has moved only lately.
OVERWHELMING = 1.5


@dataclass(frozen=True)
class Recurrence:
    """Short episodes at another level, which keep coming back."""

    count: int
    relative: float  # to the usual level
    every: float  # the median days from one to the next


@dataclass(frozen=True)
class RecentShift:
    """The latest third of a regime beside all of it."""

    since: int
    ratio: float  # of its mean to that of the whole
    error: float  # of its mean, relative to that of the whole


@dataclass(frozen=True)
class Regime:
    """The records that a model should describe. The default is all of them."""

    since: int | None = None
    start: int = 0  # the position of the regime's first record
    records: int = 0
    changes: tuple[Change, ...] = ()  # every step of the volume or the mean in the window
    unfollowed: Change | None = None  # one that the model does not follow, and should warn of
    trend: Change | None = None  # from that day to the last
    recurrence: Recurrence | None = None
    pooled_by_config: bool = False
    recent_shift: RecentShift | None = None  # where the latest third may be at another level
    has_moved: bool = False  # and that is clear enough to warn of

    def widened(self, interval: tuple[float, float], value: float) -> tuple[float, float]:
        """A figure's interval, with that of the latest third if the level may have moved."""
        if (shift := self.recent_shift) is None:
            return interval
        reach = 1.96 * shift.error / max(shift.ratio, shift.error)
        low, high = (value * shift.ratio * math.exp(side * reach) for side in (-1, 1))
        return min(interval[0], low), max(interval[1], high)


class _Segment(NamedTuple):
    since: int
    days: int
    value: float
    weight: float
    opening: Change | None  # the step that began it


def current_regime(data: DailyData, follow: bool = True, seed: int = 0) -> Regime:
    """The regime since the last lasting change. Without `follow`, all records are kept together.

    The volume or the mean is searched first, and then each other signal in the days that are left.
    """
    readings = read_days(data, Scoring.of(data), int(data.days[0]) + data.edge_days)
    others = signals_of({d: e for d, e in readings.items() if d <= data.days[-1] - data.edge_days})
    main, regime, since = others.pop("volume", None), Regime(pooled_by_config=not follow), None
    if data.values is not None:
        values = complete(data.values, data.censored, seed)
        cap = np.quantile(values[:: max(1, len(values) // MOST_EXAMINED)], CAP_QUANTILE)
        main = Signal.of_records(data.days, np.minimum(values, cap))
        main = main[~np.isin(main.days, list(data.special))]
    if main:
        since, regime = _of_main_signal(segment(main), data, regime)
    others.pop("dirt", None)  # it is of the records that are not fitted
    names = [*others, main.name] if main else others
    for name, signal in others.items() if follow else ():
        left = signal[signal.days >= (since or data.days[0])]
        found = segment(left, share_of(name, names), OVERWHELMING)
        since = _lasting_since(found, _settling(found, data))[0] or since
    since = since if follow else None
    if main:
        regime = _with_recent_shift(regime, main[main.days >= (since or data.days[0])])
    if since is None or since <= data.days[0]:
        return regime
    start = int(np.searchsorted(data.days, since))
    return replace(regime, since=since, start=start, records=data.records_since(since))


def _of_main_signal(
    found: Segmentation, data: DailyData, regime: Regime
) -> tuple[int | None, Regime]:
    """The day from which to fit, and what there is to say of the volume or the mean."""
    signal, steps, settled = found.signal, found.steps, _settling(found, data)
    since, recurrence = _lasting_since(found, settled)
    if found.trend:
        return since, replace(regime, changes=steps[:-1], trend=found.trend)
    regime = replace(regime, changes=steps, recurrence=recurrence)
    if recurrence or not steps:
        return since, regime
    too_new, kept = not _has_lasted(signal, steps[-1], settled), signal.days >= (since or 0)
    fitted = float(np.average(signal.values[kept], weights=signal.weights[kept]))
    came_back = len(steps) > 1 and all(
        signal.gap(steps[-1].after, level) < 1 for level in (steps[-2].before, fitted)
    )
    if (too_new and not came_back) or (regime.pooled_by_config and (too_new or since)):
        regime = replace(regime, unfollowed=steps[-1])
    return since, regime


def _settling(found: Segmentation, data: DailyData) -> Callable[[int], bool]:
    """Whether enough has followed a day. Days that are back at the earlier level do not count."""
    return lambda day: data.is_settled(day + found.days_back)


def _lasting_since(
    found: Segmentation, settled: Callable[[int], bool]
) -> tuple[int | None, Recurrence | None]:
    """The first day of the signal's present behaviour, if it had another, and any recurrence."""
    signal = found.signal
    if found.trend:
        return _latest_stretch(signal, found.trend, settled), None
    if not found.steps:
        return None, None
    starts = [int(signal.days[0]), *(step.day for step in found.steps)]
    lengths = np.diff(starts, append=signal.days[-1] + 1).tolist()
    values = [found.steps[0].before, *(step.after for step in found.steps)]
    weights = np.add.reduceat(signal.weights, np.searchsorted(signal.days, starts))
    segments = list(map(_Segment, starts, lengths, values, weights, (None, *found.steps)))
    since, recurrence = _recurrence(signal, segments) or (_last(signal, segments, settled), None)
    return since if since > starts[0] else None, recurrence


def _average(segments: Iterable[_Segment]) -> float:
    values, weights = np.array([(each.value, each.weight) for each in segments]).T
    return float(np.average(values, weights=weights))


def _has_lasted(signal: Signal, step: Change, settled: Callable[[int], bool]) -> bool:
    """Whether a model can rest on the days since a step.

    That discards most of a long log, so a step that may be only an episode needs more evidence.
    """
    days, all_days = (signal.days[-1] - first + 1 for first in (step.day, signal.days[0]))
    is_beyond_doubt = step.score >= OVERWHELMING * step_threshold(MAIN_SHARE, len(signal.days))
    return settled(step.day) and (is_beyond_doubt or days >= min(LONGEST_EPISODE, all_days // 3))


def _is_alike(signal: Signal, earlier: _Segment, before: _Segment, last: _Segment) -> bool:
    """Whether the last level is an earlier one again. Its step from `before` gives the noise."""
    assert last.opening is not None
    ratio = (1 / earlier.weight + 1 / last.weight) / (1 / before.weight + 1 / last.weight)
    score = abs(last.value - earlier.value) / (last.opening.error * math.sqrt(ratio))
    by_chance = earlier is not before and score < step_threshold(MAIN_SHARE, len(signal.days))
    return bool(by_chance or signal.gap(earlier.value, last.value) < 1)


def _last(signal: Signal, segments: list[_Segment], settled: Callable[[int], bool]) -> int:
    """The first day of the last lasting level, or an earlier day if that changes little."""
    while (step := segments[-1].opening) and not _has_lasted(signal, step, settled):
        came_back = len(segments) > 2 and signal.gap(segments[-3].value, segments[-1].value) < 1
        segments = segments[: -2 if came_back else -1]
    for index, first in enumerate(segments[:-1]):
        later = segments[index:]
        alike = [each for each in later if _is_alike(signal, each, *segments[-2:])]
        # The volume and the mean must also have been at that level, but for short episodes.
        was_usual = first in alike and all(e in alike or e.days <= LONGEST_EPISODE for e in later)
        is_slight = signal.gap(_average(alike), _average(later)) < SLIGHT
        if is_slight and (was_usual or signal.name not in MAIN_SIGNALS):
            return first.since
    return segments[-1].since


def _recurrence(signal: Signal, segments: list[_Segment]) -> tuple[int, Recurrence] | None:
    """Short episodes that keep breaking into one usual level, with the day from which they do."""
    if len(segments) <= 2 * FEWEST_RECURRENCES:
        return None
    usual = max(segments[-2:], key=lambda each: each.days)
    odd = [each for each in segments if signal.gap(each.value, usual.value) >= 1]
    after = max((each.since for each in odd if each.days > LONGEST_EPISODE), default=-math.inf)
    segments, odd = ([each for each in part if each.since > after] for part in (segments, odd))
    above = [each for each in odd if each.value > usual.value]
    episodes = max(above, [each for each in odd if each not in above], key=len)
    if len(episodes) < FEWEST_RECURRENCES or signal.gap(usual.value, _average(segments)) < SLIGHT:
        return None
    relative = (np.mean([e.value for e in episodes]) - usual.value) / signal.scale(abs(usual.value))
    every = float(np.median(np.diff([each.since for each in episodes])))
    return segments[0].since, Recurrence(len(episodes), float(relative), every)


def _latest_stretch(signal: Signal, trend: Change, settled: Callable[[int], bool]) -> int | None:
    """The first day from which the trend moves by too little to matter, or has enough records."""
    last = int(signal.days[-1])
    length = last - trend.day + 1
    # Half of the trend, within two to four weeks, so that no holiday week decides.
    fewest = min(max(length // 2, SHORTEST_TREND), 2 * SHORTEST_TREND)
    near = length / max(signal.gap(trend.after, trend.before), 1)
    latest = range(last + 1 - max(fewest, int(near)), int(signal.days[0]), -1)
    return next(filter(settled, latest), None)


def _with_recent_shift(regime: Regime, signal: Signal) -> Regime:
    """Compare the latest third with the rest, as a change too faint to be placed can matter."""
    signal = signal.without_closed_days()
    size, totals = len(signal.days), np.cumsum(signal.weights)
    if size < SHORTEST_TREND or signal.values.min() < 0 or not signal.values.any():
        return regime
    cut = np.searchsorted(totals, 2 / 3 * totals[-1])
    late = np.arange(size) >= np.clip(cut, SHORTEST_SEGMENT, size - SHORTEST_SEGMENT)
    means = np.bincount(late, signal.weights * signal.values) / np.bincount(late, signal.weights)
    noise = Noise.of(signal, means[late.astype(int)], 2)
    (change,) = noise.compare(~late, late, signal.days[late][0])
    # A change that was not found can pass for correlation. AIC prefers two levels from this far.
    (plain,) = replace(noise, correlation=0).compare(~late, late, change.day)
    if abs(change.after - change.before) <= math.sqrt(2) * plain.error:
        return regime
    share = float(np.average(late, weights=signal.weights))
    whole = change.before + share * (change.after - change.before)
    shift = RecentShift(change.day, change.after / whole, change.error * (1 - share) ** 0.5 / whole)
    clear = change.score >= trend_threshold(MAIN_SHARE)
    moved = bool(clear and signal.gap(whole, change.after) >= 1)
    return replace(regime, recent_shift=shift, has_moved=moved)
