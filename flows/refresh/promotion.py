"""Publishes the models that a drift alarm has kept waiting."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flows.refresh.previous import Previous
from flows.refresh.publishing import Draft, make_latest, state_of, write_release
from flows.refresh.results import InputResult
from flows.version import code_version
from nightfit.errors import StoreError, suggest
from reports.evidence import InputEvidence
from reports.parameters import Entry
from reports.store.manifest import Manifest
from reports.store.store import FLAGGED, PENDING, Store


def promote_waiting(store: Store, names: Sequence[str]) -> tuple[Manifest, list[str]]:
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
    results = {}
    for name, prior in previous.inputs.items():
        evidence = InputEvidence(flagged=flagged.filter(pc.equal(flagged["input"], name)))
        result = InputResult(
            prior.entry,
            evidence,
            prior.monitor,
            prior.replicates,
            through=prior.state.through,
            new_since=prior.state.new_since,
        )
        if name in waiting:
            tonight = replace(
                result,
                entry=Entry.from_json(waiting[name]["entry"]),
                replicates=waiting[name]["replicates"],
            )
            accepted = replace(tonight, monitor=(prior.monitor or {}) | {"accepted": True})
            result = accepted if name in promoted else replace(result, pending=tonight)
        results[name] = replace(
            result, entry=replace(result.entry, drift=replace(result.entry.drift, raised=False))
        )
    states = {
        name: state_of(result, latest.inputs[name].settings) for name, result in results.items()
    }
    manifest = replace(
        latest,
        previous=latest.version,
        action="promote",
        code_version=code_version(),
        inputs=states,
        timings={},
    )
    parameters = previous.parameters
    release = write_release(
        store,
        Draft(manifest, parameters.unit, parameters.timezone, results, {}, parameters.replays),
    )
    make_latest(store, release, unless=lambda version: version > release.version)
    return release, promoted
