"""Extracted files as Parquet, keyed by content and settings, so that a night costs what is new.

Nothing here is precious: an entry that is damaged in any way is parsed again.
"""

import hashlib
import json
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from flows.config.sources import PLACE_KEYS
from flows.extract.chunks import ChunkInfo, ReadSettings, blank_column, read_chunks
from flows.extract.files import LogFile, digest_of
from flows.support.checksummed_json import read_checksummed, write_checksummed
from flows.support.version import reader_version
from nightfit.errors import TransientError
from reports.store.renaming import rename_folder

_PLACE_KEYS = PLACE_KEYS | {"table", "query", "suite", "max_age"}
DIGEST_LENGTH = 12
UNUSED_KEPT_SECONDS = 6 * 3600  # another refresh may still be reading them


class DamagedEntryError(TransientError):
    """A cache entry could not be read. It has been removed, so a retry parses its file again."""


@dataclass(frozen=True)
class Chunk:
    """One parsed batch of a log file, stored as Parquet in the cache."""

    file: LogFile
    path: Path
    info: ChunkInfo

    def load(self, columns: list[str] | None) -> pa.Table:
        """Read these stored columns, or all of them if None.

        If the file is damaged, remove its entry and raise DamagedEntryError.
        """
        stored = [key for key in columns or self.info.stored if key not in self.info.blank]
        try:
            file = pq.ParquetFile(self.path, page_checksum_verification=True)
            table = file.read(stored, use_threads=False)
            if len(table) != self.info.rows or table.column_names != stored:
                raise OSError("it has the wrong shape")
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            shutil.rmtree(self.path.parent, ignore_errors=True)
            raise DamagedEntryError(f"The cache of {self.file.name} is damaged: {error}") from None
        for key in set(columns or ()) & set(self.info.blank):
            table = table.append_column(key, blank_column(key, self.info.rows))
        return table


class ChunkCache:
    """The parsed chunks of one source's files. `parsed` names the files that were not cached."""

    def __init__(self, folder: Path, reading: ReadSettings) -> None:
        self._folder, self._reading = folder, reading
        settings = reading.source.model_dump_json(exclude=_PLACE_KEYS)
        self._settings = f"{reader_version()} {settings} {reading.wanted!r} {reading.timezone}"
        self.parsed: list[str] = []

    def _entry(self, file: LogFile) -> Path:
        partitions = [part for part in PurePosixPath(file.name).parent.parts if "=" in part]
        key = json.dumps([self._settings, file.digest, file.member, partitions])
        return self._folder / hashlib.sha256(key.encode()).hexdigest()[:32]

    def chunks(self, file: LogFile, threads: int = 1) -> list[Chunk]:
        """Return a file's chunks, parsing it first if it is not in the cache."""
        entry = self._entry(file)
        listed = read_checksummed(entry / "pieces.json")
        if listed is None:
            listed = self._parse(file, entry, threads)
        return [
            Chunk(file, entry / f"{n}.parquet", ChunkInfo.from_json(each))
            for n, each in enumerate(listed)
        ]

    def _parse(self, file: LogFile, entry: Path, threads: int) -> list[dict[str, Any]]:
        """Parse a file into a scratch folder, and rename that to `entry` once it is whole."""
        self._folder.mkdir(parents=True, exist_ok=True)
        before = file.path.stat().st_mtime_ns
        with tempfile.TemporaryDirectory(dir=self._folder, ignore_cleanup_errors=True) as scratch:
            staging, listed = Path(scratch) / "entry", []
            staging.mkdir()
            for number, (table, info) in enumerate(read_chunks(file, self._reading, threads)):
                _write(table, staging / f"{number}.parquet")
                digest = hashlib.sha256((staging / f"{number}.parquet").read_bytes()).hexdigest()
                listed.append(asdict(replace(info, digest=digest[:DIGEST_LENGTH])))
            touched = {before, file.path.stat().st_mtime_ns} != {file.modified}
            if touched and digest_of(file.path, file.size) != file.digest:
                raise TransientError(f"{file.name} was rewritten while it was being read.")
            write_checksummed(staging / "pieces.json", listed)
            if read_checksummed(entry / "pieces.json") is None:
                shutil.rmtree(entry, ignore_errors=True)
            rename_folder(staging, entry)  # unless another refresh has just made the same entry
        self.parsed.append(file.name)
        return listed

    def drop_damaged(self, files: Iterable[LogFile]) -> None:
        """Check every entry of these files and remove the damaged ones, as one suggests more."""
        for file in files:
            for chunk in self.chunks(file):
                with suppress(DamagedEntryError):
                    chunk.load(None)

    def forget_all_but(self, files: Iterable[LogFile]) -> None:
        """Remove the entries of all other files, except those written in the last few hours."""
        kept = set(map(self._entry, files))
        for entry in self._folder.glob("*"):
            with suppress(OSError):
                if entry not in kept and time.time() - entry.stat().st_mtime > UNUSED_KEPT_SECONDS:
                    shutil.rmtree(entry)


def _write(table: pa.Table, path: Path) -> None:
    names = table.column_names
    # Row numbers and times rise steadily, so their differences pack into few bits.
    steady = [name for name in names if name == "row" or name.startswith("clock|")]
    fields = [each.with_nullable(each.name not in steady) for each in table.schema]
    pq.write_table(
        table.cast(pa.schema(fields)),  # columns that cannot be null are quicker to write and read
        path,
        compression="none",
        use_dictionary=[name for name in names if name.startswith(("label|", "state|"))],
        column_encoding=dict.fromkeys(steady, "DELTA_BINARY_PACKED"),
        write_statistics=False,
        write_page_checksum=True,
        row_group_size=max(len(table), 1),
    )
