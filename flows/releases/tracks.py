"""Carries each input's days, and the score of its forecasts, from one night to the next."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from checks.drift.monitor import Monitor
from checks.scorecard import Track
from modeling.days.table import Days
from modeling.forecasting.outlook import Outlook
from modeling.forecasting.special_days import Special
from reports.narrative.forecast import special_name


def advanced(
    track: Track,
    figures: Days,
    outlook: Outlook | None,
    specials: Mapping[int, Special],
    served: bool = True,
) -> Track:
    """The track after a night. With no `outlook` the records failed, and so score nothing."""
    if outlook and outlook.volumes:
        known = np.isfinite(outlook.volumes.values)
        pairs = zip(
            outlook.volumes.days[known].tolist(),
            outlook.volumes.values[known].tolist(),
            strict=True,
        )
        track = replace(track, volumes=dict(pairs))
    track = track.with_days(figures, scored=outlook is not None)
    if served and outlook and outlook.statement:
        track = track.with_forecast(outlook.statement, outlook.expectations)
    named = {day: special_name(each) for day, each in specials.items() if day in track.days}
    return replace(track, specials=named)


def with_baseline(track: Track, monitor: Monitor | None) -> Track:
    """The track with the monitor's baseline: each weekday's volume, or one mean for all days."""
    if monitor is None:
        return track
    volumes = {
        day: each["volume"].value for day, each in monitor.baseline.items() if "volume" in each
    }
    means = [each["mean"] for each in monitor.baseline.values() if "mean" in each]
    if means:
        mean = float(
            np.average([each.value for each in means], weights=[each.weight for each in means])
        )
        return replace(track, baseline=[mean] * 7)
    by_weekday = ([v for day, v in volumes.items() if day % 7 == weekday] for weekday in range(7))
    return replace(track, baseline=[float(np.mean(each)) if each else None for each in by_weekday])
