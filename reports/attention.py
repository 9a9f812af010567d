"""What needs a person's attention in a release, most pressing first."""

from collections.abc import Mapping
from dataclasses import dataclass

from reports.store.manifest import InputState

LEVELS = ("held", "drift", "watch", "warning")


@dataclass(frozen=True)
class Notice:
    level: str
    input: str
    text: str


def notices(inputs: Mapping[str, InputState]) -> list[Notice]:
    found = []
    for name, state in inputs.items():
        if state.status == "held":
            kept = f"It keeps its model from release {state.from_version}."
            found.append(
                Notice(
                    "held",
                    name,
                    f"{state.reason} {kept if state.model else 'It has no model yet.'}",
                )
            )
        if state.drift in LEVELS:
            found.append(Notice(state.drift, name, state.evidence))
        found += [Notice("warning", name, warning) for warning in state.warnings]
    return sorted(found, key=lambda notice: LEVELS.index(notice.level))
