"""`metrics.prom`: the runs and the latest release in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from reports.store.manifest import Manifest
from reports.store.runs import Result, Runs

_STATES = {
    "held": "1 if the input is held.",
    "drift": "1 while a drift alarm stands.",
    "watch": "1 if it may be drifting.",
}
_FIGURES = {
    "mean": "Mean of the published model, in its unit.",
    "p95": "95th percentile of the published model.",
    "per_day": "Expected arrivals a day.",
    "hours_a_week": "Hours on duty in a week, of all servers together.",
    "steps_per_case": "Mean number of steps in a drawn case.",
    "records": "Records used.",
    "dirt": "Share of records that are missing or dirty.",
}


def metrics(latest: Manifest | None, runs: Runs, unnamed: str) -> bytes:
    """Write gauges of the runs, the release, and each source and input.

    Each has the label `project`, which is `unnamed` where the config gives no name.
    """
    lines: list[str] = []
    project = f'project="{_escaped((latest and latest.project) or unnamed)}"'

    def gauge(name: str, meaning: str, samples: Mapping[str, float | None]) -> None:
        known = {labels: value for labels, value in samples.items() if value is not None}
        if known:
            lines.extend([f"# HELP nightfit_{name} {meaning}", f"# TYPE nightfit_{name} gauge"])
            lines.extend(
                f"nightfit_{name}{{{own}{project}}} {float(v)!r}" for own, v in known.items()
            )

    for name, meaning, value in _run_gauges(runs):
        gauge(name, meaning, {"": value})
    if latest is None:
        return "\n".join([*lines, ""]).encode()
    gauge("release_version", "Number of the latest release.", {"": latest.version})
    gauge(
        "release_published_timestamp_seconds",
        "When it was published.",
        {"": _seconds(latest.published_at)},
    )
    gauge(
        "release_as_of_timestamp_seconds",
        "The date at which its window ends.",
        {"": _seconds(latest.as_of)},
    )
    silent = latest.stopped | runs.stopped
    stopped = {f'source="{_escaped(name)}",': name in silent for name in latest.sources}
    gauge("source_stopped", "1 if its export seems to have stopped.", stopped)
    inputs = {f'input="{_escaped(name)}",': state for name, state in latest.inputs.items()}
    for state, meaning in _STATES.items():
        gauge(
            f"input_{state}", meaning, {k: state in (e.status, e.drift) for k, e in inputs.items()}
        )
    gauge("input_warnings", "Number of warnings.", {k: len(e.warnings) for k, e in inputs.items()})
    for figure, meaning in _FIGURES.items():
        gauge(f"input_{figure}", meaning, {k: e.figures.get(figure) for k, e in inputs.items()})
    return "\n".join([*lines, ""]).encode()


def _run_gauges(runs: Runs) -> Iterator[tuple[str, str, float | None]]:
    """Each gauge's name, meaning and value."""
    if not runs.runs:
        return
    last, success = runs.runs[-1], runs.last_success
    succeeded = _seconds(success.ended_at) if success else None
    due = _seconds(runs.next_due)
    yield "run_started_timestamp_seconds", "When the last run started.", _seconds(last.started_at)
    yield "run_succeeded_timestamp_seconds", "When a run last ended well.", succeeded
    yield "run_next_due_timestamp_seconds", "When the next scheduled run is due.", due
    yield "run_in_progress", "1 if the last run has not ended.", last.result == Result.RUNNING
    yield "run_failed", "1 if the last run to end failed or was killed.", runs.failure is not None
    yield "alerts_undelivered", "Alerts that the webhook has not taken.", len(runs.undelivered)


def _seconds(time: str | None) -> float | None:
    return datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp() if time else None


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
