"""What the drift monitor and the checks on a source can find. Days count from 1970."""

from dataclasses import dataclass
from enum import StrEnum


class DriftStatus(StrEnum):
    """An input's state under the drift monitor, from the calmest to the most pressing."""

    NEW = "new"
    STABLE = "stable"
    WATCH = "watch"
    DRIFT = "drift"

    def at_least(self, other: "DriftStatus") -> "DriftStatus":
        """The more pressing of the two."""
        return max(self, other, key=list(DriftStatus).index)


@dataclass(frozen=True)
class Moved:
    """A signal, such as the level or the volume, has moved from its baseline."""

    topic: str
    part: str | None  # the group or the hours that it watches; None for the whole input
    since: int
    days: int
    before: float
    after: float
    # For a level whose mean is masked by outliers: the typical value before and after.
    typical: tuple[float, float] | None = None
    tail_from: float = 0.0  # the value above which the tail is counted


@dataclass(frozen=True)
class LevelsChanged:
    """A column has gained or lost levels."""

    column: str
    levels: tuple[str, ...]
    gained: bool
    since: int


@dataclass(frozen=True)
class Cleared:
    """An alarm has ended, because the data went back or their new level became the baseline."""

    adopted_since: int | None = None
    followed: bool = True  # whether the model rests on the days since then


@dataclass(frozen=True)
class Stale:
    """A source's newest record is older than its `max_age`."""

    source: str
    last_day: int
    max_age: str


@dataclass(frozen=True)
class ColumnsChanged:
    """A source has gained or lost columns since the previous release."""

    source: str
    columns: tuple[str, ...]
    gained: bool


SourceFinding = Stale | ColumnsChanged
DriftEvidence = Moved | LevelsChanged | Cleared | SourceFinding


@dataclass(frozen=True)
class DriftVerdict:
    """The monitor's verdict on one input, for one night."""

    status: DriftStatus = DriftStatus.NEW
    findings: tuple[DriftEvidence, ...] = ()
    raised: bool = False  # true only on the night that the alarm begins
