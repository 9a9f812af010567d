"""What an input's usable records say, in time order, and the account of all the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from checks.findings import Finding
from checks.records import Reason, Records
from checks.unfinished import Unfinished
from flows.extract.values.column import DAY
from modeling.arrivals.watching import Watch
from modeling.blockwise import blockwise
from modeling.labels import Labels
from nightfit.arrays import Floats, Integers, Mask


def days_of(wall: Integers) -> Integers:
    """The day of each wall-clock timestamp, counted from 1970."""
    return blockwise(lambda times: times // DAY, np.int32, wall)


def time_order(utc: Integers | None, among: Integers | None = None) -> Integers | None:
    """All the rows, or those `among` them, in order of time. None stands for all, as they are."""
    if utc is None:
        return among
    times = utc if among is None else utc[among]
    if np.all(times[1:] >= times[:-1]):
        return among
    order = np.argsort(times, kind="stable")
    return order if among is None else among[order]


@dataclass(frozen=True, eq=False)
class Observations:
    """An input's usable records, as arrays of equal length."""

    positions: Integers  # of the records in their tables; equal for two inputs on one record
    utc: Integers | None  # microseconds; None where no timestamp dates the records
    wall: Integers | None
    values: Floats | None = None  # for scheduled arrivals, deviations with NaN for a no-show
    censored: Mask | None = None
    labels: dict[str, Labels] = field(default_factory=dict)
    timezone: str = "UTC"
    undated: bool = False
    tick: float = 0.0  # the timestamps' resolution, in seconds
    unlogged: Mask | None = None  # censored values that have no record of their own
    weights: Floats | None = None  # where each value is an average: of how many
    # Of routing: the chances that each step's case truly began and ended where the log shows.
    boundaries: Floats | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def logged(self) -> int:
        """How many of the observations are records."""
        return len(self) - (0 if self.unlogged is None else int(np.count_nonzero(self.unlogged)))

    @cached_property
    def days(self) -> Integers | None:
        """The local day of each record, counted from 1970."""
        return None if self.wall is None else days_of(self.wall)

    def __getitem__(self, index: Any) -> "Observations":
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        if self.wall is self.utc:  # in UTC they are one array, and stay so
            del arrays["wall"]
        picked = {name: array[index] for name, array in arrays.items() if array is not None}
        if self.wall is self.utc:
            picked["wall"] = picked.get("utc")
        return replace(self, labels={n: each[index] for n, each in self.labels.items()}, **picked)

    def since(self, first: int, end: int | None = None) -> "Observations":
        """The observations from the day `first` on, and before the day `end`."""
        assert self.days is not None
        stop = None if end is None else np.searchsorted(self.days, end)
        return self[np.searchsorted(self.days, first) : stop]

    def in_full(self, since: int | None) -> Floats | None:
        """The values seen in full; None if a model `since` that day rests on just those."""
        assert self.values is not None
        if self.censored is not None:
            return self.values[~self.censored] if not self.censored.all() else None
        return None if since is None else self.values

    def in_time_order(self) -> "Observations":
        """The same observations, from the earliest to the latest."""
        order = time_order(self.utc)
        return self if order is None else self[order]

    @classmethod
    def join(cls, parts: Sequence["Observations"]) -> "Observations":
        """Pool several sources' observations, keeping the labels that they all have."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {}
        for name in _ARRAYS:
            each = [getattr(part, name) for part in parts]
            if name in _MASKS and any(mask is not None for mask in each):
                blank = (np.zeros(len(part), bool) for part in parts)
                each = [
                    none if mask is None else mask for mask, none in zip(each, blank, strict=True)
                ]
            arrays[name] = None if any(array is None for array in each) else np.concatenate(each)
        shared = [name for name in parts[0].labels if all(name in part.labels for part in parts)]
        labels = {name: Labels.join([part.labels[name] for part in parts]) for name in shared}
        tick = min(part.tick for part in parts)
        return replace(parts[0], labels=labels, tick=tick, **arrays).in_time_order()


_MASKS = ("censored", "unlogged")
_ARRAYS = ("positions", "utc", "wall", "values", "weights", "boundaries", *_MASKS)


@dataclass(frozen=True, eq=False)
class Audit:
    """The account of all an input's records, used or not."""

    records: Records
    flagged: pa.Table
    # The fate and local day of each record that the input could have used.
    reasons: Integers
    days: Integers | None
    last_day: int | None  # of those records that have a date of their own
    findings: tuple[Finding, ...] = ()
    unfinished: tuple[Unfinished, ...] = ()  # for each table in which any was found
    watch: Watch | None = None  # of arrivals, where the log says when they were watched

    def used_since(self, day: int | None) -> int:
        """How many records were used from this day on, or in all."""
        if day is None or self.days is None:
            return self.records.used
        return int(np.count_nonzero((self.reasons == Reason.USED) & (self.days >= day)))

    @classmethod
    def join(cls, parts: Sequence["Audit"]) -> "Audit":
        """Add up several sources' accounts."""
        if len(parts) == 1:
            return parts[0]
        days = [part.days for part in parts if part.days is not None]
        watches = [part.watch for part in parts if part.watch]
        return cls(
            sum((part.records for part in parts), Records()),
            pa.concat_tables([part.flagged for part in parts]),
            np.concatenate([part.reasons for part in parts]),
            np.concatenate(days) if len(days) == len(parts) else None,
            max((part.last_day for part in parts if part.last_day), default=None),
            tuple(each for part in parts for each in part.findings),
            tuple(each for part in parts for each in part.unfinished),
            Watch.join(watches) if watches else None,
        )


@dataclass(frozen=True, eq=False)
class UnusedColumns:
    """Columns that no input reads, for some of an input's latest observations."""

    records: Integers  # which of the observations they cover
    labels: dict[str, Labels]

    def since(self, start: int) -> "UnusedColumns":
        """The same for the observations from this position on."""
        kept = self.records >= start
        labels = {name: each[kept] for name, each in self.labels.items()}
        return UnusedColumns(self.records[kept] - start, labels)
