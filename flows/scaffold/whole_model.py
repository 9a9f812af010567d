"""Proposes what makes a whole model: staffing with a replay of recorded waits, and routing."""

from collections.abc import Sequence

import numpy as np

from flows.config.input_keys import Gate
from flows.extract.table import Table
from flows.scaffold.naming import named
from flows.scaffold.section import DraftTable
from flows.scaffold.survey import Survey
from flows.scaffold.waits import as_outcome
from flows.transform.routes import MOST_ACTIVITIES
from modeling.labels import BLANK, Labels
from modeling.staffing import DutyLog
from nightfit.arrays import Floats, Integers, Mask

_SERVER = (
    r"agent|server|operator|teller|clerk|cashier|staff|employee|doctor|physician|nurse|provider"
    r"|technician|advis[eo]r|resource|counter|desk|window|served.?by|handled.?by|assignee|machine"
)
MOST_OVERLAP = 0.05  # of the work; a server does one thing at a time, and a team does not
MOST_UNNAMED_OVERLAP, FEWEST_UNNAMED = 0.005, 200  # where the column's name does not say so
LEAST_STEPS_A_CASE = 1.5


def short_wait(
    table: Table, arrivals: DraftTable, durations: Sequence[DraftTable]
) -> list[DraftTable]:
    """The wait for a server, where too few met one for it to be proposed as a duration."""
    came, service = arrivals.keys["time"], durations[0] if durations else None
    if not service or "end" not in service.keys or any("role" in each.keys for each in durations):
        return []
    began = service.keys["start"]
    waited = table.timestamps[began].or_nan > table.timestamps[came].or_nan
    if waited.sum() < Gate().min_records or not _server(table, service):
        return []
    wait = DraftTable.of_input("wait", "duration", service.keys["source"], start=came, end=began)
    return [as_outcome(wait)]


def recorded_queue(
    table: Table, inputs: Sequence[DraftTable], source: str
) -> dict[str, DraftTable]:
    """A replay's inputs by their keys, for a log with an arrival, a start, an end and a server."""
    arrivals, *others = inputs
    waits = [each for each in others if "role" in each.keys]
    if not waits or arrivals.keys.keys() & {"scheduled", "once_per", "observed", "observed_by"}:
        return {}
    wait = waits[-1]
    after = others[others.index(wait) + 1 :] if "end" in wait.keys else others
    services = [
        e for e in after if "end" in e.keys and "role" not in e.keys and e.name != "patience"
    ]
    if not services or not (resource := _server(table, services[0])):
        return {}
    staffing = DraftTable.of_input("staffing", "staffing", source, resource=resource)
    for key in ("start", "end", "where", "valid"):
        if key in services[0].keys:
            staffing.set(key, services[0].keys[key])
    replay = {"arrivals": arrivals, "service": services[0], "servers": staffing}
    if others[-1].name == "patience":
        replay["patience"] = others[-1]
    return replay | {"wait": wait}


def _server(table: Table, service: DraftTable) -> str | None:
    """The column whose levels are each busy with one record at a time."""
    start, end = (table.timestamps[service.keys[key]].or_nan / 1e6 for key in ("start", "end"))
    served = end > start
    candidates = dict(table.labels)
    for name, keys in table.keys.items():  # a large centre has too many agents for a label
        if name not in candidates and named(_SERVER, name):
            levels, codes = np.unique(keys, return_inverse=True)
            candidates[name] = Labels(codes, tuple(str(each) if each else BLANK for each in levels))
    for name in sorted(candidates, key=lambda name: not named(_SERVER, name)):
        own = served & ~candidates[name].among([BLANK])
        if own.sum() < 0.9 * served.sum() or not own.any():
            continue
        overlap = _overlap(start, end, candidates[name].codes, own)
        if named(_SERVER, name) and overlap <= MOST_OVERLAP:
            return name
        # Unnamed, it must be one of several at work at once, or any column of one queue would do.
        as_one = _overlap(start, end, np.zeros(len(own), int), own)
        if overlap <= MOST_UNNAMED_OVERLAP and as_one > 0.2 and own.sum() >= FEWEST_UNNAMED:
            return name
    return None


def _overlap(start: Floats, end: Floats, servers: Integers, rows: Mask) -> float:
    order = np.flatnonzero(rows)[np.argsort(start[rows])]
    lengths = (end - start)[order]
    lengths = np.minimum(lengths, np.quantile(lengths, 0.99))  # a clock left running overlaps all
    return DutyLog.of(start[order], lengths, servers[order]).overlap


def routing(table: Table, found: Survey, source: str) -> list[DraftTable]:
    """A routing input, for a log in which a case has several steps."""
    keys = {"kind": "routing", "source": source}
    case, activity = "case", "activity"
    if not found.events:
        case, activity = found.roles.get("case", ""), found.roles.get("activity", "")
        if case not in table.keys or activity not in table.labels:
            return []
        keys |= {"case": case, "activity": activity, "time": found.timestamps[0]}
    steps = len(table) / len(np.unique(table.keys[case]))
    activities = len(table.labels[activity].tally())
    only_opens_and_closes = activities == 2 and steps <= 2
    has_routes = steps >= LEAST_STEPS_A_CASE and 1 < activities <= MOST_ACTIVITIES
    return [DraftTable("route", keys)] if has_routes and not only_opens_and_closes else []
