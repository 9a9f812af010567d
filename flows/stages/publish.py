"""Publish: turn the night's models into a release, write it, and make it the latest."""

from collections.abc import Mapping

from flows.inputs.validated import PendingReplay
from flows.releases.entries import publishable
from flows.releases.holds import Decision
from flows.releases.lineage import Lineage, Outcome
from flows.releases.writing import Draft, write_release
from flows.stages import log
from reports.evidence import ReplayEvidence
from reports.narrative.replay import replay_notes
from reports.replays import replay_json
from reports.store.store import REPORT


def publish(
    lineage: Lineage,
    decisions: Mapping[str, Decision],
    validations: Mapping[str, PendingReplay],
    timings: Mapping[str, float],
) -> Outcome:
    """Write one release of all the inputs, unless none of them has a model."""
    config, store = lineage.config, lineage.store
    inputs = {name: publishable(decisions[name], validations) for name in config.inputs}
    states = {name: each.state(config.digest_of(name)) for name, each in inputs.items()}
    if all(each.entry.model is None for each in inputs.values()):
        return Outcome(states)
    repeatable = all(decision.repeatable for decision in decisions.values())
    replays = _replay_evidence(validations, config.unit)
    draft = Draft(
        manifest=lineage.manifest(states, timings, repeatable),
        unit=config.unit,
        timezone=config.timezone,
        inputs=inputs,
        replays={name: replay_json(each) for name, each in replays.items()},
        replay_evidence=replays,
    )
    release = write_release(store, draft)
    log.info("Wrote release %d: %s", release.version, store.path_of(release.version, REPORT))
    return lineage.announce(release)


def _replay_evidence(
    validations: Mapping[str, PendingReplay], unit: str
) -> dict[str, ReplayEvidence]:
    evidence = {}
    for name, validation in validations.items():
        if found := validation.result:
            pair = validation.pair
            notes = replay_notes(found.replay, pair.service, found.borrowed, found.unrecorded, unit)
            inputs = pair.model_dump(exclude={"target_wait"})
            evidence[name] = ReplayEvidence(inputs, found.replay, notes, found.sensitivity)
    return evidence
