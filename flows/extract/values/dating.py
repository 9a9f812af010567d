"""Gives times of day their dates, across midnight where one timestamp follows another."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from flows.config.columns import ColumnPlan
from flows.config.inputs import HALF_DAY_SECONDS
from flows.extract.values.column import DAY, HOUR, SECOND, Column, State

# A log with no dates is laid out from this Monday, 1 January 2001.
FIRST_UNDATED_DAY = 11323
# In such a log, a first timestamp that falls back by more than this has begun another day.
NEW_DAY_DROP = 1 * HOUR
# Where the timestamp falls this many times as often as it rises, the log has its newest row first.
NEWEST_FIRST = 3
# A timestamp this little before the one it follows is early, or a slip; it is not 23 hours later.
SLIGHTLY_BEFORE = 1 * HOUR


def count_days(first_timestamp: Column) -> Column:
    """Make up dates for a log that has none: a new day begins where the time falls back."""
    timed = np.flatnonzero(first_timestamp.states == State.TIME_OF_DAY)
    steps = np.diff(first_timestamp.values[timed])
    if np.sum(steps < 0) > NEWEST_FIRST * np.sum(steps > 0) + NEWEST_FIRST:
        return count_days(first_timestamp[::-1])[::-1]
    times = first_timestamp.values[timed]
    drops = np.flatnonzero(np.diff(times) < -NEW_DAY_DROP) + 1
    # One row out of place is not a new day: the rows before and after it must be apart too.
    before, after = times[np.maximum(drops - 2, 0)], times[np.minimum(drops + 1, len(times) - 1)]
    lasting = (after < times[drops - 1] - NEW_DAY_DROP / 2) & (
        times[drops] < before - NEW_DAY_DROP / 2
    )
    new_day = np.zeros(len(first_timestamp.values), np.int64)
    new_day[timed[drops[lasting]]] = 1
    midnights = (FIRST_UNDATED_DAY + np.cumsum(new_day)) * DAY
    return Column(midnights, np.full(len(new_day), State.WALL, np.uint8))


def since(elapsed: Column, origin: str, zone: str) -> Column:
    """The instants that lie these times after an origin, which is in `zone` if it has no offset."""
    start = datetime.fromisoformat(origin)
    start = start if start.tzinfo else start.replace(tzinfo=ZoneInfo(zone))
    states = np.where(elapsed.present, np.uint8(State.GOOD), elapsed.states)
    return Column(elapsed.values + round(start.timestamp() * SECOND), states)


def on_own_date(timestamp: Column, dates: Column) -> Column:
    """Add to each time of day the date in its own column, with no guess about midnight."""
    return _dated(timestamp, [], dates, 0)


def give_dates(
    timestamps: dict[str, Column], dates: Column | None, plan: ColumnPlan
) -> dict[str, Column]:
    """Give every time of day a date.

    A time that follows another takes its date from that one, and may cross midnight. The rest take
    theirs from `dates`, or are unparseable if it is None.
    """
    dated: dict[str, Column] = {}
    first = plan.timestamps[0]

    def resolve(name: str, visiting: tuple[str, ...]) -> Column:
        if name not in dated:
            leader, longest = plan.follows.get(name, (first, HALF_DAY_SECONDS))
            leaders = [
                resolve(each, (*visiting, name))
                for each in dict.fromkeys((leader, first))
                if each != name and each not in visiting
            ]
            dated[name] = _dated(timestamps[name], leaders, dates, longest * SECOND)
        return dated[name]

    return {name: resolve(name, ()) for name in timestamps}


def _dated(
    timestamp: Column, leaders: list[Column], dates: Column | None, longest: float
) -> Column:
    waiting = timestamp.states == np.uint8(State.TIME_OF_DAY)
    if not waiting.any():
        return timestamp
    values, states = timestamp.values.copy(), timestamp.states.copy()
    for leader in leaders:
        rows = waiting & (leader.states == State.WALL) & (timestamp.values <= DAY)
        lead = leader.values[rows]
        ahead = lead // DAY * DAY + values[rows] - lead
        ahead += DAY * (ahead + DAY <= longest) - DAY * (ahead > DAY - SLIGHTLY_BEFORE)
        values[rows], states[rows] = lead + ahead, State.WALL
        waiting &= ~rows
    if dates is None:
        states[waiting] = State.UNPARSEABLE
    else:
        values[waiting] += dates.values[waiting] // DAY * DAY
        states[waiting] = np.where(dates.present, State.WALL, dates.states)[waiting]
    return Column(values, states)
