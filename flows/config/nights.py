"""The nights of a schedule, and of a backfill."""

from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from nightfit.errors import ConfigError

if TYPE_CHECKING:
    from flows.config.project import Config


def today(timezone: str) -> date:
    """The date in the operation's own zone."""
    return datetime.now(ZoneInfo(timezone)).date()


def last_due(config: "Config") -> datetime:
    """When the schedule last called for a refresh."""
    due: datetime = _schedule(config).get_prev(datetime)
    return due


def next_due(config: "Config") -> datetime:
    """When it will next."""
    due: datetime = _schedule(config).get_next(datetime)
    return due


def _schedule(config: "Config") -> Any:
    from croniter import croniter

    try:
        return croniter(config.schedule, datetime.now(ZoneInfo(config.timezone)))
    except ValueError as error:
        raise ConfigError(
            f"{config.file}: schedule {config.schedule!r} is not a cron line: {error}"
        ) from None


def nights_between(
    first: date, last: date, first_name: str = "first", last_name: str = "last"
) -> list[date]:
    """Every date from `first` to `last`. The names are the user's for the two, for an error."""
    if last < first:
        raise ConfigError(f"{last_name} ({last}) is before {first_name} ({first}). Swap them.")
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def latest_window_end(timezone: str) -> date:
    """No window ends after tomorrow, which takes in all of today."""
    return today(timezone) + timedelta(1)
