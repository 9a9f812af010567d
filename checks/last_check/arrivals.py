"""Compares drawn arrivals with a log's: their volume, hourly profile and spread between days."""

import math
from dataclasses import dataclass

import numpy as np

from checks.last_check.gaps import MATERIAL_GAP, NOISE_ERRORS, Figure, Pair
from modeling.arrivals.precision import dispersion_of
from nightfit.arrays import Floats, Integers
from nightfit.arrivals.arrivals import Arrivals

# Enough draws for errors far under a tenth, at a cost that no refresh notices.
ARRIVALS_DRAWN, MOST_A_DAY = 20_000, 1000
FEWEST_WEEKS, MOST_WEEKS, MOST_WEEKS_WITH_BURSTS = 26, 520, 52
FEWEST_DAYS_FOR_SPREAD = 14  # two of each weekday
WHOLE_DAY = 0.95  # of a day's arrivals must fall in its observed hours for its total to count
SPREAD_ERRORS = 4.5  # more than for a mean, as a variance has a long upper tail
LEAST_SPREAD_GAP = 0.03  # of the mean volume; steadier days than that feel the same to any queue


@dataclass(frozen=True, eq=False)
class HourlyCounts:
    """A log's arrivals in each hour of each day, and the share of that hour's that it can hold."""

    counts: Floats
    exposure: Floats
    first_weekday: int

    @property
    def weekdays(self) -> Integers:
        """The weekday of each day, with Monday as 0."""
        return np.asarray((self.first_weekday + np.arange(len(self.counts))) % 7)


@dataclass(frozen=True, eq=False)
class DrawnWeeks:
    """Hourly counts from the client, of shape (weeks, 7, 24), at `scale` times the true volume."""

    counts: Floats
    scale: float
    dispersion: float

    @classmethod
    def of(cls, arrivals: Arrivals) -> "DrawnWeeks":
        """Draw enough weeks. A large volume is scaled down."""
        process = arrivals.process
        per_day = process.rates.mean_rate * process.day
        scale = min(1.0, MOST_A_DAY / per_day)
        most = MOST_WEEKS_WITH_BURSTS if getattr(process, "bursts", ()) else MOST_WEEKS
        weeks = int(np.clip(ARRIVALS_DRAWN / (7 * per_day * scale), FEWEST_WEEKS, most))
        times = arrivals.scaled(scale).times(until=7 * weeks * process.day)
        hours = (times * 24 / process.day + 1e-9).astype(np.int64)
        counts = np.bincount(hours, minlength=weeks * 168)[: weeks * 168].reshape(weeks, 7, 24)
        # Chance alone would otherwise make the figures differ from the summary's.
        weekly, due = counts.sum(axis=(1, 2)), 7 * per_day * scale
        by_chance = abs(weekly.mean() - due) <= NOISE_ERRORS * weekly.std() / math.sqrt(weeks)
        return cls(
            counts * (due / weekly.mean() if by_chance else 1.0), scale, dispersion_of(process)
        )

    def compare(self, log: HourlyCounts, factor: float = 1.0) -> list[Pair]:
        """The figures of the log's own days, with its volume times a forecast's `factor`."""
        days = log.exposure.any(axis=1)
        usual = self.counts.mean(axis=0)[log.weekdays[days]] / self.scale
        counts, due = (log.counts * (log.exposure > 0))[days] * factor, usual * log.exposure[days]
        if not counts.any():
            return []
        pairs = [self._volume(counts, due), self._profile(counts, due)]
        whole = due.sum(axis=1) >= WHOLE_DAY * usual.sum(axis=1)
        if np.count_nonzero(whole) >= FEWEST_DAYS_FOR_SPREAD and factor == 1:
            pairs += self._spread(counts[whole].sum(axis=1), log.weekdays[days][whole])
        return pairs

    def _volume(self, counts: Floats, due: Floats) -> Pair:
        seen, drawn, days = counts.sum() / len(counts), due.sum() / len(counts), len(counts)
        weekly = self.counts.sum(axis=(1, 2))
        # The model's own weeks say how far a log of this length, and the draws, could stray.
        relative = weekly.std(ddof=1) / max(weekly.mean(), 1e-300)
        noise = drawn * relative * math.sqrt(7 / days + 1 / len(weekly))
        gap = abs(drawn - seen)
        differs = gap > MATERIAL_GAP * seen and gap > NOISE_ERRORS * noise
        return Pair(Figure.PER_DAY, float(seen), float(drawn), bool(differs))

    def _profile(self, counts: Floats, due: Floats) -> Pair:
        """The gap is the share of the arrivals that would have to move to another hour."""
        seen, drawn = counts.sum(axis=0) / counts.sum(), due.sum(axis=0) / max(due.sum(), 1e-300)
        by_day = self.counts.reshape(-1, 24)
        overall = by_day.sum(axis=0) / max(by_day.sum(), 1)
        strays = by_day - by_day.sum(axis=1, keepdims=True) * overall
        errors = strays.std(axis=0) / max(by_day.sum(axis=1).mean(), 1e-300)
        errors *= math.sqrt(1 / len(counts) + 1 / len(by_day))
        # Half the size of a normal error has a mean of 0.4, and a standard deviation of 0.3.
        by_chance = 0.4 * errors.sum() + NOISE_ERRORS * 0.3 * math.sqrt(errors @ errors)
        gap, hour = np.abs(seen - drawn).sum() / 2, int(np.argmax(np.abs(seen - drawn)))
        differs = bool(gap > max(MATERIAL_GAP, by_chance))
        span = f"{hour:02}:00 and {hour + 1:02}:00"
        return Pair(Figure.HOURLY_PROFILE, float(seen[hour]), float(drawn[hour]), differs, span)

    def _spread(self, totals: Floats, weekdays: Integers) -> list[Pair]:
        """The standard deviation of a day's arrivals about its weekday's mean."""
        sizes = np.bincount(weekdays, minlength=7)
        means = np.bincount(weekdays, totals, 7) / np.maximum(sizes, 1)
        freedom = len(totals) - np.count_nonzero(sizes)
        seen = float(np.sum((totals - means[weekdays]) ** 2)) / freedom
        drawn_totals = self.counts.sum(axis=2) / self.scale
        weeks, shares = len(drawn_totals), sizes / sizes.sum()
        squares = (drawn_totals - drawn_totals.mean(axis=0)) ** 2 * weeks / (weeks - 1)
        volume = float(drawn_totals.mean(axis=0) @ shares)
        # Scaling the volume down has added counting noise.
        added = self.dispersion * volume * (1 / self.scale - 1)
        drawn = max(float(squares.mean(axis=0) @ shares) - added, 0.0)
        noise = math.sqrt(float(squares.var(axis=0) @ shares) * (1 / freedom + 1 / squares.size))
        gap = abs(math.sqrt(drawn) - math.sqrt(seen))
        material = gap > max(MATERIAL_GAP * math.sqrt(seen), LEAST_SPREAD_GAP * volume)
        differs = material and abs(drawn - seen) > SPREAD_ERRORS * noise
        return [Pair(Figure.DAILY_SPREAD, math.sqrt(seen), math.sqrt(drawn), bool(differs))]
