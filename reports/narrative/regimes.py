"""In words: which records a model rests on, where the level changed within the window."""

from checks.regimes import Recurrence, Regime
from modeling.days.noise import Change
from reports.narrative.dates import day_text

MOST_LISTED = 6
MONTH = (27, 32)  # days


def regime_findings(regime: Regime, subject: str = "") -> tuple[str, ...]:
    """Why the model describes only the latest records, if it does. `subject` is what changed."""
    if regime.since is None:
        return ()
    records, day = f"the {regime.records:,} records since", day_text(regime.since)
    if regime.trend or regime.recurrence:
        return (f"The model describes {records} {day}.",)
    cause = f"The data were different before {day}."
    for change in regime.changes:
        if subject and change.day == regime.since:
            cause = _changed(change, subject)
    return (f"{cause} The model describes the current regime: {records} then.",)


def change_findings(regime: Regime, subject: str) -> tuple[str, ...]:
    """Every step in the window, unless the only one is told elsewhere."""
    told = {regime.since, regime.unfollowed and regime.unfollowed.day}
    if all(change.day in told for change in regime.changes):
        return ()
    steps = [f"{each.relative:+.0%} on {day_text(each.day)}" for each in regime.changes]
    earlier = f"; and {len(steps) - MOST_LISTED} earlier" if len(steps) > MOST_LISTED else ""
    return (f"{subject} changed by {'; '.join(steps[-MOST_LISTED:])}{earlier}.",)


def regime_warnings(regime: Regime, subject: str) -> tuple[str, ...]:
    """A trend, a cycle or a change that the model does not follow, if there is one."""
    if trend := regime.trend:
        stretch = "the whole window" if regime.since is None else "its latest stretch"
        return (
            f"{subject} has a steady trend, of {trend.relative:+.0%} since {day_text(trend.day)}. "
            f"The model is the average of {stretch}, and does not carry the trend on.",
        )
    if regime.recurrence:
        return (_recurring(regime.recurrence, subject),)
    if regime.unfollowed is None and (shift := regime.recent_shift) and regime.has_moved:
        return (
            f"{subject} seems to have moved: since {day_text(shift.since)} it is "
            f"{shift.ratio - 1:+.0%} from the model's. No one day marks the change, so "
            "the model averages over it. A shorter `window` would follow it.",
        )
    if regime.unfollowed is None:
        return ()
    why = "There are too few days or records since then for the model to rest on them alone."
    if regime.pooled_by_config:
        why = "The config asks for both regimes to be fitted together."
    return (f"{_changed(regime.unfollowed, subject)} {why}",)


def _recurring(found: Recurrence, subject: str) -> str:
    cycle = "A monthly cycle" if MONTH[0] <= found.every <= MONTH[1] else "That pattern"
    return (
        f"{subject} moved by {found.relative:+.0%} for a few days and came back {found.count} "
        f"times, about {found.every:.0f} days apart. {cycle} is not modelled: those days count in "
        "the average, but are not drawn in runs or on their dates."
    )


def _changed(change: Change, subject: str) -> str:
    return f"{subject} changed by {change.relative:+.0%} on {day_text(change.day)}."
