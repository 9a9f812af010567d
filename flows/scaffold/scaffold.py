"""Surveys the logs, reads them as a refresh would, and writes the config."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from flows.config.columns import ColumnPlan
from flows.config.project import Config
from flows.config.sources import Events, Source
from flows.extract.column_plan import events_of, of_events
from flows.extract.files import LogFile
from flows.extract.formats import catalogue, swf
from flows.extract.formats.batch import Request, column_key
from flows.extract.locate import faults_of, locate
from flows.extract.source import extract
from flows.extract.table import Table
from flows.scaffold.account import left_out
from flows.scaffold.interval_reports import ReportProposer
from flows.scaffold.machine_states import StateProposer
from flows.scaffold.naming import slug
from flows.scaffold.proposal import Proposer, find_id
from flows.scaffold.questions import Ask, Interview
from flows.scaffold.section import DraftTable, Proposal, comment
from flows.scaffold.survey import Survey, survey
from flows.scaffold.timeline import Timeline
from flows.support.log_names import local_files
from flows.transform.counts import MOST_ARRIVALS
from nightfit.errors import ConfigError, SourceError
from reports.narrative.findings import said

SAMPLE_BYTES, SAMPLE_ROWS = 4 << 20, 30_000
MOST_BYTES_READ = 128 << 20  # of the latest files
LONG_LOG_DAYS = 84  # 12 weeks, well past the 8-week window that the config suggests
SHARED_COLUMNS = 0.7  # of the shorter header: one source's files may gain or lose a few columns
_FLAGS = (
    ("day_first", "--day-first or --month-first"),
    ("source's timezone", "--timezone"),
    ("source's sheet", "--sheet"),
)


@dataclass(frozen=True)
class Scaffold:
    """A config's text, and a warning for each guess that it rests on."""

    text: str
    warnings: list[str]


@dataclass(frozen=True)
class _Described:
    """One source's table, and what was made of its log."""

    source: DraftTable
    proposal: Proposal
    found: Survey
    days: int  # that the log spans


def scaffold(
    logs: Sequence[str],
    target: Path,
    timezone: str | None,
    day_first: bool | None,
    sheet: str | None = None,
    ask: Ask | None = None,
) -> Scaffold:
    """Examine the logs, and write a config that is to be saved at `target`.

    Raise ConfigError if a log has no column that could be an input.
    """
    interview, described = Interview(ask), {}
    stated = {"day_first": day_first, "sheet": sheet}
    stated = {key: value for key, value in stated.items() if value is not None}
    with tempfile.TemporaryDirectory() as cache, _naming_flags():
        base = {"timezone": timezone or "UTC", "cache": cache, "inputs": {}}
        groups = _alike(logs, target, base, stated)
        timezone = timezone or _stated_zone(groups[0], target, base)
        base["timezone"] = timezone or "UTC"
        for number, paths in enumerate(groups):
            name = f"{slug(Path(paths[0]).name.partition('.')[0])}_{number + 1}"
            name = "log" if len(groups) == 1 else name
            keys = {"path": _as_pattern(paths, target.absolute().parent), **stated}
            described[name] = _describe(name, keys, target, base, interview)
    remarks = [text for each in described.values() for text in each.found.remarks]
    lines = _lines(described, timezone, interview)
    return Scaffold("\n".join(lines) + "\n", remarks + interview.warnings)


@contextmanager
def _naming_flags() -> Iterator[None]:
    """Add the flag that stands for any key which an error names, as there is no config yet."""
    try:
        yield
    except SourceError as error:
        flags = (f" With `nightfit init`, that is {f}." for key, f in _FLAGS if key in str(error))
        raise SourceError(f"{error}{''.join(flags)}") from None


def _lines(
    described: Mapping[str, _Described], timezone: str | None, interview: Interview
) -> list[str]:
    """The config: what was understood, left out and guessed, and then the tables."""
    several, sections = len(described) > 1, list[DraftTable]()
    said = [f"{name}: " * several + each.proposal.understood for name, each in described.items()]
    for name, each in described.items():
        said += [*each.found.remarks, *left_out(each.found, [each.source, *each.proposal.inputs])]
        sections.append(each.source)
        names = {}
        for section in each.proposal.inputs:
            title = f"inputs.{f'{name}_' * several}{section.name}"
            while any(other.name == title for other in sections):
                title += "_"
            sections.append(replace(section, name=title))
            names[id(section)] = title.removeprefix("inputs.")
        if keys := {key: names[id(own)] for key, own in each.proposal.replay.items()}:
            remarks = {"wait": "each release is checked against the waits that were recorded"}
            sections.append(DraftTable(f"replays.{f'{name}_' * several}queue", keys, remarks))
    said += interview.comments
    said.append("Written by `nightfit init`. Check it, then run `nightfit run`.")
    top = DraftTable("", {})
    unknown = 'set this to the zone of the timestamps, such as "America/Chicago"'
    top.set("timezone", timezone or "UTC", "of the operation" if timezone else unknown)
    top.set("unit", "minutes", "of every published time")
    largest = max(described.values(), key=lambda each: each.found.counted)
    if largest.found.counted > MOST_ARRIVALS / 2:
        days = max(int(largest.days * MOST_ARRIVALS / 2 / largest.found.counted), 1)
        top.set("window", f"{days} days", "the whole log counts too many arrivals")
    lines = [*map(comment, said), *top.lines()]
    if "window" not in top.keys:
        long = "this log is long: " * any(each.days > LONG_LOG_DAYS for each in described.values())
        lines.append(f'# window = "8 weeks"  # {long}fit only the latest records')
    lines.append(
        '# holidays = "US-CA"  # your country, so that forecasts and drift know its holidays'
    )
    return lines + [line for section in sections for line in ("", *section.lines())]


def _stated_zone(paths: list[str], target: Path, base: dict[str, Any]) -> str | None:
    """The time zone that a workload's header states."""
    config = _config("log", {"path": paths}, target, base)
    newest = locate(config, "log")[-1]
    if catalogue.format_of(Request(newest, config.sources["log"])) != "swf":
        return None
    zone = swf.stated(newest, "TimeZoneString")
    return zone if zone in available_timezones() else None


def _config(name: str, keys: dict[str, Any], target: Path, base: dict[str, Any]) -> Config:
    return Config.at(target, {**base, "sources": {name: keys}})


def _alike(
    logs: Sequence[str], target: Path, base: dict[str, Any], stated: dict[str, Any]
) -> list[list[str]]:
    """The logs' paths from the config's folder, grouped by the columns that they have."""
    groups: list[tuple[set[str], list[str]]] = []
    for log in logs:
        path = (
            log
            if "://" in log or Path(log).is_absolute()
            else Path(os.path.relpath(log, target.parent)).as_posix()
        )
        config = _config("log", {"path": path, **stated}, target, base)
        newest = locate(config, "log")[-1]
        with faults_of(config, "log"):
            batch = next(
                catalogue.read(Request(newest, config.sources["log"], block=1 << 16)), None
            )
        columns = set(map(column_key, batch.header)) if batch else set()
        for header, paths in groups:
            if len(header & columns) >= SHARED_COLUMNS * min(len(header), len(columns)):
                paths.append(path)
                break
        else:
            groups.append((columns, [path]))
    return [paths for _, paths in groups]


def _as_pattern(paths: list[str], folder: Path) -> str | list[str]:
    """Return a glob where one matches just these files, so that tomorrow's is picked up too."""
    if len(paths) == 1:
        return paths[0]
    start = os.path.commonprefix(paths)  # noqa: RUF071 (by character, to make a glob)
    end = os.path.commonprefix([path[::-1] for path in paths])[::-1]  # noqa: RUF071
    if "://" in start:
        return paths
    digits = "0123456789-_"
    for pattern in (f"{start.rstrip(digits)}*{end.lstrip(digits)}", f"{start}*{end}"):
        with suppress(SourceError):
            if set(local_files(pattern, folder).values()) == set(paths):
                return pattern
    return paths


def _describe(
    name: str, keys: dict[str, Any], target: Path, base: dict[str, Any], interview: Interview
) -> _Described:
    """Survey a source, read it as a refresh would, and propose its inputs."""
    config = _config(name, keys, target, base)
    files = _latest(locate(config, name))
    with faults_of(config, name):
        found = _survey(files, config.sources[name])
    source = DraftTable(f"sources.{name}", dict(keys))
    if found.date:
        source.set(
            "date", found.date if found.date[1:] else found.date[0], "dates the times of day"
        )
    if found.dates:
        source.set("dates", found.dates, "these times have dates of their own")
    if found.formats:
        source.set("formats", found.formats)
    if found.in_utc and config.timezone != "UTC":
        source.set("timezone", "UTC", "as the timestamp columns' names say")
    if found.missing:
        source.set("missing", found.missing, "stands for no value")

    def read(events: Events | None) -> Table:
        case = [found.roles["case"]] if "case" in found.roles else []
        keyed = tuple(dict.fromkeys(found.keys + case))
        numbers = (*found.lengths, *found.numbers)
        plan = ColumnPlan(tuple(found.timestamps), numbers, tuple(found.labels), keyed)
        plan = of_events(plan, events, ()) if events else plan
        extracted = extract(_config(name, source.keys, target, base), name, files, None, plan)
        found.remarks += [
            note for note in map(said, extracted.findings) if note not in found.remarks
        ]
        return extracted.table

    proposal = None
    if not events_of(config.sources[name]):
        table = read(None)
        for copy, original in Timeline(table).copies(found.timestamps).items():
            found.left_out[copy] = f"a copy of {original}"
            found.timestamps.remove(copy)
        proposal = StateProposer(table, found, name, interview).proposal()
        proposal = proposal or ReportProposer(table, found, name, interview).proposal()
        if found.events and not proposal:
            source.set("events", found.events.model_dump(exclude_defaults=True))
    if proposal is None:
        table = read(found.events) if found.events else table
        if unique := find_id(table, found):
            source.set("id", unique, "a later row with the same id replaces the earlier")
        proposal = Proposer(table, found, name, interview).proposal()
    if not proposal.inputs:
        raise ConfigError(
            f"{files[-1].name} has no column of timestamps or numbers that nightfit recognises. "
            "Write the config by hand, with each timestamp's pattern in the source's formats."
        )
    days = table.window.end - table.window.start if table.window else 0
    return _Described(source, proposal, found, days)


def _latest(files: list[LogFile]) -> list[LogFile]:
    kept = 1
    while kept < len(files) and sum(file.size for file in files[-kept - 1 :]) <= MOST_BYTES_READ:
        kept += 1
    return files[-kept:]


def _survey(files: Sequence[LogFile], source: Source) -> Survey:
    for file in sorted(files[-5:], key=lambda file: -file.size):
        batch = next(catalogue.read(Request(file, source, block=SAMPLE_BYTES)), None)
        if batch and len(batch.table):
            return survey(batch.table[:SAMPLE_ROWS], source, batch.decimal_comma_likely)
    raise SourceError(f"{files[-1].name} is empty: there are no records. Check the export.")
