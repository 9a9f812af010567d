"""Findings in words, from the sentences in `findings.toml`."""

import string
import tomllib
from collections.abc import Callable, Sequence
from functools import cache
from importlib import resources
from typing import Any

from checks.findings import Acknowledgement, Finding
from nightfit.arrays import Json
from reports.narrative import last_check, quality, replay
from reports.parameters import finite
from reports.words import counted, in_a_list, number, time_text

MONTH = (27, 32)  # days
GROWN = " It has grown since it was acknowledged. To accept that, reword its reason in the config."
_SUBJECTS = {"volume": "Volume", "mean": "The mean", "duty": "Time on duty", "mix": "The mix"}
_BASES = {
    "window": "is the average of the whole window",
    "stretch": "is the average of its latest stretch",
    "stated": "has the level that the config states",
}
_IDLE = {
    "scheduled": "scheduled arrivals keep to their timetable",
    "undated": "the records have no dates",
    "not_a_database": "it is only for a database",
}


def _amount(value: float, unit: str) -> str:
    return f"{value:f}".rstrip("0").rstrip(".") + (f" {unit}" if unit else "")


def _interval(ends: Sequence[float] | None, unit: str) -> str:
    if not ends:
        return ""
    return (
        f" The true mean may be from {number(ends[0], 3)} to {number(ends[1], 3)} {unit}".rstrip()
        + "."
    )


def _unrecorded(share: float, _: str) -> str:
    if share:
        return f"{share:.0%} of its arrivals have no wait on their own record"
    return "the log is too large to be simulated in full"


# Each takes a fact, and the finding's `unit` if it has one.
_FORMATS: dict[str, Callable[[Any, str], str]] = {
    "n": lambda value, _: number(value, 3),
    "n4": lambda value, _: number(value),
    "time": time_text,
    "amount": _amount,
    "amounts": lambda values, unit: (
        f"{in_a_list([number(each, 3) for each in values])} {unit}".strip()
    ),
    "setting": lambda value, unit: f'"{_amount(value, unit)}"' if unit else _amount(value, unit),
    "interval": _interval,
    "listed": lambda names, _: in_a_list(names),
    "period": lambda count, _: counted(count, "period"),
    "case": lambda count, _: counted(count, "case"),
    "subject": lambda signal, _: _SUBJECTS[signal],
    "idle": lambda because, _: _IDLE[because],
    "basis": lambda basis, _: _BASES[basis],
    "respective": lambda items, _: in_a_list(items) + " respectively" * (len(items) > 1),
    "cycle": lambda days, _: "A monthly cycle" if MONTH[0] <= days <= MONTH[1] else "That pattern",
    "unwatched": lambda hours, _: (
        f" The {hours:.1f} hours of the day that nobody watched get that rate too." if hours else ""
    ),
    "unrecorded": _unrecorded,
    "excluded": lambda counts, _: in_a_list(
        [f"{n:,} {why.replace('_', ' ')}" for why, n in counts.items()]
    ),
    "gaps": lambda gaps, _: last_check.gaps_text(gaps),
    "causes": lambda causes, _: in_a_list([last_check.CORRECTIONS[each][0] for each in causes]),
    "keys": lambda causes, _: in_a_list([last_check.CORRECTIONS[each][1] for each in causes]),
    "expectation": lambda check, _: quality.expectation_text(check),
    "miss": replay.miss_text,
}


class _Formatter(string.Formatter):
    def __init__(self, unit: str) -> None:
        self._unit = unit

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in _FORMATS:
            return _FORMATS[format_spec](value, self._unit)
        return format(value, format_spec)


@cache
def sentences() -> dict[str, dict[str, str]]:
    """The `text` and the `remedy` of every code, with braces for the facts."""
    return tomllib.loads(resources.files(__package__).joinpath("findings.toml").read_text("utf-8"))


def worded(finding: Finding) -> tuple[str, str]:
    """What was found, and what to do about it."""
    formatter, own = _Formatter(finding.facts.get("unit", "")), sentences()[finding.code]
    text, remedy = (
        formatter.format(own[key], **finding.facts).strip() for key in ("text", "remedy")
    )
    return f"For {finding.part}: {text}" if finding.part else text, remedy


def said(finding: Finding) -> str:
    """Both, as one paragraph."""
    return " ".join(filter(None, worded(finding)))


def published(finding: Finding, accepted: Acknowledgement | None) -> Json:
    """A finding as `parameters.json` holds it. One that is `accepted` has the config's reason."""
    (text, remedy), reason = worded(finding), None
    if accepted and accepted.covers(finding):
        reason = accepted.reason
    elif accepted:
        remedy += GROWN
    return {
        "code": finding.code,
        "severity": finding.severity,
        "part": finding.part,
        "size": finding.size,
        "facts": finite(dict(finding.facts)),
        "text": text,
        "remedy": remedy,
        "acknowledged": reason,
    }
