"""Drift in words: what moved, by how much, since when and in which group."""

from checks.dates import day_text
from checks.drift.findings import (
    Cleared,
    ColumnsChanged,
    DriftEvidence,
    DriftVerdict,
    LevelsChanged,
    Moved,
    Stale,
)
from reports.parameters import Drift, Evidence

MOST_NAMED = 5


def describe_drift(verdict: DriftVerdict, unit: str, kind: str = "") -> Drift:
    """The monitor's verdict as it is published."""
    evidence = tuple(evidence_of(finding, unit, kind) for finding in verdict.findings)
    return Drift(verdict.status, evidence, verdict.raised)


def evidence_of(finding: DriftEvidence, unit: str = "", kind: str = "") -> Evidence:
    """One finding as a sentence, with its figures beside it."""
    match finding:
        case Moved(topic, part, since, _, before, after):
            return Evidence(
                topic, _moved(finding, unit, kind), day_text(since), part, before, after
            )
        case LevelsChanged(column, levels, gained, since):
            what = "has the new level" if gained else "no longer has the level"
            text = f"{column} {what} {_named(levels)} since {day_text(since)}."
            return Evidence("levels", text, day_text(since), column)
        case Cleared(adopted_since, followed):
            if adopted_since is None:
                return Evidence("cleared", "The data are back to what they were.")
            day = day_text(adopted_since)
            if not followed:
                text = f"The days since {day} are the new baseline. The model has earlier days too."
                return Evidence("cleared", text, day)
            return Evidence("cleared", f"The model has caught up with the change of {day}.", day)
        case Stale(source, last_day, max_age):
            text = (
                f"The source {source} is stale: its newest record is from {day_text(last_day)}, "
                f"and max_age is {max_age}."
            )
            return Evidence("stale", text, day_text(last_day), source)
        case ColumnsChanged(source, columns, gained):
            what = "has the new column" if gained else "has lost the column"
            text = f"The source {source} {what} {_named(columns)}."
            return Evidence("columns", text, part=source)


def _named(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names[:MOST_NAMED]))


def _moved(shift: Moved, unit: str, kind: str) -> str:
    part, before, after = shift.part, shift.before, shift.after
    when = f"{'since' if shift.days > 1 else 'on'} {day_text(shift.since)}"
    unit = f" {unit}" if unit else ""
    change, shares = _change(before, after), f"from {before:.1%} to {after:.1%}"
    if shift.topic == "level":
        subject = f"For {part}, the mean" if part else "The mean"
        text = f"{subject} is {change} {when}, from {before:.4g} to {after:.4g}{unit}."
        if shift.typical:
            text += f" Outliers mask it, but typical values are {_change(*shift.typical)}."
        return text
    if kind == "staffing" and shift.topic == "volume":
        return f"Time on duty is {change} {when}, from {before:,.0f} to {after:,.0f} hours a day."
    counted = "time on duty" if kind == "staffing" else "arrivals"
    return {
        "volume": f"Volume is {change} {when}, from {before:,.0f} to {after:,.0f} a day.",
        "spread": f"The spread about the median is {change} {when}.",
        "tail": f"The tail's share, above {shift.tail_from:.4g}{unit}, went {shares} {when}.",
        "shape": f"The share of the day's {counted} between {part} went {shares} {when}.",
        "mix": f"The share of {part} went {shares} {when}.",
        "dirt": f"The share of missing and dirty records went {shares} {when}.",
    }[shift.topic]


def _change(before: float, after: float) -> str:
    direction = "up" if after > before else "down"
    return f"{direction} {abs(after - before) / abs(before):.0%}" if before else direction
