"""The kinds of value that config keys take."""

import math
import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from nightfit.errors import ConfigError, suggest
from nightfit.units import SECONDS_IN

_ABBREVIATIONS = {
    "milliseconds": ("ms",),
    "seconds": ("s", "sec", "secs"),
    "minutes": ("min", "mins"),
    "hours": ("h", "hr", "hrs"),
    "days": ("d",),
    "weeks": ("w",),
}
UNIT_SPELLINGS = {
    spelling: unit
    for unit, short in _ABBREVIATIONS.items()
    for spelling in (unit, unit.removesuffix("s"), *short)
}
# A range of dates is listed day by day, so one that is meant to have no end is cut to these.
EARLIEST_DAY, LATEST_DAY = date(1950, 1, 1), date(2100, 1, 1)
_MAY_BE_EMPTY = ("missing", "in", "not")  # these list values as a log has them
_LENGTH = re.compile(r"\s*([-+]?\d+(?:\.\d+)?)\s*([a-zA-Z]+)\s*")


class UnknownKeyError(ValueError):
    """A key that its table does not take."""

    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"the key {key!r} is unknown. {suggest(key, known)}")
        self.key = key


class ConfigTable(BaseModel):
    """A table of the config, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known:
                raise UnknownKeyError(key, known)
            values = given[key] if isinstance(given[key], list) else [given[key]]
            if "" in values and key not in _MAY_BE_EMPTY:
                raise ValueError(f"{key} is empty. Fill it in, or leave the key out.")
        return given


def seconds_in(length: str) -> float:
    """Convert a length such as "4 hours" to seconds. Raise ValueError if it is not one."""
    match = _LENGTH.fullmatch(length)
    if not match or match[2].lower() not in UNIT_SPELLINGS:
        raise ValueError(
            f"{length!r} is not a length of time. Write a number and one of "
            f"{', '.join(SECONDS_IN)}, such as '4 hours'."
        )
    return float(match[1]) * SECONDS_IN[UNIT_SPELLINGS[match[2].lower()]]


def in_unit(amount: float | str, unit: str) -> float:
    """Convert a length such as "4 hours" to `unit`. A bare number is in that unit already."""
    return seconds_in(amount) / SECONDS_IN[unit] if isinstance(amount, str) else amount


def _amount(given: Any) -> Any:
    if isinstance(given, str):
        seconds_in(given)
    elif isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
        raise ValueError(f"{given!r} is neither a number nor a length such as '4 hours'.")
    return given


def _length(given: Any) -> str:
    if seconds_in(str(given)) <= 0:
        raise ValueError(f"{given!r} must be longer than zero.")
    return str(given)


def _unit(given: str) -> str:
    if given.lower() not in UNIT_SPELLINGS:
        raise ValueError(f"{given!r} is not a unit of time. {suggest(given, SECONDS_IN)}")
    return UNIT_SPELLINGS[given.lower()]


def _timezone(given: str) -> str:
    try:
        ZoneInfo(given)
    except (KeyError, ValueError, OSError):
        hint = suggest(given, sorted(available_timezones()))
        raise ValueError(f"{given!r} is not an IANA time zone. {hint}") from None
    return given


def _texts(given: Any) -> Any:
    items = given if isinstance(given, list | tuple) else [given]
    return [_text(item) if isinstance(item, int | float | date) else item for item in items]


def _text(item: float | date) -> str:
    if isinstance(item, float) and item.is_integer():
        return str(int(item))
    return str(item).lower()


def _dates(given: Any) -> Any:
    """Dates, with a range written as '2025-12-24..2025-12-26'."""
    dates = []
    for item in _texts(given):
        first, _, last = str(item).partition("..")
        try:
            start, end = date.fromisoformat(first), date.fromisoformat(last or first)
        except ValueError:
            raise ValueError(f"{item!r} is not a date. Write 2025-12-25.") from None
        if end < start:
            raise ValueError(f"{item!r} ends before it begins. Swap the two dates.")
        start, end = max(start, EARLIEST_DAY), min(end, LATEST_DAY)
        dates += [start + timedelta(days) for days in range((end - start).days + 1)]
    return dates


def period_in(text: str) -> tuple[datetime, datetime]:
    """The two ends of a period such as "2025-03-03 16:30..17:15"; or else ValueError."""
    first, _, last = text.partition("..")
    try:
        start = datetime.fromisoformat(first.strip())
        if "-" in last:
            end = datetime.fromisoformat(last.strip())
        else:
            end = datetime.combine(start, time.fromisoformat(last.strip().zfill(5)))
            end += timedelta(days=end <= start)
        if start < end and not start.tzinfo:
            return start, end
    except (ValueError, TypeError):
        pass
    raise ValueError(f'{text!r} is not a period in local time. Write "2025-03-03 16:30..17:15".')


def _moment(given: Any) -> str:
    try:
        return datetime.fromisoformat(str(given)).isoformat()
    except ValueError:
        raise ValueError(f'{given!r} is not a date and time. Write "2025-03-03 08:00".') from None


Moment = Annotated[str, BeforeValidator(_moment)]
Amount = Annotated[float | str, BeforeValidator(_amount)]
Length = Annotated[str, BeforeValidator(_length)]
Unit = Annotated[str, AfterValidator(_unit)]
Timezone = Annotated[str, AfterValidator(_timezone)]
ONE_OR_SEVERAL = BeforeValidator(_texts)
Texts = Annotated[tuple[str, ...], ONE_OR_SEVERAL]
Dates = Annotated[tuple[date, ...], BeforeValidator(_dates)]
Share = Annotated[float, Field(ge=0, le=1)]


def require_known(key: str, given: Texts, known: list[str]) -> None:
    """Raise ConfigError if a key names anything that is not known."""
    for name in given:
        if name not in known:
            raise ConfigError(f"{key} is {name!r}, which it cannot be. {suggest(name, known)}")
