"""A piecewise-constant rate that repeats."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Json, Numeric
from nightfit.errors import ModelError


@dataclass(frozen=True)
class RateTable:
    """`rates[i]` holds from `edges[i]` to `edges[i + 1]`; the last edge is the period."""

    edges: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def from_slots(cls, rates: Floats, period: float) -> "RateTable":
        """From equal slots, joining neighbours that have the same rate."""
        starts = np.flatnonzero(np.concatenate([[True], rates[1:] != rates[:-1]]))
        edges = np.append(starts, len(rates)) * period / len(rates)
        return cls(tuple(edges.tolist()), tuple(rates[starts].tolist()))

    @property
    def period(self) -> float:
        return self.edges[-1]

    @property
    def steps(self) -> list[tuple[float, float, float]]:
        """The start, end and rate of each."""
        return list(zip(self.edges[:-1], self.edges[1:], self.rates, strict=True))

    @cached_property
    def _totals(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(np.diff(self.edges) * np.array(self.rates))])

    @property
    def mean_rate(self) -> float:
        return float(self._totals[-1] / self.period)

    def at(self, time: Numeric) -> Numeric:
        index = np.searchsorted(self.edges, np.mod(time, self.period), side="right") - 1
        return np.array(self.rates)[np.minimum(index, len(self.rates) - 1)]

    def cumulative(self, time: Numeric) -> Numeric:
        cycles, within = np.divmod(time, self.period)
        return cycles * self._totals[-1] + np.interp(within, self.edges, self._totals)

    def edges_between(self, start: float, end: float) -> Floats:
        cycles = np.arange(math.floor(start / self.period), math.ceil(end / self.period) + 1)
        edges = (cycles[:, None] * self.period + np.array(self.edges[:-1])).ravel()
        return np.extract((edges > start) & (edges < end), edges)

    def scaled(self, factor: float) -> "RateTable":
        return RateTable(self.edges, tuple(rate * factor for rate in self.rates))

    def to_json(self) -> list[Json]:
        return [{"start": start, "end": end, "rate": rate} for start, end, rate in self.steps]

    @classmethod
    def from_json(cls, rows: list[Json]) -> "RateTable":
        table = cls((0.0, *(row["end"] for row in rows)), tuple(row["rate"] for row in rows))
        if not rows or min(table.rates) < 0 or np.any(np.diff(table.edges) <= 0):
            raise ModelError("A rate table needs ascending times and rates of zero or more.")
        return table
