"""Days, which are counted from 1970, as dates and as text."""

from datetime import date, timedelta

EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    """Return a date as days since 1970."""
    return (day - EPOCH).days


def date_of(day: int) -> date:
    """Return the date that is this many days since 1970."""
    return EPOCH + timedelta(days=int(day))


def day_text(day: int) -> str:
    """Return the day as an ISO date."""
    return date_of(day).isoformat()
