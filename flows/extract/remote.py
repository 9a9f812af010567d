"""Logs at a URL. Each is copied into the cache, again only when it has changed."""

import errno
import hashlib
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flows.config.sources import SERVER_TIMEOUT, Source
from flows.support.checksummed_json import read_checksummed, write_checksummed
from flows.support.log_names import is_log_name, natural_order
from flows.support.secrets import expand, hide
from nightfit.errors import NightfitError, SourceError, TransientError
from nightfit.store import without_secrets
from reports.store.renaming import replace_file

BLOCK = 4 << 20
_CHANGE_MARKS = (
    "ETag",
    "etag",
    "md5Hash",
    "size",
    "LastModified",
    "mtime",
    "last_modified",
    "modify",
    "updated",
    "created",
)


def fetch(pattern: str, source: Source, folder: Path) -> dict[Path, str]:
    """Copy the files at a URL into `folder`; return the copies, with their names for reports.

    Raise TransientError for a fault that may pass, and SourceError for one that will not.
    """
    shown = without_secrets(pattern)
    try:
        if expand(pattern).startswith(("http://", "https://")):
            return {_over_http(expand(pattern), shown, source, folder): shown}
        return _through_fsspec(expand(pattern), source, folder)
    except NightfitError:
        raise
    except (PermissionError, FileNotFoundError, ImportError, ValueError, TypeError) as fault:
        raise SourceError(
            f"{shown} cannot be read ({hide(str(fault))}). Check the address and credentials."
        ) from None
    except Exception as fault:  # each remote file system has errors of its own
        if getattr(fault, "errno", None) == errno.ENOSPC:
            raise
        if "timed out" in str(fault) or isinstance(fault, TimeoutError):
            waited = source.timeout or SERVER_TIMEOUT
            raise TransientError(
                f"{shown} did not answer within its timeout of {waited}."
            ) from None
        kind = SourceError if "Credentials" in type(fault).__name__ else TransientError
        raise kind(f"{shown} cannot be reached ({hide(str(fault))}).") from None


def _copy_for(url: str, folder: Path) -> tuple[Path, Path, Any]:
    """The paths of the copy and of its marks of change, and those marks if the copy is intact."""
    copy = folder / hashlib.sha256(url.encode()).hexdigest()[:32]
    marks = copy.with_suffix(".json")
    noted = read_checksummed(marks)
    status = copy.stat() if copy.exists() else None
    intact = noted and status and noted["copy"] == [status.st_size, status.st_mtime_ns]
    return copy, marks, noted["marks"] if intact else None


def _save(blocks: Iterable[bytes], copy: Path, marks_file: Path, marks: Any) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    partial = copy.with_suffix(".partial")
    with partial.open("wb") as file:
        file.writelines(blocks)
    replace_file(partial, copy)
    write_checksummed(
        marks_file, {"marks": marks, "copy": [copy.stat().st_size, copy.stat().st_mtime_ns]}
    )


def _over_http(url: str, shown: str, source: Source, folder: Path) -> Path:
    from flows.support.http_client import PASSING_STATUSES, Session  # slow to import

    copy, marks_file, validators = _copy_for(url, folder)
    private = {name: expand(value) for name, value in source.headers.items()}
    with (
        Session(private) as session,
        session.get(url, headers=validators, stream=True, timeout=source.timeout_seconds) as answer,
    ):
        if answer.status_code == HTTPStatus.NOT_MODIFIED and validators:
            return copy
        if answer.status_code >= HTTPStatus.MULTIPLE_CHOICES:
            kind = TransientError if answer.status_code in PASSING_STATUSES else SourceError
            raise kind(
                f"{shown} answers {answer.status_code} {answer.reason}. Check the address and its "
                "headers."
            )
        _save(answer.iter_content(BLOCK), copy, marks_file, _validators(answer.headers))
    return copy


def _validators(headers: Mapping[str, str]) -> dict[str, str]:
    """The headers that ask for a file only if it has changed since this answer."""
    if "ETag" in headers:
        return {"If-None-Match": headers["ETag"]}
    # A file that was changed in the very second of the answer could change again unseen.
    if headers.get("Last-Modified") not in (None, headers.get("Date")):
        return {"If-Modified-Since": headers["Last-Modified"]}
    return {}


def _options(url: str, source: Source) -> dict[str, Any]:
    """The source's options for fsspec, over a time-out for the protocols that take one."""
    seconds, scheme = source.timeout_seconds, url.partition("://")[0]
    defaults: dict[str, Any] = {"timeout": seconds} if scheme in ("ftp", "sftp", "ssh") else {}
    if scheme in ("s3", "s3a"):
        defaults = {"config_kwargs": {"connect_timeout": seconds, "read_timeout": seconds}}
    return defaults | {
        name: expand(v) if isinstance(v, str) else v for name, v in source.options.items()
    }


def _through_fsspec(url: str, source: Source, folder: Path) -> dict[Path, str]:
    import fsspec

    options = _options(url, source)
    filesystem, pattern = fsspec.core.url_to_fs(url, use_listings_cache=False, **options)
    matches = (
        filesystem.glob(pattern, detail=True)
        if any(c in pattern for c in "*?[")
        else {pattern: filesystem.info(pattern)}
    )
    files = {path: info for path, info in matches.items() if info["type"] == "file"}
    for top in matches.keys() - files.keys():
        inside = filesystem.find(top, detail=True)
        files |= {
            path: info
            for path, info in inside.items()
            if is_log_name(path[len(top) :]) and not path.endswith("/")
        }
    if not files:
        raise SourceError(f"no file matches the path {hide(without_secrets(url))!r}.")
    found, parts = {}, urlsplit(without_secrets(url))
    # An object store's path begins with its bucket; a server's own path leaves its host out.
    origin = f"{parts.scheme}://{parts.netloc if pattern.startswith('/') else ''}"
    for path in sorted(files, key=natural_order):
        copy, marks_file, before = _copy_for(
            f"{origin} {urlsplit(url).username} {options.get('endpoint_url')} {path}", folder
        )
        marks = [str(files[path][key]) for key in _CHANGE_MARKS if key in files[path]]
        if marks != before or len(marks) < 2:
            with filesystem.open(path, "rb") as stream:
                _save(iter(lambda: stream.read(BLOCK), b""), copy, marks_file, marks)
        found[copy] = origin + path
    return found
