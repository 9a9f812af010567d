"""Arrivals that keep to a weekly timetable, more or less."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Json, Numeric
from nightfit.arrivals.process import Process
from nightfit.arrivals.rates import RateTable
from nightfit.distributions import Distribution, from_json
from nightfit.streams import Seed, Stream

SLOTS_A_WEEK = 7 * 24 * 4
FURTHEST_DEVIATION_DAYS = 28


@dataclass(frozen=True)
class ScheduledProcess(Process):
    """`counts[i]` are due at `slots[i]` of every week; a fraction is the chance of one more."""

    slots: tuple[float, ...]
    counts: tuple[float, ...]
    deviation: Distribution
    no_show: float
    day: float

    @cached_property
    def _reach(self) -> tuple[float, float]:
        furthest = FURTHEST_DEVIATION_DAYS * self.day
        early, late = np.clip(self.deviation.quantile([1e-9, 1 - 1e-9]), -furthest, furthest)
        return float(early), float(late)

    def _due(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The timetable's entries that could arrive in this span."""
        first, last, week = start - self._reach[1], end - self._reach[0], 7 * self.day
        weeks = np.arange(math.floor(first / week), math.floor(last / week) + 1)
        due = (weeks[:, None] * week + np.array(self.slots)).ravel()
        near = (due >= first) & (due <= last)
        return due[near], np.tile(self.counts, len(weeks))[near]

    def times(self, start: float, end: float, seed: Seed) -> Floats:
        due, counts = self._due(start, end)
        booked = np.floor(counts + Stream(seed.child("booked")).uniforms(len(due)))
        due = np.repeat(due, booked.astype(np.int64))
        times = due + self.deviation.quantile(Stream(seed.child("deviation")).uniforms(len(due)))
        came = Stream(seed.child("no show")).uniforms(len(due)) >= self.no_show
        return np.sort(times[came & (times >= start) & (times < end)])

    def expected(self, start: Numeric, end: Numeric) -> Numeric:
        def between(low: float, high: float) -> float:
            due, counts = self._due(low, high)
            before_high, before_low = (
                self.deviation.cdf(np.nextafter(edge - due, -np.inf)) for edge in (high, low)
            )
            return float(counts @ (before_high - before_low)) * (1 - self.no_show)

        return np.vectorize(between, otypes=[float])(start, end)[()]

    @cached_property
    def rates(self) -> RateTable:
        edges = np.linspace(0, 7 * self.day, SLOTS_A_WEEK + 1)
        expected = np.maximum(self.expected(edges[:-1], edges[1:]), 0)
        return RateTable.from_slots(expected / edges[1], 7 * self.day)

    def scaled(self, factor: float) -> "ScheduledProcess":
        return replace(self, counts=tuple(count * factor for count in self.counts))

    def to_json(self) -> Json:
        return {
            "family": "scheduled",
            "timetable": {"times": list(self.slots), "counts": list(self.counts)},
            "deviation": self.deviation.to_json(),
            "no_show": self.no_show,
        }

    @classmethod
    def from_json(cls, model: Json, day: float) -> "ScheduledProcess":
        times, counts = (tuple(model["timetable"][key]) for key in ("times", "counts"))
        return cls(times, counts, from_json(model["deviation"]), model["no_show"], day)
