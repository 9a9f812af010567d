"""A refresh in a few lines: for a terminal, and as Markdown for Prefect."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote

from checks.drift.findings import DriftStatus
from reports.attention import Notice, Urgency, notes, notices
from reports.store.manifest import InputState, Manifest, Status

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
# The last three would turn an address in a log into a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|#!&~]|:(?=//)|(?<=www)\.|@")


class Link(NamedTuple):
    """One of a release's pages."""

    title: str
    location: str
    url: str | None


def headline(release: Manifest | None, published: bool) -> str:
    """What a refresh came to, in a sentence."""
    if release is None:
        return "Nothing was published: no input has a model."
    as_of = f" (data before {release.as_of})" if release.as_of else ""
    if published:
        return f"Published release {release.version}{as_of}."
    return f"Nothing new: release {release.version}{as_of} stands."


def alarms(inputs: Mapping[str, InputState]) -> str:
    """The inputs that are held or drifting, each with the word for it."""
    alarming = (Status.HELD, DriftStatus.DRIFT)
    return ", ".join(
        f"{name} {each.state}" for name, each in inputs.items() if each.state in alarming
    )


def printable(text: str) -> str:
    """Replace control characters, so that a name from a log cannot command a terminal."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay rows out as lines with aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def text(inputs: Mapping[str, InputState], with_notices: bool = True) -> str:
    """A line for each input, and then what needs attention."""
    rows = [(name, state.state, state.model or "no model") for name, state in inputs.items()]
    lines = [f"  {line}" for line in columns(rows)]
    if with_notices and (found := notices(inputs) + notes(inputs)):
        lines += ["", *map(str, found)]
    return "\n".join(lines)


def sentence(notice: Notice) -> str:
    """A hold or a drift alarm as a sentence of its own."""
    verb = "is held" if notice.level == Urgency.HELD else "has drifted"
    return f"{notice.input} {verb}. {notice.text}"


def markdown(
    inputs: Mapping[str, InputState],
    release: Manifest | None,
    published: bool,
    links: Sequence[Link] = (),
) -> str:
    """The headline, links to the pages, what needs attention, and a table of the inputs."""
    lines = [f"## {headline(release, published)}", ""]
    for link in links:
        title = f"[{link.title}]({quote(link.url, safe=':/%@?=&')})" if link.url else link.title
        lines += [f"{title}: {_plain(link.location)}", ""]
    found = notices(inputs) + notes(inputs)
    lines += [f"- **{n.level}** {_plain(n.input)}: {_plain(n.text)}" for n in found]
    lines += ["", "| Input | State | Model |", "|---|---|---|"]
    for name, state in inputs.items():
        lines.append(f"| {_plain(name)} | {state.state} | {_plain(state.model or 'none')} |")
    return "\n".join(lines)


def _plain(words: str) -> str:
    """Text that Markdown shows as it is. Prefect's UI renders backslashes, but not entities."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(words.split()))
