"""Numbers as people write them: decimal commas, thousands marks, and lengths such as 1:05:30."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.extract.values.column import (
    Column,
    State,
    as_text,
    distinct_texts,
    figures,
    is_missing,
    matches,
    to_mask,
)
from nightfit.errors import SourceError
from nightfit.units import SECONDS_IN

_PLAIN = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_LENGTH = (
    r"^(?P<sign>-?)(?:(?P<days>\d+)(?: days?,? |\.))?"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?$"
)
# A mark before exactly three digits could be either kind; only ISO's is surely a decimal point.
_AMOUNT = r"\d+(?:[.,](?:\d{1,2}|\d{4,}))?|0[.,]\d+"
_WORDS = {
    "days": "d|days?",
    "hours": "h|hrs?|hours?",
    "minutes": "m|mins?|minutes?",
    "seconds": "s|secs?|seconds?",
    "milliseconds": "ms",
}
_IN_WORDS = "".join(
    rf"(?:(?P<{name}>{_AMOUNT}) ?(?:{words})[., ]*)?" for name, words in _WORDS.items()
)
_ISO_LENGTH = (
    r"P(?:(?P<days>\d+)D)?(?:T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?"
    r"(?:(?P<seconds>\d+(?:[.,]\d+)?)S)?)?"
)
_SPACED_THOUSANDS = r"[-+]?\d{1,3}([ '\x{2019}\x{a0}\x{202f}]\d{3})+([.,]\d+)?"


def parse_numbers(
    column: pa.Array, missing: Sequence[str], decimal: str | None, comma_likely: bool = False
) -> Column:
    """Parse a column of numbers, or of lengths of time, whose states then give their unit.

    Unless `decimal` is given, the decimal mark is told from the whole column; `comma_likely` says
    that the file's delimiter suggests commas. Raise SourceError if it cannot be told.
    """
    if pa.types.is_duration(column.type):
        seconds = column.cast(pa.duration("us"), safe=False).cast(pa.int64())
        return _from_floats(pc.divide(seconds.cast(pa.float64(), safe=False), 1e6), State.SECONDS)
    numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if not missing and (numeric or (decimal != "," and not comma_likely)):
        try:
            return _from_floats(
                (column if numeric else as_text(column)).cast(pa.float64(), safe=False)
            )
        except pa.ArrowInvalid:
            pass
    texts, index = distinct_texts(column)
    return _from_texts(texts, missing, "." if numeric else decimal, comma_likely)[index]


def _from_floats(floats: pa.Array, state: State = State.GOOD) -> Column:
    values = floats.to_numpy(zero_copy_only=False)
    column = Column.where(np.isfinite(values), values, state)
    column.states[np.isnan(values)] = State.MISSING
    return column


def _from_texts(
    texts: pa.Array, missing: Sequence[str], decimal: str | None, comma_likely: bool
) -> Column:
    absent = is_missing(texts, missing)
    texts = pc.replace_substring(texts, "\N{MINUS SIGN}", "-")
    joined = pc.replace_substring_regex(texts, r"[^-+\d.,]", "")
    texts = pc.if_else(matches(texts, _SPACED_THOUSANDS), joined, texts)
    point = decimal or _decimal_mark(texts, comma_likely)
    other = "." if point == "," else ","
    grouped = matches(texts, rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{point}]\d*)?")
    plain = pc.if_else(grouped, pc.replace_substring(texts, other, ""), texts)
    stray_mark = to_mask(pc.match_substring(plain, other))
    plain = pc.replace_substring(plain, point, ".")
    good = matches(plain, _PLAIN) & ~stray_mark
    values = pc.if_else(good, plain, "0").cast(pa.float64()).to_numpy()
    column = Column.where(good & np.isfinite(values), values)
    if (timed := np.flatnonzero(to_mask(pc.match_substring_regex(texts, _LENGTH)))).size:
        column[timed] = _lengths(texts.take(timed))
    worded = np.flatnonzero(~good & matches(texts, r".*\d ?[A-Za-z].*"))
    for pattern in (f"(?i){_IN_WORDS}", _ISO_LENGTH) if worded.size else ():
        fitting = worded[matches(texts.take(worded), pattern)]
        column[fitting] = _lengths_with_units(texts.take(fitting), pattern)
    column[absent] = Column.blank(1, float)
    return column


def _decimal_mark(texts: pa.Array, comma_likely: bool) -> str:
    def evidence(mark: str, other: str) -> tuple[int, list[str]]:
        """How many values can only have this decimal mark, and those that could go either way."""
        either = matches(texts, rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        as_point = matches(texts, rf"[-+]?[\d{other}]*[{mark}]\d+([eE][-+]?\d+)?") & ~either
        other_groups = matches(texts, rf"[-+]?\d{{1,3}}([{other}]\d{{3}}){{2,}}")
        return int(np.sum(as_point | other_groups)), texts.filter(either)[:1].to_pylist()

    (points, unclear_point), (commas, unclear_comma) = evidence(".", ","), evidence(",", ".")
    if points or commas:
        return "," if commas > points else "."
    # Where some values have no mark, the others' may well be a thousands mark.
    some_bare = matches(texts, r"[-+]?[1-9]\d{0,2}").any()
    doubtful = unclear_point if comma_likely and some_bare else []
    if unclear_comma and (some_bare if comma_likely else not some_bare):
        doubtful = unclear_comma
    if doubtful:
        raise SourceError(
            f"{doubtful[0]!r} could have a decimal mark or a thousands mark. Set the source's "
            'decimal = "." or decimal = ",".'
        )
    return "," if unclear_comma and comma_likely else "."


def _lengths(texts: pa.Array) -> Column:
    parts = pc.extract_regex(texts, _LENGTH)
    days, first, second, third = (
        figures(parts.field(n)) for n in ("days", "first", "second", "third")
    )
    fraction = figures(pc.binary_join_element_wise("0.", parts.field("fraction"), ""))
    three = to_mask(pc.not_equal(parts.field("third"), ""))
    seconds = days * 86400 + first * 3600 + second * 60 + third + fraction
    values = np.where(three, seconds, first + (second + fraction) / 60)
    sign = np.where(to_mask(pc.equal(parts.field("sign"), "-")), -1, 1)
    states = np.where(three, State.SECONDS, np.where(days > 0, State.UNPARSEABLE, State.TWO_PARTS))
    return Column(sign * values, states.astype(np.uint8))


def _lengths_with_units(texts: pa.Array, pattern: str) -> Column:
    parts = pc.extract_regex(texts, f"^{pattern}$")
    seconds = np.zeros(len(texts))
    for part in parts.type:
        amounts = figures(pc.replace_substring(parts.field(part.name), ",", "."))
        seconds += amounts * SECONDS_IN[part.name]
    return Column.where(np.isfinite(seconds), seconds, State.SECONDS)
