"""The quality gate's verdict in words."""

from dataclasses import dataclass

from checks.quality.verdict import Check, GateSeverity, Scope, Topic, Validation, Verdict
from checks.record_findings import facts_of
from checks.records import DIRTY, INCOMPLETE
from nightfit.arrays import Json
from nightfit.errors import suggest

_MEND = "Mend the log, narrow `where`, or raise gate.max_{}."
_REMEDIES = {
    Topic.VOLUME: "Widen the window, check `where`, give a fallback, or lower gate.min_records.",
    Topic.VARIATION: "Check the columns; if that is right, set gate.allow_constant = true.",
    Topic.MISSING: _MEND.format("missing"),
    Topic.COMPLETENESS: _MEND.format("missing"),
    Topic.DIRTY: _MEND.format("dirty"),
    Topic.ORDER: _MEND.format("dirty"),
    Topic.BOUNDS: _MEND.format("dirty"),
    Topic.UNIQUENESS: (
        "Only the last row of each id is used. If exports do not overlap, check that id is unique."
    ),
}
_IN_ONE_COLUMN = (Topic.COMPLETENESS, Topic.ORDER, Topic.BOUNDS)
_FAILED_AS = {
    GateSeverity.CRITICAL: "failed",
    GateSeverity.WARNING: "warning",
    GateSeverity.INFO: "info",
}


@dataclass(frozen=True)
class GateRow:
    """One line of the report's table of expectations."""

    badge: str
    expectation: str
    finding: str


def hold_reason(verdict: Verdict) -> str:
    """What the critical failures found, and then each remedy once."""
    failures = verdict.failures()
    # A column that is gone is also empty, and a fault of the window is also one of the night.
    gone = any(check.expectation.topic == Topic.COLUMN for _, check in failures)
    in_window = {_about(check) for each, check in failures if each.scope == Scope.RECORDS}
    findings, remedies = [], []
    for validation, check in failures:
        if check.expectation.topic in _IN_ONE_COLUMN:
            repeated = validation.scope != Scope.RECORDS and _about(check) in in_window
            if gone or repeated:
                continue
        findings.append(check_text(validation, check))
        remedies.append(_REMEDIES.get(check.expectation.topic, ""))
    return " ".join(filter(None, dict.fromkeys(findings + remedies)))


def gate_rows(validation: Validation) -> list[GateRow]:
    """A row for each check. The columns that a header does have share one."""
    rows = []
    checks = validation.checks
    if validation.scope == Scope.HEADER and any(check.passed for check in checks):
        checks = tuple(check for check in checks if not check.passed)
        found = f"{validation.file} has {'the other' if checks else 'all the'} columns in use."
        rows.append(GateRow("passed", "expect_column_to_exist", found))
    for check in checks:
        badge = "passed" if check.passed else _FAILED_AS[check.severity]
        rows.append(GateRow(badge, check.expectation.kind, check_text(validation, check)))
    return rows


def batch_title(validation: Validation) -> str:
    """What a suite was validated against."""
    title = {
        Scope.HEADER: f"The header of {validation.source}",
        Scope.USABLE: "The usable records",
        Scope.RECORDS: "The window's records",
        Scope.NEW_RECORDS: "The records that are new since the last release",
        Scope.LATE_RECORDS: "The records of earlier days, in files that have come since",
        Scope.IDS: f"The ids of {validation.source}",
        Scope.OWN: f"The rows of {validation.source}, against {validation.file}",
    }[validation.scope]
    if validation.rows < validation.records.read:
        return f"{title}: a sample of {validation.rows:,} from {validation.records.read:,}"
    return title


def check_text(validation: Validation, check: Check) -> str:
    """What one check found, whether or not it passed."""
    expectation = check.expectation
    topic, columns, reference = expectation.topic, expectation.columns, expectation.reference
    if topic == Topic.OWN or check.error:
        return expectation_text(facts_of(validation, check))
    if topic == Topic.COLUMN:
        needed = {column for each in validation.checks for column in each.expectation.columns}
        hint = suggest(columns[0], [name for name in validation.columns if name not in needed])
        return f"{validation.file} has no column {columns[0]!r}. {hint}".strip()
    if topic == Topic.VOLUME:
        return f"{validation.records.used:,} records are usable; {reference} are needed."
    if topic == Topic.VARIATION:
        return (
            "The values vary." if check.passed else f"The values are constant: all {reference:g}."
        )
    share = f"{(check.unexpected or 0) / max(validation.rows, 1):.1%}"
    if topic == Topic.UNIQUENESS:
        return f"{share} of the rows of {validation.source} share their id with another."
    which = {Scope.NEW_RECORDS: "the new records", Scope.LATE_RECORDS: "the late files' records"}
    records = which.get(validation.scope, "the records")
    if topic == Topic.COMPLETENESS:
        return f"The column {columns[0]!r} is empty in {share} of {records}."
    if topic == Topic.ORDER:
        return f"The timestamp {columns[0]!r} is before {columns[1]!r} in {share} of {records}."
    if topic == Topic.BOUNDS:
        return f"The value of {columns[0]} is {_outside(check)} in {share} of {records}."
    reasons = INCOMPLETE if topic == Topic.MISSING else DIRTY
    counts = {reason.label: validation.records.count(reason) for reason in reasons}
    detail = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
    in_detail = f" ({detail})" if detail else ""
    return f"{share} of {records} are {topic}{in_detail}; the limit is {100 * (reference or 0):g}%."


def _about(check: Check) -> tuple[str, ...]:
    return (check.expectation.topic, *check.expectation.columns)


def _outside(check: Check) -> str:
    low, high = (check.expectation.arguments[key] for key in ("min_value", "max_value"))
    if high is None:
        return f"below {low:g}"
    return f"above {high:g}" if low is None else f"outside {low:g} to {high:g}"


def expectation_text(check: Json) -> str:
    """One check of the gate, by the name that Great Expectations has for it."""
    columns = ", ".join(check["columns"])
    named = f"{check['expectation']} on {columns}" if columns else check["expectation"]
    origin = f", from {check['suite']}," if check["suite"] else ""
    if check["passed"]:
        return f"{named}{origin} passes."
    detail = ""
    if check["error"]:
        detail = f" (it could not be evaluated: {check['error'].rstrip('.')})"
    elif check["unexpected"] is not None:
        detail = f" (in {check['unexpected']:,} of {check['rows']:,} rows)"
    elif check["observed"] is not None:
        detail = f" (found: {check['observed']})"
    return f"{named}{origin} fails{detail}."
