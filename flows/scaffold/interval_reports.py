"""Recognises a report whose rows stand on a regular grid, and proposes its counts."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from checks.record_findings import count_findings
from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR, SECOND, State
from flows.scaffold.account import daily_volume
from flows.scaffold.naming import COUNT_WORDS, LENGTH_WORDS, named, slug, unit_in_name
from flows.scaffold.questions import Answer, Interview
from flows.scaffold.section import DraftTable, Proposal, as_toml
from flows.scaffold.survey import MOSTLY, Survey
from flows.transform.counts import interval_of, placeholders, time_of_day
from nightfit.arrays import Floats, Integers
from nightfit.errors import ConfigError
from reports.narrative.findings import said
from reports.words import length_text

REGULAR = 0.5  # of the steps between a grid's times are one interval, even with closed hours
DISTINCT = 0.97  # of its rows are the only one for their time and series
DENSE = 0.3  # of the pairs of a time and a series have a row
FEWEST_ROWS, FEWEST_HOURS, MOST_SERIES_COLUMNS = 10, 4, 6
_ARRIVING = r"offer|receiv|arriv|inbound|incoming|entries|enter|(^|[^a-z])in$|present|demand"
_OF_A_PERSON = r"(patient|customer|client|caller|case|ticket|booking).?(id|no|num|name)"
_NO_FLOW = r"sales|revenue|amount|price|census|occup|(^|[^a-z])in.?(dep|queue|system|house)|waiting"
_HANDLED = r"handled|answered|served|completed"
_NOT_ARRIVING = (
    rf"{_HANDLED}|aband|agents|staff|exit|(^|[^a-z])out$|level|percent|pct|year|month|{_NO_FLOW}"
)
_AVERAGE = r"(^|[^a-z])(aht|att|acht)($|[^a-z])|(avg|average|mean).*(handl|talk|serv|dur|len|time)"
_AVERAGE += r"|^handl\w*.?time"
_WAIT = r"wait|answer|queue|delay|aband"
_ENDING = r"(^|[^a-z])(end|ending|to|until|he)($|[^a-z])|[a-z]end(ing)?$"


@dataclass(frozen=True)
class ReportProposer:
    """Proposes the inputs of a report of counts."""

    table: Table
    found: Survey
    source: str
    interview: Interview

    def proposal(self) -> Proposal | None:
        """The report's inputs, or None if each row is an arrival after all."""
        if len(self.found.timestamps) != 1 or self.found.events:
            return None
        (time,) = self.found.timestamps
        hourly = [name for name in self.table.numbers if name in self.found.hourly]
        if len(hourly) >= FEWEST_HOURS and not self.found.timed:
            return self._wide(time, hourly)
        column = self.table.timestamps[time]
        wall = zones.to_wall(column.observed, self.table.timezone)
        interval = interval_of(wall) if len(wall) >= FEWEST_ROWS else None
        if interval is None or any(named(_OF_A_PERSON, name) for name in self.table.keys):
            return None
        if (series := self._series(time, wall)) is None:
            return None
        counts = [name for name in self._count_columns() if name not in series]
        if series and not counts:
            return None
        is_named = any(named(f"{_ARRIVING}|{COUNT_WORDS}", name) for name in counts)
        regular = np.mean(np.abs(np.diff(np.unique(wall)) - interval) < interval / 2) >= REGULAR
        if not regular and not (is_named and interval >= HOUR / 4):
            return None
        lengths = [n for n in self.table.numbers if self._is_length(n)]
        if not is_named and not all(named(_AVERAGE, name) for name in lengths):
            return None  # appointments, each with its own length
        count = self._chosen(counts, length_text(interval / SECOND))
        return self._long(time, count, interval, series) if count else None

    def _series(self, time: str, wall: Integers) -> tuple[str, ...] | None:
        """The fewest columns of levels that, with the time, tell nearly every row from the rest."""
        present, labels = self.table.timestamps[time].present, self.table.labels
        times = np.unique(wall, return_inverse=True)[1]
        names = sorted(labels, key=lambda name: name in self.table.numbers)[:MOST_SERIES_COLUMNS]
        counts = [name for name in self._count_columns() if named(COUNT_WORDS, name)]
        for columns in ((), *combinations(names, 1), *combinations(names, 2)):
            series = np.zeros(len(times), np.int64)
            for name in columns:
                series = series * len(labels[name].names) + labels[name].codes[present]
            cell = times * (int(series.max()) + 1) + series
            cells, rows = len(np.unique(cell)), len(times)
            if counts and cells > rows / 3:  # exports that overlap repeat whole rows
                rows = np.unique(
                    [cell, self.table.numbers[counts[0]].values[present]], axis=1
                ).shape[1]
            dense = cells >= DENSE * (times.max() + 1) * len(np.unique(series))
            if cells >= DISTINCT * rows and dense:
                return columns
        return None

    def _is_length(self, name: str) -> bool:
        return named(LENGTH_WORDS, name) or bool(unit_in_name(name)) or name in self.found.lengths

    def _count_columns(self) -> list[str]:
        """The columns of whole numbers from zero up, the likeliest count of arrivals first."""
        found = []
        for name, column in self.table.numbers.items():
            values = column.values[column.states == State.GOOD]
            enough = MOSTLY if named(COUNT_WORDS, name) else DISTINCT
            whole = len(values) and np.mean((values >= 0) & (values % 1 == 0)) > enough
            if whole and np.ptp(values) and not (named(_AVERAGE, name) or self._is_length(name)):
                found.append(name)
        return sorted(found, key=_rank)

    def _chosen(self, counts: list[str], interval: str) -> str | None:
        """The column that counts arrivals. It is asked for unless one name stands out."""
        if counts:
            rivals = [name for name in counts if _rank(name) == _rank(counts[0])]
            is_named = named(f"{_ARRIVING}|{COUNT_WORDS}", counts[0])
            sure = (is_named or len(self.table.numbers) == 1) and not named(_NO_FLOW, counts[0])
            if len(rivals) == 1 and sure:
                return counts[0]
        choices = [Answer(f"{n} counts the arrivals", f"count = {as_toml(n)}") for n in counts[:7]]
        each_row = Answer("each row is one arrival", "leave out count")
        readings = Answer("the rows are readings, and not arrivals", "delete the arrivals input")
        question = f"The rows come every {interval}, as a report's do. What do they count?"
        index = self.interview.choose(question, *choices, each_row, readings)
        self.found.has_arrivals = index <= len(choices)
        return counts[index] if index < len(choices) else None

    def _long(self, time: str, count: str, interval: int, series: tuple[str, ...]) -> Proposal:
        table, length = self.table, length_text(interval / SECOND)
        arrivals = DraftTable.of_input("arrivals", "arrivals", self.source, time=time)
        arrivals.set("count", count, f"each row counts the arrivals of {length}")
        if named(_ENDING, time) or self.found.hours_from_one:
            arrivals.set("labelled_by", "end", "each time is its interval's end")
        column = table.timestamps[time]
        kept = column.present
        shared = DraftTable("", {})
        for name in series:
            levels = table.labels[name].names
            totals = [each for each in levels if named(r"^(all|total)\b", each)]
            arriving = [each for each in levels if named(_ARRIVING, each) and not _rank(each)[0]]
            if arriving and any(named(f"{_NOT_ARRIVING}|{_AVERAGE}", each) for each in levels):
                shared.set("where", {name: arriving}, "the other rows count something else")
                kept &= table.labels[name].among(arriving)
            elif totals:
                shared.set("where", {name: {"not": totals}}, "these rows add up the others")
                kept &= ~table.labels[name].among(totals)
        if series:
            shared.set("split_by", list(series), "each has rows of its own")
        inputs = [arrivals, *self._averages(time, count)]
        for section in inputs:
            section.keys |= shared.keys
            section.remarks |= shared.remarks
        counts = np.nan_to_num(table.numbers[count].or_nan)[kept]
        counts[placeholders(counts)] = 0
        times = column.values[kept]
        volume = self._volume(times, counts)
        if np.diff(np.unique(column.observed)).min() > 6 * DAY:
            raise ConfigError(
                f"The rows of {time} are a week or more apart, and counts can be of at most a day. "
                "Export them by day, or by a shorter interval."
            )
        order = np.argsort(times, kind="stable")
        self.found.remarks += map(said, count_findings(times[order], counts[order]))
        return Proposal(f"Each row counts the arrivals of {length}, in {count}: {volume}.", inputs)

    def _wide(self, date: str, columns: list[str]) -> Proposal:
        arrivals = DraftTable.of_input("arrivals", "arrivals", self.source, time=date)
        arrivals.set("count", columns, "each counts the arrivals from its time of day")
        times = [time_of_day(name) or 0 for name in columns]
        if (max(times) == DAY and min(times) > 0) or named(r"^he ?\d|ending", columns[0]):
            arrivals.set("labelled_by", "end", "each time is its interval's end")
            arrivals.remarks["count"] = "each counts the arrivals up to its time of day"
        dates = self.table.timestamps[date]
        series = self._series(date, dates.observed)
        if series and not set(series) & set(columns):
            arrivals.set("split_by", list(series), "each has rows of its own")
        counts = np.nansum([self.table.numbers[name].or_nan for name in columns], axis=0)
        volume = self._volume(dates.observed, counts[dates.present])
        understood = f"Each row is a day, with a count for each of {len(columns)} times: {volume}."
        return Proposal(understood, [arrivals])

    def _volume(self, utc: Integers, counts: Floats) -> str:
        self.found.counted = float(counts.sum())
        return daily_volume(self.table, utc, counts)

    def _averages(self, time: str, count: str) -> list[DraftTable]:
        """An input for each average handle time, weighted by the calls that it is of."""
        weights = next((n for n in self._count_columns() if named(_HANDLED, n)), count)
        sections = []
        for name, column in self.table.numbers.items():
            if not named(_AVERAGE, name) or named(_WAIT, name):
                continue
            keys = {"kind": "duration", "source": self.source, "time": time, "column": name}
            section, unit = DraftTable(slug(name), keys), unit_in_name(name)
            if np.any(column.states == State.TWO_PARTS):
                unit = "minutes"
            elif not unit and name not in self.table.units and np.any(column.states == State.GOOD):
                units = ["seconds", "minutes"][:: 1 if np.nanmedian(column.or_nan) > 30 else -1]
                choices = (Answer(each, f'column_unit = "{each}"') for each in units)
                unit = units[self.interview.choose(f"What is the unit of {name}?", *choices)]
            if unit:
                section.set("column_unit", unit)
            section.set("average_of", weights, "only the mean is known; add cv if you know it")
            sections.append(section)
        return sections


def _rank(column: str) -> tuple[bool, bool, bool]:
    return (
        named(_NOT_ARRIVING, column),
        not named(_ARRIVING, column),
        not named(COUNT_WORDS, column),
    )
