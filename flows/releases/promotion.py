"""Publishes the models that a drift alarm has kept waiting."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flows.inputs.prior import Prior
from flows.releases.previous import Previous
from flows.releases.writing import Draft, PublishedInput, make_latest, write_release
from flows.support.version import code_version
from nightfit.arrays import Json
from nightfit.errors import StoreError, suggest
from reports import quality_files
from reports.evidence import InputEvidence
from reports.narrative.holds import still_pooled
from reports.parameters import Entry
from reports.store.manifest import Action, Manifest
from reports.store.store import FLAGGED, PENDING, Store


def promote_waiting(store: Store, names: Sequence[str]) -> tuple[Manifest, list[str]]:
    """Publish the waiting models of these inputs, or of all. Gives the release and their names."""
    latest = store.latest()
    waiting = store.document(latest.version, PENDING)["inputs"] if PENDING in latest.files else {}
    if not waiting:
        raise StoreError(
            f"No model is waiting in release {latest.version}: none is held for drift."
        )
    for name in set(names) - set(waiting):
        raise StoreError(f"{name!r} has no model waiting. {suggest(name, waiting)}")
    promoted, previous = list(names or waiting), Previous.load(store, latest)
    flagged = pq.read_table(pa.BufferReader(store.checked(latest.version, FLAGGED)))
    inputs = {}
    for name, prior in previous.inputs.items():
        evidence = InputEvidence(flagged=flagged.filter(pc.equal(flagged["input"], name)))
        inputs[name] = _carried_over(prior, evidence, waiting.get(name), name in promoted)
    manifest = replace(
        latest,
        previous=latest.version,
        action=Action.PROMOTE,
        code_version=code_version(),
        inputs={name: each.state(latest.inputs[name].settings) for name, each in inputs.items()},
        timings={},
    )
    parameters = previous.parameters
    draft = Draft(manifest, parameters.unit, parameters.timezone, inputs, parameters.replays)
    validated = [name for name in latest.files if name.startswith(quality_files.FOLDER)]
    carried = {name: store.checked(latest.version, name) for name in validated}
    release = write_release(store, replace(draft, carried_files=carried))
    make_latest(store, release, unless=lambda version: version > release.version)
    return release, promoted


def lagging(store: Store, release: Manifest, names: Sequence[str]) -> list[str]:
    """A warning for each of these inputs whose model still pools the days before its drift."""
    warnings = []
    for name in names:
        entry = Entry.from_json(store.document(release.version)["inputs"][name])
        since = min((each.since for each in entry.drift.evidence if each.since), default="")
        figure = entry.summary.get("per_day", entry.summary.get("mean"))
        if entry.period and entry.period["first_day"] < since and figure is not None:
            warnings.append(still_pooled(name, figure, since))
    return warnings


def _carried_over(
    prior: Prior, evidence: InputEvidence, waiting: Json | None, promoted: bool
) -> PublishedInput:
    """An input as it was, or with its waiting model. Its alarm is not raised a second time."""
    state = prior.state
    served = PublishedInput(
        prior.entry, evidence, prior.monitor, prior.replicates, None, state.through, state.new_since
    )
    served = replace(served, track=prior.track, acknowledged=state.acknowledged)
    if waiting:
        entry, replicates = Entry.from_json(waiting["entry"]), waiting["replicates"]
        if promoted:
            monitor = (prior.monitor or {}) | {"accepted": True}
            served = replace(served, entry=entry, replicates=replicates, monitor=monitor)
        else:
            served = replace(served, waiting=PublishedInput(entry, replicates=replicates))
    drift = replace(served.entry.drift, raised=False)
    return replace(served, entry=replace(served.entry, drift=drift))
