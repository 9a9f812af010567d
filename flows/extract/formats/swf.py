"""The Standard Workload Format of the Parallel Workloads Archive: one job to a line."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from checks.findings import Finding
from flows.extract.files import LogFile
from flows.extract.formats import delimited, streams
from flows.extract.formats.batch import Batch, Request, match_columns

FIELDS = (
    "job_number",
    "submit_time",
    "wait_seconds",
    "run_seconds",
    "processors",
    "cpu_seconds",
    "used_memory",
    "requested_processors",
    "requested_seconds",
    "requested_memory",
    "status",
    "user_id",
    "group_id",
    "executable_id",
    "queue",
    "partition",
    "preceding_job",
    "think_seconds",
)
HEAD_BYTES = 1 << 16
_HEADER = re.compile(rb"(?m)^;\s*(UnixStartTime|MaxJobs|MaxProcs|MaxNodes)\s*:")


def is_swf(start: bytes) -> bool:
    """Whether a text opens with the format's header comments."""
    return start.startswith(b";") and _HEADER.search(start) is not None


def stated(file: LogFile, key: str) -> str | None:
    """What the file's header comments give for a key such as `TimeZoneString`."""
    head = next(streams.blocks(file, HEAD_BYTES), b"").decode(errors="replace")
    found = re.search(rf"(?m)^;\s*{key}\s*:\s*(\S+)", head)
    return found[1] if found else None


def read(request: Request) -> Iterator[Batch]:
    """Read the jobs under the names in `FIELDS`. The format's -1 is a missing value."""
    start = stated(request.file, "UnixStartTime") or ""
    settings = {"header": FIELDS, "delimiter": " ", "comment": ";"}
    plain = replace(
        request, source=request.source.model_copy(update=settings), timestamps=frozenset()
    )
    places = match_columns(request, FIELDS)
    for batch in delimited.read(plain):
        columns, findings = {}, batch.findings
        for name, column in zip(batch.table.column_names, batch.table.columns, strict=True):
            columns[name] = pc.if_else(
                pc.match_substring_regex(column, r"^-1(\.0*)?$"), None, column
            )
            if places.get(name) != FIELDS.index("submit_time") or request.source.origin:
                continue
            if start.isdecimal():
                columns[name] = _after(columns[name], int(start))
            else:
                findings = (*findings, Finding.of("no_start_time"))
        yield replace(batch, table=pa.table(columns), findings=findings)


def _after(seconds: pa.ChunkedArray, start: int) -> pa.ChunkedArray:
    numbers = pc.if_else(pc.match_substring_regex(seconds, r"^\d{1,11}(\.\d*)?$"), seconds, None)
    micros = pc.multiply(pc.add(numbers.cast(pa.float64()), start), 1e6)
    return micros.cast(pa.int64(), safe=False).cast(pa.timestamp("us", "UTC"))
