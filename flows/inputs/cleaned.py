"""An input's records, as the cleaning hands them on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from checks.drift.findings import SourceFinding
from checks.findings import Finding
from checks.quality.samples import RecordSample
from flows.extract.window import Window
from flows.transform.calendar import CountedWindow
from flows.transform.observations import Audit, Observations, UnusedColumns
from modeling.days.table import Coverage, Days
from modeling.forecasting.special_days import ATYPICAL, CalendarEffect, Special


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
    days: Days | None = None  # where the records have dates
    effects: Mapping[int, CalendarEffect] = field(
        default_factory=dict
    )  # of the calendar on a volume
    counted: CountedWindow | None = None  # of arrivals

    @property
    def atypical_days(self) -> list[int]:
        """The special days that are no part of the typical week."""
        return [day for day, special in self.specials.items() if special.kind in ATYPICAL]

    def for_refitting(self) -> "CleanedInput":
        """The same without the account of each record, which is large and only the gate needs."""
        audit = replace(
            self.audit, reasons=np.empty(0, np.uint8), days=None, flagged=self.audit.flagged[:0]
        )
        return replace(self, audit=audit, counted=None, unused_columns=None, archive={})

    def days_having(self, *coverages: Coverage) -> list[int]:
        """The days that have any of these coverages; none where the records have no dates."""
        return self.days.having(*coverages) if self.days else []
