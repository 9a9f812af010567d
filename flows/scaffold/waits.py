"""Tells a wait from a service, and finds the patience of those who gave up waiting."""

from collections.abc import Sequence

import numpy as np

from flows.config.input_keys import Gate
from flows.extract.table import Table
from flows.scaffold.naming import named
from flows.scaffold.section import DraftTable
from flows.scaffold.timeline import Timeline
from modeling.dependence.series import autocorrelation, midranks
from modeling.labels import BLANK
from nightfit.arrays import Mask

# A queue leaves many with no wait at all, and gives neighbours like waits.
LEAST_UNDELAYED, LEAST_CORRELATION = 0.1, 0.3
MOST_STRAY = 0.1  # of those who were never served
_WAITING = r"wait|queue|(^|[^a-z])q($|[^a-z])|delay|time.?to.?answer"
_SERVICE_BEGINS = r"start|begin|answer|seen|pick.?up|accept|assign|called|connect|dispatch|attend"
_ENDS = r"(^|[^a-z])end|finish|complet|exit|disconnect|hang"
_GAVE_UP = r"aband|hang|hung|reneg|balk|gave.?up|lwbs|left.?without|walk.?(ed.?)?(out|away)"


def mark_waits(table: Table, durations: Sequence[DraftTable]) -> None:
    """Mark each wait as an outcome."""
    for index, section in enumerate(durations):
        if _is_wait(table, section, is_last=index == len(durations) - 1):
            as_outcome(section)


def patience_in(table: Table, durations: Sequence[DraftTable]) -> list[DraftTable]:
    """A patience input, if some customers gave up in one of the waits that are marked."""
    waits = [each for each in durations if "role" in each.keys]
    if not waits or (found := _gave_up(table) or _never_served(table, waits[-1])) is None:
        return []
    patience = (_patience(table, each, *found) for each in reversed(waits))
    return [each for each in patience if each][:1]


def as_outcome(wait: DraftTable) -> DraftTable:
    """Mark a duration as a wait."""
    wait.set("role", "outcome", "a wait, to validate against; never a service time")
    return wait


def _is_wait(table: Table, section: DraftTable, is_last: bool) -> bool:
    keys = section.keys
    if keys["kind"] != "duration" or "from_activity" in keys:
        return False
    if "column" in keys:
        return named(_WAITING, keys["column"])
    start, end = keys["start"], keys["end"]
    if named(_WAITING, start) and not named(r"exit|end|out|leave", start):
        return True
    if (
        named(_SERVICE_BEGINS, end)
        and not named(_ENDS, end)
        and not (is_last and named(r"start|begin", start))
    ):
        return True
    order = np.argsort(table.timestamps[start].values)
    lengths = Timeline(table).seconds(start, end)[order]
    lengths = lengths[lengths >= 0]
    if is_last or np.mean(lengths == 0) < LEAST_UNDELAYED:
        return False
    return bool(autocorrelation(midranks(lengths), 1)[0] > LEAST_CORRELATION)


def _gave_up(table: Table) -> tuple[str, list[str]] | None:
    """The column and the levels that mark those who gave up."""
    for name, labels in table.labels.items():
        pattern = r"^(1|y|yes|true)$" if named(_GAVE_UP, name) else _GAVE_UP
        levels = [level for level in labels.names if named(pattern, level)]
        if Gate().min_records <= np.count_nonzero(labels.among(levels)) < len(table):
            return name, levels
    return None


def _never_served(table: Table, wait: DraftTable) -> tuple[str, list[str]] | None:
    """A column, such as the server's, that is blank just where the wait has no end."""
    if "end" not in wait.keys:
        return None
    unserved = ~table.timestamps[wait.keys["end"]].present
    if (count := unserved.sum()) < Gate().min_records:
        return None
    for name, labels in table.labels.items():
        differing = np.count_nonzero(labels.among([BLANK]) != unserved)
        if differing <= MOST_STRAY * count:
            return name, [BLANK]
    return None


def _patience(table: Table, wait: DraftTable, column: str, levels: list[str]) -> DraftTable | None:
    """The wait, censored for everyone who was served."""
    ways = ("kind", "source", "start", "end", "column", "column_unit", "time")
    section = DraftTable("patience", {key: wait.keys[key] for key in ways if key in wait.keys})
    gave_up = table.labels[column].among(levels)
    known: Mask
    if "column" in wait.keys:
        known = table.numbers[wait.keys["column"]].present
    else:
        start, timeline = wait.keys["start"], Timeline(table)
        known = timeline.seconds(start, wait.keys["end"]) >= 0
        for other in table.timestamps if known[gave_up].mean() < 0.5 else ():
            left = timeline.seconds(start, other) > 0
            if left[gave_up].mean() > 0.5 and "else_end" not in section.keys:
                section.set("else_end", other, "for those who were never served")
                known |= left
    if known[gave_up].mean() < 0.5:
        return None
    section.set("censored_when", {column: {"not": levels}}, "these would have waited longer")
    lacking = 1 - float(known.mean())
    section.allow_missing(lacking, f"{lacking:.0%} never waited")
    return section
