"""The one kind of record in which a check tells a person something about an input."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, get_args

Code = Literal[
    # Reading the logs
    "not_utf8", "numbers_as_header", "several_sheets", "stray_cells", "no_start_time",
    "mixed_offsets", "key_not_for_format", "empty_file", "future_rows", "log_after_window",
    "log_before_window", "lost_am_pm", "swapped_dates", "export_stopped", "undated_records",
    "unit_assumed", "excel_hours", "duplicate_rows", "repeated_ids", "own_expectation",
    # Settings that do nothing
    "unknown_level", "blank_key", "unread_column", "unknown_column", "unknown_event",
    "unmatched_dates", "idle_key",
    # Records and time that the model lacks
    "rows_left_out", "holes", "missing_counts", "short_log", "no_dates", "hours_unseen",
    "few_hours_watched", "outside_observed", "empty_period", "daily_counts", "zero_counts",
    "count_spike", "running_totals", "single_polls", "steps_without_case",
    # Unfinished jobs
    "lost_ends", "silent_keys", "jobs_outlast_log", "volume_or_length", "joint_lacks_open_jobs",
    "pace_changed",
    # Changes within the window
    "trend", "recurring_episodes", "level_moved", "change_too_recent", "regimes_pooled",
    "weekday_closed",
    # The model
    "poor_fit", "tail_beyond_data", "outliers", "unlike_its_groups", "pooled_inputs_differ",
    "spread_unknown", "fallback", "few_cases", "single_steps", "overlapping_work",
    "not_calibrated", "calibration_misses",
    # The release beside its log
    "unsuited_family", "dependence_lost", "timetable_varies", "unlike_log", "replay_misses",
    "replay_failed", "replay_too_small", "waits_unused", "patience_uncensored",
    "starts_as_arrivals", "arrivals_held_back", "hold_ended", "alarm_ended",
    # Notes: why a model is meant to differ from its log
    "latest_records", "corrected", "cases_cut_short",
    # Hints: what an analyst might look into
    "slight_outliers", "several_modes", "pooled_inputs_alike", "split_suggested",
]  # fmt: skip
CODES: tuple[Code, ...] = get_args(Code)
_NOTES: tuple[Code, ...] = ("latest_records", "corrected", "cases_cut_short")
_HINTS: tuple[Code, ...] = (
    "slight_outliers",
    "several_modes",
    "pooled_inputs_alike",
    "split_suggested",
)
# A finding that only shows the same cause as one of these others again.
_EXPLAINED_BY: dict[Code, tuple[Code, ...]] = {
    "duplicate_rows": ("repeated_ids",),
    "rows_left_out": ("missing_counts",),
    "steps_without_case": ("rows_left_out",),
    "poor_fit": ("unsuited_family",),
    "unlike_log": ("poor_fit",),
    "tail_beyond_data": ("poor_fit", "jobs_outlast_log"),
    "latest_records": ("trend",),
    "few_cases": ("single_steps",),
}
GROWTH = 1.5  # times the size that was acknowledged; sizes wander by less from night to night


class Severity(StrEnum):
    """How much a finding matters."""

    WARNING = "warning"  # needs attention
    NOTE = "note"  # explains why a figure is unlike the log's
    HINT = "hint"  # is shown only beside the evidence


@dataclass(frozen=True)
class Finding:
    """What was found, as figures and names. `reports` has the sentences."""

    code: Code
    facts: Mapping[str, Any] = field(default_factory=dict)
    size: float = 0.0  # rises as it gets worse; zero if it has no measure
    part: str = ""  # the group or quantity; empty for the whole input

    @classmethod
    def of(cls, code: Code, size: float = 0.0, part: str = "", **facts: Any) -> "Finding":
        """A finding whose facts are given by name."""
        return cls(code, facts, float(size) if math.isfinite(size) else 0.0, part)

    @property
    def severity(self) -> Severity:
        """How much it matters, which goes with its code."""
        if self.code in _NOTES:
            return Severity.NOTE
        return Severity.HINT if self.code in _HINTS else Severity.WARNING


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """One finding for each cause. What is found of a whole input covers its groups too."""
    found = list(findings)
    present = {(each.code, each.part) for each in found}

    def is_explained(finding: Finding) -> bool:
        others = _EXPLAINED_BY.get(finding.code, ())
        if finding.part and (finding.code, "") in present:
            return True
        return any((code, part) in present for code in others for part in ("", finding.part))

    return [e for n, e in enumerate(found) if e not in found[:n] and not is_explained(e)]


@dataclass(frozen=True)
class Acknowledgement:
    """The config's reason for accepting a code, and its sizes by part when first accepted."""

    reason: str
    sizes: dict[str, float]

    def covers(self, finding: Finding) -> bool:
        """Whether the finding is of a part that was accepted, and has not grown since."""
        return finding.part in self.sizes and finding.size <= GROWTH * self.sizes[finding.part]


def acknowledgements(
    reasons: Mapping[Code, str], findings: Sequence[Finding], before: Mapping[str, Any]
) -> dict[str, Acknowledgement]:
    """Each code that the config accepts. Its sizes stay as `before` until its reason is changed."""
    accepted: dict[str, Acknowledgement] = {}
    for code, reason in reasons.items():
        own = sorted((each for each in findings if each.code == code), key=lambda each: each.size)
        if code in before and before[code]["reason"] == reason:
            accepted[code] = Acknowledgement(**before[code])
        elif own:
            accepted[code] = Acknowledgement(reason, {each.part: each.size for each in own})
    return accepted
