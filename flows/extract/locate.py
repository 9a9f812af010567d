"""Finds a source's files and hashes them, without reading again those that have not changed."""

import errno
import hashlib
import shutil
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from flows.config.project import Config
from flows.config.sources import Source
from flows.extract import remote
from flows.extract.files import LogFile, digest_of
from flows.extract.rotation import oldest_first
from flows.support.checksummed_json import read_checksummed, write_checksummed
from flows.support.log_names import holds_workbook, local_files, zip_members
from flows.support.secrets import conceal, expand
from nightfit.errors import ConfigError, SourceError, StoreError, TransientError

# A file written this recently could change again within the same tick of the file system's clock.
SETTLED_NANOSECONDS = 50_000_000
_LASTING = {errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG}


def cache_folder(config: Config, source: str) -> Path:
    """Return the folder of the cache that belongs to one source of this config."""
    cache, file = Path(config.locate(config.cache)).resolve(), config.file.resolve()
    # A cache outside the config's own folder may be shared with a config of the same name.
    owner = file.name if cache.is_relative_to(file.parent) else str(file)
    return cache / "configs" / _short_hash(owner) / _short_hash(source)


def forget_other_sources(config: Config) -> None:
    """Remove the cache of each source that the config no longer has."""
    wanted = {cache_folder(config, name) for name in config.sources}
    unwanted = set(cache_folder(config, "").parent.glob("*")) - wanted
    # Earlier releases kept all their sources here, in a form that is no longer read.
    for folder in (*unwanted, Path(config.locate(config.cache)) / "sources"):
        shutil.rmtree(folder, ignore_errors=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@contextmanager
def faults_of(config: Config, source: str) -> Iterator[None]:
    """Name the source in any error, and tell faults that may pass from those that will not."""
    try:
        yield
    except (ConfigError, SourceError, TransientError) as error:
        raise type(error)(f"sources.{source}: {error}") from None
    except OSError as error:
        in_cache = str(error.filename).startswith(str(Path(config.locate(config.cache)).resolve()))
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS) or (
            in_cache and error.errno in _LASTING
        ):
            raise StoreError(
                f"The cache {config.cache} cannot be written ({error.strerror}). Free some space, "
                "or set cache to another folder."
            ) from None
        kind = SourceError if error.errno in _LASTING else TransientError
        name = Path(error.filename).name if error.filename else "a file"
        raise kind(
            f"sources.{source}: {name} cannot be read ({error.strerror or error})."
        ) from None


def locate(config: Config, name: str, as_of: date | None = None) -> list[LogFile]:
    """Find and hash a source's files, copying remote ones and database rows into the cache.

    They come in the order of the source's paths and, within a glob, of their names. A log's rotated
    copies come before it.
    """
    source, folder = config.sources[name], cache_folder(config, name)
    with faults_of(config, name):
        found: dict[Path, str] = {}
        if source.url:
            from flows.extract.database import dump  # SQLAlchemy is slow to import

            found = dump(config, name, as_of, folder / "copies")
        for pattern in source.path:
            matches = files_at(pattern, source, config.file.absolute().parent, folder / "copies")
            for path, shown in matches.items():
                found.setdefault(path, shown)
        for copy in (folder / "copies").glob("*"):
            if copy not in found and copy.with_suffix("") not in found:
                copy.unlink(missing_ok=True)
        paths = list(found)
        ordered = {paths[at]: found[paths[at]] for at in oldest_first(list(found.values()))}
        return identify(ordered, folder / "digests.json")


def files_at(pattern: str, source: Source, folder: Path, copies: Path) -> dict[Path, str]:
    """Return the local path of each file that matches a path or URL, with its name for reports."""
    try:
        if "://" in expand(pattern):
            found = remote.fetch(pattern, source, copies)
        else:
            found = local_files(expand(pattern), folder)
    except SourceError as error:
        raise SourceError(conceal(str(error), pattern)) from None
    return {path: conceal(name, pattern) for path, name in found.items()}


def identify(found: dict[Path, str], index: Path | None = None) -> list[LogFile]:
    """Hash each file, and list the members of zip archives as files of their own.

    `index` remembers the hashes, so that a file which has not changed is not read again.
    """
    known = (read_checksummed(index) if index else None) or {}
    settled = {}

    def describe(path: Path) -> LogFile:
        status = path.stat()
        signature = (
            f"{path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
        )
        old_enough = time.time_ns() - status.st_ctime_ns > SETTLED_NANOSECONDS
        digest = known.get(signature) or digest_of(path, status.st_size)
        if old_enough:
            settled[signature] = digest
        return LogFile(found[path], path, status.st_size, digest, status.st_mtime_ns)

    with ThreadPoolExecutor(4) as pool:
        files = list(pool.map(describe, found))
    if index and settled != known:
        write_checksummed(index, settled)
    return [member for file in files for member in _members(file)]


def _members(file: LogFile) -> list[LogFile]:
    """Each file in a zip archive is a log of its own; a workbook is a zip, but one log."""
    if file.name.lower().endswith(".zip"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(file.path) as archive:
            names = [] if holds_workbook(archive) else zip_members(archive)
            if names:
                return [replace(file, name=f"{file.name}/{name}", member=name) for name in names]
    return [file]
