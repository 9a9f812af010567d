"""The quality gate: Great Expectations suites whose verdict decides whether an input is held."""

import logging
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from checks.records import DIRTY, INCOMPLETE, Reason
from nightfit.arrays import Floats, Integers
from nightfit.errors import suggest

if TYPE_CHECKING:
    import pandas as pd

# Great Expectations keeps its current context in a global, so threads must take turns.
_ONE_AT_A_TIME = threading.RLock()
# A night's share of bad records must pass the limit by this many standard errors to count.
NIGHT_ERRORS = 3.0
MOST_ROWS = 10_000  # its sums and means first go through every row in Python


@dataclass(frozen=True)
class Limits:
    min_records: int
    max_missing: float
    max_dirty: float
    must_vary: bool


@dataclass(frozen=True)
class Check:
    name: str
    expectation: str  # Great Expectations' name for it
    passed: bool
    finding: str
    remedy: str = ""


@dataclass(frozen=True)
class Verdict:
    checks: tuple[Check, ...] = ()

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def reason(self) -> str:
        return " ".join(f"{check.finding} {check.remedy}".strip() for check in self.failures)

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.checks + other.checks)


@dataclass(frozen=True)
class Rule:
    name: str
    expectation: Any
    describe: Callable[[Any, bool], str]  # from what was observed, and whether it passed
    remedy: str = ""


@cache
def library() -> ModuleType:
    """Importing takes seconds, so a refresh calls this early, while it reads the logs."""
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations

    return great_expectations


def judge_columns(header: Sequence[str], needed: Sequence[str], file: str) -> Verdict:
    import pandas as pd

    def rule(column: str) -> Rule:
        return Rule(
            f"column {column}",
            library().expectations.ExpectColumnToExist(column=column),
            lambda _, passed: f"{file} has {'the' if passed else 'no'} column {column!r}.",
            suggest(column, [name for name in header if name not in needed]),
        )

    return validate(pd.DataFrame(columns=list(dict.fromkeys(header))), list(map(rule, needed)))


def judge_records(reasons: Integers, values: Floats | None, limits: Limits) -> Verdict:
    """`reasons` has the fate of each record that the input could have used."""
    frame, expect = _fates(reasons), library().expectations
    rules = [
        Rule(
            "volume",
            expect.ExpectColumnSumToBeBetween(column="used", min_value=limits.min_records),
            lambda seen, _: (
                f"{int(seen or 0):,} records are usable; {limits.min_records} are needed."
            ),
            "Widen the window, check `where`, give a fallback, or lower gate.min_records.",
        ),
        *_share_rules(reasons, limits, "the records", slack=0),
    ]
    if limits.must_vary and values is not None and len(values) >= max(limits.min_records, 2):
        spread = float(np.ptp(values))
        frame["differs"] = int(spread > 1e-12 * abs(values[0]))
        rules.append(
            Rule(
                "variation",
                expect.ExpectColumnMaxToBeBetween(column="differs", min_value=1),
                lambda _, passed: (
                    "The values vary." if passed else f"The values are constant: all {values[0]:g}."
                ),
                "Check the columns; if that is right, set gate.allow_constant = true.",
            )
        )
    return validate(frame, rules)


def judge_new_records(reasons: Integers, limits: Limits) -> Verdict:
    """One broken night would pass unseen among weeks of good ones."""
    return validate(_fates(reasons), _share_rules(reasons, limits, "the new records", NIGHT_ERRORS))


def _fates(reasons: Integers) -> "pd.DataFrame":
    """A row for each record, or for each run of many: the sum and the means stay those of all."""
    import pandas as pd

    starts = np.arange(0, len(reasons), len(reasons) // MOST_ROWS + 1)

    def counts(kinds: Sequence[Reason]) -> Integers:
        marked = (reasons >= np.uint8(min(kinds))) & (reasons <= np.uint8(max(kinds)))
        return np.add.reduceat(marked, starts, dtype=np.int32)

    weight = len(starts) / max(len(reasons), 1)
    shares = {"missing": counts(INCOMPLETE) * weight, "dirty": counts(DIRTY) * weight}
    return pd.DataFrame({"used": counts([Reason.USED]), **shares})


def _share_rules(reasons: Integers, limits: Limits, scope: str, slack: float) -> list[Rule]:
    def rule(column: str, limit: float, kinds: Sequence[Reason]) -> Rule:
        allowed = limit + slack * float(np.sqrt(limit * (1 - limit) / len(reasons)))
        counts = {kind.label: int(np.count_nonzero(reasons == np.uint8(kind))) for kind in kinds}
        detail = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
        return Rule(
            f"{column}{', new records' if slack else ''}",
            library().expectations.ExpectColumnMeanToBeBetween(column=column, max_value=allowed),
            lambda seen, _: (
                f"{seen or 0:.1%} of {scope} are {column}{f' ({detail})' if detail else ''}; "
                f"the limit is {limit:.0%}."
            ),
            f"Mend the log, narrow `where`, or raise gate.max_{column}.",
        )

    if len(reasons) == 0:
        return []
    return [rule("missing", limits.max_missing, INCOMPLETE), rule("dirty", limits.max_dirty, DIRTY)]


def validate(frame: "pd.DataFrame", rules: Sequence[Rule]) -> Verdict:
    if not rules:
        return Verdict()
    gx = library()
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = {"globally": False}
        asset = context.data_sources.add_pandas("nightfit").add_dataframe_asset("records")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})
        for index, rule in enumerate(rules):
            rule.expectation.meta = {"rule": index}
        suite = gx.ExpectationSuite("gate", expectations=[rule.expectation for rule in rules])
        validated = batch.validate(suite, result_format="BASIC")
    # Results come back reordered, and a rule with no result must not pass by its absence.
    results = {each.expectation_config.meta["rule"]: each for each in validated.results}
    checks = []
    for index, rule in enumerate(rules):
        result = results.get(index)
        passed, seen = bool(result and result.success), result.result if result else {}
        finding = rule.describe(seen.get("observed_value", seen.get("unexpected_count")), passed)
        kind = rule.expectation.expectation_type
        checks.append(Check(rule.name, kind, passed, finding, "" if passed else rule.remedy))
    return Verdict(tuple(checks))
