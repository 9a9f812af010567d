"""The days that a refresh looks at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from checks.dates import day_number
from checks.span import first_and_last_day


@dataclass(frozen=True)
class Window:
    """Local days since 1970, from `start` up to but not including `end`."""

    start: int
    end: int
    # An edge that was not asked for only keeps stray dates out; it cuts no record in two.
    start_stated: bool = False
    end_stated: bool = False

    @property
    def stated(self) -> "Window":
        """The same window, with no edge but those that were asked for."""
        start = self.start if self.start_stated else day_number(date.min)
        return replace(self, start=start, end=self.end if self.end_stated else day_number(date.max))

    @classmethod
    def spanning(cls, windows: Sequence["Window"]) -> "Window | None":
        """Return the window that takes in those of several sources, if there are any."""
        if not windows:
            return None
        return replace(
            windows[0], start=min(e.start for e in windows), end=max(e.end for e in windows)
        )

    @classmethod
    def over(
        cls, records_by_day: Mapping[int, int], as_of: date | None, days: int | None
    ) -> "Window":
        """Return the window of `days` days that ends at `as_of`.

        An edge that is not given is that of the log, ignoring stray dates.
        """
        if as_of is not None:
            end = day_number(as_of)
            before = {day: count for day, count in records_by_day.items() if day < end}
            first = first_and_last_day(before)[0] if before else end
        else:
            first, last = first_and_last_day(records_by_day)
            end = last + 1
        return cls(end - days if days else first, end, days is not None, as_of is not None)
