"""Figures as short text."""

import math
from collections.abc import Sequence

from nightfit.units import SECONDS_IN


def number(value: float | None, digits: int = 4) -> str:
    """A figure to `digits` significant digits, or whole if it is large; a dash for none."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def p_value(value: float | None) -> str:
    """A p-value to three decimals; a dash for none."""
    if value is None:
        return "\N{EN DASH}"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def length_text(seconds: float) -> str:
    """A length in the largest unit that it is a whole number of, such as "30 minutes"."""
    units = (("day", 86400), ("hour", 3600), ("minute", 60))
    unit, size = next((each for each in units if seconds % each[1] == 0), ("second", 1))
    return f"{seconds / size:g} {unit}{'s' * (seconds != size)}"


def time_text(value: float, unit: str) -> str:
    """A length of time, in a larger unit than its own if it would run to thousands."""
    for larger in ("seconds", "minutes", "hours", "days"):
        if value >= 1000 and SECONDS_IN[larger] > SECONDS_IN[unit]:
            value, unit = value * SECONDS_IN[unit] / SECONDS_IN[larger], larger
    return f"{number(value, 3)} {unit}"


def in_a_list(items: Sequence[str]) -> str:
    """The items with commas between them, and "and" before the last."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "one period" or "3 periods"."""
    return f"one {noun}" if count == 1 else f"{count:,} {noun}s"
