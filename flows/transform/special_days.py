"""The config's calendar: public holidays, the operation's own special days, and its closures."""

from collections.abc import Mapping
from functools import cache

from checks.dates import date_of, day_number
from flows.config.project import Config
from modeling.forecasting.special_days import Occasion, Special, around_holidays

MOST_YEARS = 30  # before the last; a stray date must not ask for centuries


def special_days(config: Config, first: int, last: int) -> dict[int, Special]:
    """The special days from `first` to `last`. The user's own come before the public ones."""
    found: dict[int, Special] = {}
    if config.holidays:
        end = date_of(last).year + 1
        found |= _public(config.holidays, max(date_of(first).year - 1, end - MOST_YEARS), end)
    for name, dates in config.special_days.items():
        found |= dict.fromkeys(map(day_number, dates), Special(Occasion.OWN, name))
    found |= dict.fromkeys(map(day_number, config.closures), Special(Occasion.CLOSURE, "Closed"))
    return {day: special for day, special in found.items() if first <= day <= last}


@cache
def _public(place: str, first_year: int, last_year: int) -> Mapping[int, Special]:
    import holidays

    country, _, subdivision = place.partition("-")
    years = range(first_year, last_year + 1)
    # The names are matched from year to year, so they must not follow the machine's language.
    calendar = holidays.country_holidays(country, subdivision or None, years, language="en_US")
    named = {day_number(day): name for day, name in calendar.items()}
    return around_holidays(named, calendar.weekend)
