"""A first look at a log: what kind of thing each column holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from checks.heterogeneity import MOST_LEVELS
from flows.config.sources import Events, Source
from flows.extract.values.clocks import parse_clocks
from flows.extract.values.column import DAY, HOUR, Column, State, as_text, is_missing, matches
from flows.extract.values.numbers import parse_numbers
from flows.extract.wanted import events_of
from nightfit.errors import SourceError

MOSTLY = 0.8
PLACEHOLDER_SHARE = 0.01  # no real time of day recurs this often
_TIME_WORDS = (
    r"time|date|stamp|dttm|start|end|begin|finish|arriv|enter|entry|exit|creat|clos|open|answer"
    r"|complet|_at$|^ts$|_ts$|epoch|^t\d?$"
)
_LENGTH_WORDS = (
    r"duration|elapsed|length|\bin\b|service.?times?$"
    r"|(talk|wait|queue|hold|handl\w*|process\w*).?time"
)
_ID_WORDS = r"(^|[^a-z])(id|no|nr|number|key|uuid|ref|case|ticket|order)($|[^a-z])|[a-z]id$"
_ROLES = {
    "case": r"^(case|trace|process.?instance)(.?(id|name|concept:name|number|no))?$",
    "activity": r"^(activity|concept:name|event|task|step|operation)(.?(name|type))?$",
    "lifecycle": r"lifecycle|transition|^(event.?type|status|stage|phase|state|type)$",
    "resource": r"resource",
}
_STARTS, _COMPLETES = (
    {"start", "started", "begin"},
    {"complete", "completed", "end", "ended", "finish", "finished"},
)


def named(pattern: str, column: str) -> bool:
    return re.search(pattern, column, re.IGNORECASE) is not None


@dataclass
class Survey:
    clocks: list[str] = field(default_factory=list)
    date: list[str] = field(default_factory=list)
    lengths: list[str] = field(default_factory=list)  # written as 1:05:30
    numbers: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # case, activity, lifecycle, resource
    events: Events | None = None


def survey(sample: pa.Table, source: Source, comma_likely: bool) -> Survey:
    found = Survey()
    raw = {name: sample[name].combine_chunks() for name in sample.column_names}
    texts = {
        name: pc.utf8_trim_whitespace(as_text(column).fill_null("")) for name, column in raw.items()
    }
    parts = [
        next((name for name in texts if name.strip().lower() == part), None)
        for part in ("year", "month", "day")
    ]
    split_date = [name for name in parts if name] if all(parts) else []
    days: list[str] = []
    times: list[str] = []
    coarse: list[str] = []
    for name, text in texts.items():
        filled = text.filter(~is_missing(text, ()))
        if len(filled) == 0 or name in split_date:
            continue
        distinct, clock = len(pc.unique(filled)), _as_clock(name, raw[name], filled)
        if clock is not None and _is_length(name, clock):
            found.lengths.append(name)
        elif clock is not None:
            seen = clock.values[clock.present]
            timed = bool(np.any(clock.states == State.TIME_OF_DAY))
            kind = (
                times
                if timed
                else days
                if not np.any(seen % DAY)
                else coarse
                if not np.any(seen % HOUR)
                else found.clocks
            )
            kind.append(name)
            found.missing += [
                each for each in _placeholders(filled) * timed if each not in found.missing
            ]
        else:
            if _is_number(filled, source, comma_likely) and not named(_ID_WORDS, name):
                found.numbers.append(name)
            if 2 <= distinct <= min(MOST_LEVELS, len(text) // 4) and (
                name not in found.numbers or distinct <= 12
            ):
                found.labels.append(name)
            elif name not in found.numbers or distinct == len(text):
                found.keys.append(name)
    if times and (split_date or days or not found.clocks):
        found.date = split_date or days[:1]
    found.clocks = [name for name in texts if name in found.clocks + times] or coarse or days
    _find_events(found, texts, source)
    return found


def _as_clock(name: str, column: pa.Array, filled: pa.Array) -> Column | None:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return next(iter(parse_clocks(column, ()).by_order.values()))
    numeric = matches(filled, r"-?[\d.,]+").mean() > 0.5
    # Any number could pass for some clock, so its name must say that it is one.
    says_so = named(f"{_TIME_WORDS}|day$", name) and not named(f"{_ID_WORDS}|{_LENGTH_WORDS}", name)
    if numeric and not says_so and not matches(filled, r"\d+\.\d+\.\d+").any():
        return None
    try:
        readings = parse_clocks(filled, ())
    except SourceError:
        return None
    best = max(readings.by_order.values(), key=lambda reading: reading.present.sum())
    return (
        best if np.mean(best.states != State.UNPARSEABLE) >= MOSTLY and best.present.any() else None
    )


def _is_length(name: str, clock: Column) -> bool:
    """A time of day that is nearly always small, or is called a length, is a length."""
    if not np.any(clock.states == State.TIME_OF_DAY):
        return False
    return named(_LENGTH_WORDS, name) or bool(
        np.quantile(clock.values[clock.values > 0], 0.9) < 2 * HOUR if clock.values.any() else True
    )


def _is_number(filled: pa.Array, source: Source, comma_likely: bool) -> bool:
    try:
        return bool(
            parse_numbers(filled, (), source.decimal, comma_likely).present.mean() >= MOSTLY
        )
    except SourceError:
        return True


def _placeholders(filled: pa.Array) -> list[str]:
    midnights = filled.filter(matches(filled, r"0?0:00(:00)?"))
    counts = pc.value_counts(midnights).to_pylist()
    common = max(PLACEHOLDER_SHARE, 10 / len(pc.unique(filled))) * len(filled)
    return [each["values"] for each in counts if each["counts"] >= common]


def _find_events(found: Survey, texts: Mapping[str, pa.Array], source: Source) -> None:
    plain = [name for name in texts if name not in found.clocks]

    def levels(name: str) -> set[str]:
        return {level.lower() for level in pc.unique(texts[name]).to_pylist()}

    def first(role: str, among: Sequence[str]) -> str | None:
        return next((name for name in among if named(_ROLES[role], name.strip())), None)

    staged = [
        name
        for name in found.labels
        if levels(name) & _STARTS and levels(name) & _COMPLETES and len(levels(name)) <= 10
    ]
    lifecycle = first("lifecycle", staged) or next(
        (name for name in staged if len(levels(name)) <= 3), None
    )
    others = [name for name in plain if name != lifecycle]
    roles = {role: first(role, others) for role in ("case", "activity", "resource")} | {
        "lifecycle": lifecycle
    }
    if roles["activity"] and not roles["case"]:
        roles["case"] = next(
            (
                name
                for name in others
                if named(_ID_WORDS, name) and len(pc.unique(texts[name])) <= len(texts[name]) / 2
            ),
            None,
        )
    found.roles = {role: name for role, name in roles.items() if name}
    found.events = events_of(source)
    if (
        not found.events
        and {"case", "activity"} <= found.roles.keys()
        and len(found.clocks) == 1
        and not found.lengths
    ):
        stages = levels(lifecycle) if lifecycle else set()
        words = {"start": sorted(stages & _STARTS), "complete": sorted(stages & _COMPLETES)}
        unusual = {key: names for key, names in words.items() if names and names != [key]}
        kept = {role: name for role, name in found.roles.items() if lifecycle or role != "resource"}
        found.events = Events.model_validate({**kept, "time": found.clocks[0], **unusual})
