"""What the step for one input gives back, and what stands in when it is held."""

from dataclasses import dataclass, field, replace

from checks.drift.monitor import Drift
from checks.records import Records
from flows.config.project import Config
from flows.fitting.modelled import TIME_KINDS, Coverage
from flows.refresh.previous import Prior, in_unit
from nightfit.arrays import Json
from reports.evidence import InputEvidence
from reports.parameters import Entry


@dataclass(frozen=True, eq=False)
class InputResult:
    entry: Entry
    evidence: InputEvidence = field(default_factory=InputEvidence)
    monitor: Json | None = None
    replicates: list[Json] = field(default_factory=list)
    pending: "InputResult | None" = None  # tonight's model, where drift holds the old one
    coverage: Coverage | None = None
    through: int | None = None
    new_since: int | None = None


def unit_of(config: Config, name: str) -> str | None:
    kinds = [part.kind for part in config.parts(name).values()] or ["expert"]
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
    replicates = prior.replicates if prior.entry.unit == entry.unit else []
    return InputResult(
        entry,
        InputEvidence(),
        prior.monitor if same else None,
        replicates,
        None,
        None,
        through,
        new_since,
    )
