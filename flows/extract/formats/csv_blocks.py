"""Reads a block of CSV: Arrow takes the regular stretches, and the csv module any that are odd."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from checks.findings import Finding
from flows.extract.formats import streams
from flows.extract.formats.batch import SHOWN_OF_BROKEN_LINE, Batch
from flows.extract.formats.cells import looks_like_data
from flows.extract.formats.csv_records import (
    ODD_STRETCH_BYTES,
    before_last_lines,
    record_end,
    records,
    split_lines,
)
from flows.extract.formats.regular_lines import RegularLines
from flows.extract.formats.sheet import Layout
from flows.extract.values import iso

NO_DELIMITER = "\x1f"  # for a single column, whose commas are decimal commas
LARGE_BLOCK = 1 << 20


@dataclass(frozen=True)
class BlockReader:
    """Reads the blocks of one CSV file. `timestamps` gives the types of its ISO columns."""

    regular: RegularLines
    timestamps: dict[int, pa.DataType]

    def read(self, block: bytes, start: int, last: bool) -> tuple[Batch, int]:
        """Return a block's batch, with its rows numbered from 1, and how many rows were read."""
        # Copying a large block costs a fifth as much as parsing it, so it goes by positions.
        if len(block) < LARGE_BLOCK or block.count(b'"', 0, start) % 2:
            block, start = block[start:], 0
        split = max(before_last_lines(block), start) if last else len(block)
        unfinished = last and not block.endswith((b"\n", b"\r"))
        # Whether the last value was cut short can be told only from its text.
        cut = len(self.regular.layout.header) - 1 if unfinished else None
        timestamps = {place: kind for place, kind in self.timestamps.items() if place != cut}
        reading = _Reading(self.regular)
        if not (parts := reading.with_timestamps(block, start, split, timestamps)):
            reading = _Reading(self.regular)
            parts = reading.as_text(block, start, split)
        guess = (Finding.of("not_utf8"),) if reading.guessed_encoding else ()
        batch = Batch(
            self.regular.layout.header,
            pa.concat_tables([part.table for part in parts]),
            np.concatenate([part.rows for part in parts]),
            {row: text for part in parts for row, text in part.broken.items()},
            self.regular.delimiter in (";", NO_DELIMITER),
            guess + self.regular.layout.findings,
            self.regular.layout.units,
        )
        return reading.without_cut_line(batch, block[split:]) if unfinished else batch, reading.row


@dataclass
class _Reading:
    """One pass through a block: its body from `start` to `split`, then its last lines."""

    regular: RegularLines
    row: int = 0  # the number of the last row read
    guessed_encoding: bool = False

    @property
    def layout(self) -> Layout:
        return self.regular.layout

    def with_timestamps(
        self, block: bytes, start: int, split: int, timestamps: dict[int, pa.DataType]
    ) -> list[Batch] | None:
        """Read the block and convert its ISO timestamps, or return None if anything is odd."""
        if not timestamps or (body := self._quickly(block, start, split, timestamps)) is None:
            return None
        ending = self._carefully(block[split:], near_end=True)
        columns = dict(zip(ending.table.column_names, ending.table.columns, strict=True))
        for name, place in self.layout.places.items():
            if place in timestamps:
                texts = iso.without_missing(columns[name].chunk(0), self.regular.missing)
                columns[name], others = iso.convert(texts, timestamps[place])
                if len(others):
                    return None
        return [body, replace(ending, table=pa.table(columns))]

    def as_text(self, block: bytes, start: int, split: int) -> list[Batch]:
        """Read the block, leaving every column as text."""
        return [*self._stretch(block, start, split), self._carefully(block[split:], near_end=True)]

    def _stretch(self, block: bytes, start: int, end: int) -> Iterator[Batch]:
        """Read a stretch with Arrow, halving it until any odd part is short."""
        if start == end:
            return
        if batch := self._quickly(block, start, end, {}):
            yield batch
            return
        block = block[start:end]
        middle = record_end(block, block.rfind(b"\n", 0, len(block) // 2) + 1)
        if len(block) <= ODD_STRETCH_BYTES or not middle:
            yield self._carefully(block, near_end=False)
        else:
            yield from self._stretch(block, 0, middle)
            yield from self._stretch(block, middle, len(block))

    def _quickly(
        self, block: bytes, start: int, end: int, timestamps: dict[int, pa.DataType]
    ) -> Batch | None:
        if (table := self.regular.read(block, start, end, timestamps)) is None:
            return None
        self.row += len(table)
        return Batch(self.layout.header, table, np.arange(self.row - len(table), self.row) + 1)

    def _carefully(self, block: bytes, near_end: bool) -> Batch:
        text, guessed = streams.decode(block)
        self.guessed_encoding |= guessed
        lines = split_lines(text)
        numbered, broken = [], {}
        for row, done in records(lines, self.regular.delimiter):
            self.row += 1
            if row is not None and not self.layout.is_record(row, near_end):
                continue
            if row is None or not self.layout.is_whole(row):
                broken[self.row] = lines[done - 1].rstrip()[:SHOWN_OF_BROKEN_LINE]
            numbered.append((self.row, row or []))
        return self.layout.batch(numbered, broken)

    def without_cut_line(self, batch: Batch, ending: bytes) -> Batch:
        """Flag an unfinished last line as broken if its last value looks cut short."""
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
        if looks_like_data(value):
            cut = len(others[0]) > 6 and len(value) < min(map(len, others))
        else:
            cut = sum(each.startswith(value) for each in others) > 1
        if not cut:
            return batch
        line = streams.decode(ending.splitlines()[-1])[0][:SHOWN_OF_BROKEN_LINE]
        blank = self.layout.batch([(self.row, [])], {self.row: line})
        table = pa.concat_tables([batch.table[:-1], blank.table.cast(batch.table.schema)])
        return replace(batch, table=table, broken=batch.broken | blank.broken)
