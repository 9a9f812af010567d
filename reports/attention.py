"""What needs a person's attention in a release, most pressing first."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from checks.drift.findings import DriftStatus
from reports.store.manifest import InputState, Status


class Urgency(StrEnum):
    """Why an input needs attention, from the most pressing to the least."""

    HELD = "held"
    DRIFT = "drift"
    WATCH = "watch"
    WARNING = "warning"
    NOTE = "note"  # needs no attention, but explains why a figure is unlike the log's


_LEVEL_OF_DRIFT = {DriftStatus.DRIFT: Urgency.DRIFT, DriftStatus.WATCH: Urgency.WATCH}


@dataclass(frozen=True)
class Notice:
    """One thing to tell a person about one input."""

    level: Urgency
    input: str
    text: str


def notices(inputs: Mapping[str, InputState]) -> list[Notice]:
    """Every hold, drift alarm, watch and warning among the inputs, the most pressing first."""
    found = []
    for name, state in inputs.items():
        if state.status == Status.HELD:
            found.append(Notice(Urgency.HELD, name, _held_text(state)))
        if state.drift in _LEVEL_OF_DRIFT:
            found.append(Notice(_LEVEL_OF_DRIFT[state.drift], name, state.evidence))
        found += [Notice(Urgency.WARNING, name, warning) for warning in state.warnings]
    return sorted(found, key=lambda notice: list(Urgency).index(notice.level))


def notes(inputs: Mapping[str, InputState]) -> list[Notice]:
    """The deliberate corrections that move a published figure by over a tenth."""
    return [
        Notice(Urgency.NOTE, n, text) for n, state in inputs.items() for text in state.corrections
    ]


def _held_text(state: InputState) -> str:
    if state.model:
        return f"{state.reason} It keeps its model from release {state.from_version}."
    return f"{state.reason} It has no model yet."
