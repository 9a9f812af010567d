"""A loaded release: its inputs by name."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from nightfit.arrays import Json
from nightfit.arrivals.arrivals import Arrivals, process_from_json
from nightfit.categories import Categories
from nightfit.clock import Clock
from nightfit.errors import NoModelError, UnknownNameError, suggest
from nightfit.grouped import Input, Population
from nightfit.joint import Joint
from nightfit.sampler import Sampler
from nightfit.streams import Seed
from nightfit.variable import Variable


class Inputs(Mapping[str, Any]):
    def __init__(
        self,
        parameters: Json,
        seed: int | None = None,
        start: date | None = None,
        antithetic: bool = False,
    ) -> None:
        self.parameters = parameters
        self.version: int = parameters["version"]
        self.unit: str = parameters["unit"]
        self.clock = Clock.starting(start, self.unit, parameters["timezone"])
        self._seed = Seed.of(seed, antithetic)
        self._built: dict[str, Input] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._built:
            if name not in self:
                hint = suggest(str(name), self)
                raise UnknownNameError(f"Release {self.version} has no input {name!r}. {hint}")
            entry = self.parameters["inputs"][name]
            if entry["model"] is None:
                raise NoModelError(
                    f"{name!r} has no model in release {self.version}: it was held, with no "
                    f"earlier model to keep. {entry['reason']}"
                )
            self._built[name] = build(name, entry, self._seed.child(name), self.clock)
        return self._built[name]

    def __contains__(self, name: object) -> bool:
        return name in self.parameters["inputs"]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters["inputs"])

    def __len__(self) -> int:
        return len(self.parameters["inputs"])

    @property
    def held(self) -> dict[str, str]:
        """The inputs that were not refreshed, each with the reason."""
        entries = self.parameters["inputs"].items()
        return {name: entry["reason"] for name, entry in entries if entry["status"] == "held"}

    def __repr__(self) -> str:
        return f"<nightfit release {self.version}: {', '.join(self)}>"


def build(name: str, entry: Json, seed: Seed, clock: Clock) -> Input:
    """The object that draws from one input of a parameter file."""
    model = entry["model"]
    groups = [Population(each["levels"], each["share"], each["model"]) for each in entry["groups"]]
    if entry["kind"] == "arrivals":
        return Arrivals(process_from_json(model, clock.day), seed, clock, name, groups)
    if entry["kind"] == "category":
        return Categories(model, seed, name, groups)
    if entry["kind"] == "joint":
        return Joint(model, seed, name)
    return Sampler(Variable.from_json(model), seed, clock, name, groups)
