"""The suites that every input and source is validated against, built from the config's limits."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from checks.quality.library import validate
from checks.quality.samples import MOST_ROWS, RecordSample
from checks.quality.verdict import Expectation, GateSeverity, Scope, Topic, Validation
from checks.records import DIRTY, INCOMPLETE, Reason, Records
from nightfit.arrays import Floats, Integers, Json

if TYPE_CHECKING:
    import pandas as pd

FLAG, QUANTITY, VALUE = "nightfit_flag", "nightfit_quantity", "value"
# A night has few records, so its share of bad ones must pass the limit by this many binomial
# standard errors. A source that sits exactly at the limit is then held about one night in 700.
NIGHT_ERRORS = 3.0
CONSTANT_WITHIN = 1e-12  # a relative spread below this is the arithmetic's, and not the data's
# A correction or an overlap between exports repeats an id, but rarely for over a tenth of the rows.
MOSTLY_UNIQUE = 0.9


@dataclass(frozen=True)
class Limits:
    """An input's `[gate]` settings."""

    min_records: int
    max_missing: float
    max_dirty: float
    must_vary: bool


def judge_header(
    header: Sequence[str], needed: Sequence[str], source: str, file: str
) -> Validation:
    """Expect a source's newest file to have every column that an input reads."""
    import pandas as pd

    suite = [_expect(Topic.COLUMN, "expect_column_to_exist", column=name) for name in needed]
    frame = pd.DataFrame(columns=list(dict.fromkeys(header)))
    return replace(validate(Scope.HEADER, frame, suite), source=source, file=file)


def judge_ids(ids: Mapping[str, Integers], rows: int, source: str) -> Validation:
    """Expect a source's ids to be unique, and warn if they are not.

    `ids` has their hashes, with 0 for a blank, for some or all of the source's `rows`.
    """
    import pandas as pd

    frame = pd.DataFrame(
        {name: pd.arrays.IntegerArray(each, each == 0) for name, each in ids.items()}
    )
    kind, named = "expect_compound_columns_to_be_unique", dict[str, Any](column_list=list(ids))
    if len(ids) == 1:
        kind, named = "expect_column_values_to_be_unique", {"column": next(iter(ids))}
    unique = _expect(Topic.UNIQUENESS, kind, mostly=MOSTLY_UNIQUE, **named)
    warning = replace(unique, config=unique.config | {"severity": GateSeverity.WARNING.value})
    return replace(validate(Scope.IDS, frame, [warning]), records=Records(rows), source=source)


def usable_sample(count: int, values: Floats | None, limits: Limits) -> Floats:
    """Enough of an input's usable values to judge their number and their spread."""
    size = min(count, max(MOST_ROWS, limits.min_records))
    if values is None or not limits.must_vary:
        return np.zeros(size)
    if size == count:
        return values[:count]
    spaced = values[np.linspace(0, count - 1, size - 2).astype(np.int64)]
    return np.append(spaced, [values.min(), values.max()])


def judge_usable(sample: Floats, count: int, limits: Limits) -> Validation:
    """Expect enough usable records, with values that vary. `sample` is from `usable_sample`."""
    import pandas as pd

    least = limits.min_records
    suite = [_expect(Topic.VOLUME, "expect_table_row_count_to_be_between", least, min_value=least)]
    if limits.must_vary and count >= max(least, 2):
        first = float(sample[0])
        spread = {"column": VALUE, "min_value": CONSTANT_WITHIN * abs(first), "strict_min": True}
        suite.append(_expect(Topic.VARIATION, "expect_column_stdev_to_be_between", first, **spread))
    validation = validate(Scope.USABLE, pd.DataFrame({VALUE: sample}), suite)
    return replace(validation, records=Records(count))


def judge_records(sample: RecordSample, limits: Limits, scope: Scope) -> Validation:
    """Expect complete columns, timestamps in order and values within bounds, up to the limits.

    The new records are judged apart, as one broken night would pass among weeks of good ones.
    """
    frame = _frame(sample)
    slack = NIGHT_ERRORS / math.sqrt(sample.records.read) if scope != Scope.RECORDS else 0
    missing = _Allowance(frame, limits.max_missing, slack)
    dirty = _Allowance(frame, limits.max_dirty, slack)
    # A record can be at fault in any of several columns, so the totals are expected too.
    suite = [
        missing.unflagged(Topic.MISSING, INCOMPLETE),
        dirty.unflagged(Topic.DIRTY, DIRTY),
    ]
    required, ordered, bounded = defaultdict(set), defaultdict(set), defaultdict(set)
    for part in sample.parts:
        for column in part.required:
            required[column].add(part.quantity)
        for pair in part.ordered:
            ordered[pair].add(part.quantity)
        for bounds in part.bounds.items():
            bounded[bounds].add(part.quantity)
    suite += [missing.complete(column, among) for column, among in required.items()]
    suite += [dirty.in_order(*pair, among) for pair, among in ordered.items()]
    suite += [dirty.within(column, *ends, among) for (column, ends), among in bounded.items()]
    return replace(validate(scope, frame, suite), records=sample.records)


@dataclass(frozen=True)
class _Allowance:
    """Writes expectations that tolerate a share `limit` of a frame's rows, plus some slack."""

    frame: "pd.DataFrame"
    limit: float
    slack: float  # in standard deviations of one record

    def unflagged(self, topic: Topic, reasons: Sequence[Reason]) -> Expectation:
        return _expect(
            topic,
            "expect_column_values_to_not_be_in_set",
            self.limit,
            column=FLAG,
            value_set=[reason.label for reason in reasons],
            mostly=self._mostly(len(self.frame)),
        )

    def complete(self, column: str, quantities: set[str]) -> Expectation:
        # A value that could not be read is null as well, but it counts as dirty.
        readable = [reason.label for reason in Reason if reason != Reason.UNPARSEABLE]
        rows, condition = self._rows_where({QUANTITY: sorted(quantities), FLAG: readable})
        return _expect(
            Topic.COMPLETENESS,
            "expect_column_values_to_not_be_null",
            self.limit,
            column=column,
            mostly=self._mostly(len(rows)),
            **condition,
        )

    def in_order(self, earlier: str, later: str, quantities: set[str]) -> Expectation:
        rows, condition = self._rows_where({QUANTITY: sorted(quantities)})
        both = rows[earlier].notna() & rows[later].notna()
        return _expect(
            Topic.ORDER,
            "expect_column_pair_values_a_to_be_greater_than_b",
            self.limit,
            column_A=later,
            column_B=earlier,
            or_equal=True,
            ignore_row_if="either_value_is_missing",
            mostly=self._mostly(int(both.sum())),
            **condition,
        )

    def within(self, column: str, low: float, high: float, quantities: set[str]) -> Expectation:
        rows, condition = self._rows_where({QUANTITY: sorted(quantities)})
        return _expect(
            Topic.BOUNDS,
            "expect_column_values_to_be_between",
            self.limit,
            column=column,
            min_value=low if math.isfinite(low) else None,
            max_value=high if math.isfinite(high) else None,
            mostly=self._mostly(int(rows[column].count())),
            **condition,
        )

    def _rows_where(self, wanted: Mapping[str, list[str]]) -> tuple["pd.DataFrame", Json]:
        """The rows with these levels, and the row condition for them if they are not all."""
        rows = self.frame
        conditions: list[Json] = []
        for column, levels in wanted.items():
            unwanted = sorted(set(rows[column].unique()) - set(levels))
            if unwanted:
                rows = rows[~rows[column].isin(unwanted)]
                comparison = {"column": {"name": column}, "operator": "NOT_IN"}
                conditions.append({"type": "comparison", **comparison, "parameter": unwanted})
        if len(conditions) > 1:
            conditions = [{"type": "and", "conditions": conditions}]
        return rows, {"row_condition": conditions[0]} if conditions else {}

    def _mostly(self, considered: int) -> float:
        """Restate the limit, a share of all rows, as a share of those that are considered."""
        share = self.limit + self.slack * math.sqrt(self.limit * (1 - self.limit))
        exact = 1 - share * len(self.frame) / max(considered, 1)
        # Rounded down, so that a share exactly at the limit passes.
        return max(math.floor(exact * 1e6 + 1e-6) / 1e6, 0.0)


def _frame(sample: RecordSample) -> "pd.DataFrame":
    import pandas as pd

    labels = [reason.label for reason in Reason]
    quantities = list(dict.fromkeys(part.quantity for part in sample.parts))
    frames = []
    for part in sample.parts:
        quantity = np.full(len(part.flags), quantities.index(part.quantity))
        own = {
            FLAG: pd.Categorical.from_codes(part.flags, labels),
            QUANTITY: pd.Categorical.from_codes(quantity, quantities),
        }
        frames.append(pd.DataFrame({**part.columns, **own}))
    return pd.concat(frames, ignore_index=True)


def _expect(topic: Topic, kind: str, reference: float | None = None, **keys: Any) -> Expectation:
    return Expectation(topic, {"type": kind, "kwargs": keys}, reference)
