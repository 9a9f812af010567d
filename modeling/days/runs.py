"""Searches the runs of a signal's latest days for a change from its baseline.

Every run is tried, as in a window-limited generalised likelihood ratio chart (Willsky and Jones,
1976), so a jump is seen in two nights and a creep as it adds up.
"""

from dataclasses import dataclass

import numpy as np

from modeling.days.noise import Change, Noise
from modeling.days.signal import Signal
from modeling.days.thresholds import alarm_threshold

# Without its oddest day a change must keep this much of its size, and this many errors.
KEPT_WITHOUT_ODDEST, ERRORS_WITHOUT_ODDEST = 0.4, 1.4


@dataclass(frozen=True)
class LatestRun:
    """How far a run of one signal's latest days lies from its baseline."""

    signal: Signal
    change: Change
    days: int
    strength: float  # from 1, the change is both significant and large enough to matter
    persists: bool  # in the latest two days
    lasting: bool  # and is more than one odd day
    by_weekday: bool

    @property
    def is_alarm(self) -> bool:
        """Whether it is past the threshold, and more than one odd day."""
        return self.strength >= 1 and self.lasting


def latest_runs(signal: Signal, first_judged: int, share: float) -> list[LatestRun]:
    """Each run against the days before `first_judged`, the shortest first.

    `share` is this signal's part of the false alarms.
    """
    known = signal.days < first_judged
    # A weekday that the baseline lacks cannot be judged, unless weekdays are unlikely to differ.
    if known.any() and (signal.topic in ("volume", "shape") or np.ptp(signal.days[known]) >= 6):
        signal = signal[np.isin(signal.days % 7, signal.days[known] % 7)]
    signal = signal.without_closed_days(int(known.sum()))
    size, known = len(signal.days), signal.days < first_judged
    if known.all() or not known.any():
        return []
    usual = np.average(signal.values[known], weights=signal.weights[known])
    noise = Noise.of(signal, np.full(size, usual), 1, int(known.sum()))
    starts = np.flatnonzero(~known)[::-1]
    runs = np.arange(size) >= starts[:, None]
    changes = noise.compare(known, runs, signal.days[starts])
    before, after, scores = np.array([(c.before, c.after, c.score) for c in changes]).T
    strengths = np.minimum(scores / alarm_threshold(share), signal.gap(before, after))

    kept = KEPT_WITHOUT_ODDEST * np.abs(after - before)
    departures = np.sign(after - before)[:, None] * (noise.values - before[0])
    persists = departures[:, starts[:2]].max(axis=1) > kept
    oddest = np.argmax(np.where(runs, departures * np.sqrt(noise.weights), -np.inf), axis=1)
    rest = runs * (np.arange(size) != oddest[:, None]) * noise.weights
    left = np.sum(rest * departures, axis=1) / np.maximum(rest.sum(axis=1), 1e-300)
    errors_left = left / signal.scale(before) * np.sqrt(rest.sum(axis=1))
    lasting = persists & (left >= kept) & (errors_left >= ERRORS_WITHOUT_ODDEST)
    rows = zip(changes, (size - starts).tolist(), strengths, persists, lasting, strict=True)
    return [LatestRun(signal, *row, bool(noise.weekday_errors.any())) for row in rows]
