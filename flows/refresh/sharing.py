"""Hands tables to other processes by reference: a file in the cache, which they map into memory."""

import mmap
import pickle
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from flows.extract.table import Table
from flows.refresh.sources import SourceResult

ALIGNMENT = 64


@dataclass(frozen=True)
class TableReference:
    path: Path
    spans: tuple[tuple[int, int], ...]  # of the pickled table, and then of each of its arrays


_references: WeakKeyDictionary[Table, TableReference] = WeakKeyDictionary()
_saving = threading.Lock()


def by_reference(value: Any, folder: Path) -> Any:
    def save(table: Table) -> TableReference:
        with _saving:
            if table not in _references:
                _references[table] = _save(table, folder)
            return _references[table]

    return _replacing(value, Table, save)


def by_value(value: Any) -> Any:
    return _replacing(value, TableReference, _open)


def run_elsewhere(step: Callable[..., Any], arguments: tuple[Any, ...], folder: Path) -> Any:
    """What another process runs: its tables come and go as references."""
    return by_reference(step(*by_value(arguments)), folder)


def _replacing(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, kind):
        return change(value)
    if isinstance(value, SourceResult):
        return replace(
            value,
            extract=replace(value.extract, table=_replacing(value.extract.table, kind, change)),
        )
    if isinstance(value, dict):
        return {name: _replacing(each, kind, change) for name, each in value.items()}
    return (
        tuple(_replacing(each, kind, change) for each in value) if type(value) is tuple else value
    )


def _save(table: Table, folder: Path) -> TableReference:
    buffers: list[pickle.PickleBuffer] = []
    outline, spans = pickle.dumps(table, 5, buffer_callback=buffers.append), []
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        for content in (memoryview(outline), *(buffer.raw() for buffer in buffers)):
            file.write(bytes(-file.tell() % ALIGNMENT))
            spans.append((file.tell(), file.tell() + file.write(content)))
    return TableReference(Path(file.name), tuple(spans))


def _open(reference: TableReference) -> Table:
    with reference.path.open("rb") as file:
        view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    outline, *buffers = (view[start:end] for start, end in reference.spans)
    table: Table = pickle.loads(outline, buffers=buffers)
    _references[table] = reference
    return table
