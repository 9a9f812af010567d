"""A refresh in a few lines: for a terminal, and as Markdown for Prefect."""

import re
from collections.abc import Mapping, Sequence

from reports.attention import notices
from reports.store.manifest import InputState, Manifest

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def headline(release: Manifest | None, published: bool) -> str:
    if release is None:
        return "Nothing was published: no input has a model."
    as_of = f" (data before {release.as_of})" if release.as_of else ""
    if published:
        return f"Published release {release.version}{as_of}."
    return f"Nothing new: release {release.version}{as_of} stands."


def alarms(inputs: Mapping[str, InputState]) -> str:
    return ", ".join(
        f"{name} {s.state}" for name, s in inputs.items() if s.state in ("held", "drift")
    )


def printable(text: str) -> str:
    """A name from a log must not be able to send a terminal commands."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def text(inputs: Mapping[str, InputState], with_notices: bool = True) -> str:
    lines = [
        f"  {line}"
        for line in columns([(name, s.state, s.model or "no model") for name, s in inputs.items()])
    ]
    found = notices(inputs) if with_notices else []
    return "\n".join(
        [*lines, *[""] * bool(found), *(f"{n.level}: {n.input}: {n.text}" for n in found)]
    )


def markdown(inputs: Mapping[str, InputState], release: Manifest | None, published: bool) -> str:
    def plain(words: str) -> str:
        return re.sub(
            r"[\\`*_\[\]<>|#!&~]", lambda found: f"&#{ord(found[0])};", " ".join(words.split())
        )

    lines = [f"## {headline(release, published)}", ""]
    lines += [f"- **{n.level}** {plain(n.input)}: {plain(n.text)}" for n in notices(inputs)]
    lines += ["", "| Input | State | Model |", "|---|---|---|"]
    lines += [
        f"| {plain(name)} | {s.state} | {plain(s.model or 'none')} |" for name, s in inputs.items()
    ]
    return "\n".join(lines)
