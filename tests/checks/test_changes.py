"""Steps, episodes and trends in generated series, and the regime that is chosen by them."""

import numpy as np
import pytest

from benchmarks.change_thresholds import KINDS, alarms_a_year, steps_and_trends
from checks.drift.signals import DailyData
from checks.regimes import current_regime
from modeling.days import thresholds
from modeling.days.segmentation import partition


def volume(level, days=56, per_day=300, seed=0):
    counts = np.random.default_rng(seed).poisson(per_day * level(np.arange(days)))
    volumes = dict(enumerate(counts.tolist()))
    return current_regime(DailyData(np.repeat(np.arange(days), counts), volumes=volumes))


def test_partitioning_finds_the_least_cost_of_all_cuts():
    rng = np.random.default_rng(0)
    series, weights = rng.normal(size=10) + np.repeat([0, 3], 5), rng.uniform(1, 2, 10)

    def cost(cuts):
        parts = zip(np.split(series, cuts), np.split(weights, cuts), strict=True)
        return sum(w @ (y - np.average(y, weights=w)) ** 2 for y, w in parts) + len(cuts)

    every = ([cut for cut in range(1, 10) if bits >> cut & 1] for bits in range(0, 1024, 2))
    assert partition(series, weights, 1.0, 1) == min(every, key=cost)


def test_steps_are_not_odd_days_or_weekends():
    rng, days = np.random.default_rng(1), np.repeat(np.arange(42), 300)
    weekly = rng.gamma(2, np.where(days % 7 > 4, 2, 1))

    def steps(values):
        return [change.day for change in current_regime(DailyData(days, values)).changes]

    assert steps(weekly) == steps(weekly * np.where(days == 41, 3, 1)) == []
    assert steps(weekly * np.where(days >= 30, 1.3, 1)) == [30]


def test_steady_volumes_seldom_show_any_change():
    found = [
        volume(lambda d, seed=seed: np.random.default_rng(seed).gamma(25, 0.04, len(d)), seed=seed)
        for seed in range(200)
    ]
    assert sum(bool(each.changes or each.trend or each.has_moved) for each in found) <= 3


def test_the_stated_false_alarm_rates_hold():
    rng = np.random.default_rng(2)
    steps, trends = np.mean([steps_and_trends(kind, 60, rng) for kind in KINDS], axis=0)
    assert steps <= thresholds.FALSE_STEPS_A_LOG and trends <= thresholds.FALSE_TRENDS_A_LOG
    assert np.mean([alarms_a_year(k, 20, rng) for k in KINDS]) <= thresholds.FALSE_ALARMS_A_YEAR


def test_a_level_that_rose_and_came_back():
    regime = volume(lambda day: 1 + 0.6 * (day >= 20) * (day < 38))
    assert [change.day for change in regime.changes] == [20, 38]
    assert (regime.since, regime.records) == (38, pytest.approx(18 * 300, rel=0.04))


def test_a_slight_episode_is_listed_and_kept():
    regime = volume(lambda day: 1 - 0.4 * (day >= 30) * (day < 34))
    assert ([change.day for change in regime.changes], regime.since) == ([30, 34], None)


@pytest.mark.parametrize("level", [lambda d: 1 + d / 140, lambda d: 3 ** (-d / 56)])
def test_a_steady_trend_is_a_trend_and_only_its_latest_stretch_is_fitted(level):
    regime = volume(level)
    assert not regime.changes
    assert regime.trend.relative == pytest.approx(level(55) - 1, abs=0.08)
    assert level(np.arange(regime.since, 56)).mean() == pytest.approx(level(41.5), rel=0.02)


@pytest.mark.parametrize("days", [178, 180])
def test_month_ends_are_a_cycle_and_no_regime(days):
    regime = volume(lambda day: 1 + 2 * (day % 30 >= 26), days)
    assert (regime.since, regime.recurrence.every) == (None, pytest.approx(30, abs=1))


@pytest.mark.parametrize("since_it_ended", [1, 2, 3, 6])
def test_an_episode_of_six_days_never_becomes_the_regime(since_it_ended):
    regime = volume(lambda d: np.where((d >= 44) & (d < 50), 2.2, 1), 50 + since_it_ended)
    assert regime.since is None
    assert regime.unfollowed.day == (44 if since_it_ended < 3 else 50)
