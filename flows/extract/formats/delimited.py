"""CSV and TSV. Arrow reads the regular stretches; the csv module reads those with anything odd."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from flows.extract import limits
from flows.extract.formats import sheet, streams
from flows.extract.formats.batch import SHOWN_OF_BROKEN_LINE, Batch, Request
from flows.extract.formats.sheet import Layout, Row
from nightfit.errors import SourceError

DELIMITERS = ",\t;|"
NO_DELIMITER = "\x1f"  # for a single column, whose commas are decimal commas
HEAD_BYTES = 1 << 20
ODD_STRETCH_BYTES = 64 << 10  # a stretch with something odd is halved until it is this short
LAST_LINES = 6  # where totals stand

csv.field_size_limit(limits.LONGEST_LINE)


def read(request: Request) -> Iterator[Batch]:
    blocks = _whole_records(
        streams.lines_in_blocks(request.file, request.source.encoding, request.block)
    )
    first = next(blocks, b"")
    if b"\0" in first[:4096].rstrip(b"\0"):
        raise SourceError(
            f"{request.file.name} is not text, nor a format that nightfit reads. Export it as "
            "CSV, Parquet, JSON Lines, xlsx or XES."
        )
    if not first or first.isspace():
        return
    reader, start = _open(request, first)
    block: bytes | None = first
    for following in chain(blocks, [None]):
        assert block is not None
        if following is not None and len(following) < ODD_STRETCH_BYTES:
            block += following
            continue
        yield reader.read(block, start, last=following is None)
        block, start = following, 0


def _whole_records(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Move each block's end back to where no quoted value is open."""
    rest = b""
    for block in blocks:
        block = rest + block if rest else block
        end = _record_end(block, len(block))
        yield block[:end]
        rest = block[end:]
    if rest:
        yield rest


def _record_end(block: bytes, line_end: int) -> int:
    """The nearest line end at or before this one that is outside quotes, if one is near."""
    quoted = np.frombuffer(block, np.uint8, block.rfind(b'"', 0, line_end) + 1)
    inside = int(np.count_nonzero(quoted == ord('"'))) % 2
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


def _open(request: Request, first: bytes) -> tuple["_Reader", int]:
    """The reader, and where the records begin."""
    raw_lines = first[:HEAD_BYTES].splitlines(keepends=True)[: 20 * sheet.ROWS_SEARCHED]
    lines = [streams.decode(line)[0] for line in raw_lines]
    delimiter = request.source.delimiter or _delimiter(lines, request)
    head = list(islice(_records(lines, delimiter), sheet.ROWS_SEARCHED))
    layout, skipped = Layout.of(request, [row or [] for row, _ in head])
    widths = Counter(len(row) for row, _ in head[skipped:] if row)
    width = max(len(layout.header), widths.most_common(1)[0][0] if widths else 0)
    offset = sum(map(len, raw_lines[: head[skipped - 1][1]])) if skipped else 0
    return _Reader(request, layout, delimiter, width, skipped), offset


def _delimiter(lines: Sequence[str], request: Request) -> str:
    stated = lines[0].strip().strip('"').lower()
    if stated.startswith("sep=") and len(stated) == 5 and stated[4].isascii():
        return stated[4]

    def merit(delimiter: str) -> tuple[int, bool, float, int]:
        rows = [row or [] for row, _ in islice(_records(lines, delimiter), sheet.ROWS_SEARCHED)]
        widths = Counter(len(row) for row in rows if row)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        named = max(sheet.count_named(row, request.columns) for row in rows)
        # Figures in two parts under a single name are one column with decimal commas.
        paired = (delimiter, width) == (",", 2) and sheet.find_header(rows, None) is None
        if paired and (request.source.decimal == "," or (widths[1] and len(rows[0]) < 2)):
            width = 0
        return named, width > 1, round(count / max(widths.total(), 1), 1) * (width > 0), width

    return max([NO_DELIMITER, *DELIMITERS], key=merit)


@dataclass
class _Reader:
    request: Request
    layout: Layout
    delimiter: str
    width: int
    row: int  # the number of the last row read
    notes: set[str] = field(default_factory=set)

    def read(self, block: bytes, start: int, last: bool) -> Batch:
        # Copying a large block costs a fifth as much as parsing it, so it goes by positions.
        if len(block) < HEAD_BYTES or block.count(b'"', 0, start) % 2:
            block, start = block[start:], 0
        split = max(_before_last_lines(block), start) if last else len(block)
        parts = [*self._stretch(block, start, split), self._carefully(block[split:], near_end=True)]
        batch = Batch(
            self.layout.header,
            pa.concat_tables([part.table for part in parts]),
            np.concatenate([part.rows for part in parts]),
            {row: text for part in parts for row, text in part.broken.items()},
            self.delimiter in (";", NO_DELIMITER),
            tuple(self.notes),
        )
        unfinished = last and not block.endswith((b"\n", b"\r"))
        return self._without_cut_line(batch, block[split:]) if unfinished else batch

    def _stretch(self, block: bytes, start: int, end: int) -> Iterator[Batch]:
        if start == end:
            return
        if (table := self._quickly(block, start, end)) is not None:
            rows = np.arange(self.row + 1, self.row + 1 + len(table))
            self.row += len(table)
            yield Batch(self.layout.header, table, rows)
            return
        block = block[start:end]
        middle = _record_end(block, block.rfind(b"\n", 0, len(block) // 2) + 1)
        if len(block) <= ODD_STRETCH_BYTES or not middle:
            yield self._carefully(block, near_end=False)
        else:
            yield from self._stretch(block, 0, middle)
            yield from self._stretch(block, middle, len(block))

    def _quickly(self, block: bytes, start: int, end: int) -> pa.Table | None:
        """The stretch, if every line of it is plainly one record."""
        places = self.layout.places
        spare = range(len(self.layout.header), self.width)
        included = [str(place) for place in dict.fromkeys([*places.values(), *spare])]
        if not places or not self.delimiter.isascii():
            return None
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(memoryview(block)[start:end]),
                arrow_csv.ReadOptions(
                    column_names=[str(place) for place in range(self.width)],
                    use_threads=False,
                    block_size=len(block) + 1,
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    include_columns=included,
                    column_types=dict.fromkeys(included, pa.string()),
                ),
            )
        except pa.ArrowInvalid:
            return None
        if block.find(b'"', start, end) >= 0 and (
            len(table) != block.count(b"\n", start, end)
            or block.find(f'{self.delimiter} "'.encode(), start, end) >= 0
        ):
            return None
        if any(pc.max(pc.binary_length(table[str(place)])).as_py() for place in spare):
            return None
        table = pa.table({name: table[str(place)] for name, place in places.items()})
        return None if self._has_odd_row(table) else table

    def _has_odd_row(self, table: pa.Table) -> bool:
        """A row with nothing in the wanted columns may be blank; one may repeat the header."""
        name, place = next(iter(self.layout.places.items()))
        shortest = pc.min(pc.binary_length(table[name])).as_py()
        if (shortest or 0) > max(len(self.layout.header[place].encode()), 1):
            return False
        for name, place in self.layout.places.items():
            table = table.filter(
                pc.is_in(table[name], pa.array(["", " ", self.layout.header[place]]))
            )
        return len(table) > 0

    def _carefully(self, block: bytes, near_end: bool) -> Batch:
        text, guessed = streams.decode(block)
        if guessed:
            self.notes.add(
                "is not UTF-8 and was read as Windows-1252. If names look wrong, set the "
                "source's encoding."
            )
        lines = _lines(text)
        numbered, broken = [], {}
        for row, done in _records(lines, self.delimiter):
            self.row += 1
            if row is not None and not self.layout.is_record(row, near_end):
                continue
            if row is None or not self.layout.is_whole(row):
                broken[self.row] = lines[done - 1].rstrip()[:SHOWN_OF_BROKEN_LINE]
            numbered.append((self.row, row or []))
        return self.layout.batch(numbered, broken)

    def _without_cut_line(self, batch: Batch, ending: bytes) -> Batch:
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
        table = pa.concat_tables([batch.table[:-1], blank.table])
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
