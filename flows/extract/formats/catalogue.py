"""The readers by format, and how a file's format is told."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from checks.findings import Finding
from flows.extract.formats import delimited, json_files, parquet, streams, swf, workbook, xes
from flows.extract.formats.batch import Batch, Request
from nightfit.errors import SourceError

READERS: dict[str, Callable[[Request], Iterator[Batch]]] = {
    "csv": delimited.read,
    "json": json_files.read,
    "jsonl": json_files.read,
    "swf": swf.read,
    "parquet": parquet.read,
    "xes": xes.read,
    "xlsx": workbook.read,
}
_REMARKS = re.compile(rb"\A(?:(?:#|//|```)[^\n]*\s*)+")
_WEB_PAGE = re.compile(rb"<(!doctype html|html|table)\b", re.IGNORECASE)
_JSON_ARRAY = re.compile(rb"\[\s*([{\[\"\]]|(-?[\d.eE+-]+|null)\s*[,\]])")
# The settings that only some formats take.
_FORMATS_OF = {
    "sheet": ("xlsx",),
    "delimiter": ("csv",),
    "comment": ("csv",),
    "header": ("csv", "xlsx"),
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def format_of(request: Request) -> str:
    """Return the source's stated format, or tell it from the content, as names often mislead."""
    file = request.file
    if request.source.format:
        return request.source.format
    with file.path.open("rb") as raw:
        start = raw.read(4096)
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith(b"SQLite format 3"):
        raise SourceError(
            f'{file.name} is a SQLite database. In a config, give url = "sqlite:///{file.name}" '
            "and a table in place of path."
        )
    zipped_sheets = start.startswith(b"PK") and not file.member and streams.is_workbook(file)
    if zipped_sheets or start.startswith(_OLD_EXCEL) or file.member.lower().endswith(".xlsx"):
        return "xlsx"
    text = (
        next(streams.blocks(file, 4096), b"")
        .replace(b"\0", b"")
        .lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    )
    if text.startswith(b"<") and _WEB_PAGE.search(text):
        raise SourceError(
            f"{file.name} is an HTML page, whatever its name. If it holds a table, open it in a "
            "spreadsheet and save it as xlsx or CSV."
        )
    if swf.is_swf(text) or (text[:1] == b";" and ".swf" in file.name.lower()):
        return "swf"
    if _JSON_ARRAY.match(text):
        return "json"
    if text.startswith((b"<?xml", b"<log", b"<!")):
        return "xes"
    text = _REMARKS.sub(b"", text)
    return "jsonl" if text[:1] in b"{[" and text[1:].lstrip()[:1] in (b'"', b"{") else "csv"


def read(request: Request) -> Iterator[Batch]:
    """Read a file in batches, with the reader for its format."""
    form = format_of(request)
    idle = tuple(
        Finding.of("key_not_for_format", format=form, key=key)
        for key, formats in _FORMATS_OF.items()
        if getattr(request.source, key) is not None and form not in formats
    )
    return (replace(batch, findings=batch.findings + idle) for batch in READERS[form](request))
