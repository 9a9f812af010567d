"""What there is to export: each input and group, with the components of its model."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nightfit.arrays import Json
from nightfit.arrivals.arrivals import Arrivals
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.rates import RateTable
from nightfit.categories import Categories
from nightfit.clock import Clock
from nightfit.dependence import TimePattern
from nightfit.distributions import Distribution, Enumerated
from nightfit.grouped import Population, matching, unsettled_by
from nightfit.joint import Joint
from nightfit.release import Inputs
from nightfit.routing import Routing
from nightfit.staffing import Roster, Staffing
from nightfit.units import WEEKDAYS
from nightfit.variable import Variable
from reports.exports.portable import portable
from reports.narrative.populations import title

LONGEST_NAME = 60
LOST_TO_THINNING = 0.002  # of the arrivals, where the random factors exceed the headroom
_IN_TABLES = {
    "by_time": "its change with the time of week",
    "day_factors": "the day factor",
    "bursts": "the bursts",
    "batch_size": "the batches",
}
_ONLY_IN_CODE = {
    "serial": "serial correlation",
    "shared": "what a day or a batch shares",
    "relative_gap": "the shape of the gaps",
    "heaps": "the heaps on the clock",
    "timetable": "the timetable's exact times",
}
_ONLY_IN_TRACES = {
    "totals": "that a total is never less than its parts",
    "normal_correlation": "the correlation between its parts",
}


@dataclass(frozen=True)
class Item:
    """One thing to export: an input, or one group of it."""

    input: str
    group: str  # empty for the whole
    share: float
    name: str  # safe as an identifier and as a file name
    unit: str  # empty for what is not a time
    note: str


@dataclass(frozen=True)
class Quantity(Item):
    """An item that is drawn from a distribution. With a `pattern`, `periods` name its parts."""

    distribution: Distribution
    pattern: TimePattern | None = None
    periods: tuple[str, ...] = ()


@dataclass(frozen=True)
class Factor:
    """A random factor on a rate: drawn every `width` from `start`, from each of `names` in turn."""

    width: float
    start: float
    names: tuple[str, ...]


@dataclass(frozen=True)
class RateThinning:
    """How a simulator that has only rate tables gets the random factors and the batches.

    It draws events at `headroom` times the rate of batches, and keeps each with a chance of the
    factors' product over the headroom (Lewis and Shedler 1979).
    """

    factors: tuple[Factor, ...]
    headroom: int
    batch: str | None
    batch_mean: float


@dataclass(frozen=True)
class Rates(Item):
    """An item that is an arrival process, as the rate table of an NHPP."""

    table: RateTable
    thinning: RateThinning | None = None

    @property
    def day(self) -> float:
        """A day's length in the unit of the rates."""
        return Clock(self.unit).day

    @property
    def events(self) -> "Rates":
        """The events to be thinned."""
        assert self.thinning is not None
        table = self.table.scaled(self.thinning.headroom / self.thinning.batch_mean)
        return replace(self, name=f"{self.name}-events", table=table)


@dataclass(frozen=True)
class Shifts(Item):
    """A staffing input."""

    roster: Roster


@dataclass(frozen=True)
class Routes(Item):
    """A routing input, or one group of it."""

    model: Json


@dataclass(eq=False)
class Contents:
    """All that a release has to export."""

    parameters: Json
    quantities: list[Quantity] = field(default_factory=list)
    components: list[Quantity] = field(default_factory=list)  # periods, factors and batch sizes
    rates: list[Rates] = field(default_factory=list)
    shifts: list[Shifts] = field(default_factory=list)
    routes: list[Routes] = field(default_factory=list)
    # For each group of arrivals, by its name: the item of each input that it draws from.
    draws_from: dict[str, dict[str, str]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # merged groups, as arrivals name them
    unsettled: dict[str, list[str]] = field(default_factory=dict)  # columns that arrivals lack

    @property
    def version(self) -> int:
        """The release's number."""
        return int(self.parameters["version"])

    @property
    def unit(self) -> str:
        """The release's unit of time."""
        return str(self.parameters["unit"])

    @property
    def replay(self) -> Json | None:
        """The release's first replay."""
        return next(iter(self.parameters["replays"].values()), None)

    @cached_property
    def portable(self) -> Json:
        """The whole release, for exported code to draw from."""
        return portable(self.parameters)

    def left_out(self, with_code: bool) -> list[str]:
        """What an export of tables, or one with code, cannot carry of each input."""
        lost, lacking = [], _ONLY_IN_TRACES if with_code else _ONLY_IN_CODE | _ONLY_IN_TRACES
        for name, entry in self.parameters["inputs"].items():
            models = [entry["model"] or {}, *(group["model"] for group in entry["groups"])]
            own = [text for key, text in lacking.items() if any(key in m for m in models)]
            if "batch_size" in models[0] and len(entry["groups"]) > 1 and not with_code:
                own.append("that one batch may mix several groups")
            if own:
                lost.append(f"{name}: {', '.join(own)}")
        return lost

    @classmethod
    def of(cls, parameters: Json) -> "Contents":
        """List the items of a parameter file, leaving out inputs that have no model."""
        return _Lister(cls(parameters), Inputs(parameters)).listed()


class _Lister:
    """Fills in the contents. Inputs and groups are named first, so that their names never move."""

    def __init__(self, contents: Contents, inputs: Inputs) -> None:
        self._contents, self._inputs, self._taken = contents, inputs, set[str]()
        self._named: dict[str, list[tuple[Mapping[str, Sequence[str]], str]]] = {}

    def listed(self) -> Contents:
        contents, entries = self._contents, self._inputs.parameters["inputs"]
        for name in (name for name, entry in entries.items() if entry["model"]):
            self._add(name, self._inputs[name])
        contents.quantities[:] = map(self._with_periods, contents.quantities)
        thinnings = {r.input: self._thinning(r) for r in contents.rates if not r.group}
        contents.rates[:] = [replace(r, thinning=thinnings[r.input]) for r in contents.rates]
        for arrivals in thinnings:
            self._link(arrivals)
        return contents

    def _item(
        self, name: str, group: str, share: float, note: str
    ) -> tuple[str, str, float, str, str, str]:
        levels = group.partition(" ")[2] or group
        unit = self._inputs.parameters["inputs"][name]["unit"]
        own = identifier(f"{name}__{levels}" if group else name, self._taken)
        return name, group, share, own, unit or "", note

    def _add(self, name: str, whole: Any) -> None:
        contents, model = self._contents, self._inputs.parameters["inputs"][name]["model"]
        if isinstance(whole, Joint):
            for part, marginal in whole.marginals.items():
                contents.quantities.append(
                    Quantity(*self._item(name, part, 1.0, _note(model)), marginal)
                )
            return
        groups = whole.groups if len(whole.groups) > 1 else ()
        self._named[name] = []
        for part in (Population({}, 1.0, model), *groups):
            levels, share, own = part.levels, part.share, part.model
            note = _note(model if isinstance(whole, Arrivals) else own)
            if isinstance(whole, Categories):
                numbers = {level: number for number, level in enumerate(whole.levels, start=1)}
                key = "; ".join(f"{numbers[level]} is {level}" for level in own["levels"])
                note = f"Draws a level's number: {key}."
            item = self._item(name, title(levels), share, note)
            self._named[name].append((levels, item[3]))
            if isinstance(whole, Arrivals):
                contents.rates.append(Rates(*item, whole.group(levels).rates))
            elif isinstance(whole, Staffing):
                contents.shifts.append(Shifts(*item, whole.roster))
            elif isinstance(whole, Routing):
                contents.routes.append(Routes(*item, own))
            elif isinstance(whole, Categories):
                drawn = tuple(numbers[level] for level in own["levels"])
                contents.quantities.append(
                    Quantity(*item, Enumerated(drawn, tuple(own["probabilities"])))
                )
            else:
                variable = Variable.from_json(own)
                contents.quantities.append(Quantity(*item, variable.distribution, variable.by_time))

    def _component(self, of: Item, suffix: str, unit: str, note: str, model: Distribution) -> str:
        name = identifier(f"{of.name[: LONGEST_NAME - len(suffix) - 2]}__{suffix}", self._taken)
        self._contents.components.append(
            Quantity(of.input, of.group, of.share, name, unit, note, model)
        )
        return name

    def _with_periods(self, item: Quantity) -> Quantity:
        if item.pattern is None:
            return item
        note = f"A period of the week. by_time/{item.name}.csv gives its hours, and their scales."
        names = (
            self._component(item, f"period_{number}", item.unit, note, model)
            for number, model in enumerate(item.pattern.models, start=1)
        )
        return replace(item, periods=tuple(names))

    def _thinning(self, item: Rates) -> RateThinning | None:
        process, factors = self._inputs[item.input].process, []
        if not isinstance(process, RateProcess) or not (process.layers or process.batch):
            return None
        rng, product = np.random.default_rng(0), np.ones(20_000)
        for number, (width, models) in enumerate(process.layers, start=1):
            start, names = process.day_starts % width, dict[Distribution, str]()
            for turn, model in enumerate(models):
                suffix = f"burst_{number}" if width < process.day else "day_factor"
                suffix += f"_{WEEKDAYS[turn]}" if len(models) > 1 else ""
                note = "A factor on the rate; see README.txt."
                names[model] = names.get(model) or self._component(item, suffix, "", note, model)
            factors.append(Factor(width, start, tuple(names[model] for model in models)))
            product *= max(models, key=lambda each: each.variance()).quantile(
                rng.random(len(product))
            )
        headroom = next(
            each
            for each in range(1, math.ceil(product.max()) + 1)
            if np.maximum(product - each, 0).mean() <= LOST_TO_THINNING
        )
        size, note = process.batch, "How many arrive at once."
        batch = self._component(item, "batch_size", "", note, size) if size else None
        return RateThinning(tuple(factors), headroom, batch, size.mean() if size else 1.0)

    def _link(self, arrivals: str) -> None:
        """Note which item of each other input serves each group of these arrivals."""
        contents = self._contents
        others = {
            item.input for item in (*contents.quantities, *contents.routes)
        } & self._named.keys()
        for levels, name in self._named[arrivals][1:]:
            firsts, contents.draws_from[name] = {c: each[0] for c, each in levels.items()}, {}
            for other in (each for each in self._named if each in others):
                whole, *groups = self._named[other]
                index = matching([each[0] for each in groups], firsts)
                if lacking := unsettled_by([each[0] for each in groups], firsts):
                    contents.unsettled[other] = lacking
                own = contents.draws_from[name][other] = (
                    whole if index is None else groups[index]
                )[1]
                alias = f"{whole[1]}__{name.partition('__')[2]}"
                is_quantity = any(each.name == own for each in contents.quantities)
                if index is not None and is_quantity and alias.lower() not in self._taken:
                    contents.aliases[alias] = own
                    self._taken.add(alias.lower())


def _note(model: Json) -> str:
    """Say which model components an item's own expression or rate table does not carry."""
    every = _IN_TABLES | _ONLY_IN_CODE | _ONLY_IN_TRACES
    lost = [words for key, words in every.items() if key in model]
    return f"Alone, it leaves out {' and '.join(lost)}; see README.txt." if lost else ""


def identifier(text: str, taken: set[str]) -> str:
    """Make a name that is safe in code and as a file name, and is not in `taken`; add it there."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[:LONGEST_NAME]
    if not plain[:1].isalpha():
        plain = f"input_{plain}".rstrip("_")
    name, number = plain, 1
    while name.lower() in taken:  # some file systems and simulators ignore case
        number += 1
        name = f"{plain}_{number}"
    taken.add(name.lower())
    return name
