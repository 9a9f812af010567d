"""An input's plain figures, kept for the last check: as the log has them, and as corrected."""

from dataclasses import dataclass, field, replace

import numpy as np

from checks.last_check.arrivals import HourlyCounts
from checks.last_check.findings import Cause
from checks.last_check.quantities import DRAWS, Figures
from checks.regimes import Regime
from checks.unfinished import Unfinished
from flows.extract.values.column import DAY, HOUR
from flows.transform.calendar import CountedWindow
from flows.transform.observations import Observations
from modeling.arrivals.calendar import SLOTS_AN_HOUR, Calendar, in_blocks
from modeling.blockwise import blockwise, count_each
from modeling.dependence.records import Series
from nightfit.arrays import Floats, Integers
from nightfit.units import DAY_SECONDS


@dataclass(frozen=True, eq=False)
class QuantityFigures:
    """One population's figures. `hours` are a sample of its records' hours of the week."""

    plain: Figures
    corrected: Figures
    hours: Integers | None = None

    @classmethod
    def of(cls, series: Series, plain: Floats | None = None) -> "QuantityFigures":
        """The figures of the values that were fitted, and of the `plain` ones if those differ."""
        corrected = Figures.of(series.values, series.censored)
        hours = None if series.hours is None else evenly(series.hours, DRAWS)
        return cls(corrected if plain is None else Figures.of(plain), corrected, hours)


@dataclass(frozen=True, eq=False)
class ArrivalFigures:
    """Hourly counts over the whole window, and over the time that the model rests on."""

    plain: HourlyCounts
    corrected: HourlyCounts
    with_holes: HourlyCounts  # that time, with its holes taken as observed


@dataclass(frozen=True, eq=False)
class LogFigures:
    """All that the last check needs of an input's log."""

    records: int  # that the model rests on
    corrections: tuple[Cause, ...] = ()
    forecast_factor: float = 1.0
    arrivals: ArrivalFigures | None = None
    quantities: dict[str, QuantityFigures] = field(default_factory=dict)  # the whole is under ""
    groups: tuple[QuantityFigures, ...] = ()
    together: dict[str, Floats] = field(default_factory=dict)  # a sample of a joint input's records

    @classmethod
    def of(
        cls, seen: Observations, regime: Regime, unfinished: tuple[Unfinished, ...]
    ) -> "LogFigures":
        """The figures that every kind of input has."""
        made = {
            Cause.REGIME: regime.since is not None,
            Cause.FINISHED_ONLY: any(each.lacks_many for each in unfinished),
        }
        made[Cause.CENSORING] = seen.censored is not None and not made[Cause.FINISHED_ONLY]
        records = seen.logged if regime.since is None else regime.records
        corrections = tuple(cause for cause, applies in made.items() if applies)
        return cls(records, corrections)

    def forecast(self, factor: float | None) -> "LogFigures":
        """The same, where the config's forecast has moved the model by this factor."""
        if factor is None:
            return self
        return replace(
            self, forecast_factor=factor, corrections=(*self.corrections, Cause.FORECAST)
        )


def evenly(values: Integers, count: int) -> Integers:
    """This many of the values at even steps, with repeats if they are fewer."""
    return np.asarray(values[np.arange(count) * len(values) // count])


def plain_values(seen: Observations, regime: Regime) -> Floats | None:
    """The window's values that were seen in full; None if the model rests on just those."""
    assert seen.values is not None
    if seen.censored is not None:
        return seen.values[~seen.censored] if not seen.censored.all() else None
    return None if regime.since is None else seen.values


def arrival_figures(
    seen: Observations, window: CountedWindow, current: Calendar, micros_a_unit: float
) -> ArrivalFigures:
    """Count the arrivals afresh from their timestamps, with none of the calendar's judgements."""
    assert seen.wall is not None
    wall, days = seen.wall, len(window.passes)
    if seen.values is not None:  # a timetable's records are dated by when they were due
        came = ~np.isnan(seen.values)
        wall = wall[came] + (seen.values[came] * micros_a_unit).astype(np.int64)
    origin, size = window.first_day * DAY, days * 24
    hours = blockwise(lambda t: np.clip((t - origin) // HOUR, -1, size), np.int32, wall)
    counts = count_each(hours, -1, size + 2)[1:-1].reshape(days, 24).astype(float)
    mixed_clocks = current.on_tick is not None and not current.heaps and seen.values is None
    if (
        current.tick > HOUR / 1e6 or mixed_clocks or current.counted
    ):  # some of the hours may not be known
        counts = in_blocks(window.calendar.counts, SLOTS_AN_HOUR)
    edges = [hole for hole in current.holes if hole[0] == 0 or hole[1] >= days * DAY_SECONDS]
    covered = _whole_hours(in_blocks(window.passes, SLOTS_AN_HOUR) / SLOTS_AN_HOUR, edges)
    fitted = covered * window.logged * (np.cumsum(current.exposure.any(axis=1)) > 0)[:, None]
    weekday = current.first_weekday
    return ArrivalFigures(
        plain=HourlyCounts(counts, covered, weekday),
        corrected=HourlyCounts(counts, _whole_hours(fitted, list(current.holes)), weekday),
        with_holes=HourlyCounts(counts, fitted, weekday),
    )


def _whole_hours(exposure: Floats, holes: list[tuple[float, float]]) -> Floats:
    """The hourly exposure without any hour that a hole touches."""
    hours = exposure.ravel().copy()
    for start, end in holes:
        hours[int(start // 3600) : int(np.ceil(end / 3600))] = 0
    return hours.reshape(exposure.shape)
