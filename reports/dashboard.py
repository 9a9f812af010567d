"""`index.html`: every input's state and history, for the morning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np

from checks.dates import day_number
from checks.drift.findings import DriftStatus
from checks.scorecard import Day, Scorecard, Track
from nightfit.arrays import Floats, Json
from nightfit.store import release_folder
from reports import pages
from reports.attention import notes, notices
from reports.charts.chart import Axis, Chart, mark
from reports.charts.days import day_charts
from reports.kinds import day_titles
from reports.narrative import runs as sentences
from reports.scores import ScoreRow, score_rows
from reports.store.manifest import InputState, Manifest, Status
from reports.store.runs import LATE_AFTER, Runs, timestamp

MOST_PLOTTED = 400  # the latest releases
MOST_RUNS_SHOWN = 14
SPARK_DAYS = 30
_HEADLINE_FIGURES = ("mean", "per_day", "top_share", "hours_a_week", "steps_per_case")
_ORDER = (Status.HELD, DriftStatus.DRIFT, DriftStatus.WATCH, DriftStatus.NEW, DriftStatus.STABLE)


@dataclass(frozen=True)
class Row:
    """One input's line on the dashboard, and the charts of its days."""

    name: str
    state: InputState
    figure: str | None  # the one that heads the row
    latest: Day | None
    spark: Chart | None
    last_change: tuple[Manifest, str] | None
    charts: list[Chart]
    scores: list[ScoreRow]


def dashboard(
    history: Sequence[Manifest],
    latest: Manifest | None,
    runs: Runs | None = None,
    tracks: Mapping[str, Json] | None = None,
) -> bytes:
    """Render the dashboard, with the inputs that need attention first.

    `tracks` are the latest release's days and scores, by input.
    """
    runs = runs or Runs()
    due = runs.next_due and datetime.fromisoformat(runs.next_due)
    health = {
        "problems": sentences.problems(runs, datetime.now(UTC)),
        "last_run": sentences.last_run(runs),
        "overdue": runs.next_due and sentences.missed(runs.next_due),
        # The page is written by a run, so only the reader's own clock can see that none came.
        "overdue_after": due
        and not runs.is_overdue(datetime.now(UTC))
        and timestamp(due + LATE_AFTER),
    }
    if latest is None:
        return pages.render("unpublished.html", **health)
    by_night = {m.as_of or f"{m.version:09}": m for m in [*history, latest]}
    nights = [by_night[key] for key in sorted(by_night)]
    nights = nights[: nights.index(latest) + 1][-MOST_PLOTTED:]
    rows = [
        _row(
            name,
            state,
            [m for m in nights if name in m.inputs],
            Track.from_json((tracks or {}).get(name)),
        )
        for name, state in latest.inputs.items()
    ]
    return pages.render(
        "dashboard.html",
        latest=latest,
        notices=notices(latest.inputs),
        notes=notes(latest.inputs),
        rows=sorted(rows, key=lambda row: _ORDER.index(row.state.state)),
        history=history[::-1],
        release_folder=release_folder,
        runs=runs.runs[: -MOST_RUNS_SHOWN - 1 : -1],
        **health,
    )


def _row(name: str, state: InputState, nights: list[Manifest], track: Track) -> Row:
    dated = [
        (day_number(date.fromisoformat(each.as_of)) - 1, each.inputs[name])
        for each in nights
        if each.as_of
    ]
    alarms = [day for day, each in dated if each.raised]
    held = [day for day, each in dated if each.status == Status.HELD]
    charts = day_charts(track, *day_titles(state.kind, state.unit), alarms, held)
    seen = [(day, each) for day, each in sorted(track.days.items()) if each.value is not None]
    seen = [(day, each) for day, each in seen if each.value or each.expected != 0][-SPARK_DAYS:]
    spark = None
    if len(seen) > 1:
        x, y = np.array([(day, each.value) for day, each in seen], float).T
        line = mark("line", "model", x, y)
        spark = Chart(f"Days of {name}", Axis(), Axis("", *_range(y)), [line], size="spark")
    figure = next((key for key in _HEADLINE_FIGURES if key in state.figures), None)
    scores = score_rows(name, state.kind, Scorecard.of(track.scores))
    latest = seen[-1][1] if seen else None
    return Row(name, state, figure, latest, spark, _last_change(name, nights), charts, scores)


def _range(figures: Floats) -> tuple[float, float]:
    """Return an axis range of at least a tenth of the level, so a steady input looks steady."""
    low, high = float(np.nanmin(figures)), float(np.nanmax(figures))
    room = max(0.1 * abs(high) - (high - low), 0.1 * (high - low)) / 2
    return low - room, high + room


def _last_change(name: str, nights: list[Manifest]) -> tuple[Manifest, str] | None:
    """Return the latest release in which something happened to an input, and what it was."""
    for before, after in reversed(list(pairwise(nights))):
        old, new = before.inputs[name], after.inputs[name]
        if new.raised:
            return after, "drift alarm"
        if old.status != new.status:
            return after, "held" if new.status == "held" else "refreshed again"
        if old.drift == "drift" and new.drift != "drift":
            return after, "alarm cleared"
        if old.settings != new.settings:
            return after, "config changed"
    return None
