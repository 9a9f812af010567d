"""Reduces each day's records to the few numbers in which changes are sought."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from checks.records import Reason
from modeling.blockwise import count_each, run_starts
from modeling.days.signal import Signal
from modeling.labels import Labels
from modeling.survival.curve import Curve
from nightfit.arrays import Floats, Integers, Mask, Numeric

# Each watched level is one more chance of a false alarm, so only the commonest are watched.
MOST_LEVELS_WATCHED = 8
LEAST_WATCHED_SHARE = 0.03
HOURS_A_BLOCK = 3  # wide enough to hold a usable count, and narrow enough to see a peak move
MOST_EXAMINED = 200_000  # values; enough to place the quantiles
TAIL_QUANTILE = 0.95  # a higher one would leave most days with no records in the tail
CAP_QUANTILE = 0.995  # the cap is set from here, so that outliers do not set it themselves
SETTLING_DAYS = 7  # a regime needs every weekday before a model can rest on it alone
SETTLING_RECORDS = 100  # fewer would trade an outdated model for a noisy one


class Reading(NamedTuple):
    """One signal's value on one day."""

    value: float
    weight: float  # the number of records
    variance: float = 0.0  # of one record's score, where the value is a mean of scores


Readings = dict[str, Reading]  # by the signal's name


@dataclass(frozen=True, eq=False)
class DailyData:
    """An input's records by local day. The days ascend."""

    days: Integers
    values: Floats | None = None
    labels: Mapping[str, Labels] = field(default_factory=dict)
    # Each day that is to be judged, made up for any unobserved share. A closed day has 0.
    volumes: Mapping[int, float] = field(default_factory=dict)
    hourly: Mapping[int, Floats] = field(default_factory=dict)  # 24 counts, where shape is judged
    reasons: tuple[Integers, Integers] | None = None  # the day and reason of every judged record
    censored: Mask | None = None
    unlogged: Mask | None = None  # censored values that have no record of their own
    special: Collection[int] = ()  # days that are not judged, such as holidays and excluded dates
    calendar: Mapping[int, float] = field(default_factory=dict)  # the volume due, over the usual
    open_ended: Collection[str] = ()  # columns in which a new level is no news
    edge_days: int = 0  # at each end of the window, where cut cases distort the mix

    def records_since(self, day: int) -> int:
        """How many records there are from this day on."""
        start = int(np.searchsorted(self.days, day))
        unlogged = 0 if self.unlogged is None else int(np.count_nonzero(self.unlogged[start:]))
        return len(self.days) - start - unlogged

    def is_settled(self, day: int) -> bool:
        """Whether the days from this one on are enough for a model of their own."""
        enough = self.records_since(day) >= min(SETTLING_RECORDS, len(self.days))
        return bool(enough and self.days[-1] - day + 1 >= SETTLING_DAYS)


@dataclass(frozen=True)
class Scoring:
    """How records are scored. Fixed with the baseline, so that all days are measured alike."""

    low: float = 0.0
    high: float = 0.0
    typical: float = 1.0
    median: float = 0.0
    tail: float = 0.0
    watched: dict[str, list[str]] = field(default_factory=dict)
    # The baseline's survival curves, by part and under "" for the whole, if it had censored values.
    curves: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, data: DailyData) -> "Scoring":
        """Choose the caps, the tail and the levels to watch from a baseline's records."""
        watched = {name: _common_levels(labels) for name, labels in data.labels.items()}
        if data.values is None:
            return cls(watched=watched)
        stride, curves = max(1, len(data.values) // MOST_EXAMINED), _curves(data, watched)
        examined, horizon = data.values[::stride], math.inf
        if curves and data.censored is not None:
            rng, horizon = np.random.default_rng(0), curves[""].horizon
            examined = curves[""].complete(examined, data.censored[::stride], rng)
        quantiles = [1 - CAP_QUANTILE, 0.5, TAIL_QUANTILE, CAP_QUANTILE]
        low, median, tail, high = np.quantile(examined, quantiles).tolist()
        typical = max(abs(float(examined.mean())), float(np.clip(examined, low, high).std())) or 1.0
        # The cap tames outliers, yet leaves room to see a large shift for what it is.
        reach = max(high - low, abs(high), abs(low)) or 1.0
        floor = 0.0 if examined.min() >= 0 else low - reach
        stored = {part: list(curve.quantiles) for part, curve in curves.items()}
        return cls(floor, min(high + reach, horizon), typical, median, tail, watched, stored)

    def score(self, values: Numeric) -> Numeric:
        """The square roots of the capped values; for values that can be negative, a linear scale.

        Square roots see a change of scale almost as well as each family's own best test. The linear
        scale is their tangent, so that one threshold serves both.
        """
        capped = np.clip(values, self.low, self.high)
        if self.low >= 0:
            return np.sqrt(capped)
        return 1 + (capped - self.median) / (2 * self.typical)

    def value(self, score: float) -> float:
        """The value that has this score."""
        return score**2 if self.low >= 0 else self.median + (score - 1) * 2 * self.typical


def _curves(data: DailyData, watched: Mapping[str, list[str]]) -> dict[str, Curve]:
    """The survival curve of all the values and of each watched part, if any value is censored."""
    if data.values is None or data.censored is None or not data.censored.any():
        return {}
    stride = max(1, len(data.values) // MOST_EXAMINED)
    values, censored = data.values[::stride], data.censored[::stride]
    curves = {"": Curve.of(values, censored)}
    for part, members in _parts(data, watched).items():
        if (own := members[::stride]).any():
            curves[part] = Curve.of(values[own], censored[own])
    return curves


def _parts(data: DailyData, watched: Mapping[str, list[str]]) -> dict[str, Mask]:
    """The records of each watched level."""
    return {
        f"{column} {level}": labels.among([level])
        for column, labels in data.labels.items()
        for level in watched.get(column, ())
    }


def _common_levels(labels: Labels) -> list[str]:
    commonest = list(labels.tally().items())[:MOST_LEVELS_WATCHED]
    return [level for level, count in commonest if count >= LEAST_WATCHED_SHARE * len(labels.codes)]


def read_days(data: DailyData, scoring: Scoring, first_day: int) -> dict[int, Readings]:
    """The readings of each day from `first_day` on."""
    days: dict[int, Readings] = defaultdict(dict)
    for day, volume in data.volumes.items():
        days[day]["volume"] = Reading(volume / (data.calendar.get(day) or 1), 1)
    for day, hours in data.hourly.items():
        count = float(hours.sum())
        for hour in range(0, 24, HOURS_A_BLOCK) if count else ():
            name = f"shape|{hour:02}:00 and {hour + HOURS_A_BLOCK:02}:00"
            inside = float(hours[hour : hour + HOURS_A_BLOCK].sum())
            days[day][name] = Reading(inside / count, count)
    starts = run_starts(data.days)
    stored = {part: Curve(tuple(quantiles)) for part, quantiles in scoring.curves.items()}
    curves, parts = stored or _curves(data, scoring.watched), _parts(data, scoring.watched)
    ends = np.append(starts[1:], len(data.days))
    for day, start, end in zip(data.days[starts].tolist(), starts, ends, strict=True):
        if day >= first_day and (day in data.volumes or not data.volumes):
            days[day] |= _read_day(data, scoring, curves, parts, slice(start, end))
    if data.reasons is not None and len(data.reasons[0]):
        record_days, reasons = data.reasons
        origin = int(record_days.min())
        counts = count_each(record_days, origin).tolist()
        faulty = count_each(record_days[reasons != np.uint8(Reason.USED)], origin, len(counts))
        for day, (faults, size) in enumerate(zip(faulty.tolist(), counts, strict=True), origin):
            if size:
                days[day]["dirt"] = Reading(faults / size, size)
    return {day: days[day] for day in sorted(days) if day >= first_day and day not in data.special}


def _read_day(
    data: DailyData,
    scoring: Scoring,
    curves: Mapping[str, Curve],
    parts: Mapping[str, Mask],
    rows: slice,
) -> Readings:
    inside = {part: members[rows] for part, members in parts.items()}
    readings = {
        f"mix|{part}": Reading(int(np.count_nonzero(members)) / len(members), len(members))
        for part, members in inside.items()
    }
    if data.values is None:
        return readings
    alone = [f"{column} {own[0]}" for column, own in scoring.watched.items() if len(own) == 1]
    groups = {part: members for part, members in inside.items() if part not in alone}
    for part in ("", *groups):
        own = groups.get(part, slice(None))
        values, suffix = data.values[rows][own], part and f"|{part}"
        seen = len(values)
        if data.censored is not None and (censored := data.censored[rows][own]).any():
            # Completed from the baseline, a young day looks as the baseline did. It counts only for
            # the values that were seen in full.
            rng, seen = np.random.default_rng(abs(data.days[rows.start])), int(np.sum(~censored))
            values = curves.get(part, curves[""]).complete(values, censored, rng)
        if not seen:
            continue
        scores = scoring.score(values)
        readings[f"level{suffix}"] = _mean(scores, seen)
        readings[f"mean{suffix}"] = _mean(values, seen)
        if not part:
            readings["spread"] = _mean(np.abs(scores - scoring.score(scoring.median)), seen)
            in_tail = np.minimum(values, scoring.high) > scoring.tail
            readings["tail"] = Reading(float(np.mean(in_tail)), seen)
    return readings


def _mean(scores: Floats, weight: int) -> Reading:
    return Reading(float(scores.mean()), weight, float(scores.var()))


def signals_of(days: Mapping[int, Readings]) -> dict[str, Signal]:
    """The signals to search, by name. Plain means are left out, as they only describe a level."""
    signals = {}
    for name in sorted({name for each in days.values() for name in each}):
        if not name.startswith("mean"):
            own = [day for day in sorted(days) if name in days[day]]
            columns = np.array([tuple(days[day][name]) for day in own], float).T
            signals[name] = Signal(name, np.array(own), *columns)
    return signals
