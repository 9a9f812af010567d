"""CSV and TSV. Arrow reads the regular stretches; the csv module reads those with anything odd."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from flows.extract import limits
from flows.extract.ahead import map_ahead
from flows.extract.formats import scanning, sheet, streams
from flows.extract.formats.batch import SHOWN_OF_BROKEN_LINE, Batch, Request
from flows.extract.formats.regular_lines import RegularLines
from flows.extract.formats.sheet import Layout, Row
from flows.extract.values import iso
from nightfit.errors import SourceError

DELIMITERS = ",\t;|"
NO_DELIMITER = "\x1f"  # for a single column, whose commas are decimal commas
HEAD_BYTES = 1 << 20
ODD_STRETCH_BYTES = 64 << 10  # a stretch with something odd is halved until it is this short
MOST_CONTROLS = 0.02  # of the bytes of a text; compressed data has 8%
LAST_LINES = 6  # where totals stand

csv.field_size_limit(limits.LONGEST_LINE)


def read(request: Request) -> Iterator[Batch]:
    blocks = _whole_records(
        streams.lines_in_blocks(request.file, request.source.encoding, request.block)
    )
    first = next(blocks, b"")
    if _is_binary(first[:4096]):
        raise SourceError(
            f"{request.file.name} is not text, nor a format that nightfit reads. Export it as "
            "CSV, Parquet, JSON Lines, xlsx or XES."
        )
    if not first or first.isspace():
        return
    reader, start, done = _open(request, first)
    parts = _parts(first, start, blocks)
    for batch, rows in map_ahead(lambda part: reader.read(*part), parts, request.threads):
        broken = {done + row: text for row, text in batch.broken.items()}
        yield replace(batch, rows=done + batch.rows, broken=broken)
        done += rows


def _is_binary(start: bytes) -> bool:
    """A stray NUL in a comment does not make it so, nor does a crash's run of them at the end."""
    start = start.rstrip(b"\0")
    controls = len(start) - len(start.translate(None, bytes([*range(8), *range(14, 26)])))
    return b"\0" in start and controls > MOST_CONTROLS * len(start)


def _parts(block: bytes, start: int, blocks: Iterator[bytes]) -> Iterator[tuple[bytes, int, bool]]:
    """Each batch's text, where its records begin, and whether it is the last."""
    for following in blocks:
        if len(following) < ODD_STRETCH_BYTES:
            block += following
        else:
            yield block, start, False
            block, start = following, 0
    yield block, start, True


def _whole_records(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Move each block's end back to where no quoted value is open."""
    block = next(blocks, b"")
    for following in blocks:
        end = _record_end(block, len(block))
        yield block[:end]
        block = block[end:] + following
    yield block


def _record_end(block: bytes, line_end: int) -> int:
    """The nearest line end at or before this one that is outside quotes, if one is near."""
    inside = scanning.count(block, b'"', 0, line_end) % 2
    end = line_end
    while inside and line_end - end < ODD_STRETCH_BYTES:
        earlier = block.rfind(b"\n", 0, end - 1) + 1
        if not earlier:
            break
        inside, end = inside ^ block.count(b'"', earlier, end) % 2, earlier
    return line_end if inside else end


def _records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[Row | None, int]]:
    """Each record, or None for a line whose quotes never close, with the lines read so far."""
    done = 0
    while done < len(lines):
        start = done
        remaining = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=delimiter, strict=True, skipinitialspace=True)
        try:
            for row in reader:
                done = start + reader.line_num
                yield row, done
        except csv.Error:
            line, done = lines[done], done + 1
            closed = line.count('"') % 2 == 0  # then only something after a quote was amiss
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            yield (row if closed else None), done


def _lines(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


def _open(request: Request, first: bytes) -> tuple["_Reader", int, int]:
    """The reader, and the bytes and rows that come before the records."""
    raw_lines = _first_lines(first)
    lines = [streams.decode(line)[0] for line in raw_lines]
    delimiter = request.source.delimiter or _delimiter(lines, request)
    head = list(islice(_records(lines, delimiter), sheet.ROWS_SEARCHED))
    layout, skipped = Layout.of(request, [row or [] for row, _ in head])
    records = [row for row, _ in head[skipped:] if row]
    widths = Counter(map(len, records))
    width = max(len(layout.header), widths.most_common(1)[0][0] if widths else 0)
    offset = sum(map(len, raw_lines[: head[skipped - 1][1]])) if skipped else 0
    regular = RegularLines(layout, delimiter, width, request.source.missing)
    return _Reader(regular, _iso_clocks(request, layout, records)), offset, skipped


def _first_lines(block: bytes) -> list[bytes]:
    """Enough for the rows that are searched, each of which a quoted value can make many lines."""
    lines = block[: HEAD_BYTES // 16].splitlines(keepends=True)
    if len(lines) > sheet.ROWS_SEARCHED and not any(
        line.count(b'"') % 2 for line in lines[: sheet.ROWS_SEARCHED]
    ):
        return lines[: sheet.ROWS_SEARCHED]
    return block[:HEAD_BYTES].splitlines(keepends=True)[: 20 * sheet.ROWS_SEARCHED]


def _iso_clocks(request: Request, layout: Layout, records: Sequence[Row]) -> dict[int, pa.DataType]:
    """The type of each column that looks like ISO clocks and is wanted as nothing else."""
    as_text = {place for name, place in layout.places.items() if name not in request.clocks}
    kinds = {
        place: iso.likely_type(pa.array([r[place] for r in records if place < len(r)], pa.string()))
        for place in set(layout.places.values()) - as_text
    }
    return {place: kind for place, kind in kinds.items() if kind}


def _delimiter(lines: Sequence[str], request: Request) -> str:
    stated = lines[0].strip().strip('"').lower()
    if stated.startswith("sep=") and len(stated) == 5 and stated[4].isascii():
        return stated[4]

    def merit(delimiter: str) -> tuple[int, bool, float, int]:
        rows = [row or [] for row, _ in islice(_records(lines, delimiter), sheet.ROWS_SEARCHED)]
        widths = Counter(len(row) for row in rows if row)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        named = max(sheet.count_named(rows, request.columns))
        # Figures in two parts under a single name are one column with decimal commas.
        paired = (delimiter, width) == (",", 2) and sheet.find_header(rows, None) is None
        if paired and (request.source.decimal == "," or (widths[1] and len(rows[0]) < 2)):
            width = 0
        return named, width > 1, round(count / max(widths.total(), 1), 1) * (width > 0), width

    text = "".join(lines)
    return max([NO_DELIMITER, *(each for each in DELIMITERS if each in text)], key=merit)


@dataclass(frozen=True)
class _Reader:
    regular: RegularLines
    clocks: dict[int, pa.DataType]

    def read(self, block: bytes, start: int, last: bool) -> tuple[Batch, int]:
        """The batch, with its rows numbered from 1, and how many rows were read."""
        # Copying a large block costs a fifth as much as parsing it, so it goes by positions.
        if len(block) < HEAD_BYTES or block.count(b'"', 0, start) % 2:
            block, start = block[start:], 0
        split = max(_before_last_lines(block), start) if last else len(block)
        unfinished = last and not block.endswith((b"\n", b"\r"))
        # Whether the last value was cut short can be told only from its text.
        cut = len(self.regular.layout.header) - 1 if unfinished else None
        clocks = {place: kind for place, kind in self.clocks.items() if place != cut}
        reading = _Reading(self.regular)
        if not (parts := reading.with_clocks(block, start, split, clocks)):
            reading = _Reading(self.regular)
            parts = reading.as_text(block, start, split)
        batch = Batch(
            self.regular.layout.header,
            pa.concat_tables([part.table for part in parts]),
            np.concatenate([part.rows for part in parts]),
            {row: text for part in parts for row, text in part.broken.items()},
            self.regular.delimiter in (";", NO_DELIMITER),
            tuple(reading.notes),
        )
        return reading.without_cut_line(batch, block[split:]) if unfinished else batch, reading.row


@dataclass
class _Reading:
    """One pass through a block: its body from `start` to `split`, then its last lines."""

    regular: RegularLines
    row: int = 0  # the number of the last row read
    notes: set[str] = field(default_factory=set)

    @property
    def layout(self) -> Layout:
        return self.regular.layout

    def with_clocks(
        self, block: bytes, start: int, split: int, clocks: dict[int, pa.DataType]
    ) -> list[Batch] | None:
        """With ISO clocks converted as they are read, unless anything at all is odd."""
        if not clocks or (body := self._quickly(block, start, split, clocks)) is None:
            return None
        ending = self._carefully(block[split:], near_end=True)
        columns = dict(zip(ending.table.column_names, ending.table.columns, strict=True))
        for name, place in self.layout.places.items():
            if place in clocks:
                texts = iso.without_missing(columns[name].chunk(0), self.regular.missing)
                columns[name], others = iso.convert(texts, clocks[place])
                if len(others):
                    return None
        return [body, replace(ending, table=pa.table(columns))]

    def as_text(self, block: bytes, start: int, split: int) -> list[Batch]:
        return [*self._stretch(block, start, split), self._carefully(block[split:], near_end=True)]

    def _stretch(self, block: bytes, start: int, end: int) -> Iterator[Batch]:
        if start == end:
            return
        if batch := self._quickly(block, start, end, {}):
            yield batch
            return
        block = block[start:end]
        middle = _record_end(block, block.rfind(b"\n", 0, len(block) // 2) + 1)
        if len(block) <= ODD_STRETCH_BYTES or not middle:
            yield self._carefully(block, near_end=False)
        else:
            yield from self._stretch(block, 0, middle)
            yield from self._stretch(block, middle, len(block))

    def _quickly(
        self, block: bytes, start: int, end: int, clocks: dict[int, pa.DataType]
    ) -> Batch | None:
        if (table := self.regular.read(block, start, end, clocks)) is None:
            return None
        self.row += len(table)
        return Batch(self.layout.header, table, np.arange(self.row - len(table), self.row) + 1)

    def _carefully(self, block: bytes, near_end: bool) -> Batch:
        text, guessed = streams.decode(block)
        if guessed:
            self.notes.add(
                "is not UTF-8 and was read as Windows-1252. If names look wrong, set the "
                "source's encoding."
            )
        lines = _lines(text)
        numbered, broken = [], {}
        for row, done in _records(lines, self.regular.delimiter):
            self.row += 1
            if row is not None and not self.layout.is_record(row, near_end):
                continue
            if row is None or not self.layout.is_whole(row):
                broken[self.row] = lines[done - 1].rstrip()[:SHOWN_OF_BROKEN_LINE]
            numbered.append((self.row, row or []))
        return self.layout.batch(numbered, broken)

    def without_cut_line(self, batch: Batch, ending: bytes) -> Batch:
        """With no line end after it, a last value that is the start of the others was cut."""
        names = [
            n for n, place in self.layout.places.items() if place == len(self.layout.header) - 1
        ]
        if (
            not names
            or len(batch.rows) < 3
            or batch.rows[-1] != self.row
            or self.row in batch.broken
        ):
            return batch
        *others, value = (each or "" for each in batch.table[names[0]][-500:].to_pylist())
        others = [each for each in others if each]
        if not value or value in others or not others:
            return batch
        if sheet.looks_like_data(value):
            cut = len(others[0]) > 6 and len(value) < min(map(len, others))
        else:
            cut = sum(each.startswith(value) for each in others) > 1
        if not cut:
            return batch
        line = streams.decode(ending.splitlines()[-1])[0][:SHOWN_OF_BROKEN_LINE]
        blank = self.layout.batch([(self.row, [])], {self.row: line})
        table = pa.concat_tables([batch.table[:-1], blank.table.cast(batch.table.schema)])
        return replace(batch, table=table, broken=batch.broken | blank.broken)


def _before_last_lines(block: bytes) -> int:
    end = len(block[-ODD_STRETCH_BYTES:].rstrip(b"\r\n \t,;")) + max(
        len(block) - ODD_STRETCH_BYTES, 0
    )
    mark = b"\n" if b"\n" in block else b"\r"
    for _ in range(LAST_LINES):
        end = max(block.rfind(mark, 0, end), 0)
    split = _record_end(block, end + 1) if end else 0
    # In a short block, the only place outside quotes may be its start.
    return 0 if split < ODD_STRETCH_BYTES and block.count(b'"', 0, split) % 2 else split
