"""`parameters.json`: what a release says about each input."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from checks.drift.monitor import Drift
from checks.records import Records
from nightfit.arrays import Json
from nightfit.grouped import Population
from nightfit.store import FORMAT

_NUMBERS_ON_LINES = re.compile(r"\[\n(?:\s+[-+\d.e]+,?\n)+\s*\]")


@dataclass(frozen=True)
class Entry:
    kind: str
    status: str = "fresh"  # or held
    reason: str = ""  # why it is held; or else, why this model was chosen
    from_version: int | None = None  # of a held model
    origin: str = "data"  # or expert
    unit: str | None = None  # None for what is not a time
    records: Records = field(default_factory=Records)
    period: dict[str, str] | None = None  # the first and last day that the model describes
    summary: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    drift: Drift = field(default_factory=Drift)
    model: Json | None = None
    groups: tuple[Population, ...] = ()

    def to_json(self) -> Json:
        return {
            **vars(self),
            "records": self.records.to_json(),
            "warnings": list(self.warnings),
            "drift": self.drift.to_json(),
            "groups": [vars(group) for group in self.groups],
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Entry":
        typed: Json = {
            "records": Records(entry["records"]["used"], entry["records"]["excluded"]),
            "warnings": tuple(entry["warnings"]),
            "drift": Drift.from_json(entry["drift"]),
            "groups": tuple(Population(**group) for group in entry["groups"]),
        }
        return cls(**(entry | typed))


@dataclass(frozen=True)
class Parameters:
    version: int
    as_of: str | None  # None for a log that has no dates
    unit: str
    timezone: str
    inputs: Mapping[str, Entry]
    replays: Mapping[str, Json] = field(default_factory=dict)

    def to_json(self) -> Json:
        inputs = {name: entry.to_json() for name, entry in self.inputs.items()}
        return {"format": FORMAT, **vars(self), "inputs": inputs, "replays": dict(self.replays)}

    @classmethod
    def from_json(cls, document: Json) -> "Parameters":
        inputs = {name: Entry.from_json(entry) for name, entry in document["inputs"].items()}
        heading = (document[key] for key in ("version", "as_of", "unit", "timezone"))
        return cls(*heading, inputs, document["replays"])  # type: ignore[call-arg]


def json_file(document: Json, readable: bool = True) -> bytes:
    """Indented, but with each list of numbers on one line."""
    if not readable:
        return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
    text = json.dumps(document, indent=1, allow_nan=False)
    return _NUMBERS_ON_LINES.sub(lambda found: "".join(found[0].split()), text).encode() + b"\n"
