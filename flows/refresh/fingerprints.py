"""Hashes that tell whether a refresh could come out differently from one already published."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from flows.config.project import Config
from flows.extract.files import LogFile
from flows.refresh.sources import SourceResult
from flows.version import code_version

Located = Mapping[str, Sequence[LogFile] | Exception]


def of_request(config: Config, located: Located, as_of: date | None) -> str:
    """Known before any log is parsed."""
    ageing = as_of is None and any(source.max_age for source in config.sources.values())
    return _digest(config, located, str(as_of), f"{datetime.now(UTC):%F %R}" if ageing else "")


def of_content(
    config: Config, located: Located, sources: Mapping[str, SourceResult | Exception]
) -> str:
    """The same for any date that puts the same days in the window."""
    spans = {
        name: str(each)
        if isinstance(each, Exception)
        else [each.extract.active_days, bool(each.stale)]
        for name, each in sources.items()
    }
    return _digest(config, located, spans)


def _digest(config: Config, located: Located, *more: object) -> str:
    logs = {
        name: str(files)
        if isinstance(files, Exception)
        else [(file.name, file.digest) for file in files]
        for name, files in located.items()
    }
    paths = [
        Path(config.locate(source.suite)) for source in config.sources.values() if source.suite
    ]
    suites = [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()]
    return hashlib.sha256(
        json.dumps([code_version(), config.digest, logs, suites, *more]).encode()
    ).hexdigest()
