"""`manifest.json`: where a release came from, and each input's state in brief.

Commands such as `status` read only this, so it needs nothing beyond the standard library.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from checks.drift.findings import DriftStatus
from nightfit.store import FIRST_FORMAT


class Status(StrEnum):
    """Whether an input's model is this release's own, or is carried forward."""

    FRESH = "fresh"
    HELD = "held"


class Action(StrEnum):
    """What made a release."""

    REFRESH = "refresh"
    PROMOTE = "promote"


@dataclass(frozen=True)
class InputState:
    """One input in brief."""

    kind: str
    status: Status
    drift: DriftStatus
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
    corrections: list[str] = field(default_factory=list)
    late_logs: list[str] = field(default_factory=list)  # the hashes of those judged as late
    forecast: str = ""  # in words
    findings: list[dict[str, Any]] = field(default_factory=list)
    acknowledged: dict[str, Any] = field(default_factory=dict)  # by code: the reason and sizes

    @property
    def state(self) -> Status | DriftStatus:
        """The one word that is shown for it: held, or else its drift status."""
        return Status.HELD if self.status == Status.HELD else self.drift

    @classmethod
    def from_json(cls, state: dict[str, Any]) -> "InputState":
        """Read one input's part of a manifest."""
        typed: dict[str, Any] = {
            "status": Status(state["status"]),
            "drift": DriftStatus(state["drift"]),
        }
        return cls(**(state | typed))


@dataclass(frozen=True)
class SourceState:
    """The logs that one source gave."""

    logs: dict[str, str]  # each file's SHA-256
    columns: list[str] = field(default_factory=list)
    parsed: list[str] = field(default_factory=list)  # the files that were not in the cache
    fault: str | None = None
    last_day: int | None = None  # with records, counted from 1970
    stopped: str | None = None  # the warning, if its export seems to have
    chunks: list[str] = field(default_factory=list)  # the hashes of the window's parsed records


@dataclass(frozen=True)
class Manifest:
    """The whole of `manifest.json`."""

    version: int
    as_of: str | None
    published_at: str
    previous: int | None  # the release that this one depended on
    action: Action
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
    project: str = ""  # the config's `name`, if it has one

    @property
    def stopped(self) -> dict[str, str]:
        """The warning for each source whose export seems to have stopped, unless all accept it."""
        found = [
            e
            for state in self.inputs.values()
            for e in state.findings
            if e["code"] == "export_stopped"
        ]
        quiet = {each["facts"]["source"] for each in found}
        quiet -= {each["facts"]["source"] for each in found if not each["acknowledged"]}
        return {n: s.stopped for n, s in self.sources.items() if s.stopped and n not in quiet}

    @property
    def held(self) -> list[str]:
        """The inputs that are held."""
        return [name for name, state in self.inputs.items() if state.status == Status.HELD]

    def to_json(self) -> dict[str, Any]:
        """The document, under the current format number."""
        return {"format": FIRST_FORMAT, **asdict(self)}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Manifest":
        """Read what `to_json` wrote."""
        typed: dict[str, Any] = {
            "action": Action(document["action"]),
            "sources": {name: SourceState(**each) for name, each in document["sources"].items()},
            "inputs": {
                name: InputState.from_json(each) for name, each in document["inputs"].items()
            },
        }
        return cls(**{key: value for key, value in (document | typed).items() if key != "format"})


def standing_findings(findings: Iterable[dict[str, Any]], severity: str) -> list[dict[str, Any]]:
    """The published findings of one severity that the config has not acknowledged."""
    return [each for each in findings if each["severity"] == severity and not each["acknowledged"]]
