"""An event log's steps, each with the activities on either side of it in its case."""

from dataclasses import dataclass, replace

import numpy as np

from flows.config.inputs import RoutingSpec
from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY, SECOND, Column
from flows.transform.observations import Observations
from modeling.labels import BLANK, Labels
from modeling.routing.chain import OUTSIDE, Steps
from modeling.routing.open_cases import chances_ended
from nightfit.arrays import Floats, Integers, Mask
from nightfit.errors import ModelError

# Labels that are derived for each step. No column of a log can have these names.
PREVIOUS, FOLLOWING = "\0previous", "\0following"
STEP = "the step"  # from one activity to the next, as drift names it
MOST_ACTIVITIES = 300
IN_ORDER = 0.9  # of the steps in one direction, less those in the other, for rows to be in order
LONG_CASE = 3  # times the mean length; about one case in twenty is longer


@dataclass(frozen=True, eq=False)
class StepLabels:
    """What is derived for each row of a table."""

    labels: dict[str, Labels]
    boundaries: Floats  # the chances that its case truly began and ended where the log shows
    unordered: Mask  # the steps of cases that cannot be put in order


def step_times(table: Table, time: str | None = None) -> Column:
    """When each step began; or ended, where an event log has no start for it."""
    if time:
        return table.timestamps[time]
    start, end = table.timestamps["start"], table.timestamps["end"]
    return Column(
        np.where(start.present, start.values, end.values),
        np.where(start.present, start.states, end.states),
    )


def find_routes(table: Table, spec: RoutingSpec, wanted: Mask) -> StepLabels:
    """Put each case's steps in order. Steps that are not `wanted` only show that it went on.

    Steps before the window, on excluded dates or with a blank activity or time keep their places,
    so no false step is made.
    """
    times, activity = step_times(table, spec.time), table.labels[spec.activity]
    real = ~(table.broken | table.duplicate) & (table.keys[spec.case] != 0)
    if table.aside is not None:
        real &= ~table.aside
    times = _by_row_order(times, table.keys[spec.case], real & (times.present | wanted))
    unordered = np.isin(
        table.keys[spec.case], table.keys[spec.case][real & wanted & ~times.present]
    )
    real &= times.present & ~unordered
    if window := table.window:
        # Follow-up can trail on after the log's busy days, but a date far off is a stray.
        days, reach = zones.to_wall(times.values, table.timezone) // DAY, window.end - window.start
        real &= days < window.end + (0 if window.end_stated else reach // 2)
        real &= window.start_stated | (days >= window.start - reach // 2)
    rows = _oldest_first(np.flatnonzero(real), table.keys[spec.case], times.values)
    rows = rows[np.lexsort((times.values[rows], table.keys[spec.case][rows]))]
    cases = np.unique(table.keys[spec.case][rows], return_inverse=True)[1]
    boundaries = np.ones((len(table), 2))
    if len(rows):
        boundaries[rows] = _boundaries(spec, cases, activity[rows], times.values[rows])[cases]

    is_blank = activity.among([BLANK])
    rows, cases = rows[wanted[rows]], cases[wanted[rows]]
    follows = np.flatnonzero(cases[1:] == cases[:-1]) + 1
    previous, following = np.full((2, len(table)), len(activity.names), np.int32)
    previous[rows[follows]] = activity.codes[rows[follows - 1]]
    following[rows[follows - 1]] = activity.codes[rows[follows]]
    boundaries[rows[follows][is_blank[rows[follows - 1]]], 0] = np.nan
    boundaries[rows[follows - 1][is_blank[rows[follows]]], 1] = np.nan
    names = (*activity.names, BLANK)
    labels = {PREVIOUS: Labels(previous, names), FOLLOWING: Labels(following, names)}
    labels |= {column: _of_case(table.labels[column], rows, cases) for column in spec.split_by}
    labels[STEP] = _named_steps(labels[PREVIOUS], activity)
    return StepLabels(labels, boundaries, unordered)


def _by_row_order(times: Column, cases: Integers, real: Mask) -> Column:
    """Give a step with no time that of its neighbour in its case, if the rows' order shows that.

    It does not where the rows are shuffled, or where a sort has put such steps first or last.
    """
    if times.present[real].all():
        return times
    rows = np.flatnonzero(real)
    rows = rows[np.argsort(cases[rows], kind="stable")]
    own, timed = cases[rows], times.present[rows]
    if not timed.any():
        return times
    known = np.flatnonzero(timed)
    directions = np.sign(np.diff(times.values[rows[known]]))[np.diff(own[known]) == 0]
    at = np.searchsorted(known, np.arange(len(rows)))
    before = known[np.maximum(at - 1, 0)]
    after = known[np.minimum(at + timed, len(known) - 1)]
    inner = (own[before] == own) & (own[after] == own) & (at > 0) & (at + timed < len(known))
    in_order = abs(directions.sum()) >= IN_ORDER * np.count_nonzero(directions)
    if not in_order or inner[~timed].mean() < inner[timed].mean() / 2:
        return times
    neighbour = np.where(own[before] == own, before, after)
    placed, times = ~timed & (own[neighbour] == own), times.copy()
    times[rows[placed]] = times[rows[neighbour[placed]]]
    return times


def _oldest_first(rows: Integers, cases: Integers, times: Integers) -> Integers:
    """The rows, reversed if cases are written newest first. Their order settles tied steps."""
    by_case = rows[np.argsort(cases[rows], kind="stable")]
    directions = np.sign(np.diff(times[by_case]))[cases[by_case][1:] == cases[by_case][:-1]]
    return rows[::-1] if directions.sum() < 0 else rows


def _boundaries(spec: RoutingSpec, cases: Integers, activity: Labels, times: Integers) -> Floats:
    """For each case, the chance that its first step is its true first, and likewise its last."""
    goes_on, codes, seconds = cases[1:] == cases[:-1], activity.codes, times / SECOND
    firsts, lasts = np.append(True, ~goes_on), np.append(~goes_on, True)
    began: Floats = np.ones(int(firsts.sum()))
    ended = began
    if spec.still_open is not False:
        began = chances_ended(codes[::-1], -seconds[::-1], firsts[::-1])[::-1]
        ended = chances_ended(codes, seconds, lasts)
    if spec.ends_with:
        ended = activity[lasts].among(spec.ends_with).astype(float)
    return np.column_stack([began, ended])


def _of_case(labels: Labels, rows: Integers, cases: Integers) -> Labels:
    """Give every step the first level that its case has."""
    known = ~labels[rows].among([BLANK])
    with_level, firsts = np.unique(cases[known], return_index=True)
    level = np.full(cases.max(initial=0) + 1, -1)
    level[with_level] = labels.codes[rows[known][firsts]]
    codes = labels.codes.copy()
    codes[rows] = np.where(level[cases] < 0, codes[rows], level[cases])
    return replace(labels, codes=codes)


def _named_steps(previous: Labels, activity: Labels) -> Labels:
    width = len(activity.names)
    pairs, codes = np.unique(
        previous.codes.astype(np.int64) * width + activity.codes, return_inverse=True
    )
    before = (*activity.names, "the start")
    names = (f"from {before[each // width]} to {activity.names[each % width]}" for each in pairs)
    return Labels(codes, tuple(names))


def edge_days(seen: Observations) -> int:
    """How far into the window its ends cut cases: the days that a long case takes."""
    assert seen.wall is not None
    firsts, lasts = (seen.wall[seen.labels[side].among([BLANK])] for side in (PREVIOUS, FOLLOWING))
    if not (len(firsts) and len(lasts)):
        return 0
    return max(round(LONG_CASE * float(lasts.mean() - firsts.mean()) / DAY), 0)


def steps_of(seen: Observations, column: str) -> Steps:
    """The observations as steps, on one list of activities."""
    assert seen.boundaries is not None
    parts = [seen.labels[name] for name in (PREVIOUS, column, FOLLOWING)]
    names = sorted({name for part in parts for name in part.tally()} - {BLANK})
    if len(names) > MOST_ACTIVITIES:
        raise ModelError(
            f"the column {column!r} has {len(names):,} activities; the limit is {MOST_ACTIVITIES}."
        )
    code_of = {name: code for code, name in enumerate(names)}
    previous, activity, following = (
        np.array([code_of.get(name, OUTSIDE) for name in part.names])[part.codes] for part in parts
    )
    return Steps(tuple(names), previous, activity, following, *seen.boundaries.T)
