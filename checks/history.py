"""How an input has changed from day to day: its regime, and its drift since the last release."""

from dataclasses import dataclass, replace

from checks.drift.findings import Cleared, DriftStatus, DriftVerdict
from checks.drift.monitor import WEEK, Monitor, advance
from checks.drift.signals import DailyData
from checks.regimes import LONGEST_EPISODE, Regime, current_regime
from modeling.days.segmentation import SHORTEST_SEGMENT
from modeling.days.table import SHUT_WEEKS


@dataclass(frozen=True, eq=False)
class History:
    """Tonight's verdict on drift, and the records that the model should describe."""

    drift: DriftVerdict
    monitor: Monitor | None  # for the next night
    regime: Regime


def judge_history(
    data: DailyData, before: Monitor | None, *, holds: bool, follow: bool, seed: int
) -> History:
    """Choose the regime from the data alone, and advance the monitor that the last release left.

    With `holds`, an alarm stands until it is accepted. Without `follow`, all records are fitted.
    """
    regime = current_regime(data, follow, seed)
    before = before and before.without({*data.special, *_outdated(before, data)})
    if not before or before.through > data.days[-1]:  # one that has seen later days cannot judge
        return History(DriftVerdict(), Monitor.start(data, regime.since), regime)
    monitor, drift = advance(before, data)
    since = monitor.alarm_since
    if since is not None and (monitor.accepted or not holds) and data.is_settled(since):
        # The two searches may date one change a little apart.
        followed = bool((regime.since or data.days[0]) > since - SHORTEST_SEGMENT)
        may_yet = follow and not monitor.accepted and monitor.alarm_signals != ("dirt",)
        if followed or not may_yet or data.days[-1] - since >= LONGEST_EPISODE:
            monitor = Monitor.start(data, since)
            if not drift.raised:
                drift = DriftVerdict(DriftStatus.STABLE, (Cleared(since, followed),))
    if drift.status == DriftStatus.DRIFT:  # the alarm already tells of a recent change
        regime = replace(regime, has_moved=False, unfollowed=None if follow else regime.unfollowed)
    return History(drift, replace(monitor, regime=regime.since), regime)


def _outdated(monitor: Monitor, data: DailyData) -> list[int]:
    """The remembered days, from before the window, on which a weekday now closed was open."""
    by_weekday = [[v for day, v in data.volumes.items() if day % WEEK == e] for e in range(WEEK)]
    closed = [len(volumes) >= SHUT_WEEKS and not any(volumes) for volumes in by_weekday]
    return [
        day
        for day, readings in (monitor.baseline | monitor.recent).items()
        if closed[day % WEEK] and "volume" in readings and readings["volume"].value
    ]
