"""The last step: gather the results into a release, write it, and make it the latest."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime

from flows.refresh.results import InputResult
from nightfit.arrays import Json
from nightfit.store import FORMAT, PARAMETERS, REPLICATES
from reports import pages, words
from reports.dashboard import dashboard
from reports.evidence import ReplayEvidence
from reports.exports.catalogue import export
from reports.exports.items import Contents
from reports.flagged import flagged_file
from reports.metrics import metrics
from reports.parameters import Parameters, json_file
from reports.store.manifest import InputState, Manifest
from reports.store.store import DASHBOARD, FLAGGED, METRICS, MONITORS, PENDING, REPORT, Store


@dataclass(frozen=True, eq=False)
class Draft:
    """A release that has everything but its number."""

    manifest: Manifest
    unit: str
    timezone: str
    results: Mapping[str, InputResult]
    replays: Mapping[str, ReplayEvidence]
    earlier_replays: Mapping[str, Json] = field(default_factory=dict)


def state_of(result: InputResult, settings: str) -> InputState:
    entry = result.entry
    counted = (
        {}
        if entry.kind == "expert"
        else {"records": entry.records.used, "dirt": entry.records.faulty_share}
    )
    return InputState(
        kind=entry.kind,
        status=entry.status,
        drift=entry.drift.status,
        raised=entry.drift.raised,
        model=words.describe(entry),
        reason=entry.reason if entry.status == "held" else "",
        evidence=entry.drift.text,
        warnings=list(entry.warnings),
        figures=entry.summary | counted,
        unit=entry.unit,
        from_version=entry.from_version,
        settings=settings,
        through=result.through,
        new_since=result.new_since,
    )


def write_release(store: Store, draft: Draft) -> Manifest:
    results = draft.results

    def by_input(content: Mapping[str, object]) -> bytes:
        return json_file(
            {"format": FORMAT, "inputs": {n: c for n, c in content.items() if c}}, readable=False
        )

    def render(version: int) -> tuple[Manifest, dict[str, bytes]]:
        manifest = replace(
            draft.manifest,
            version=version,
            published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        )
        entries = {name: result.entry for name, result in results.items()}
        replays = {
            **draft.earlier_replays,
            **{name: _replay_json(each) for name, each in draft.replays.items()},
        }
        parameters = Parameters(
            version, manifest.as_of, draft.unit, draft.timezone, entries, replays
        )
        evidence = {name: result.evidence for name, result in results.items()}
        exported = export(Contents.of(document := parameters.to_json()))
        files = {
            **{f"exports/{path}": content for path, content in exported.files.items()},
            PARAMETERS: json_file(document),
            REPLICATES: by_input({name: result.replicates for name, result in results.items()}),
            MONITORS: by_input({name: result.monitor for name, result in results.items()}),
            FLAGGED: flagged_file(
                [each.flagged for each in evidence.values() if each.flagged is not None]
            ),
            REPORT: pages.report(manifest, parameters, evidence, draft.replays, exported.shown),
        }
        waiting = {name: result.pending for name, result in results.items() if result.pending}
        if waiting:
            files[PENDING] = by_input(
                {
                    n: {"entry": r.entry.to_json(), "replicates": r.replicates}
                    for n, r in waiting.items()
                }
            )
        return manifest, files

    return store.add_release(render)


def _replay_json(each: ReplayEvidence) -> Json:
    loads = [
        {
            "servers": load.servers,
            "log": asdict(load.log),
            "model": asdict(load.model),
            "agrees": load.agrees,
            "flat_rate": load.flat_rate,
            "mean_service": load.mean_service,
        }
        for load in each.replay.loads
    ]
    return {
        "arrivals": each.arrivals,
        "service": each.service,
        "loads": loads,
        "notes": [*each.replay.notes, *each.notes],
    }


def make_latest(
    store: Store, manifest: Manifest, unless: Callable[[int], bool] | None = None, **extra: int
) -> None:
    """The pages first and the pointer last, so that nothing names a release that is not whole."""
    write_overview(store, manifest)
    store.point_to(manifest.version, unless, **extra)
    if store.latest_version() != manifest.version:
        write_overview(store, store.latest())


def write_overview(store: Store, latest: Manifest) -> None:
    store.write(DASHBOARD, dashboard(store.history(), latest))
    store.write(METRICS, metrics(latest))
