"""The figures by which a user sees at once what `init` understood, and what it left out."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY
from flows.scaffold.naming import LENGTH_WORDS, named
from flows.scaffold.section import DraftTable
from flows.scaffold.survey import Survey
from nightfit.arrays import Floats, Integers

MOST_LISTED = 12
BUSY_DAY = 5  # arrivals; a weekday with none of so many is closed


def about(figure: float) -> str:
    """A figure to two significant digits."""
    return f"{float(f'{figure:.2g}'):,.10g}"


def daily_volume(table: Table, utc: Integers, counts: Floats | None = None) -> str:
    """The arrivals a day, or a working day if some weekday has none."""
    days = zones.to_wall(utc, table.timezone) // DAY
    counts = np.ones(len(days)) if counts is None else counts
    if table.window:
        inside = (days >= table.window.start) & (days < table.window.end)
        days, counts = days[inside], counts[inside]
    active = np.unique(days[counts > 0])
    if len(active) == 0:
        return "no arrivals"
    span = int(np.ptp(active)) + 1
    if span >= 7 and len(np.unique(active % 7)) < 7 and counts.sum() > BUSY_DAY * span:
        return f"about {about(counts.sum() / len(active))} arrivals a working day"
    return f"about {about(counts.sum() / span)} arrivals a day"


def left_out(found: Survey, sections: Sequence[DraftTable]) -> list[str]:
    """A line for each reason for which columns are in no table of the config."""
    used = {text for section in sections for text in section.texts()}
    by_reason = defaultdict(list)
    for column in found.columns:
        if column not in used:
            by_reason[found.left_out.get(column) or _reason(found, column)].append(column)
    lines = []
    for reason, columns in by_reason.items():
        more = f" and {len(columns) - MOST_LISTED:,} more" * (len(columns) > MOST_LISTED)
        lines.append(f"Left out, as {reason}: {', '.join(columns[:MOST_LISTED])}{more}.")
    return lines


def _reason(found: Survey, column: str) -> str:
    if column in found.timestamps:
        return "times that begin or end no usable duration"
    if column in found.labels:
        return "levels that explain little of any duration"
    if column in found.lengths or (column in found.numbers and named(LENGTH_WORDS, column)):
        return 'lengths that were not needed; an input of kind "duration" would fit one'
    if column in found.numbers:
        return 'numbers that are no duration; an input of kind "value" would fit one'
    return "text or ids"
