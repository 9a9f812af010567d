"""Units of time, and the calendar that models repeat over."""

SECONDS_IN = {
    "milliseconds": 0.001,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
}
DAY_SECONDS = 86400
WEEK_SECONDS = 7 * DAY_SECONDS
WEEK_HOURS = 7 * 24
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
