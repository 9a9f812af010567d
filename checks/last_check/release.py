"""Draws from an input's finished entry through the client, and sets that beside its log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from checks.last_check.arrivals import DrawnWeeks, HourlyCounts
from checks.last_check.gaps import MATERIAL_GAP, Cause, Compared, Figure, Pair, verdicts
from checks.last_check.quantities import DRAWS, Figures, compare_together
from checks.populations import Levels
from checks.records import DIRTY, INCOMPLETE, Reason, Records
from checks.regimes import Regime
from checks.unfinished import Unfinished
from modeling.dependence.records import Series
from nightfit.arrays import Floats, Integers, Json
from nightfit.arrivals.arrivals import Arrivals
from nightfit.clock import Clock
from nightfit.joint import Joint
from nightfit.release import build
from nightfit.sampler import Sampler
from nightfit.streams import Seed

# The config keys that, once set, can leave each figure of the arrivals unlike the log's.
_SETTLED_BY = {
    Figure.HOURLY_PROFILE: ("cycle", "interval"),
    Figure.DAILY_SPREAD: ("busyness", "bursts", "batches", "process", "cycle", "scheduled"),
}


class LogFigures(Protocol):
    """A log's plain figures, for one kind of model."""

    def compare(self, drawn: Any, clock: Clock, corrections: tuple[Cause, ...]) -> list[Compared]:
        """Each figure's verdict, given the client's input and the corrections that were made."""


def last_check(
    name: str,
    entry: Json,
    figures: LogFigures,
    corrections: tuple[Cause, ...],
    seed: Seed,
    clock: Clock,
) -> list[Compared]:
    """Every figure's verdict. Dependence among draws would only add noise, so it is left out."""

    def plain(model: Json) -> Json:
        return {key: value for key, value in model.items() if key not in ("serial", "shared")}

    groups = [group | {"model": plain(group["model"])} for group in entry["groups"]]
    drawn = build(name, entry | {"model": plain(entry["model"]), "groups": groups}, seed, clock)
    return figures.compare(drawn, clock, corrections)


def corrections_made(
    regime: Regime, censored: bool, unfinished: Sequence[Unfinished], forecast: bool
) -> tuple[Cause, ...]:
    """The ways in which a model is meant to differ from its log."""
    lacks_jobs = any(each.lacks_many for each in unfinished)
    made = {
        Cause.REGIME: regime.since is not None,
        Cause.FINISHED_ONLY: lacks_jobs,
        Cause.CENSORING: censored and not lacks_jobs,
        Cause.FORECAST: forecast,
    }
    return tuple(cause for cause, applies in made.items() if applies)


def rows_used(records: Records, fitted: int) -> Compared:
    """The share of the rows that the config asks for, which the model rests on."""
    faulty, bounded = records.count(*INCOMPLETE, *DIRTY), records.count(Reason.OUT_OF_BOUNDS)
    offered = max(records.used + faulty, 1)
    share = fitted / offered
    if share >= 1 - MATERIAL_GAP:
        return Compared(Pair(Figure.ROWS_USED, 1.0, share, False))
    lost = {
        Cause.REGIME: records.used - fitted,
        Cause.CONFIG: bounded,
        Cause.DIRT: faulty - bounded,
    }
    causes = tuple(cause for cause, count in lost.items() if count > MATERIAL_GAP * offered / 10)
    deliberate = lost[Cause.DIRT] <= MATERIAL_GAP * offered
    return Compared(Pair(Figure.ROWS_USED, 1.0, share, True), "", causes, deliberate)


@dataclass(frozen=True, eq=False)
class PopulationFigures:
    """One population's figures. `hours` are a sample of its records' hours of the week."""

    plain: Figures
    corrected: Figures
    hours: Integers | None = None

    @classmethod
    def of(cls, series: Series, plain: Floats | None = None) -> "PopulationFigures":
        """The figures of the values that were fitted, and of the `plain` ones if those differ."""
        corrected, hours = Figures.of(series.values, series.censored), series.hours
        hours = None if hours is None else hours[np.arange(DRAWS) * len(hours) // DRAWS]
        return cls(corrected if plain is None else Figures.of(plain), corrected, hours)

    def draws(self, sampler: Sampler, clock: Clock) -> Floats:
        """Draws for the same hours of the week as the records have."""
        if self.hours is None:
            return np.asarray(sampler.sample(DRAWS))
        return np.asarray(sampler.sample(at=(self.hours + 0.5) * clock.day / 24))


@dataclass(frozen=True, eq=False)
class QuantityFigures:
    """The figures of all a quantity's records, and of each group's by its title."""

    whole: PopulationFigures
    groups: Sequence[tuple[str, Levels, PopulationFigures]]
    suspect: Cause
    factor: float = 1.0  # of the config's forecast

    def compare(
        self, drawn: Sampler, clock: Clock, corrections: tuple[Cause, ...]
    ) -> list[Compared]:
        """The whole's verdicts, and those of the groups that differ from their own records."""
        draws = self.whole.draws(drawn, clock)
        corrected = self.whole.corrected.compare(draws, self.factor)
        found = verdicts(self.whole.plain.compare(draws), corrected, corrections, self.suspect)
        for title, levels, figures in self.groups:
            own = drawn.group({column: each[0] for column, each in levels.items()})
            pairs = figures.corrected.compare(figures.draws(own, clock), self.factor)
            found += [
                each for each in verdicts(pairs, pairs, (), self.suspect, title) if each.causes
            ]
        return found


@dataclass(frozen=True, eq=False)
class JointFigures:
    """Each quantity's figures, and a sample of the records."""

    quantities: dict[str, PopulationFigures]
    together: dict[str, Floats]

    @classmethod
    def of(cls, names: Sequence[str], values: Floats, plain: Floats | None) -> "JointFigures":
        """The figures of the columns that were fitted, and of the `plain` ones if those differ."""
        quantities = {
            name: PopulationFigures.of(
                Series(values[:, at]), None if plain is None else plain[:, at]
            )
            for at, name in enumerate(names)
        }
        return cls(
            quantities, dict(zip(names, values[:: max(1, len(values) // DRAWS)].T, strict=True))
        )

    def compare(self, drawn: Joint, clock: Clock, corrections: tuple[Cause, ...]) -> list[Compared]:
        """Each quantity's verdicts, and the ways of going together that the draws lose."""
        draws, found = drawn.sample(DRAWS), []
        for name, figures in self.quantities.items():
            plain, corrected = (
                each.compare(draws[name]) for each in (figures.plain, figures.corrected)
            )
            found += verdicts(plain, corrected, corrections, Cause.COPULA, name)
        lost = compare_together(self.together, draws)
        return found + [Compared(pair, "", (Cause.COPULA,), deliberate=False) for pair in lost]


@dataclass(frozen=True, eq=False)
class ArrivalFigures:
    """Hourly counts over the whole window, and over the time that the model rests on."""

    plain: HourlyCounts | None  # None for a time study, whose other hours cannot be compared
    corrected: HourlyCounts
    with_holes: HourlyCounts  # that time, with its holes taken as observed
    keys: frozenset[str] = frozenset()  # that the config sets
    factor: float = 1.0  # of the config's forecast

    def compare(
        self, drawn: Arrivals, clock: Clock, corrections: tuple[Cause, ...]
    ) -> list[Compared]:
        """The verdicts on the volume, its profile and its spread, and on the time that was used."""
        weeks = DrawnWeeks.of(drawn)
        corrected = weeks.compare(self.corrected, self.factor)
        if self.plain is None:
            return verdicts(corrected, corrected, ())
        usual = weeks.counts.mean(axis=0)[self.plain.weekdays]
        used, all_time = (np.sum(usual * e.exposure) for e in (self.corrected, self.with_holes))
        share, found = float(used / all_time) if all_time else 1.0, []
        corrections = (*corrections, Cause.HOLES) if share < 1 else corrections
        for each in verdicts(weeks.compare(self.plain), corrected, corrections):
            if not each.deliberate and self.keys & set(_SETTLED_BY.get(each.pair.figure, ())):
                each = replace(
                    each, causes=(Cause.CONFIG,), deliberate="scheduled" not in self.keys
                )
            found.append(each)
        differs = share * (1 + MATERIAL_GAP) < 1  # leaving out time raises the rate by its inverse
        settled = not differs or bool(self.keys & {"holes", "missing_rows"})
        time_used = Pair(Figure.TIME_USED, 1.0, share, differs)
        return [*found, Compared(time_used, "", (Cause.HOLES,) if differs else (), settled)]
