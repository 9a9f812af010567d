"""What there is to tell people about a refresh."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import StrEnum

from checks.drift.findings import DriftStatus
from flows.releases.lineage import Outcome
from flows.releases.serving import holds_removed
from nightfit.errors import NightfitError
from reports.attention import Urgency
from reports.narrative.holds import removed_while_held
from reports.store.manifest import standing_findings
from reports.summary import headline


class EventKind(StrEnum):
    """What happened, by the name that `alerts.on` and Prefect's events have for it."""

    PUBLISHED = "published"
    DRIFT = "drift"
    HELD = "held"
    FAILED = "failed"
    STOPPED = "stopped"
    MISSED = "missed"

    def is_among(self, wanted: Collection[str]) -> bool:
        """Whether `alerts.on` asks for it. Whoever asks for failures gets every kind of them."""
        return self in wanted or (
            self in (EventKind.STOPPED, EventKind.MISSED) and EventKind.FAILED in wanted
        )


@dataclass(frozen=True)
class Event:
    """One thing to tell people: a sentence, and details for programs."""

    kind: EventKind
    text: str
    details: dict[str, object] = field(default_factory=dict)


def standing(outcome: Outcome) -> dict[str, Event]:
    """Every alarm, hold and stopped export that stands, under a key that lasts as long as it."""
    release, where, found = outcome.release, _where(outcome), {}
    for name, text in {**(release.stopped if release else {}), **outcome.stopped}.items():
        found[f"stopped {name}"] = Event(EventKind.STOPPED, text, where | {"source": name})
    for name, state in outcome.inputs.items():
        details = where | {"input": name}
        if state.drift == DriftStatus.DRIFT:
            text = f"{name} has drifted. {state.evidence}"
            found[f"drift {name}"] = Event(EventKind.DRIFT, text, details)
        if name in outcome.held:
            found[f"held {name}"] = Event(
                EventKind.HELD, f"{name} is held. {state.reason}", details
            )
    return found


def events_of(outcome: Outcome, announced: Collection[str]) -> list[Event]:
    """A refresh's events. Of what stands, those that have been `announced` are not told again."""
    release, before, where = outcome.release, outcome.previous, _where(outcome)
    known = set(announced)
    if outcome.published:  # an input can raise a second alarm while its first stands
        known -= {f"drift {name}" for name, state in outcome.inputs.items() if state.raised}
    events = [event for key, event in standing(outcome).items() if key not in known]
    if release is None:
        return events or [Event(EventKind.FAILED, headline(None, False))]
    if not outcome.published:
        return events
    for name, state in outcome.inputs.items():
        for each in standing_findings(state.findings, Urgency.WARNING):
            if each["code"] == "hold_ended":
                text = f"{name}: {each['text']} {each['remedy']}"
                events.append(Event(EventKind.HELD, text, where | {"input": name}))
    for name in holds_removed(before, release) if before else ():
        events.append(Event(EventKind.HELD, removed_while_held(name), where | {"input": name}))
    text = f"Published release {release.version}. {outcome.remark}".strip()
    return [Event(EventKind.PUBLISHED, text, where), *events]


def _where(outcome: Outcome) -> dict[str, object]:
    release = outcome.release
    return {"version": release.version, "as_of": release.as_of} if release else {}


def reason_for(error: BaseException) -> str:
    """Why a refresh raised. Only nightfit's own messages are free of secrets."""
    if isinstance(error, NightfitError):
        return str(error)
    if not isinstance(error, Exception):
        return "It was interrupted."
    return f"An unexpected {type(error).__name__}."


def failure(reason: str) -> Event:
    """The event for a refresh that did not reach its end."""
    return Event(EventKind.FAILED, f"The refresh failed, and nothing was published. {reason}")
