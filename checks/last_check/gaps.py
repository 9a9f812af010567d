"""What the last check compares, and what can explain a gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from checks.findings import Code, Finding
from checks.records import DIRTY, INCOMPLETE, Records
from nightfit.arrays import Json

MATERIAL_GAP = 0.1  # a guess that moves a published figure by a tenth must be declared
# Standard errors. The model was fitted to these very records, so chance rarely comes near this.
NOISE_ERRORS = 3.3


class Figure(StrEnum):
    """A plain figure of a log."""

    PER_DAY = "per_day"
    HOURLY_PROFILE = "hourly_profile"  # given as the share of the hour that differs most
    DAILY_SPREAD = "daily_spread"
    MEAN = "mean"
    P95 = "p95"
    ORDERING = "ordering"  # the share of records in which one quantity is less than another
    DEPENDENCE = "dependence"  # one quantity's mean where another is in some range
    ROWS_USED = "rows_used"
    TIME_USED = "time_used"


class Cause(StrEnum):
    """Why a release differs from its log."""

    REGIME = "regime"
    CENSORING = "censoring"
    FINISHED_ONLY = "finished_only"
    FORECAST = "forecast"
    CONFIG = "config"
    HOLES = "holes"
    DIRT = "dirt"
    FAMILIES = "families"
    COPULA = "copula"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Pair:
    """One figure, as a log has it and as the draws do."""

    figure: Figure
    log: float
    release: float
    differs: bool  # by over a tenth, and beyond noise
    detail: str = ""  # the hour, or the quantities and range, that the figure is of


@dataclass(frozen=True)
class Compared:
    """One figure's verdict. A gap that is not `deliberate` is a warning."""

    pair: Pair
    part: str = ""  # the group or quantity; empty for the whole input
    causes: tuple[Cause, ...] = ()
    deliberate: bool = True

    def to_json(self) -> Json:
        """The verdict as `parameters.json` holds it."""
        pair = self.pair
        verdict = "agrees" if not pair.differs else "corrected" if self.deliberate else "warning"
        optional = {"part": self.part, "detail": pair.detail, "causes": list(self.causes)}
        row = {"figure": pair.figure, "log": pair.log, "release": pair.release, "verdict": verdict}
        return row | {key: value for key, value in optional.items() if value}

    @property
    def size(self) -> float:
        """The gap, as a share of the larger figure."""
        log, release = self.pair.log, self.pair.release
        return abs(release - log) / max(abs(log), abs(release), 1e-300)


def verdicts(
    plain: list[Pair],
    corrected: list[Pair],
    corrections: tuple[Cause, ...],
    suspect: Cause = Cause.UNKNOWN,
    part: str = "",
) -> list[Compared]:
    """Judge each figure, against the log as it is and after the `corrections` that were made.

    A gap that the corrections leave is put down to the `suspect`.
    """
    left = {pair.figure: pair for pair in corrected if pair.differs}
    found = []
    for pair in plain:
        if pair.figure in left:
            found.append(Compared(left[pair.figure], part, (suspect,), suspect == Cause.CONFIG))
        elif pair.differs:
            found.append(Compared(pair, part, corrections or (suspect,), bool(corrections)))
        else:
            found.append(Compared(pair, part))
    return found


_CODES: dict[Cause, Code] = {
    Cause.FAMILIES: "unsuited_family",
    Cause.COPULA: "dependence_lost",
    Cause.CONFIG: "timetable_varies",
    Cause.UNKNOWN: "unlike_log",
}


def findings_of(
    compared: Sequence[Compared], records: Records, per_day: float, counted: bool
) -> list[Finding]:
    """One finding for each cause of a gap, and one for all the gaps that are meant."""
    by_code: dict[Code, list[Compared]] = {}
    for each in compared:
        if each.pair.differs:
            by_code.setdefault(_code_of(each, counted), []).append(each)
    found = []
    for code, gaps in by_code.items():
        causes = list(dict.fromkeys(cause for each in gaps for cause in each.causes))
        facts: Json = {"gaps": [each.to_json() for each in gaps], "causes": causes}
        size = max(each.size for each in gaps)
        if code == "rows_left_out":  # rows from before the regime are not lost
            faults = {r.label: records.count(r) for r in (*INCOMPLETE, *DIRTY) if records.count(r)}
            size = records.faulty_share
            facts = {"share": 1 - size, "excluded": faults}
        if code in ("holes", "missing_counts"):
            facts |= {"per_day": per_day, "without_holes": per_day * gaps[0].pair.release}
        only_regime = code == "corrected" and causes == [Cause.REGIME]
        found.append(Finding("latest_records" if only_regime else code, facts, size))
    return found


def _code_of(gap: Compared, counted: bool) -> Code:
    if gap.deliberate:
        return "corrected"
    if gap.pair.figure == Figure.TIME_USED:
        return "missing_counts" if counted else "holes"
    return "rows_left_out" if gap.pair.figure == Figure.ROWS_USED else _CODES[gap.causes[0]]
