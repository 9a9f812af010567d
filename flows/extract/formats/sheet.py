"""Rows as people lay them out: the columns, and which rows are whole records."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from checks.findings import Finding
from flows.extract.formats.batch import Batch, Request, column_key, match_columns
from flows.extract.formats.cells import Row, filled, is_name, looks_like_data
from flows.extract.formats.header import Heading, find_header, heading_at, usual_places_of_data

ROWS_SEARCHED = 60  # for the header; ample for a report's title block
LAST_ROWS = 6  # where totals stand
HABIT = 0.2  # of the first rows; if this many are short, the file leaves out its empty last fields
_TOTALS = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|average|mean|count)(\W.*)?", re.I
)
_SUMS = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale)\W*", re.I)
# What database shells print under the header, and after the last row.
_RULER = re.compile(r"(?=.*[-=]{3})[-=+| ]+")
_FOOTER = re.compile(r"\(?\d+ rows?( affected| selected| in set)?\)?\.?|Completion time: .*")


@dataclass(frozen=True)
class Habits:
    """What a file's first records look like, by which a shifted row is told from an untidy one."""

    width: int = 0
    places_of_data: frozenset[int] = frozenset()
    drops_empty_fields: bool = True
    last_is_empty: bool = False

    @classmethod
    def of(cls, rows: Sequence[Row], columns: int) -> "Habits":
        """The habits of these records, under a header of this many columns."""
        rows = [row for row in rows if filled(row)]
        if not rows or not columns:
            return cls()
        return cls(
            width=Counter(map(len, rows)).most_common(1)[0][0],
            places_of_data=usual_places_of_data(rows),
            drops_empty_fields=sum(len(row) < columns for row in rows) >= HABIT * len(rows),
            last_is_empty=sum(not filled(row[columns - 1 :]) for row in rows) > len(rows) / 2,
        )


@dataclass(frozen=True)
class Layout:
    """A sheet's header, and the place in it of each requested column."""

    header: tuple[str, ...]
    places: dict[str, int]
    habits: Habits = Habits()
    units: dict[str, str] = field(default_factory=dict)  # of requested columns, from a units row
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, request: Request, rows: Sequence[Row]) -> tuple["Layout", int]:
        """Return the layout, and how many of `rows` come before the first record."""
        heading, findings = _heading(request, rows)
        skipped = heading.rows
        skipped += any(_RULER.fullmatch("".join(row)) for row in rows[skipped : skipped + 1])
        places = match_columns(request, heading.names)
        habits = Habits.of(rows[skipped:], len(heading.names))
        units = {name: heading.units[p] for name, p in places.items() if p in heading.units}
        return cls(heading.names, places, habits, units, findings), skipped

    def is_record(self, row: Row, near_end: bool) -> bool:
        """Whether a row is a record, and not a blank, a repeated header, a total or a footer."""
        first = next((cell.strip() for cell in row if cell.strip(" \t\x00\x1a\xa0")), "")
        if not first or self._repeats_header(row):
            return False
        if near_end and filled(row) == 1 and _FOOTER.fullmatch(first):
            return False
        dated = any(":" in cell and looks_like_data(cell) for cell in row)
        sparse = filled(row) < len(self.header)
        if _SUMS.fullmatch(first) and (not dated or (sparse and near_end)):
            return not (near_end or sparse)
        return not (near_end and not dated and sparse and _TOTALS.fullmatch(first))

    def _repeats_header(self, row: Row) -> bool:
        return all(
            place < len(row) and column_key(row[place]) == column_key(self.header[place])
            for place in self.places.values()
        ) and bool(self.places)

    def is_whole(self, row: Row) -> bool:
        """Whether a row has the right number of fields.

        Spare fields must be empty, with no sign that the others have shifted. A short row must be
        the file's habit, and reach past the last requested column.
        """
        size, habits = len(self.header), self.habits
        if len(row) < size:
            return habits.drops_empty_fields and len(row) > max(self.places.values(), default=0) + 1
        if filled(row[size:]):
            return False
        if len(row) in (size, habits.width):
            return True
        misplaced = any(place < size and is_name(row[place]) for place in habits.places_of_data)
        return not (misplaced or (habits.last_is_empty and filled(row[size - 1 :])))

    def batch(self, numbered: Sequence[tuple[int, Row]], broken: dict[int, str]) -> Batch:
        """Build a batch from numbered rows, with nulls for the broken ones."""
        columns = {
            name: pa.array(
                [None if n in broken else row[place] for n, row in numbered], pa.string()
            )
            for name, place in self.places.items()
        }
        numbers = np.array([number for number, _ in numbered], dtype=np.int64)
        return Batch(self.header, pa.table(columns), numbers, broken)


def _heading(request: Request, rows: Sequence[Row]) -> tuple[Heading, tuple[Finding, ...]]:
    """The header as the source states it or as it is found, and any doubt about that."""
    stated = request.source.header
    index = find_header(rows, request.columns) if stated is None or stated is True else None
    if stated is True and index is None:
        index = next((i for i, row in enumerate(rows) if filled(row)), None)
    if index is not None:
        doubtful = stated is None and not any(map(is_name, rows[index]))
        findings = (Finding.of("numbers_as_header"),) if doubtful else ()
        return heading_at(rows, index, request.columns), findings
    skipped = next((i for i, row in enumerate(rows) if filled(row) > sum(map(is_name, row))), 0)
    width = max((len(row) for row in rows[skipped:]), default=0)
    names = () if stated is None or isinstance(stated, bool) else stated
    numbered = (f"column_{number + 1}" for number in range(len(names), width))
    return Heading((*names, *numbered), skipped), ()
