"""Reads the date part of a timestamp in every order that it could be meant."""

import re
from datetime import date
from unicodedata import combining, normalize

from checks.dates import day_number

ORDERS = ("dmy", "mdy", "ymd")
CENTURY_PIVOT = 69  # as POSIX has it: 69 is 1969, and 68 is 2068
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, without accents
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4], name[:5])
    if spelling != "jui"  # juin or juillet
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_PARTS = re.compile(r"([0-9]+|[a-z]+)([-/., ]*)([0-9]+|[a-z]+)[-/., ]*([0-9]+)[., ]*(?:at)?")
LONGEST = 40  # characters; enough for a date with its weekday and month in full


def read_date(text: str) -> dict[str, int]:
    """Return the days since 1970 under each order in which the text is a real date."""
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _plain(text[:LONGEST].lower())))
    if text.isascii() and text.isdigit():
        return _compact(text)
    if not (match := _PARTS.fullmatch(text)):
        return {}
    first, separator, second, third = match.groups()
    if first == "0000":  # MySQL's zero date: a placeholder, as 1970 is
        return dict.fromkeys(ORDERS, 0)
    if not first.isdigit():
        return _whatever_the_order(_day(third, first, second))
    if len(first) == 4:
        return _whatever_the_order(_day(first, second, third))
    if not second.isdigit():
        return _whatever_the_order(_day(third, second, first))
    if not separator:
        return {}
    found = _known({"dmy": _day(third, second, first), "mdy": _day(third, first, second)})
    # A two-digit year comes first only with dashes, or where nothing else makes a date.
    if len(third) == 2 and (separator == "-" or (not found and int(first) > 31)):
        found |= _known({"ymd": _day(first, second, third)})
    return found


def _plain(text: str) -> str:
    if not text.isascii():
        text = "".join(each for each in normalize("NFKD", text) if not combining(each))
    return text.replace(" de ", " ")


def _compact(digits: str) -> dict[str, int]:
    a, b, c = digits[:2], digits[2:4], digits[4:]
    if (
        len(digits) == 8
        and a in ("19", "20", "99")
        and (day := _day(a + b, c[:2], c[2:])) is not None
    ):
        return _whatever_the_order(day)
    if len(digits) not in (6, 8):
        return {}
    return _known({"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)})


def _whatever_the_order(day: int | None) -> dict[str, int]:
    return {} if day is None else dict.fromkeys(ORDERS, day)


def _known(days: dict[str, int | None]) -> dict[str, int]:
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or not day.isdigit() or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= CENTURY_PIVOT else 2000
    try:
        return day_number(date(number, _MONTHS.get(month) or int(month[:3]), int(day)))
    except ValueError:
        return None
