"""How many servers are on duty through the week."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from nightfit import display
from nightfit.arrays import Floats, Integers, Json, Numeric
from nightfit.clock import Clock
from nightfit.errors import ModelError
from nightfit.scalable import Scalable

DAY_MINUTES = 1440
WEEK_MINUTES = 7 * DAY_MINUTES
NUDGE_MINUTES = 1e-7  # so that rounding cannot put the start of a shift in the one before


@dataclass(frozen=True)
class Roster:
    """A weekly pattern: `servers[i]` are on duty from `starts[i]` minutes after Monday 00:00."""

    starts: tuple[int, ...]
    servers: tuple[int, ...]

    @classmethod
    def from_slots(cls, servers: Integers) -> "Roster":
        """Build a roster from equal slots of the week, joining neighbours of the same number."""
        changes = np.flatnonzero(np.diff(servers, prepend=-1))
        starts = changes * (WEEK_MINUTES // len(servers))
        return cls(tuple(starts.tolist()), tuple(servers[changes].tolist()))

    @property
    def peak(self) -> int:
        """The most that are ever on duty."""
        return max(self.servers)

    @property
    def hours_a_week(self) -> float:
        """The hours on duty of all servers together."""
        return float(np.diff([*self.starts, WEEK_MINUTES]) @ self.servers / 60)

    @cached_property
    def _arrays(self) -> tuple[Integers, Integers]:
        return np.array(self.starts), np.array(self.servers)

    def at(self, minutes: Numeric) -> Integers:
        """The number on duty at each time, in minutes from a Monday at 00:00."""
        starts, servers = self._arrays
        within = np.mod(minutes + NUDGE_MINUTES, WEEK_MINUTES)
        return np.asarray(servers[np.searchsorted(starts, within, side="right") - 1])

    def changes(self, start: float, end: float) -> tuple[Floats, Integers]:
        """`start` and each later minute before `end` at which the number changes, with each."""
        weeks = np.arange(math.floor(start / WEEK_MINUTES), math.floor(end / WEEK_MINUTES) + 1)
        times = (weeks[:, None] * WEEK_MINUTES + self._arrays[0]).ravel()
        times = np.append(start, times[(times > start + NUDGE_MINUTES) & (times < end)])
        servers = self.at(times)
        differs = np.diff(servers, prepend=-1) != 0
        return times[differs], servers[differs]

    def scaled(self, factor: float) -> "Roster":
        """`factor` times as many, to the nearest whole. A shift that had any keeps at least one."""
        servers = (max(math.floor(each * factor + 0.5), min(each, 1)) for each in self.servers)
        return Roster(self.starts, tuple(servers))

    def to_json(self) -> Json:
        """The roster as a parameter file holds it."""
        return {"family": "roster", "minutes": list(self.starts), "servers": list(self.servers)}

    @classmethod
    def from_json(cls, model: Json) -> "Roster":
        """Read what `to_json` wrote."""
        return cls(tuple(model["minutes"]), tuple(model["servers"]))


class Staffing(Scalable):
    """A staffing input: the servers on duty at each time of the week. It draws nothing."""

    def __init__(self, model: Json, clock: Clock | None = None, name: str = "") -> None:
        super().__init__(name, ())
        self.parameters = model
        self._roster = Roster.from_json(model)
        self._clock = clock or Clock()
        self._minute = self._clock.day / DAY_MINUTES

    @property
    def roster(self) -> Roster:
        """The weekly pattern, with any scaling applied."""
        return self._roster

    @property
    def peak(self) -> int:
        """The most servers that are ever on duty."""
        return self._roster.peak

    def on_duty(self, at: Numeric) -> Any:
        """The whole number of servers able to serve at a clock time, or at each of an array."""
        if not np.isfinite(times := np.asarray(at, float)).all():
            raise ModelError(f"on_duty({at}): give a finite clock time.")
        servers = self._roster.at((times + self._clock.offset) / self._minute)
        return servers if servers.ndim else int(servers)

    def shifts(self, until: float, since: float = 0.0) -> list[tuple[float, int]]:
        """Each clock time at which the number on duty changes, from `since` on, with the number."""
        if not -math.inf < since <= until < math.inf:
            raise ModelError(f"shifts(until={until}): give a finite clock time from {since} on.")
        start, end = ((time + self._clock.offset) / self._minute for time in (since, until))
        minutes, servers = self._roster.changes(start, end)
        times = [since, *(minutes[1:] * self._minute - self._clock.offset).tolist()]
        return list(zip(times, servers.tolist(), strict=True))

    def scaled(self, factor: float) -> Self:
        """The same shifts with `factor` times as many servers, each to the nearest whole."""
        twin = super().scaled(factor)
        twin._roster = Roster.from_json(self.parameters).scaled(twin._factor)
        return twin

    def _repr_html_(self) -> str:
        half_hours = self._roster.at(np.arange(0.0, WEEK_MINUTES, 30)).astype(float)
        return display.card(repr(self)[1:-1], display.profile(half_hours, "Monday", "Sunday"))

    def __repr__(self) -> str:
        return f"<{self.name}: up to {self.peak} on duty>"
