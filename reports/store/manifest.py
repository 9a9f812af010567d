"""`manifest.json`: where a release came from, and each input's state in brief.

Commands such as `status` read only this, so it needs nothing beyond the standard library.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

from nightfit.store import FORMAT


@dataclass(frozen=True)
class InputState:
    kind: str
    status: str
    drift: str
    raised: bool
    model: str | None  # in words
    reason: str  # why it is held
    evidence: str  # of drift
    warnings: list[str]
    figures: dict[str, float]
    unit: str | None
    from_version: int | None
    settings: str  # a hash of the config that derives it
    # The last day that the gate has seen, and the first that it judged as new.
    through: int | None = None
    new_since: int | None = None

    @property
    def state(self) -> str:
        return "held" if self.status == "held" else self.drift


@dataclass(frozen=True)
class SourceState:
    logs: dict[str, str]  # each file's SHA-256
    columns: list[str] = field(default_factory=list)
    parsed: list[str] = field(default_factory=list)  # the files that were not in the cache
    fault: str | None = None


@dataclass(frozen=True)
class Manifest:
    version: int
    as_of: str | None
    published_at: str
    previous: int | None  # the release that this one depended on
    action: str  # refresh or promote
    code_version: str
    seed: int
    config: str  # its hash
    # Hashes of what was asked for and of what the window held; equal ones need no new release.
    request: str
    content: str
    sources: dict[str, SourceState]
    inputs: dict[str, InputState]
    timings: dict[str, float]
    files: dict[str, str] = field(default_factory=dict)

    @property
    def held(self) -> list[str]:
        return [name for name, state in self.inputs.items() if state.status == "held"]

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Manifest":
        typed: dict[str, Any] = {
            "sources": {name: SourceState(**each) for name, each in document["sources"].items()},
            "inputs": {name: InputState(**each) for name, each in document["inputs"].items()},
        }
        return cls(**{key: value for key, value in (document | typed).items() if key != "format"})
