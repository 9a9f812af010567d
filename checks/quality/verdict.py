"""What the quality gate expected of the records, and what Great Expectations found."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from checks.records import Records
from nightfit.arrays import Json

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list", "column_set")


class GateSeverity(StrEnum):
    """Great Expectations' own levels. Only a critical failure holds an input."""

    CRITICAL = "critical"
    WARNING = "warning"
    INFO = "info"


class Scope(StrEnum):
    """What a suite is validated against. The value names its files in a release."""

    HEADER = "header"
    USABLE = "usable-records"
    RECORDS = "records"
    NEW_RECORDS = "new-records"
    LATE_RECORDS = "late-records"
    IDS = "ids"
    OWN = "own"


class Topic(StrEnum):
    """What an expectation is there to catch."""

    COLUMN = "column"
    VOLUME = "volume"
    VARIATION = "variation"
    MISSING = "missing"
    DIRTY = "dirty"
    COMPLETENESS = "completeness"
    ORDER = "order"
    BOUNDS = "bounds"
    UNIQUENESS = "uniqueness"
    OWN = "own"


@dataclass(frozen=True)
class Expectation:
    """One expectation, with `config` in Great Expectations' JSON."""

    topic: Topic
    config: Json
    reference: float | None = None  # the config's limit; for variation, the first value

    @property
    def kind(self) -> str:
        """Great Expectations' name for it."""
        return str(self.config["type"])

    @property
    def arguments(self) -> Json:
        """Its keyword arguments."""
        return dict(self.config["kwargs"])

    @property
    def columns(self) -> list[str]:
        """The columns that it names, leaving aside any row condition."""
        columns: list[str] = []
        for key in _COLUMN_KEYS:
            named = self.arguments.get(key) or []
            columns += map(str, named if isinstance(named, list) else [named])
        return columns


@dataclass(frozen=True)
class Check:
    """The result of one expectation."""

    expectation: Expectation
    passed: bool
    severity: GateSeverity
    observed: Any = None  # the value of an aggregate
    unexpected: int | None = None  # the rows that break an expectation about each row
    error: str | None = None  # why it could not be evaluated


@dataclass(frozen=True)
class Validation:
    """One suite validated against one batch, with both in Great Expectations' JSON."""

    scope: Scope
    checks: tuple[Check, ...]
    suite: Json
    result: Json
    columns: tuple[str, ...]
    rows: int  # in the batch, which is a sample where these are fewer than `records`
    records: Records = field(default_factory=Records)
    source: str | None = None  # where the batch is a source's, and not an input's
    file: str = ""  # the log whose header it is, or the user's suite


@dataclass(frozen=True)
class Verdict:
    """All the validations that bear on one input or source."""

    validations: tuple[Validation, ...] = ()

    def failures(
        self, severity: GateSeverity = GateSeverity.CRITICAL
    ) -> list[tuple[Validation, Check]]:
        """The failed checks of one severity, each with its validation."""
        return [
            (validation, check)
            for validation in self.validations
            for check in validation.checks
            if not check.passed and check.severity == severity
        ]

    @property
    def passed(self) -> bool:
        """Whether no critical expectation failed."""
        return not self.failures()

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.validations + other.validations)
