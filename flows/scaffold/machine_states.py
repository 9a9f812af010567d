"""Recognises a log of machines' states, as polls or as changes, and proposes its spells."""

from dataclasses import dataclass

import numpy as np

from checks.records import Ledger
from flows.config.input_keys import Gate
from flows.config.inputs import DurationSpec
from flows.extract.table import Table
from flows.extract.values.column import SECOND
from flows.scaffold.naming import LENGTH_WORDS, MACHINE_WORDS, named, slug
from flows.scaffold.questions import Answer, Interview
from flows.scaffold.section import DraftTable, Proposal, as_toml
from flows.scaffold.survey import Survey
from flows.transform.spells import find_spells
from modeling.labels import BLANK
from reports.words import length_text

MOST_STATES, MOST_PROPOSED = 20, 6
REGULAR = 0.6  # of the steps between a machine's rows are alike, if they are polls
NEARLY_ALL = 0.9
ROWS_A_MACHINE = 10  # with fewer, the column is of cases that pass through stages
_STATE = r"stat(e|us)|mode$|condition|zustand|etat|estado|^(is.?)?(running|up|down|on)$"
_UP = r"^(run|produc|work|operat|up\b|active|on$|busy|process|execut|auto|cutting|in.?cycle|ok$)"
_DOWN = r"down|fail|fault|alarm|error|broke|repair|trip|jam|unplanned|unsched|störung"
_IDLE = r"idle|standby|wait|starv|block|set.?up|changeover|off$|stop"


@dataclass(frozen=True)
class StateProposer:
    """Proposes the time to failure, the time to repair, and the time in each other state."""

    table: Table
    found: Survey
    source: str
    interview: Interview

    def proposal(self) -> Proposal | None:
        """The inputs, or None if the log is not of states."""
        labels = self.table.labels
        states = [n for n in labels if named(_STATE, n) and len(labels[n].names) <= MOST_STATES]
        states += [n for n in labels if n not in states and self._has_machine_words(n)]
        machines = [n for n in self.table.keys if named(MACHINE_WORDS, n) and n not in states]
        if not states or not 1 <= len(self.found.timestamps) <= 2:
            return None
        state = max(states, key=self._has_machine_words)
        machine, time = next(iter(machines), None), self.found.timestamps[0]
        if (understood := self._understood(time, state, machine)) is None:
            return None
        up, down = self._up_and_down(state)
        base = {"kind": "duration", "source": self.source, "time": time}
        base |= {"key": machine} if machine else {}
        sections = []
        if up and down:
            failure = DraftTable("time_to_failure", base | {"in_state": {state: up}})
            failure.set("until", {state: down}, "in any other state, the clock stands still")
            sections += [failure, DraftTable("time_to_repair", base | {"in_state": {state: down}})]
        for level in labels[state].tally():
            if level != BLANK and not (up and level in down):
                name = f"time_in_{slug(state) + '_' if level[0].isdigit() else ''}{slug(level)}"
                sections.append(DraftTable(name, base | {"in_state": {state: [level]}}))
        sections = self._with_enough_spells(sections[:MOST_PROPOSED])
        for section in sections if machine in labels else ():
            section.set("split_by", [machine])
        return Proposal(understood, sections)

    def _has_machine_words(self, column: str) -> bool:
        levels = self.table.labels[column].names
        working = any(named(_UP, level) for level in levels)
        not_working = any(named(f"{_DOWN}|{_IDLE}", level) for level in levels)
        return len(levels) <= MOST_STATES and working and not_working

    def _understood(self, time: str, state: str, machine: str | None) -> str | None:
        """What a row is, if it is a poll or a change of state."""
        table, column = self.table, self.table.timestamps[time]
        keys = table.keys[machine] if machine else np.zeros(len(table), np.uint64)
        rows = np.flatnonzero(column.present)
        rows = rows[np.lexsort((column.values[rows], keys[rows]))]
        same, count = keys[rows][1:] == keys[rows][:-1], len(np.unique(keys))
        worded = self._has_machine_words(state)
        if len(rows) < ROWS_A_MACHINE * count or not (machine or worded):
            return None
        for other in self.found.timestamps[1:]:  # each row's end must be the next one's start
            joins = table.timestamps[other].values[rows][:-1] - column.values[rows][1:]
            if np.mean(np.abs(joins[same]) <= SECOND) < NEARLY_ALL:
                return None
        steps = np.diff(column.values[rows])[same] / SECOND
        repeats = np.mean(np.diff(table.labels[state].codes[rows])[same] == 0)
        usual = float(np.median(steps))
        whose = f"one of {count:,} machines" if count > 1 else "a machine"
        if usual and np.mean(np.abs(steps - usual) <= 0.1 * usual) >= REGULAR:
            every = length_text(round(usual) or usual)
            return (
                f"Each row is a poll of the {state} of {whose}, every {every}. None is an arrival."
            )
        is_change = repeats < 1 - NEARLY_ALL
        if worded and machine and not is_change:
            states = Answer("a machine's state", "give its spells by in_state")
            jobs = Answer("a job and how it ended", "make it an arrivals input")
            is_job = (
                any(named(LENGTH_WORDS, name) for name in table.numbers) or 0.3 < repeats < 0.85
            )
            choices = (jobs, states) if is_job else (states, jobs)
            is_change = (
                choices[self.interview.choose(f"What is each row's {state}?", *choices)] is states
            )
        if is_change:
            return f"Each row is a change in the {state} of {whose}. None is an arrival."
        return None

    def _up_and_down(self, state: str) -> tuple[list[str], list[str]]:
        """The states of work and of failure: by their names, by a column of alarms, or as asked."""
        labels = self.table.labels[state]
        levels = [level for level in labels.tally() if level != BLANK]
        down = [
            each
            for each in levels
            if named(_DOWN, each) and not named(r"^(planned|sched|shut)", each)
        ]
        for name, column in self.table.numbers.items():
            if not down and name != state and named(_DOWN, name):
                raised = {
                    each: np.mean(column.values[labels.among([each])] != 0) for each in levels
                }
                down = [each for each in levels if raised[each] > NEARLY_ALL]
        if not down and not self._has_machine_words(state):
            rarest = levels[::-1]
            how = "for a time to failure, add until = {} to an input in the working states"
            choices = (
                Answer(f"it is {each}", how.format(as_toml({state: [each]}))) for each in rarest
            )
            index = self.interview.choose(
                f"Which {state} is a failure?", Answer("none is"), *choices
            )
            down = rarest[index - 1 : index]
        others = [each for each in levels if each not in down]
        working = [each for each in others if named(_UP, each)]
        return working or [each for each in others if not named(_IDLE, each)], down

    def _with_enough_spells(self, sections: list[DraftTable]) -> list[DraftTable]:
        """Those that would not be held. If there are none, the gate may as well say why."""
        enough = []
        for section in sections:
            ledger = Ledger(len(self.table))
            spells = find_spells(self.table, ledger, DurationSpec.model_validate(section.keys))
            whole = spells.lengths[ledger.used & ~spells.censored]
            if (count := len(whole)) >= Gate().min_records:
                enough.append(section)
                if not np.ptp(whole):
                    section.set("gate", {"allow_constant": True}, "all its spells are as long")
            else:
                self.found.remarks.append(f"{section.name} has only {count} whole spells so far.")
        return enough or sections[:1]
