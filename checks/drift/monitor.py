"""One input's drift from night to night: the baseline, the days since, and any standing alarm."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from checks.drift.findings import (
    Cleared,
    DriftEvidence,
    DriftStatus,
    DriftVerdict,
    LevelsChanged,
    Moved,
)
from checks.drift.signals import DailyData, Reading, Readings, Scoring, read_days, signals_of
from modeling.blockwise import run_starts
from modeling.days.runs import LatestRun, latest_runs
from modeling.days.signal import MATERIAL
from modeling.days.thresholds import share_of
from nightfit.arrays import Json
from nightfit.grouped import level_key

LONGEST_BASELINE = 56  # days with records; eight of each weekday, and still recent
MATURE_BASELINE = 28  # a shorter one takes in quiet days until it has four of each weekday
LONGEST_RUN = 42  # days; a longer run would see a slower creep, for more work and state each night
WEEK = 7
WATCH_STRENGTH = 0.85  # a watch sends no alarm, so it can afford more false ones
# An alarm stands until its evidence falls to this share of the threshold, so it does not flicker.
STANDING_STRENGTH = 0.6
MOST_LEVELS_REMEMBERED = 500  # in a column with more, levels come and go every night
VANISHED_SURPRISE = 10.0  # records that a level should have had; chance gives none once in 22,000
MOST_FINDINGS_A_TOPIC = 3  # keeps an alarm short enough to read
REPORT_ORDER = ("level", "spread", "tail", "volume", "shape", "mix", "dirt")


@dataclass(frozen=True)
class Monitor:
    """What is remembered about one input from one night to the next."""

    ruler: Scoring  # the field names are keys of the stored state
    baseline: dict[int, Readings]
    recent: dict[int, Readings] = field(default_factory=dict)
    through: int = 0  # the last day seen
    judged_from: int = 0  # days before this are in the baseline, or were part of a past episode
    alarm_since: int | None = None
    alarm_signals: tuple[str, ...] = ()
    accepted: bool = False  # someone has promoted the model despite the alarm
    regime: int | None = None  # the first day of the model's regime; only a record
    levels: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def start(cls, data: DailyData, regime: int | None = None) -> "Monitor":
        """A monitor whose baseline is the latest days, from the day `regime` at the earliest."""
        latest_days = np.unique(data.days[run_starts(data.days)])[-LONGEST_BASELINE:]
        first, last = max(int(latest_days[0]), regime or 0), int(data.days[-1])
        rows = slice(int(np.searchsorted(data.days, first)), None)
        values = None if data.values is None else data.values[rows]
        censored = None if data.censored is None else data.censored[rows]
        labels = {name: each[rows] for name, each in data.labels.items()}
        scoring = Scoring.of(DailyData(data.days[rows], values, labels, censored=censored))
        baseline = read_days(data, scoring, first)
        judged_from = max(baseline, default=last) + 1
        return cls(scoring, baseline, {}, last, judged_from, regime=regime, levels=_levels(data))

    @property
    def awaits_acceptance(self) -> bool:
        """Whether an alarm stands that nobody has accepted."""
        return self.alarm_since is not None and not self.accepted

    def without(self, days: Collection[int]) -> "Monitor | None":
        """The monitor as if it had never seen these days, or None if no baseline is left."""
        baseline = {day: each for day, each in self.baseline.items() if day not in days}
        recent = {day: each for day, each in self.recent.items() if day not in days}
        if not baseline:
            return None
        through = max(*baseline, *recent, 0) if self.through in days else self.through
        return replace(self, baseline=baseline, recent=recent, through=through)

    def to_json(self) -> Json:
        """The state as it is stored with a release."""
        state = asdict(replace(self, baseline={}, recent={}))
        for key, days in ("baseline", self.baseline), ("recent", self.recent):
            for day, readings in days.items():
                state[key][str(day)] = {name: list(each) for name, each in readings.items()}
        return state

    @classmethod
    def from_json(cls, state: Json) -> "Monitor":
        """Read what `to_json` wrote."""
        typed: Json = {"ruler": Scoring(**state["ruler"]), "baseline": {}, "recent": {}}
        for key in ("baseline", "recent"):
            for day, readings in state[key].items():
                typed[key][int(day)] = {name: Reading(*each) for name, each in readings.items()}
        typed["alarm_signals"] = tuple(state["alarm_signals"])
        return cls(**(state | typed))


def advance(monitor: Monitor, data: DailyData) -> tuple[Monitor, DriftVerdict]:
    """Judge the days since the baseline, and give the monitor for the next night.

    Days still in the window are read afresh. An alarm is raised once, and stands while they differ.
    """
    first_day = max(monitor.judged_from, int(data.days[0]))
    before_window = {day: each for day, each in monitor.recent.items() if day < first_day}
    recent = before_window | read_days(data, monitor.ruler, first_day)
    recent = {day: recent[day] for day in sorted(recent)[-LONGEST_RUN:]}
    changed_levels = _changed_levels(monitor, data)
    now = replace(monitor, recent=recent, through=int(data.days[-1]), levels=_levels(data))
    signals = signals_of(now.baseline | recent)
    runs = {
        name: latest_runs(signal, max(now.baseline, default=0) + 1, share_of(name, signals))
        for name, signal in signals.items()
    }
    telling = sorted(filter(None, map(_most_telling, runs.values())), key=_report_order)
    standing = [_standing(runs.get(name, ()), now.alarm_since or 0) for name in now.alarm_signals]
    fresh = [run for run in telling if run.is_alarm and run.signal.name not in now.alarm_signals]
    if alarming := [*filter(None, standing), *fresh]:
        since = now.alarm_since if any(standing) else alarming[0].change.day
        now = replace(now, alarm_since=since, alarm_signals=tuple(r.signal.name for r in alarming))
        findings: tuple[DriftEvidence, ...] = (*_findings(alarming, now), *changed_levels)
        return now, DriftVerdict(DriftStatus.DRIFT, findings, raised=monitor.alarm_since is None)
    findings = _findings(telling, now)
    if now.alarm_since is not None:
        now = replace(now, alarm_since=None, alarm_signals=(), accepted=False)
        now = replace(now, recent={}, judged_from=now.through + 1)
        findings, telling = (Cleared(),), []
    status = DriftStatus.WATCH if telling or changed_levels else DriftStatus.STABLE
    return now if telling else _matured(now), DriftVerdict(status, (*findings, *changed_levels))


def _most_telling(runs: Sequence[LatestRun]) -> LatestRun | None:
    """The clearest alarm; or else the latest day if it is odd; or else a run that comes near."""
    odd_day = [run for run in runs[:1] if run.strength >= 1]
    near = [run for run in runs if run.lasting and run.strength >= WATCH_STRENGTH]
    telling = [run for run in runs if run.is_alarm] or odd_day or near
    return max(telling, key=lambda run: run.change.score, default=None)


def _report_order(run: LatestRun) -> tuple[int, bool, float]:
    """By topic, then the whole input before its parts, then the clearest first."""
    return REPORT_ORDER.index(run.signal.topic), "|" in run.signal.name, -run.change.score


def _standing(runs: Sequence[LatestRun], began: int) -> LatestRun | None:
    """The run of all the days since an alarm began, unless its signal has gone back."""
    run = next((each for each in reversed(runs) if each.change.day >= began), None)
    return run if run and run.strength >= STANDING_STRENGTH and run.persists else None


def _findings(runs: Sequence[LatestRun], monitor: Monitor) -> tuple[Moved, ...]:
    """The changes worth reporting: those that no other explains."""
    found = [_moved(run, monitor) for run in runs]
    levels = [each for each in found if each.topic == "level"]
    moved = [e for e in levels if abs(e.after - e.before) >= MATERIAL["level"] * abs(e.before)]
    # A moved mean explains the spread and the tail; if it has not moved, they explain the level.
    if any(each.part is None for each in moved):
        found = [each for each in found if each.topic not in ("spread", "tail")]
    elif any(each.topic in ("spread", "tail") for each in found):
        found = [each for each in found if each in moved or each not in levels]
    return tuple(
        each
        for index, each in enumerate(found)
        if sum(other.topic == each.topic for other in found[:index]) < MOST_FINDINGS_A_TOPIC
    )


def _moved(run: LatestRun, monitor: Monitor) -> Moved:
    """The run in its own units, each weekday beside its own. A level is told as a plain mean."""
    (topic, bar, part), change, ruler = run.signal.name.partition("|"), run.change, monitor.ruler
    name = f"mean{bar}{part}" if topic == "level" else run.signal.name
    usual = {day: each[name] for day, each in monitor.baseline.items() if name in each}
    days = run.signal.days[-run.days :].tolist()
    readings, cycle = [monitor.recent[day][name] for day in days], WEEK if run.by_weekday else 1
    alike = ([e for other, e in usual.items() if (other - day) % cycle == 0] for day in days)
    due = [_pooled(each or usual.values()) for each in alike]
    before, after = float(np.average(due, weights=[e.weight for e in readings])), _pooled(readings)
    masked = topic == "level" and (after - before) * (change.after - change.before) <= 0
    typical = (ruler.value(change.before), ruler.value(change.after)) if masked else None
    return Moved(topic, part or None, change.day, run.days, before, after, typical, ruler.tail)


def _pooled(readings: Collection[Reading]) -> float:
    return sum(e.value * e.weight for e in readings) / sum(e.weight for e in readings)


def _matured(monitor: Monitor) -> Monitor:
    """A short baseline takes in days once they are too old to be the start of a jump."""
    waiting = sorted(monitor.recent)
    held_back = 1 if len(monitor.baseline) < WEEK else WEEK
    ready = waiting[:-held_back][: max(MATURE_BASELINE - len(monitor.baseline), 0)]
    if not ready:
        return monitor
    baseline = monitor.baseline | {day: monitor.recent[day] for day in ready}
    recent = {day: monitor.recent[day] for day in waiting[len(ready) :]}
    return replace(monitor, baseline=baseline, recent=recent, judged_from=ready[-1] + 1)


def _levels(data: DailyData) -> dict[str, list[str]]:
    tallies = {name: labels.tally() for name, labels in data.labels.items()}
    return {
        name: sorted(tally)
        for name, tally in tallies.items()
        if len(tally) <= MOST_LEVELS_REMEMBERED and name not in data.open_ended
    }


def _changed_levels(monitor: Monitor, data: DailyData) -> tuple[LevelsChanged, ...]:
    """The levels that are new since the monitor's last day, and those that have vanished."""
    first_new = int(np.searchsorted(data.days, monitor.through, side="right"))
    if first_new in (0, len(data.days)):
        return ()
    # A level is missed only if the same weekdays had it a week before.
    week_before = np.isin(data.days[:first_new], np.unique(data.days[first_new:]) - WEEK)
    previous_day = data.days[:first_new] == data.days[first_new - 1]
    findings, since = [], int(data.days[first_new])
    for name, labels in data.labels.items():
        if name not in monitor.levels:
            continue
        tonight, known = labels[first_new:].tally(), set(map(level_key, monitor.levels[name]))
        earlier = labels[:first_new]
        usual, latest = earlier[week_before].tally(), earlier[previous_day].tally()
        scale = min(1, (len(data.days) - first_new) / max(sum(usual.values()), 1))
        fresh = [level for level in tonight if level_key(level) not in known]
        gone = [
            level
            for level, count in usual.items()
            if level not in tonight and level in latest and count * scale >= VANISHED_SURPRISE
        ]
        if fresh:
            findings.append(LevelsChanged(name, tuple(fresh), gained=True, since=since))
        if gone:
            findings.append(LevelsChanged(name, tuple(gone), gained=False, since=since))
    return tuple(findings)
