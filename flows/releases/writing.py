"""Writes a release's files, and the pages and pointer that make it the latest."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from nightfit.arrays import Json
from nightfit.errors import DamagedError
from nightfit.store import FIRST_FORMAT, PARAMETERS, REPLICATES
from reports import pages
from reports.dashboard import dashboard
from reports.evidence import InputEvidence, ReplayEvidence
from reports.exports.catalogue import export
from reports.exports.items import Contents
from reports.flagged import flagged_file
from reports.kinds import model_text
from reports.metrics import metrics
from reports.parameters import Entry, Parameters, json_file
from reports.quality_files import place_validations, quality_files
from reports.store.manifest import InputState, Manifest, Status
from reports.store.store import DASHBOARD, DAYS, FLAGGED, METRICS, MONITORS, PENDING, REPORT, Store


@dataclass(frozen=True, eq=False)
class PublishedInput:
    """All that a release holds of one input."""

    entry: Entry
    evidence: InputEvidence = field(default_factory=InputEvidence)
    monitor: Json | None = None
    replicates: Json | None = None
    waiting: "PublishedInput | None" = None  # tonight's model, where drift holds the old one
    through: int | None = None
    new_since: int | None = None
    late_logs: tuple[str, ...] = ()
    track: Json | None = None
    acknowledged: Json = field(default_factory=dict)

    def state(self, settings: str) -> InputState:
        """The input in brief, for the manifest. `settings` is the hash of its config."""
        entry, figures = self.entry, dict(self.entry.summary)
        if entry.has_log:
            figures |= {"records": entry.records.used, "dirt": entry.records.faulty_share}
        return InputState(
            kind=entry.kind,
            status=entry.status,
            drift=entry.drift.status,
            raised=entry.drift.raised,
            model=model_text(entry),
            reason=entry.reason if entry.status == Status.HELD else "",
            evidence=entry.drift.text,
            warnings=list(entry.warnings),
            figures=figures,
            unit=entry.unit,
            from_version=entry.from_version,
            settings=settings,
            through=self.through,
            new_since=self.new_since,
            corrections=list(entry.corrections),
            forecast=(entry.forecast or {}).get("reason", ""),
            late_logs=list(self.late_logs),
            findings=list(entry.findings),
            acknowledged=self.acknowledged,
        )


@dataclass(frozen=True, eq=False)
class Draft:
    """A release that has everything but its number."""

    manifest: Manifest
    unit: str
    timezone: str
    inputs: Mapping[str, PublishedInput]
    replays: Mapping[str, Json]
    replay_evidence: Mapping[str, ReplayEvidence] = field(default_factory=dict)
    carried_files: Mapping[str, bytes] = field(default_factory=dict)  # from an earlier release


def write_release(store: Store, draft: Draft) -> Manifest:
    """Write a draft under the next free number. It is not yet the latest."""

    def render(version: int) -> tuple[Manifest, dict[str, bytes]]:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        manifest = replace(draft.manifest, version=version, published_at=now)
        return manifest, _files(draft, manifest)

    return store.add_release(render)


def make_latest(
    store: Store, manifest: Manifest, unless: Callable[[int], bool] | None = None, **extra: int
) -> None:
    """Make a release the latest, `unless` the one that is should stay.

    The pages go first and the pointer last, so that nothing names a release that is not whole.
    """
    write_overview(store, manifest)
    store.point_to(manifest.version, unless, **extra)
    if store.latest_version() != manifest.version:
        write_overview(store, store.latest())


def write_overview(store: Store, latest: Manifest | None = None) -> None:
    """Write the store's dashboard and metrics, for this release or else for the latest."""
    latest, runs = latest or _latest(store), store.runs()
    tracks = {}
    with suppress(DamagedError):  # the dashboard must still tell of the rest
        tracks = store.tracks(latest) if latest else {}
    store.write(DASHBOARD, dashboard(store.history(), latest, runs, tracks))
    store.write(METRICS, metrics(latest, runs, store.default_name))


def write_metrics(store: Store) -> None:
    """Write the metrics alone, which is quick."""
    store.write(METRICS, metrics(_latest(store), store.runs(), store.default_name))


def _latest(store: Store) -> Manifest | None:
    return None if store.latest_version() is None else store.latest()


def _files(draft: Draft, manifest: Manifest) -> dict[str, bytes]:
    inputs = draft.inputs
    entries = {name: each.entry for name, each in inputs.items()}
    evidence = {name: each.evidence for name, each in inputs.items()}
    parameters = Parameters(
        manifest.version, manifest.as_of, draft.unit, draft.timezone, entries, draft.replays
    )
    document = parameters.to_json()
    exported = export(Contents.of(document))
    flagged = [each.flagged for each in evidence.values() if each.flagged is not None]
    validations = place_validations({name: each.verdict for name, each in evidence.items()})
    files = {
        **draft.carried_files,
        **quality_files(validations),
        **{f"exports/{path}": content for path, content in exported.files.items()},
        PARAMETERS: json_file(document),
        REPLICATES: _by_input({name: each.replicates for name, each in inputs.items()}),
        MONITORS: _by_input({name: each.monitor for name, each in inputs.items()}),
        DAYS: _by_input({name: each.track for name, each in inputs.items()}),
        FLAGGED: flagged_file(flagged),
        REPORT: pages.report(
            manifest, parameters, evidence, draft.replay_evidence, exported.shown, validations
        ),
    }
    waiting = {
        name: {"entry": each.waiting.entry.to_json(), "replicates": each.waiting.replicates}
        for name, each in inputs.items()
        if each.waiting
    }
    if waiting:
        files[PENDING] = _by_input(waiting)
    return files


def _by_input(contents: Mapping[str, Json | None]) -> bytes:
    inputs = {name: content for name, content in contents.items() if content}
    return json_file({"format": FIRST_FORMAT, "inputs": inputs}, readable=False)
