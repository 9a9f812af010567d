"""Recognises arrivals that were watched for only a few periods."""

import numpy as np

from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import DAY, HOUR, MINUTE
from flows.scaffold.account import about
from flows.scaffold.naming import named
from flows.scaffold.questions import Answer, Interview
from flows.scaffold.section import DraftTable, as_toml
from flows.transform.studies import sessions_of
from modeling.arrivals.watching import session_periods
from nightfit.arrays import Integers

MOST_HOURS, MOST_PERIODS = 48, 40  # nobody stands with a stopwatch for longer
LONGEST_PERIOD = 5 * HOUR  # a longer one may as well be a day's opening hours
SILENCE = 30  # median gaps, and at least an hour, part two periods
FEWEST_IN_A_PERIOD = 5
_SESSION = r"session|period|study|observ|sitting|visit|run$"


def mark_study(table: Table, arrivals: DraftTable, interview: Interview) -> str | None:
    """If the log is of a time study, give `arrivals` its periods, and return its figures."""
    column = table.timestamps[arrivals.keys["time"]]
    wall = zones.to_wall(column.observed, table.timezone)
    if (
        len(wall) < 2 * FEWEST_IN_A_PERIOD
        or "scheduled" in arrivals.keys
        or not np.any(wall % HOUR)
    ):
        return None
    for name in (name for name in table.labels if named(_SESSION, name)):
        sessions = sessions_of(wall, table.labels[name].codes[column.present])
        if _are_few(periods := session_periods(wall, sessions), len(wall)):
            arrivals.set("observed_by", name, "only these sessions were watched")
            return _figures(periods, len(wall))
    wall = np.sort(wall)
    silence = max(HOUR, SILENCE * np.median(np.diff(wall)))
    periods = session_periods(wall, np.cumsum(np.diff(wall, prepend=wall[0]) > silence))
    if table.undated or not _are_few(periods, len(wall)) or np.diff(periods).max() > LONGEST_PERIOD:
        return None
    stated = [_written(start, end) for start, end in periods.tolist()]
    watched = Answer("only those periods were watched", f"observed = {as_toml(stated)}")
    closed = Answer("it is closed at other times", "leave out observed")
    # An operation that is open at the same hours on many days is likelier closed than unwatched.
    habitual = len(periods) >= 5 and np.ptp(np.quantile(periods[:, 0] % DAY, [0.1, 0.9])) < HOUR / 2
    choices = (closed, watched) if habitual else (watched, closed)
    question = f"The arrivals come in {len(periods)} short periods. What of the time between?"
    if choices[interview.choose(question, *choices)] is closed:
        return None
    arrivals.set("observed", stated, "from the arrivals; put in the true times if you know them")
    return _figures(periods, len(wall))


def _are_few(periods: Integers, arrivals: int) -> bool:
    brief = np.diff(periods).sum() <= MOST_HOURS * HOUR
    return bool(brief and len(periods) <= min(MOST_PERIODS, arrivals / FEWEST_IN_A_PERIOD))


def _figures(periods: Integers, arrivals: int) -> str:
    hours = float(np.diff(periods).sum()) / HOUR
    return (
        f"about {about(arrivals / hours)} an hour, in {len(periods)} watched periods of "
        f"{hours:.1f} hours in all"
    )


def _written(start: int, end: int) -> str:
    first, last = (np.datetime64(t // MINUTE, "m").item() for t in (start, end + MINUTE - 1))
    return f"{first:%Y-%m-%d %H:%M}..{last:%H:%M}"
