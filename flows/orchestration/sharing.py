"""Passes large records to and from a Dask worker by reference, as files mapped into memory."""

import io
import mmap
import pickle
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from checks.populations import Group
from checks.quality.samples import RecordSample
from flows.extract.table import Table
from flows.transform.observations import Audit, Observations
from modeling.arrivals.calendar import Calendar
from modeling.dependence.records import Series

ALIGNMENT = 64  # bytes, so that a mapped array is as quick as any other
# The records that grow with the log.
_LARGE = (Table, Observations, Audit, Calendar, Series, Group, RecordSample)


@dataclass(frozen=True)
class _Reference:
    path: Path
    spans: tuple[tuple[int, int], ...]  # of the pickled record, and then of each of its arrays


_references: WeakKeyDictionary[object, _Reference] = WeakKeyDictionary()
_saving = threading.Lock()


def pack(value: object, folder: Path) -> bytes:
    """Pickle a value, with each large record in it written once to a file in `folder`."""

    class Packer(pickle.Pickler):
        def persistent_id(self, part: object) -> _Reference | None:
            if not isinstance(part, _LARGE):
                return None
            with _saving:
                if part not in _references:
                    _references[part] = _save(part, folder)
                return _references[part]

    packed = io.BytesIO()
    Packer(packed).dump(value)
    return packed.getvalue()


def unpack(packed: bytes) -> Any:
    """The value that `pack` was given."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, reference: _Reference) -> object:
            return _open(reference)

    return Unpacker(io.BytesIO(packed)).load()


def run_packed(call: bytes, folder: Path) -> bytes:
    """Run a packed function on its packed arguments, and pack the result."""
    function, arguments = unpack(call)
    return pack(function(*arguments), folder)


def _save(record: object, folder: Path) -> _Reference:
    buffers: list[pickle.PickleBuffer] = []
    outline, spans = pickle.dumps(record, 5, buffer_callback=buffers.append), []
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        for content in (memoryview(outline), *(buffer.raw() for buffer in buffers)):
            file.write(bytes(-file.tell() % ALIGNMENT))
            start = file.tell()
            file.write(content)
            spans.append((start, file.tell()))
    return _Reference(Path(file.name), tuple(spans))


def _open(reference: _Reference) -> object:
    with reference.path.open("rb") as file:
        view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    outline, *buffers = (view[start:end] for start, end in reference.spans)
    record = pickle.loads(outline, buffers=buffers)
    _references[record] = reference
    return record
