"""Scores what earlier releases said against the days that have since come in."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from modeling.days.table import Days
from modeling.forecasting.outlook import DAYS_AHEAD, Statement
from nightfit.arrays import Json

DAYS_SCORED, DAYS_KEPT = 56, 120


class Day(NamedTuple):
    """One day's volume or mean, with what was expected of it the night before."""

    value: float | None
    dirt: float | None
    expected: float | None = None
    low: float | None = None
    high: float | None = None


class Score(NamedTuple):
    """One release's errors on one day. Each absolute error is followed by the plain average's."""

    size: float  # the day's volume, or the sum of its values
    error: float
    plain_error: float
    inside: float | None  # the band; None on a day that was closed, as expected
    detail_size: float  # of arrivals, the same for the hourly counts; else for the upper quantile
    detail_error: float
    plain_detail_error: float


@dataclass(frozen=True)
class Scorecard:
    """Errors over 1 to 7 days ahead, as shares of the actual figures."""

    days: int
    error: float
    plain_error: float
    detail_error: float | None
    plain_detail_error: float | None
    coverage: float | None

    @classmethod
    def of(cls, scores: Mapping[tuple[int, int], Score]) -> "Scorecard | None":
        """Sum up the scores, which go by the day and by the start of the statement on it."""
        size, detail = (
            sum(getattr(s, n) for s in scores.values()) for n in ("size", "detail_size")
        )
        if not size:
            return None
        rows = list(scores.values())
        inside = [each.inside for each in rows if each.inside is not None]
        return cls(
            days=len({day for day, _ in scores}),
            error=sum(each.error for each in rows) / size,
            plain_error=sum(each.plain_error for each in rows) / size,
            detail_error=sum(each.detail_error for each in rows) / detail if detail else None,
            plain_detail_error=sum(e.plain_detail_error for e in rows) / detail if detail else None,
            coverage=sum(inside) / len(inside) if inside else None,
        )


@dataclass(frozen=True)
class Track:
    """An input's days, and how its forecasts have done. Each release hands it to the next."""

    days: dict[int, Day] = field(default_factory=dict)  # with those ahead, which have no value
    statements: tuple[Statement, ...] = ()
    scores: dict[tuple[int, int], Score] = field(default_factory=dict)
    volumes: dict[int, float] = field(default_factory=dict)  # of whole days, for later forecasts
    baseline: list[float | None] = field(default_factory=list)  # of drift, by `day % 7`
    specials: dict[int, str] = field(default_factory=dict)

    def with_days(self, figures: Days, scored: bool) -> "Track":
        """The track with these days' figures, and if `scored`, the scores of those seen in full."""
        end, logged = figures.end, np.flatnonzero(np.isfinite(figures.dirt))
        first = max(
            figures.first + (logged[0] if len(logged) else len(figures.counts)), end - DAYS_KEPT
        )
        days = {day: each for day, each in self.days.items() if day >= end - DAYS_KEPT}
        for day in range(first, end):
            value, dirt = (
                _known(each[day - figures.first]) for each in (figures.values, figures.dirt)
            )
            days[day] = days.get(day, Day(None, None))._replace(value=value, dirt=dirt)
        days |= {day: Day(None, None, *each[2:]) for day, each in days.items() if day >= end}
        scores = {
            key: each for key, each in self.scores.items() if end - DAYS_SCORED <= key[0] < end
        }
        volumes = figures.volumes()
        known = {
            day
            for day in volumes.days[np.isfinite(volumes.values)].tolist()
            if scored and day >= first
        }
        for said in self.statements:
            for day in sorted(known.intersection(range(said.start, said.start + DAYS_AHEAD))):
                scores[day, said.start] = _score(said, figures, day)
                band = said.band(day - said.start, figures.counts[day - figures.first])
                days[day] = Day(*days[day][:2], said.expected[day - said.start], *band)
        statements = tuple(each for each in self.statements if 0 < end - each.start <= DAYS_AHEAD)
        return replace(self, days=days, scores=scores, statements=statements)

    def with_forecast(
        self, statement: Statement, expectations: Mapping[int, tuple[float, ...]]
    ) -> "Track":
        """The track with tonight's forecast. `expectations` fill in past days that have none."""
        days = dict(self.days)
        for day, expected in expectations.items():
            if day >= statement.start:
                days[day] = Day(None, None, *expected)
            elif day in days and days[day].expected is None:
                days[day] = Day(*days[day][:2], *expected)
        return replace(self, days=days, statements=(*self.statements, statement))

    def to_json(self) -> Json:
        """The track as a release keeps it, to five digits."""
        return dict(
            _rounded(
                {
                    "days": [[day, *each] for day, each in sorted(self.days.items())],
                    "statements": list(map(asdict, self.statements)),
                    "scores": [[*key, *each] for key, each in sorted(self.scores.items())],
                    "volumes": sorted(self.volumes.items()),
                    "baseline": self.baseline,
                    "specials": sorted(self.specials.items()),
                }
            )
        )

    @classmethod
    def from_json(cls, track: Json | None) -> "Track":
        """Read what `to_json` wrote. A release that has none starts an empty track."""
        if not track:
            return cls()
        return cls(
            days={day: Day(*rest) for day, *rest in track["days"]},
            statements=tuple(Statement(**each) for each in track["statements"]),
            scores={(day, start): Score(*rest) for day, start, *rest in track["scores"]},
            volumes=dict(track["volumes"]),
            baseline=track["baseline"],
            specials=dict(track["specials"]),
        )


def _score(said: Statement, figures: Days, day: int) -> Score:
    ahead, at = day - said.start, day - figures.first
    count = float(figures.counts[at])
    if figures.hourly is None:  # a mean counts for as many values as it is of
        value, detail, weight = float(figures.values[at]), figures.uppers[at : at + 1], count
    else:
        value, detail, weight = count, figures.hourly[at], 1.0
    low, high = said.band(ahead, count)
    is_closed = figures.hourly is not None and not value and not high
    return Score(
        weight * abs(value),
        weight * abs(value - said.expected[ahead]),
        weight * abs(value - said.plain[ahead]),
        None if is_closed else float(low <= value <= high),
        *(
            weight * float(np.nansum(np.abs(detail - each)))
            for each in (0.0, np.array(said.details[ahead]), np.array(said.plain_details[ahead]))
        ),
    )


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.5g}") if np.isfinite(value) else 0.0
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return list(map(_rounded, value)) if isinstance(value, list | tuple) else value
