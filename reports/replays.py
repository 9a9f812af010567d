"""A replay as `parameters.json` holds it, and as the report's charts show it."""

import math
from dataclasses import asdict

import numpy as np

from checks.replay.agreement import Agreement
from checks.replay.figures import QueueFigures
from checks.replay.replay import Comparisons
from checks.replay.trial import QueueComparison
from nightfit.arrays import Json
from reports.charts.chart import Axis, Chart, mark
from reports.evidence import ReplayEvidence

HOURLY = {
    "mean": "Mean wait",
    "p90": "90th-percentile wait",
    "delayed": "Share delayed",
    "gave_up": "Share who gave up",
}
FEWEST_IN_HOUR = 20  # customers; fewer would show only noise


def replay_json(evidence: ReplayEvidence) -> Json:
    """Every figure of a replay."""
    replay = evidence.replay
    fitted = _stretch(replay.fitted)
    for index, load in enumerate(fitted["loads"]):
        load["flat_rate"] = replay.flat_rate[index]
        load["mean_service"] = replay.mean_service[index]
        load["forms"] = {form.value: waits[index] for form, waits in replay.forms.items()}
    return {
        **evidence.inputs,
        **fitted,
        "verdict": replay.verdict,
        "kept": replay.kept,
        "calibrated": replay.calibrated,
        "hold_out": replay.hold_out and _stretch(replay.hold_out),
        "servers_needed": list(map(asdict, replay.needed)),
        "notes": list(evidence.notes),
    }


def _stretch(stretch: Comparisons) -> Json:
    return {
        "verdict": stretch.verdict,
        "days": stretch.days,
        "loads": list(map(_comparison, stretch.loads)),
        "recorded": stretch.recorded and _comparison(stretch.recorded),
    }


def _comparison(found: QueueComparison) -> Json:
    def of_runs(name: str) -> Json:
        values = [getattr(run, name) for run in found.runs]
        mean, reach = np.mean(values), 2.26 * np.std(values, ddof=1) / math.sqrt(len(values))
        return {
            "value": float(mean),
            "low": max(float(mean - reach), 0),
            "high": float(mean + reach),
        }

    log = {"mean": asdict(found.intervals["mean"]), "upper": asdict(found.intervals["p95"])}
    model = {"mean": of_runs("mean"), "upper": of_runs("p95")}
    return {
        "servers": found.servers,
        "verdict": found.verdict,
        "agrees": found.verdict == Agreement.AGREES,
        "log": _figures(found.log, found.log) | log,
        "model": _figures(found.model, found.log) | model,
        "swaps": dict(found.swaps),
        "cause": "queue" if found.queue_differs else found.cause,
    }


def _figures(figures: QueueFigures, log: QueueFigures) -> Json:
    plain = {name: getattr(figures, name) for name in QueueFigures.names() if name != "p95"}
    if figures.by_hour is None or log.by_hour is None:
        return plain
    columns = zip(("customers", *HOURLY), figures.by_hour.T.round(6).tolist(), strict=True)
    return plain | {"by_hour": dict(columns)}


def hourly_charts(recorded: QueueComparison, unit: str) -> list[Chart]:
    """Each hour's recorded figures beside the models'."""
    log, model = recorded.log.by_hour, recorded.model.by_hour
    assert log is not None and model is not None
    hours = np.flatnonzero(log[:, 0] >= FEWEST_IN_HOUR)
    across = Axis("hour of arrival", 0, 24, [(hour, f"{hour:02}") for hour in range(0, 25, 6)])
    return [
        Chart(
            title,
            across,
            Axis(unit, 0) if column < 3 else Axis("", 0, percent=True),
            [
                mark("points", "day", hours + 0.5, log[hours, column], "recorded"),
                mark("line", "model", hours + 0.5, model[hours, column], "models"),
            ],
        )
        for column, title in enumerate(HOURLY.values(), start=1)
        if len(hours) and log[hours, column].any()
    ]
