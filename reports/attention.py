"""What needs a person's attention in a release, most pressing first."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import zip_longest

from checks.drift.findings import DriftStatus
from reports.store.manifest import InputState, Status, standing_findings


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
    """One thing to tell a person, about one input or about several that it is true of."""

    level: Urgency
    inputs: tuple[str, ...]
    text: str
    code: str = ""  # of a finding

    @property
    def input(self) -> str:
        """The inputs' names."""
        return ", ".join(self.inputs)

    def __str__(self) -> str:
        return f"{self.level}: {self.input}: {self.text}" + (f" [{self.code}]" if self.code else "")


def notices(inputs: Mapping[str, InputState]) -> list[Notice]:
    """Every hold, drift alarm, watch and warning among the inputs, the most pressing first."""
    found = []
    for name, state in inputs.items():
        if state.status == Status.HELD:
            found.append(Notice(Urgency.HELD, (name,), _held_text(state)))
        if state.drift in _LEVEL_OF_DRIFT:
            found.append(Notice(_LEVEL_OF_DRIFT[state.drift], (name,), state.evidence))
    found += _of_findings(inputs, Urgency.WARNING, lambda state: state.warnings)
    return sorted(found, key=lambda notice: list(Urgency).index(notice.level))


def notes(inputs: Mapping[str, InputState]) -> list[Notice]:
    """The deliberate corrections that move a published figure by over a tenth."""
    return _of_findings(inputs, Urgency.NOTE, lambda state: state.corrections)


def _of_findings(
    inputs: Mapping[str, InputState], level: Urgency, texts: Callable[[InputState], list[str]]
) -> list[Notice]:
    """One notice for each sentence, however many inputs have it. Earlier releases have no codes."""
    having: dict[tuple[str, str], list[str]] = {}
    for name, state in inputs.items():
        codes = [each["code"] for each in standing_findings(state.findings, level)]
        for text, code in zip_longest(texts(state), codes, fillvalue=""):
            having.setdefault((text, code), []).append(name)
    return [Notice(level, tuple(names), *said) for said, names in having.items()]


def _held_text(state: InputState) -> str:
    if state.model:
        return f"{state.reason} It keeps its model from release {state.from_version}."
    return f"{state.reason} It has no model yet."
