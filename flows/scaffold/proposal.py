"""Proposes the inputs worth fitting from a typed log: arrivals, durations and their splits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from checks.heterogeneity import suggest_columns
from checks.unfinished import Jobs
from flows.config.fields import seconds_in
from flows.config.input_keys import Gate
from flows.extract.formats.batch import SHOWN_AS_HOURS
from flows.extract.table import Table
from flows.extract.values.column import SECOND, State
from flows.extract.values.labels import combine
from flows.scaffold.account import daily_volume
from flows.scaffold.naming import LENGTH_WORDS, named, slug, unit_in_name
from flows.scaffold.questions import Answer, Interview
from flows.scaffold.section import DraftTable, Proposal
from flows.scaffold.survey import Survey
from flows.scaffold.time_studies import mark_study
from flows.scaffold.timeline import Timeline
from flows.scaffold.waits import mark_waits, patience_in
from flows.scaffold.whole_model import recorded_queue, routing, short_wait
from modeling.bins import Binned
from modeling.labels import BLANK
from nightfit.arrays import Floats, Mask
from nightfit.units import SECONDS_IN

MOST_DURATIONS = 8  # keeps a first config short enough to check by eye
NEARLY_ALL = 0.9  # short of all, to allow for dirty records
MOST_NEGATIVE = 0.1  # with more, the end does not really follow the start
FAR_OUT = 4  # times the 99.9th percentile: past that, a clock was left running
_ROUND_BOUNDS = (
    "10 minutes",
    "30 minutes",
    "1 hour",
    "2 hours",
    "4 hours",
    "8 hours",
    "12 hours",
    "1 day",
    "2 days",
    "1 week",
    "4 weeks",
    "52 weeks",
)
_NOT_MEASURED = (
    r"request|plan(?![a-z])|planned|sched|estimat|expect|limit|target|cpu|think|(^|_)age"
)
_BEGINNING = r"start|begin|entry|enter|arriv|open"
_INSTANT = r"start|begin|(^|[^a-z])(end|arrival)|finish|depart|stamp"
_MAY_BE_A_LENGTH = r"time|duration|wait|service|length"
_IF_A_LENGTH = 'if it is a time, write "duration" and add its column_unit'
_IF_A_TIMESTAMP = "if it is a timestamp, say which kind in the source's formats, and use it as one"


def find_id(table: Table, found: Survey) -> str | None:
    """Find a column whose repeats, if it has any, are exact copies of a row."""
    if found.events:
        return None
    rows = combine(
        [*(c.values.view(np.uint64) for c in table.timestamps.values()), *table.keys.values()]
        or [table.rows.astype(np.uint64)]
    )
    for name in sorted(found.keys, key=lambda name: not named(r"id", name)):
        given = table.keys[name] != 0
        ids = table.keys[name][given]
        distinct = len(np.unique(ids))
        could_be_id = name not in found.numbers or named(r"id|number|no", name)
        if (
            could_be_id
            and given.mean() > NEARLY_ALL
            and distinct >= 0.5 * len(ids)
            and distinct == len(np.unique(combine([ids, rows[given]])))
        ):
            return name
    return None


class Proposer:
    """Proposes the `[inputs.*]` tables for one source."""

    def __init__(self, table: Table, found: Survey, source: str, interview: Interview) -> None:
        self._table, self._found, self._source, self._interview = table, found, source, interview
        self._timeline = Timeline(table)

    def proposal(self) -> Proposal:
        """Propose arrivals and the durations between timestamps, or else the numeric columns."""
        table, found = self._table, self._found
        timestamps = (
            [name for name in ("start", "end") if table.timestamps[name].present.any()]
            if found.events
            else found.timestamps
        )
        events = self._timeline.events(timestamps)
        if not events or not found.has_arrivals:
            inputs = self._from_columns()
            understood = f"Each row is a measurement, and not an arrival: {len(table):,} in all."
            mark_waits(table, inputs)
            return Proposal(understood, inputs + patience_in(table, inputs))
        arrival = self._timeline.arrival(events)
        if found.events and len(events) == 1:
            durations = self._between_activities()
        else:
            durations = self._along(events[events.index(arrival) :]) or self._along(events)
        arrivals = self._arrivals(arrival, self._timeline.timetable(arrival, timestamps))
        if arrival != events[0]:
            arrivals.remarks["time"] = f"{events[0]} is earlier, but goes back far before the log"
        durations += self._from_columns(beside=durations)[: MOST_DURATIONS - len(durations)]
        mark_waits(table, durations)
        durations = short_wait(table, arrivals, durations) + durations
        inputs = [arrivals, *durations, *patience_in(table, durations)]
        understood = self._understood(arrivals)
        replay = recorded_queue(table, inputs, self._source)
        inputs += [each for each in replay.values() if each not in inputs]
        return Proposal(understood, inputs + routing(table, found, self._source), replay)

    def _understood(self, arrivals: DraftTable) -> str:
        """What a row is, and how many arrivals that makes."""
        table, column = self._table, self._table.timestamps[arrivals.keys["time"]]
        rows, row_is = np.flatnonzero(column.present), "one arrival"
        if key := arrivals.keys.get("once_per"):
            rows = rows[np.argsort(column.values[rows], kind="stable")]
            rows = rows[np.unique(table.keys[key][rows], return_index=True)[1]]
            row_is = f"part of one arrival, which {key} names"
        elif study := mark_study(table, arrivals, self._interview):
            return f"Each row is one arrival in a time study: {study}."
        if self._found.events:
            row_is = f"an event in a case, which {self._found.events.case} names"
        return f"Each row is {row_is}: {daily_volume(table, column.values[rows])}."

    def _along(self, events: list[str]) -> list[DraftTable]:
        """Propose a duration from each timestamp to the next."""
        sections = [self._between(start, end) for start, end in pairwise(events)]
        return [section for section in sections if section][:MOST_DURATIONS]

    def _arrivals(self, timestamp: str, timetable: str | None) -> DraftTable:
        """Propose the arrivals input, with `once_per` if several rows share one arrival."""
        section = DraftTable.of_input("arrivals", "arrivals", self._source, time=timestamp)
        if not self._found.timed:
            section.remarks["time"] = "has no time of day, so each day's arrivals come at midnight"
        if timetable:
            section.set("scheduled", timetable)
        times = self._table.timestamps[timestamp].values.view(np.uint64)
        case = "case" if self._found.events else self._found.roles.get("case")
        for name, keys in self._table.keys.items():
            distinct = len(np.unique(keys))
            shares_its_time = len(np.unique(combine([keys, times]))) <= 1.02 * distinct
            if (
                keys.all()
                and name not in self._table.labels
                and distinct <= NEARLY_ALL * len(keys)
                and (name == case or (shares_its_time and not case))
            ):
                section.set("once_per", name, "several rows belong to one arrival")
                break
        return section

    def _between(self, start: str, end: str) -> DraftTable | None:
        """Propose the duration from one timestamp to another, unless it is rare or trivial."""
        seconds = self._timeline.seconds(start, end)
        known = seconds[~np.isnan(seconds)]
        if (
            len(known) < Gate().min_records
            or np.mean(known > 1) < 0.25
            or np.mean(known < 0) > MOST_NEGATIVE
        ):
            return None
        if across := self._timeline.across_zones(seconds):
            column, unit, label = across
            remark = f"not {start} to {end}, which seem to be in zones that differ by {label}"
            return self._stated(slug(column), column, unit, start, remark)
        shared = [word for word in slug(start).split("_") if word in slug(end).split("_")]
        if named(_BEGINNING, end) and not named(_BEGINNING, start) and np.median(known) <= 2:
            return None
        own = [
            [word for word in slug(name).split("_") if word not in shared] for name in (start, end)
        ]
        name = "_to_".join(map("_".join, own))
        if shared and slug(start).startswith(shared[0]) and named(_BEGINNING, start):
            name = f"{'_'.join(shared)}_duration"
        if not np.any(known % 60) and (finer := self._in_seconds(seconds)):
            remark = f"finer than {start} to {end}, and agrees with it"
            return self._stated(name, finer, "seconds", start, remark)
        section = DraftTable.of_input(name, "duration", self._source, start=start, end=end)
        return self._refined(section, seconds)

    def _in_seconds(self, seconds: Floats) -> str | None:
        """Find a column that gives in seconds what the timestamps give only to the minute."""
        for name, column in self._table.numbers.items():
            if (
                np.mean(np.abs(column.values - seconds) <= 60) > NEARLY_ALL
                and np.any(column.values % 60)
                and np.nanmedian(seconds) > 120
            ):
                return name
        return None

    def _stated(self, name: str, column: str, unit: str, time: str, why: str) -> DraftTable:
        """Propose a duration that a column states, in place of one between timestamps."""
        section = DraftTable.of_input(name, "duration", self._source)
        section.set("column", column, why)
        section.keys |= {"column_unit": unit, "time": time}
        return self._refined(section, self._table.numbers[column].or_nan * SECONDS_IN[unit])

    def _between_activities(self) -> list[DraftTable]:
        """Propose durations from the usual first activity to those that most cases reach."""
        table, activity = self._table, self._table.labels["activity"]
        order = np.lexsort((table.timestamps["end"].values, table.keys["case"]))
        cases, codes = table.keys["case"][order], activity.codes[order]
        begins = np.append(True, cases[1:] != cases[:-1])
        case_of, first = np.cumsum(begins) - 1, int(np.bincount(codes[begins]).argmax())
        reached = {
            code: len(np.unique(case_of[codes == code])) / begins.sum()
            for code in np.unique(codes).tolist()
        }
        later = sorted(
            (code for code in reached if code != first and reached[code] > 0.85),
            key=lambda code: -reached[code],
        )
        sections = []
        for code in later[:3]:
            ends = {"from_activity": activity.names[first], "to_activity": activity.names[code]}
            name = "_to_".join(map(slug, ends.values()))
            sections.append(DraftTable.of_input(name, "duration", self._source, **ends))
        return sections

    def _from_columns(self, beside: Sequence[DraftTable] = ()) -> list[DraftTable]:
        """Propose an input for each numeric column that looks like a duration or a value.

        `beside` other durations, it must surely be one, and not follow from the timestamps.
        """
        sections: list[DraftTable] = []
        taken = {each.keys.get("column") for each in beside}
        for name, column in self._table.numbers.items():
            unit = self._table.units.get(name) or unit_in_name(name)
            is_length = bool(unit or np.isin(column.states, (State.SECONDS, State.TWO_PARTS)).any())
            if name in taken or not np.ptp(column.values) or len(sections) == MOST_DURATIONS:
                continue
            if is_length and named(_NOT_MEASURED, name):
                self._found.left_out[name] = "lengths that are not what a job took"
            elif is_length:
                sections += self._length(name, unit)
            elif not beside and (named(_MAY_BE_A_LENGTH, name) or not self._table.timestamps):
                sections += self._number(name)
        return sections

    def _length(self, name: str, unit: str | None) -> list[DraftTable]:
        """Propose a duration that a column states, unless the timestamps give it."""
        column = self._table.numbers[name]
        section = DraftTable.of_input(slug(name), "duration", self._source, column=name)
        scale = SECONDS_IN.get(unit or "", 1)
        if np.any(column.states == State.TWO_PARTS):
            unit = self._unit_of_two_parts(name, unit)
            scale = SECONDS_IN[unit or "minutes"]
        if unit and not np.all(column.states[column.present] == State.SECONDS):
            section.set("column_unit", unit)
        scales = np.where(column.states == State.SECONDS, 1, scale)
        seconds = column.or_nan * scales
        step = float(np.median(scales)) * (0.05 if np.any(column.values % 1) else 1)
        if self._timeline.restates(seconds, step):
            self._found.left_out[name] = "lengths that the timestamps already give"
            return []
        return [self._refined(section, seconds)]

    def _unit_of_two_parts(self, name: str, unit: str | None) -> str | None:
        """5:30 is minutes and seconds beside 1:05:30, or where the name says so."""
        if named(r"\bh+:mm\b(?!:)|hhmm(?!ss)", name) or unit == "hours":
            return "hours"
        beside_hours = np.any(self._table.numbers[name].states == State.SECONDS)
        if named(r"m:?ss", name) or beside_hours or unit not in (None, SHOWN_AS_HOURS):
            return "minutes"
        index = self._interview.choose(
            f"{name} has values such as 5:30. What are the two parts?",
            Answer("not known, so the refresh will ask for column_unit"),
            Answer("minutes and seconds", 'column_unit = "minutes"'),
            Answer("hours and minutes", 'column_unit = "hours"'),
        )
        return (None, "minutes", "hours")[index]

    def _number(self, name: str) -> list[DraftTable]:
        """Propose a plain value, unless the user can give the unit of what is named as a length."""
        if named(f"{LENGTH_WORDS}|wait|service", name) and not named(_INSTANT, name):
            units = ("seconds", "minutes", "hours", "days")
            how = 'kind = "duration" and column_unit = "{}"'
            choices = (Answer(f"it is in {each}", how.format(each)) for each in units)
            question = f"{name} is named like a length of time. What is its unit?"
            if index := self._interview.choose(question, Answer("it is a plain number"), *choices):
                return self._length(name, units[index - 1])
        section = DraftTable.of_input(slug(name), "value", self._source, column=name)
        section.remarks["kind"] = _IF_A_TIMESTAMP if named(_INSTANT, name) else _IF_A_LENGTH
        return [section]

    def _refined(self, section: DraftTable, seconds: Floats) -> DraftTable:
        """Add the filter, the split, the bounds and the gate that the values call for."""
        still_open = self._still_open(section, seconds)
        kept = self._filter(section, ~(seconds > 0), still_open)
        used = kept & (seconds >= 0)
        if not used.any():
            return section
        labels = {
            name: each[used]
            for name, each in self._table.labels.items()
            if name in (*self._found.labels, "activity")
        }
        if suggested := suggest_columns(Binned.of_values(seconds[used]), labels):
            # The activity, or else the fewest levels that explain half as much as the best column.
            activity = ("activity", self._found.roles.get("activity"))
            activities = [each for each in suggested if each.column in activity]
            strong = [each for each in suggested if each.explained >= 0.5 * suggested[0].explained]
            if activities:
                best = activities[0]
            else:
                best = min(strong, key=lambda each: len(labels[each.column].names))
            remark = f"explains {best.explained:.0%} of the variation"
            section.set("split_by", [best.column], remark)
        usual = float(np.quantile(seconds[used], 0.999, method="lower"))
        longest = float(seconds[used].max())
        bound = next((b for b in _ROUND_BOUNDS if seconds_in(b) >= usual), None)
        if bound and longest > FAR_OUT * max(usual, seconds_in(bound) / 2):
            dropped = np.sum(seconds[used] > seconds_in(bound))
            remark = f"drops {dropped:,}; the longest is {longest / 3600:,.1f} hours"
            section.set("valid", {"max": bound}, remark)
        lacking = float(np.mean((np.isnan(seconds) & ~still_open)[kept]))
        section.allow_missing(lacking, f"{lacking:.0%} of the records do not have it")
        return section

    def _still_open(self, section: DraftTable, seconds: Floats) -> Mask:
        """The records that have no duration because they had not ended when the log did."""
        began = self._table.timestamps.get(section.keys.get("start", ""))
        if began is None or self._table.undated:
            return np.zeros(len(seconds), bool)
        ends = began.values + (np.nan_to_num(seconds) * SECOND).astype(np.int64)
        jobs = Jobs(began.values, ends, seconds >= 0, np.isnan(seconds) & began.present)
        return jobs.blank_ends(jobs.log_end()).still_open

    def _filter(self, section: DraftTable, void: Mask, still_open: Mask) -> Mask:
        """Add a `where` that drops levels which hardly ever have the duration; return the rest.

        Levels that mark the open jobs are censored instead.
        """
        best_gain, best_column, best_levels = 0, "", list[str]()
        for name, labels in self._table.labels.items():
            counts, voids = labels.counts(), np.bincount(labels.codes, void, len(labels.names))
            empty = np.flatnonzero((voids >= NEARLY_ALL * counts) & (counts >= 10))
            levels = [labels.names[code] for code in empty]
            # Of columns that explain as much, the activity or else the one with fewest levels.
            cost = 0 if name == self._found.roles.get("activity") else len(labels.names)
            gain = int(voids[empty].sum()) - cost
            if (
                gain > best_gain
                and len(levels) <= 6
                and BLANK not in levels
                and counts[empty].sum() < NEARLY_ALL * len(void)
            ):
                best_gain, best_column, best_levels = gain, name, levels
        if best_gain < 0.3 * void.sum() or not best_column:
            return np.ones(len(void), bool)
        labels = self._table.labels[best_column]
        marks_open = [
            level for level in best_levels if still_open[labels.among([level])].mean() > 0.5
        ]
        if marks_open:
            remark = "these had not ended when the log did"
            section.set("censored_when", {best_column: marks_open}, remark)
        if dropped := [level for level in best_levels if level not in marks_open]:
            remark = "these are nearly always zero or missing"
            section.set("where", {best_column: {"not": dropped}}, remark)
        return ~labels.among(best_levels)
