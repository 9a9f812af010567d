"""Hashes that tell whether a refresh could come out differently from one already published."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from flows.config.project import Config
from flows.extract.files import LogFile
from flows.inputs.pulled import PulledSource
from flows.support.version import code_version

Located = Mapping[str, Sequence[LogFile] | Exception]
Pulled = Mapping[str, PulledSource | Exception]


def of_request(config: Config, located: Located, as_of: date | None) -> str:
    """The hash of the code, the config, the logs and the date. It needs no log to be parsed."""
    ageing = as_of is None and any(source.max_age for source in config.sources.values())
    return _digest(config, located, str(as_of), f"{datetime.now(UTC):%F %R}" if ageing else "")


def of_content(config: Config, located: Located, pulled: Pulled) -> str:
    """The same with the days that the window holds in place of the date."""
    spans: dict[str, object] = {}
    # An acknowledged stop must be judged again each night, as it grows.
    is_watched = any("export_stopped" in each.acknowledge for each in config.inputs.values())
    for name, source in pulled.items():
        if isinstance(source, Exception):
            spans[name] = str(source)
        else:
            stopped = source.stopped and (source.stopped.size if is_watched else True)
            spans[name] = [source.extract.active_days, source.stale, stopped]
    return _digest(config, located, spans)


def _digest(config: Config, located: Located, *more: object) -> str:
    logs: dict[str, object] = {}
    for name, files in located.items():
        if isinstance(files, Exception):
            logs[name] = str(files)
        else:
            logs[name] = [(file.name, file.digest) for file in files]
    paths = [Path(config.locate(each.suite)) for each in config.sources.values() if each.suite]
    suites = [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()]
    parts = [code_version(), config.digest, logs, suites, *more]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
