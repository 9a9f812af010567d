"""The account of every record: used, or excluded for one named reason."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from nightfit.arrays import Integers, Json, Mask


class Reason(IntEnum):
    """What became of a record: it was used, or why it was not."""

    USED = 0
    # Left out by the config or by what the input means; nothing is wrong with these.
    OUTSIDE_WINDOW = 1
    EXCLUDED_DATE = 2
    FILTERED = 3
    REPEATED_KEY = 4
    FIRST_EVENT = 5
    STILL_OPEN = 6  # in a joint input, which cannot censor
    SAME_SPELL = 7  # a poll of a state that an earlier row began
    SPECIAL_DAY = 8  # no part of the typical week, though the forecast learns from it
    CLOSED_WEEKDAY = 9  # from before that weekday closed
    # Flagged.
    DUPLICATE = 10
    MISSING = 11
    UNPAIRED = 12
    UNPARSEABLE = 13
    AMBIGUOUS_CLOCK = 14
    NEGATIVE = 15
    OUT_OF_BOUNDS = 16

    @property
    def label(self) -> str:
        """The reason as reports and files spell it."""
        return self.name.lower()


FLAGGED = tuple(reason for reason in Reason if reason >= Reason.DUPLICATE)
# A duplicate is flagged but loses nothing, so the gate counts it as neither of these.
INCOMPLETE = (Reason.MISSING, Reason.UNPAIRED)
DIRTY = tuple(reason for reason in Reason if reason >= Reason.UNPARSEABLE)


@dataclass(frozen=True)
class Records:
    """How many records were used, and how many were excluded for each reason."""

    used: int = 0
    excluded: dict[str, int] = field(default_factory=dict)

    @property
    def read(self) -> int:
        """All the records, used or not."""
        return self.used + sum(self.excluded.values())

    def count(self, *reasons: Reason) -> int:
        """The records that were excluded for any of these reasons."""
        return sum(self.excluded.get(reason.label, 0) for reason in reasons)

    @property
    def faulty_share(self) -> float:
        """The share that is missing or dirty, of the records that the input could have used."""
        faulty = self.count(*INCOMPLETE, *DIRTY)
        return faulty / max(faulty + self.used, 1)

    def __add__(self, other: "Records") -> "Records":
        excluded = Counter(self.excluded) + Counter(other.excluded)
        in_order = {r.label: excluded[r.label] for r in Reason if excluded[r.label]}
        return Records(self.used + other.used, in_order)

    def to_json(self) -> Json:
        """The counts as `parameters.json` holds them."""
        return {"read": self.read, "used": self.used, "excluded": self.excluded}


class Ledger:
    """Each record's fate. The first reason given for a record is the one that stands."""

    def __init__(self, size: int) -> None:
        self.reasons = np.zeros(size, np.uint8)
        self._blame = np.zeros(size, np.uint8)
        self._columns = [""]

    @property
    def used(self) -> Mask:
        """Which records have not been excluded so far."""
        return np.asarray(self.reasons == np.uint8(Reason.USED))

    def exclude(self, which: Mask, reason: Reason, column: str = "") -> None:
        """Exclude these records, blaming a column, unless they have a reason already."""
        if not which.any():
            return
        if column not in self._columns:
            self._columns.append(column)
        fresh = np.flatnonzero(which & self.used)
        self.reasons[fresh], self._blame[fresh] = reason, self._columns.index(column)

    def overrule(self, which: Mask | Integers, reason: Reason) -> None:
        """Give these records a fate that blames no column, whatever they had."""
        self.reasons[which], self._blame[which] = reason, 0

    def flagged(self) -> tuple[Integers, list[str], Integers]:
        """The positions of flagged records, the columns at fault, and which one for each."""
        positions = np.flatnonzero(self.reasons >= np.uint8(Reason.DUPLICATE))
        return positions, self._columns, self._blame[positions]

    def records(self, never_loaded: int = 0) -> Records:
        """Count the fates. Rows that were `never_loaded` lie outside the window."""
        counts = np.bincount(self.reasons[~self.used], minlength=len(Reason))
        used = len(self.reasons) - int(counts.sum())
        counts[Reason.OUTSIDE_WINDOW] += never_loaded
        return Records(used, {r.label: int(counts[r]) for r in Reason if counts[r]})
