"""Daily volumes and levels, forecast from generated series whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from modeling.days.series import DailySeries, weekday_of
from modeling.days.signal import Signal
from modeling.forecasting.level import present_level
from modeling.forecasting.special_days import Occasion, Special, around_holidays, estimate_effects
from modeling.forecasting.volume import HORIZON, count_band, find_steps, forecast_volume

MONDAY = 20094  # 2025-01-06
WEEK = np.array([1.2, 1.1, 1.1, 1.1, 1.1, 0.8, 0.6])


def counts(means, seed=0, day_sd=0.0):
    rng = np.random.default_rng(seed)
    return rng.poisson(means * rng.lognormal(-(day_sd**2) / 2, day_sd, len(means))).astype(float)


def weekly(days, level=1000.0):
    return level * np.resize(WEEK, days)


def ahead(values, specials=None):
    series = DailySeries(MONDAY, values)
    return forecast_volume(series, estimate_effects(series, specials or {}, series.end + HORIZON))


def test_too_short_a_series_has_no_forecast_of_its_own():
    assert ahead(counts(weekly(27))) is None
    assert ahead(np.zeros(100)) is None


def test_a_steady_series_loses_little_against_its_true_mean():
    truth = weekly(147)
    found = [ahead(counts(truth[:140], seed, 0.1)).expected[:7] for seed in range(20)]
    # Eight weeks' average is out by 0.8 * 0.105 / sqrt(8) = 3.0%.
    assert np.mean(np.abs(found / truth[140:] - 1)) < 0.03


@pytest.mark.parametrize(
    "level",
    [np.where(np.arange(147) < 126, 1, 1.4), 1.008 ** np.arange(147)],
    ids=["a step two weeks ago", "steady growth"],
)
def test_the_present_level_is_followed(level):
    truth = weekly(147) * level
    found = ahead(counts(truth[:140], day_sd=0.05))
    assert found.expected[:7].sum() == pytest.approx(truth[140:].sum(), rel=0.06)
    assert found.error < found.average_error


def test_closed_weekdays_and_unobserved_days_are_no_fall():
    truth = weekly(147) * (weekday_of(MONDAY + np.arange(147)) < 5)
    values = counts(truth[:140])
    values[125:137] = np.nan
    assert ahead(values).expected[:7] == pytest.approx(truth[140:], rel=0.04)


def test_a_holiday_is_learnt_from_the_year_before():
    named = {MONDAY + 30: "Fair", MONDAY + 100: "Fast", MONDAY + 394: "Fair"}
    truth = weekly(399)
    truth[[30, 394]] *= 1.8
    truth[100] *= 0.2
    found = ahead(counts(truth[:392]), around_holidays(named, (5, 6)))
    assert found.expected[:7] == pytest.approx(truth[392:], rel=0.06)


def test_a_holiday_never_seen_is_taken_as_the_quietest_weekday_and_is_less_sure():
    found = ahead(counts(weekly(70)), around_holidays({MONDAY + 72: "Fair"}, (5, 6)))
    assert found.expected[2] == pytest.approx(600, rel=0.05)
    low, high = found.band(1.0)
    widths = (high - low) / found.expected
    assert widths[2] > 3 * widths[9]


def test_the_days_around_holidays_are_named():
    christmas = MONDAY + 353  # a Thursday
    found = around_holidays({christmas: "Christmas", christmas + 7: "New Year"}, (5, 6))
    assert found[christmas - 1].kind == Occasion.EVE
    assert {found[christmas + step].kind for step in range(1, 7)} == {Occasion.BRIDGE}


@pytest.mark.parametrize("rise", [1.0, 1.5])
def test_month_ends_count_only_where_the_log_shows_them(rise):
    days = (MONDAY + np.arange(210)).astype("datetime64[D]")
    is_last = (days + 1).astype("datetime64[M]") != days.astype("datetime64[M]")
    truth = weekly(210) * np.where(is_last, rise, 1)
    assert is_last[203:].any()
    found = ahead(counts(truth[:203], day_sd=0.04))
    assert found.expected[:7] == pytest.approx(truth[203:], rel=0.09)


def test_a_season_is_followed_once_it_has_come_round():
    days = np.arange(900 + HORIZON)
    truth = weekly(len(days)) * np.exp(0.5 * np.sin(2 * np.pi * days / 364))
    found = ahead(counts(truth[:900], day_sd=0.08))
    assert found.has_season
    assert found.expected[-7:].sum() == pytest.approx(truth[-7:].sum(), rel=0.1)


@pytest.mark.parametrize(("level", "day_sd"), [(30, 0.0), (1000, 0.12)])
def test_the_band_holds_four_days_in_five(level, day_sd):
    inside = []
    for seed in range(40):
        values = counts(weekly(127, level), seed, day_sd)
        low, high = ahead(values[:120]).band(1.0)
        inside += [(low[:7] <= values[120:]) & (values[120:] <= high[:7])]
    assert 0.75 <= np.mean(inside) <= 0.87


def test_the_band_is_the_negative_binomial_s():
    low, high = count_band(np.array([200.0]), np.log1p(np.array([0.04])), 1.0)
    assert [low[0], high[0]] == pytest.approx(stats.nbinom.ppf([0.1, 0.9], 25, 25 / 225), abs=1.5)


def level_of(means):
    return present_level(Signal.of_records(MONDAY + np.arange(len(means)), means))


def test_a_steady_mean_is_seldom_moved():
    rng = np.random.default_rng(0)
    assert sum(level_of(rng.normal(5, 0.4, 56)) is not None for _ in range(200)) <= 8


def test_a_mean_that_has_moved_is_followed():
    means = np.random.default_rng(0).normal(5, 0.1, 56) + np.linspace(0, 2, 56)
    assert level_of(means).factor * means.mean() == pytest.approx(7, rel=0.04)


def test_the_days_since_a_step_are_the_level():
    means = np.where(np.arange(56) < 53, 5.0, 7.0)
    assert level_of(means).factor * means.mean() == pytest.approx(7, rel=0.001)


@pytest.mark.parametrize("seed", range(40))
def test_stops_restarts_and_gaps_give_a_forecast_of_a_sane_size(seed):
    rng = np.random.default_rng(seed)
    days = int(rng.integers(30, 200))
    level = np.repeat(rng.choice([0, 0.2, 3, 100, 5000], 20), rng.integers(10, 40, 20))[:days]
    values = counts(weekly(days, 1) * level, seed, 0.3)
    values[rng.random(days) < rng.choice([0, 0.3])] = np.nan
    named = {MONDAY + int(day): f"day {day % 3}" for day in rng.integers(0, days + 30, 4)}
    if found := ahead(values, around_holidays(named, (5, 6))):
        assert np.isfinite(found.band(1.0)).all()
        assert 0 <= found.expected.min() <= found.expected.max() <= 3 * np.nanmax(values)


def weekdays_only(days, level):
    return level * (np.arange(days) % 7 < 5)


@pytest.mark.parametrize(("ratio", "days"), [(0.5, 14), (2, 10), (1.6, 5)])
def test_a_step_is_followed_and_is_no_trend(ratio, days):
    truth = weekdays_only(140 + HORIZON, 200.0) * np.where(np.arange(182) < 140 - days, 1, ratio)
    found = [ahead(counts(truth[:140], seed)) for seed in range(8)]
    assert {each.step for each in found} == {MONDAY + 140 - days}
    for week in (slice(7), slice(-7, None)):
        volumes = [each.expected[week].sum() for each in found]
        assert np.mean(volumes) == pytest.approx(truth[140:][week].sum(), rel=0.04)


@pytest.mark.parametrize(("level", "day_sd"), [(2, 0), (100, 0), (1000, 0.15)])
def test_a_steady_series_seldom_has_a_step(level, day_sd):
    series = (DailySeries(MONDAY, counts(weekly(120, level), seed, day_sd)) for seed in range(30))
    assert sum(len(find_steps(each)) for each in series) <= 1


def test_a_step_at_a_month_s_end_is_no_effect_of_the_month():
    series = DailySeries(MONDAY, counts(np.where(np.arange(154) < 144, 100.0, 200.0)))
    assert estimate_effects(series, {}, series.end + HORIZON) == {}


def test_a_special_day_is_learnt_on_a_weekday_that_is_usually_shut():
    saturdays, truth = [40, 82, 145], weekdays_only(154, 100.0)
    truth[saturdays] = 200
    specials = {MONDAY + day: Special(Occasion.OWN, "Open day") for day in saturdays}
    found = ahead(counts(truth[:140]), specials)
    assert found.expected[:14] == pytest.approx(truth[140:], rel=0.1)


def test_an_operation_that_worked_through_one_holiday_is_expected_to_work_the_next():
    specials = around_holidays({MONDAY + 21: "Fair", MONDAY + 73: "Feast"}, (5, 6))
    found = ahead(counts(weekdays_only(70, 1000.0)), specials)
    assert found.expected[:5] == pytest.approx(1000, rel=0.12)


def test_the_band_of_a_rare_event_holds_a_day_without_any():
    assert count_band(np.array([1.0]), np.zeros(1), 1.0)[0] == 0
