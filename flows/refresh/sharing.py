"""Hands tables to other processes by reference: a file in the cache, which they map into memory."""

import mmap
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flows.config.project import Config
from flows.extract.table import Table
from flows.refresh.runner import Jobs
from flows.refresh.sources import SourceResult

ALIGNMENT = 64


@dataclass(frozen=True)
class TableReference:
    """Unpickles as the table itself, so that a step need not know how it travelled."""

    path: Path
    outline: bytes  # the pickled table without its arrays
    spans: tuple[tuple[int, int], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return open_table, (self.path, self.outline, self.spans)


def save_table(table: Table, folder: Path) -> TableReference:
    buffers: list[pickle.PickleBuffer] = []
    outline, spans = pickle.dumps(table, 5, buffer_callback=buffers.append), []
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        for buffer in buffers:
            file.write(bytes(ALIGNMENT - file.tell() % ALIGNMENT))
            spans.append((file.tell(), file.tell() + file.write(buffer.raw())))
        file.write(bytes(1))
    return TableReference(Path(file.name), outline, tuple(spans))


def open_table(path: Path, outline: bytes, spans: tuple[tuple[int, int], ...]) -> Table:
    with path.open("rb") as file:
        view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    table: Table = pickle.loads(outline, buffers=[view[start:end] for start, end in spans])
    return table


@contextmanager
def scratch_folder(config: Config) -> Iterator[Path]:
    """Only one refresh at a time uses a cache, so anything found here was left by a killed one."""
    folder = Path(config.locate(config.cache)) / "shared"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def shared(config: Config, jobs: Jobs) -> Iterator[Jobs]:
    """The same jobs, with a reference in place of each table."""
    saved: dict[int, TableReference] = {}

    def portable(argument: Any) -> Any:
        if isinstance(argument, Table):
            if id(argument) not in saved:
                saved[id(argument)] = save_table(argument, folder)
            return saved[id(argument)]
        if isinstance(argument, SourceResult):
            return replace(
                argument, extract=replace(argument.extract, table=portable(argument.extract.table))
            )
        if isinstance(argument, dict):
            return {name: portable(each) for name, each in argument.items()}
        return argument

    with scratch_folder(config) as folder:
        yield {name: tuple(map(portable, arguments)) for name, arguments in jobs.items()}
