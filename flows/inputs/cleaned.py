"""An input's records, as the cleaning hands them on."""

from collections.abc import Mapping
from dataclasses import dataclass

from checks.drift.findings import SourceFinding
from checks.findings import Finding
from checks.quality.samples import RecordSample
from checks.scorecard import DayFigures
from flows.extract.window import Window
from flows.transform.observations import Audit, Observations, UnusedColumns
from modeling.forecasting.special_days import ATYPICAL, Special


@dataclass(frozen=True)
class Header:
    """The columns of a source's newest file, and those that an input needs of it."""

    source: str
    file: str
    columns: tuple[str, ...]
    needed: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class CleanedInput:
    """All that later stages know of an input's logs."""

    observations: Observations
    audit: Audit
    all_records: RecordSample
    new_records: RecordSample | None  # those from `new_since` on
    late_records: RecordSample | None  # those of earlier days, in files not seen before
    late_logs: tuple[str, ...]  # the hashes of those files
    through: int | None  # the last day with records
    new_since: int | None  # the first day that the previous release had not seen
    headers: tuple[Header, ...]
    unused_columns: UnusedColumns | None
    ends_at_midnight: bool  # by the night's date, and not merely where the log stops
    window: Window | None
    findings: tuple[Finding, ...]  # about the sources, and any setting that does nothing
    source_changes: tuple[SourceFinding, ...]
    specials: Mapping[int, Special]  # from the archive's start to the forecast's end
    archive: Mapping[int, float]  # the volume of each day before the window, if it is known
    on_special_days: Mapping[int, int]  # the observations that the typical week leaves out
    figures: DayFigures | None  # of each day, the special ones included

    @property
    def atypical_days(self) -> list[int]:
        """The special days that are no part of the typical week."""
        return atypical_among(self.specials)


def atypical_among(specials: Mapping[int, Special]) -> list[int]:
    """The days that are no part of the typical week."""
    return [day for day, special in specials.items() if special.kind in ATYPICAL]
