"""What fitting an input is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from checks.drift.words import day_text
from flows.config.project import Config
from flows.extract.table import Table
from flows.extract.values.column import DAY
from flows.extract.window import day_number
from flows.transform.calendar import Coverage, lay_out
from flows.transform.observations import Observations
from modeling.arrivals.calendar import Calendar
from nightfit.arrays import Integers, Json
from nightfit.grouped import Population
from nightfit.streams import Seed
from reports.evidence import Section
from reports.parameters import Entry

TIME_KINDS = ("arrivals", "duration", "gap", "expert")


@dataclass(eq=False)
class Job:
    config: Config
    name: str
    seen: Observations
    previous: Entry | None = None  # last night's, if it was derived in the same way
    regime: int | None = None  # the day on which the drift monitor says the present began
    alarmed: bool = False
    tables: Mapping[str, Table] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        return self.config.unit if self.config.inputs[self.name].kind in TIME_KINDS else ""

    @cached_property
    def days(self) -> Integers | None:
        return None if self.seen.wall is None else (self.seen.wall // DAY).astype(np.int32)

    @property
    def seed(self) -> Seed:
        return Seed(self.config.seed).child(self.name)

    @property
    def excluded_days(self) -> list[int]:
        own = getattr(self.config.inputs[self.name], "exclude_dates", ())
        return [day_number(day) for day in (*self.config.exclude_dates, *own)]

    @cached_property
    def calendar(self) -> tuple[Calendar, int]:
        """For arrivals: their calendar, and the number of its first day."""
        return lay_out(self.seen, self.excluded_days, self.config.seed)

    def period(self, first: int | None = None, last: int | None = None) -> dict[str, str] | None:
        if self.days is None or self.seen.undated:
            return None
        first, last = first or int(self.days.min()), last or int(self.days.max())
        return {"first_day": day_text(first), "last_day": day_text(last)}


@dataclass(frozen=True)
class Modelled:
    model: Json
    reason: str
    summary: dict[str, float] = field(default_factory=dict)
    groups: tuple[Population, ...] = ()
    sections: tuple[Section, ...] = ()
    warnings: tuple[str, ...] = ()
    period: dict[str, str] | None = None
    regime: int | None = None
    coverage: Coverage | None = None
    replicates: Json = field(default_factory=dict)
