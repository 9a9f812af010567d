"""What the step for one input gives back, and what stands in when it is held."""

from dataclasses import dataclass, field, replace

from checks.drift.monitor import Drift
from checks.records import Records
from flows.config.project import Config
from flows.fitting.modelled import TIME_KINDS
from flows.refresh.previous import Prior, in_unit
from flows.transform.calendar import Coverage
from nightfit.arrays import Json
from reports.evidence import InputEvidence
from reports.parameters import Entry


@dataclass(frozen=True, eq=False)
class InputResult:
    entry: Entry
    evidence: InputEvidence = field(default_factory=InputEvidence)
    monitor: Json | None = None
    replicates: Json | None = None
    pending: "InputResult | None" = None  # tonight's model, where drift holds the old one
    coverage: Coverage | None = None
    through: int | None = None
    new_since: int | None = None

    @property
    def tonight(self) -> "InputResult":
        return self.pending or self

    def with_tonight(self, entry: Entry) -> "InputResult":
        if self.pending is None:
            return replace(self, entry=entry)
        waiting = replace(self.pending, entry=entry)
        added = (each for each in entry.drift.evidence if each not in self.entry.drift.evidence)
        return replace(
            self, entry=replace(self.entry, drift=self.entry.drift.noting(*added)), pending=waiting
        )


def unit_of(config: Config, name: str) -> str | None:
    kinds: list[str] = [part.kind for part in config.parts(name).values()] or ["expert"]
    return config.unit if any(kind in TIME_KINDS for kind in kinds) else None


def held(
    config: Config, name: str, prior: Prior | None, reason: str, records: Records | None = None
) -> InputResult:
    """The last good model, if there is one, marked with why it was not replaced."""
    kind, records = config.inputs[name].kind, records or Records()
    bare = Entry(kind, "held", reason, unit=unit_of(config, name), records=records)
    if prior is None or prior.entry.kind != kind:
        return InputResult(bare)
    kept = in_unit(prior.entry, config.unit)
    same = prior.state.settings == config.digest_of(name)
    through, new_since = (prior.state.through, prior.state.new_since) if same else (None, None)
    if kept.model is None:
        return InputResult(bare)
    standing = tuple(
        e
        for e in kept.drift.evidence
        if kept.drift.status == "drift" and e.topic not in ("stale", "columns")
    )
    entry = replace(
        kept,
        status="held",
        reason=reason,
        from_version=kept.from_version or prior.version,
        records=records,
        warnings=(),
        drift=Drift("drift", standing) if standing else Drift("stable"),
    )
    return InputResult(
        entry,
        InputEvidence(),
        prior.monitor if same else None,
        prior.replicates,
        None,
        None,
        through,
        new_since,
    )
