"""`parameters.json`: what a release says about each input."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from checks.drift.findings import DriftStatus
from checks.findings import Severity
from checks.records import Records
from nightfit.arrays import Json
from nightfit.grouped import Population
from nightfit.store import FIRST_FORMAT
from reports.store.manifest import Status, standing_findings

_NUMBERS_ON_LINES = re.compile(r"\[\n(?:\s+[-+\d.e]+,?\n)+\s*\]")


class Origin(StrEnum):
    """Where a model comes from."""

    DATA = "data"
    EXPERT = "expert"


@dataclass(frozen=True)
class Evidence:
    """One sentence about drift, with the figures that it compares."""

    topic: str
    text: str
    since: str | None = None
    part: str | None = None
    before: float | None = None
    after: float | None = None


@dataclass(frozen=True)
class Drift:
    """An input's drift status, and the evidence for it."""

    status: DriftStatus = DriftStatus.NEW
    evidence: tuple[Evidence, ...] = ()
    raised: bool = False  # true only on the night that the alarm begins

    @property
    def text(self) -> str:
        """All the evidence, as one paragraph."""
        return " ".join(each.text for each in self.evidence)

    def noting(
        self, evidence: Evidence, at_least: DriftStatus = DriftStatus.STABLE, raised: bool = False
    ) -> "Drift":
        """The same with one more sentence, and a status no calmer than `at_least`."""
        return Drift(
            self.status.at_least(at_least), (*self.evidence, evidence), self.raised or raised
        )

    def to_json(self) -> Json:
        """The drift as it is published, without the fields that are not set."""
        evidence = [
            {key: value for key, value in asdict(each).items() if value is not None}
            for each in self.evidence
        ]
        return {"status": self.status, "raised": self.raised, "evidence": evidence}

    @classmethod
    def from_json(cls, drift: Json) -> "Drift":
        """Read what `to_json` wrote."""
        evidence = tuple(Evidence(**each) for each in drift["evidence"])
        return cls(DriftStatus(drift["status"]), evidence, drift["raised"])


@dataclass(frozen=True)
class Entry:
    """One input as it is published. Only here is its model JSON."""

    kind: str
    status: Status = Status.FRESH
    reason: str = ""  # why it is held; or else, why this model was chosen
    from_version: int | None = None  # of a held model
    origin: Origin = Origin.DATA
    unit: str | None = None  # None for what is not a time
    records: Records = field(default_factory=Records)
    period: dict[str, str] | None = None  # the first and last day that the model describes
    fitted_records: int | None = None  # those of the used records that lie in that period
    summary: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, list[float]] = field(default_factory=dict)  # 95%, for `summary`'s figures
    warnings: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()  # why the model is meant to differ from the log
    findings: tuple[Json, ...] = ()  # those two and the hints, each with its code and facts
    last_check: tuple[Json, ...] = ()  # the log's figures, beside the release's own draws
    drift: Drift = field(default_factory=Drift)
    iid: Json | None = None  # the IID check's verdict on the records behind the model
    model: Json | None = None
    groups: tuple[Population, ...] = ()
    forecast: Json | None = None  # for the days after the release; it has no unit of time

    @property
    def has_log(self) -> bool:
        """Whether it is read from a log, even if a fallback serves for now."""
        return self.origin == Origin.DATA or self.kind not in ("expert", "staffing")

    def with_findings(self, findings: Sequence[Json]) -> "Entry":
        """The entry with these published findings, and with the sentences of those that stand."""
        warnings = (
            f"{e['text']} {e['remedy']}".strip()
            for e in standing_findings(findings, Severity.WARNING)
        )
        corrections = (each["text"] for each in standing_findings(findings, Severity.NOTE))
        return replace(
            self, findings=tuple(findings), warnings=tuple(warnings), corrections=tuple(corrections)
        )

    def to_json(self) -> Json:
        """The input's entry in `parameters.json`."""
        return {
            **vars(self),
            "records": self.records.to_json(),
            "warnings": list(self.warnings),
            "corrections": list(self.corrections),
            "findings": list(self.findings),
            "last_check": list(self.last_check),
            "drift": self.drift.to_json(),
            "groups": [vars(group) for group in self.groups],
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Entry":
        """Read what `to_json` wrote, in this release or an earlier one."""
        typed: Json = {
            "status": Status(entry["status"]),
            "origin": Origin(entry["origin"]),
            "records": Records(entry["records"]["used"], entry["records"]["excluded"]),
            "warnings": tuple(entry["warnings"]),
            "corrections": tuple(entry.get("corrections", ())),
            "findings": tuple(entry.get("findings", ())),
            "last_check": tuple(entry.get("last_check", ())),
            "drift": Drift.from_json(entry["drift"]),
            "groups": tuple(Population(**group) for group in entry["groups"]),
        }
        return cls(**(entry | typed))


@dataclass(frozen=True)
class Parameters:
    """The whole of `parameters.json`."""

    version: int
    as_of: str | None  # None for a log that has no dates
    unit: str
    timezone: str
    inputs: Mapping[str, Entry]
    replays: Mapping[str, Json] = field(default_factory=dict)

    def to_json(self) -> Json:
        """The document, under the oldest format number whose readers would draw rightly from it."""
        inputs = {name: entry.to_json() for name, entry in self.inputs.items()}
        entries = self.inputs.values()
        models = [model for e in entries for model in (e.model, *(g.model for g in e.groups))]
        number = max((_format_of(model) for model in models if model), default=FIRST_FORMAT)
        return {"format": number, **vars(self), "inputs": inputs, "replays": dict(self.replays)}

    @classmethod
    def from_json(cls, document: Json) -> "Parameters":
        """Read what `to_json` wrote."""
        inputs = {name: Entry.from_json(entry) for name, entry in document["inputs"].items()}
        return cls(
            version=document["version"],
            as_of=document["as_of"],
            unit=document["unit"],
            timezone=document["timezone"],
            inputs=inputs,
            replays=document["replays"],
        )


def _format_of(model: Json) -> int:
    new_keys = model.keys() & {"day_starts", "heaps", "totals", "shared"}
    new_parts = "by_time" in model.get("deviation", ()) or "scales" in model.get("by_time", ())
    return 2 if new_keys or new_parts or model["family"] in ("roster", "routing") else FIRST_FORMAT


def json_file(document: Json, readable: bool = True) -> bytes:
    """A document as a file. A `readable` one is indented, with each list of numbers on one line."""
    if not readable:
        return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
    text = json.dumps(document, indent=1, allow_nan=False)
    return _NUMBERS_ON_LINES.sub(lambda found: "".join(found[0].split()), text).encode() + b"\n"


def finite(value: Any) -> Any:
    """The value with None for every infinity and NaN in it, since JSON has neither."""
    if isinstance(value, dict):
        return {key: finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(finite, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
