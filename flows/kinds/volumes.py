"""An arrivals input's volume on each day, from the archive's start to the window's end."""

import numpy as np

from checks.scorecard import Track
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob
from flows.transform.calendar import CountedWindow
from modeling.arrivals.day_types import CLOSED_SURPRISE
from modeling.forecasting.series import DailySeries
from modeling.forecasting.volume import LONGEST_HISTORY
from nightfit.arrays import Floats

MOSTLY_OBSERVED = 0.8  # of a day's arrivals, for the rest to be made up in proportion


def daily_volumes(
    job: InputJob, cleaned: CleanedInput, counted: CountedWindow, rates: Floats
) -> DailySeries:
    """The days' arrivals, with NaN for a day that was not observed.

    `rates` go by weekday and slot. Days before the window come from the logs, or else from
    what earlier releases have kept.
    """
    assert cleaned.window is not None
    track = Track.from_json(job.comparable_prior.track if job.comparable_prior else None)
    earlier = {**track.volumes, **cleaned.archive}
    end, calendar = cleaned.window.end, counted.calendar
    first = max(min([counted.first_day, *earlier]), end - LONGEST_HISTORY)
    series = DailySeries(first, np.array([earlier.get(day, np.nan) for day in range(first, end)]))
    # In the archive, a silent day that is usually busy is a hole, unless the calendar explains it.
    busy = series.weekday_means()[series.weekdays] > CLOSED_SURPRISE
    atypical = cleaned.atypical_days
    series.values[(series.values == 0) & busy & ~np.isin(series.days, atypical)] = np.nan

    profiles = rates[calendar.weekdays]
    due, seen = profiles.sum(axis=1), np.sum(profiles * calendar.exposure, axis=1)
    shares = np.where(due > 0, seen / np.maximum(due, 1e-300), 1.0)
    totals = calendar.counts.sum(axis=1) / np.where(shares >= MOSTLY_OBSERVED, shares, np.nan)
    days = counted.first_day + np.arange(len(totals))
    inside = (days >= first) & (days < end)
    series.values[days[inside] - first] = totals[inside]
    for day in atypical:
        if max(first, cleaned.window.start, days[0]) <= day <= min(cleaned.through or 0, end - 1):
            series.values[day - first] = cleaned.on_special_days.get(day, 0)
    return series.without(job.excluded_days)
