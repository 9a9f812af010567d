"""Excel workbooks. Cells become text and then go the same way as a CSV file's."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import combinations
from xml.etree.ElementTree import ParseError

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from checks.findings import Finding
from flows.extract.formats import streams
from flows.extract.formats.batch import SHOWN_AS_HOURS, Batch, Request, cell_text, column_key
from flows.extract.formats.cells import Row, filled, places_of_data
from flows.extract.formats.sheet import LAST_ROWS, ROWS_SEARCHED, Layout
from flows.extract.formats.summaries import summary_rows
from flows.extract.formats.workbook_xml import Inspected, inspect
from nightfit.errors import SourceError, suggest

_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
)
SHEET_COLUMN = "sheet"  # holds the sheet's name, where several are read
ROWS_A_SHEET = 2_000_000  # added to the rows' numbers for each sheet before theirs
_WORKINGS = re.compile(
    r"hist|chart|graph|plot|summ|pivot|bins|freq|calc|lookup|notes|read.?me", re.I
)
_OF_A_PERIOD = re.compile(
    r"\d|day$|^(mon|tue|wed|thu|fri|sat|sun)|^(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)", re.I
)
_WHOLE_MINUTES = re.compile(r"0?(\d+:\d\d):00(?:\.000)?")


def read(request: Request) -> Iterator[Batch]:
    """Read each sheet that holds the log as one batch. Raise SourceError if it is damaged."""
    file = request.file
    content = b"".join(streams.blocks(file)) if file.member else file.path.read_bytes()
    try:
        inspected = inspect(file, content)
        workbook = CalamineWorkbook.from_filelike(BytesIO(inspected.content))
        names, findings = _sheets_of_the_log(request, workbook)
        sheets = {name: _rows(workbook, name) for name in names}
    except _DAMAGE as error:
        raise SourceError(
            f"{file.name} cannot be read as a workbook ({error}). Save it again."
        ) from None
    _refuse_copies(request, sheets)
    for number, (name, rows) in enumerate(sheets.items()):
        if any(map(any, rows)):
            batch = _batch(request, name, rows, inspected)
            batch = _with_sheet(request, batch, name) if len(workbook.sheet_names) > 1 else batch
            rows_before = number * ROWS_A_SHEET
            yield replace(batch, rows=batch.rows + rows_before, findings=batch.findings + findings)


def _batch(request: Request, name: str, rows: list[list[str]], inspected: Inspected) -> Batch:
    layout, skipped = Layout.of(request, rows[:ROWS_SEARCHED])
    summaries = summary_rows(rows[skipped:])
    body = [[""] * len(row) if n in summaries else row for n, row in enumerate(rows[skipped:])]
    units = dict(layout.units)
    for column, place in layout.places.items():
        if place in inspected.in_two_parts.get(name, ()) and _show_in_two_parts(body, place):
            units.setdefault(column, SHOWN_AS_HOURS)
    last = max((index for index, row in enumerate(body) if any(row)), default=0)
    numbered = [
        (skipped + index + 1, row)
        for index, row in enumerate(body)
        if layout.is_record(row, near_end=index > last - LAST_ROWS)
    ]
    findings = layout.findings
    if strays := inspected.strays.get(name):
        findings += (Finding.of("stray_cells", cells=", ".join(strays[:5])),)
    return replace(layout.batch(numbered, {}), units=units, findings=findings)


def _show_in_two_parts(rows: Sequence[list[str]], place: int) -> bool:
    """Write a column's times as the sheet shows them, as 5:30, unless any has seconds."""
    times = [row for row in rows if re.fullmatch(r"\d+:\d\d:[\d.]+", row[place])]
    if not times or not all(_WHOLE_MINUTES.fullmatch(row[place]) for row in times):
        return False
    for row in times:
        row[place] = _WHOLE_MINUTES.sub(r"\1", row[place])
    return True


def _with_sheet(request: Request, batch: Batch, name: str) -> Batch:
    """The batch with the sheet's name as a column, if that is asked for and it has no such one."""
    asked = [each for each in request.columns or () if column_key(each) == SHEET_COLUMN]
    if not asked or asked[0] in batch.table.column_names:
        return batch
    columns = dict(zip(batch.table.column_names, batch.table.columns, strict=True))
    table = pa.table(columns | {asked[0]: pa.array([name] * len(batch.rows), pa.string())})
    return replace(batch, header=(*batch.header, SHEET_COLUMN), table=table)


def _sheets_of_the_log(
    request: Request, workbook: CalamineWorkbook
) -> tuple[list[str], tuple[Finding, ...]]:
    """The sheet that the config names, or else all that look like the log, with any doubt."""
    names, stated = workbook.sheet_names, request.source.sheet
    if stated is not None and stated not in names:
        raise SourceError(f"{request.file.name} has no sheet {stated!r}. {suggest(stated, names)}")
    if stated is not None or len(names) == 1:
        return [stated or names[0]], ()
    merits, headers, heights = {}, {}, {}
    for name in names:
        head = _rows(workbook, name, ROWS_SEARCHED)
        layout, skipped = Layout.of(request, head)
        named = len(layout.places) if request.columns else 0
        has_data = any(map(places_of_data, head[skipped:]))
        merits[name] = named, any(map(filled, head[skipped:])), has_data, not _WORKINGS.search(name)
        headers[name] = frozenset(filter(None, map(column_key, layout.header)))
        heights[name] = workbook.get_sheet_by_name(name).height
    rivals = [name for name in names if merits[name] == max(merits.values())]
    best = max(rivals, key=heights.__getitem__)
    alike = [
        n for n in rivals if len(headers[n] & headers[best]) * 2 > len(headers[n] | headers[best])
    ]
    alike = alike or [best]
    if alike == rivals and (len(alike) == 1 or all(map(_OF_A_PERIOD.search, alike))):
        return alike, ()
    return alike, (Finding.of("several_sheets", sheets=", ".join(rivals), read=", ".join(alike)),)


def _refuse_copies(request: Request, sheets: dict[str, list[list[str]]]) -> None:
    """Reading both a sheet and its cleaned copy would count the records twice."""
    if len(sheets) < 2:
        return
    runs = {name: _runs_of_rows(rows) for name, rows in sheets.items()}
    for first, second in combinations(runs, 2):
        if len(runs[first] & runs[second]) > min(len(runs[first]), len(runs[second])) / 2:
            raise SourceError(
                f"{request.file.name} has the same records on several sheets ({first}, {second}). "
                "Set the source's sheet."
            )


def _runs_of_rows(rows: Sequence[Row]) -> set[int]:
    """The hash of each three records in a row, as single ones can be alike by chance."""
    records = [tuple(filter(None, row)) for row in rows if places_of_data(row[:20])]
    return {hash(tuple(records[start : start + 3])) for start in range(max(len(records) - 2, 1))}


def _rows(workbook: CalamineWorkbook, name: str, most: int | None = None) -> list[list[str]]:
    """A sheet's cells as text. A cell that is merged down a column holds in each of its rows."""
    sheet = workbook.get_sheet_by_name(name)
    rows = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
    return rows
