"""In words: which records a model rests on, where the level changed within the window."""

from checks.dates import day_text
from checks.regimes import Regime
from modeling.days.noise import Change

MOST_LISTED = 6


def regime_sentences(regime: Regime, subject: str = "") -> tuple[str, ...]:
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


def change_sentences(regime: Regime, subject: str) -> tuple[str, ...]:
    """Every step in the window, unless the only one is told elsewhere."""
    told = {regime.since, regime.unfollowed and regime.unfollowed.day}
    if all(change.day in told for change in regime.changes):
        return ()
    steps = [f"{each.relative:+z.0%} on {day_text(each.day)}" for each in regime.changes]
    earlier = f"; and {len(steps) - MOST_LISTED} earlier" if len(steps) > MOST_LISTED else ""
    return (f"{subject} changed by {'; '.join(steps[-MOST_LISTED:])}{earlier}.",)


def _changed(change: Change, subject: str) -> str:
    return f"{subject} changed by {change.relative:+z.0%} on {day_text(change.day)}."
