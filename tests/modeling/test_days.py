"""The table of days, on generated counts whose closures and gaps are known."""

from dataclasses import replace

import numpy as np
import pytest

from checks.silence import empty_working_days
from modeling.days.table import Coverage, Days

MONDAY = 20094  # 2025-01-06


def week_after_week(weeks, usual=(100,) * 6 + (0,), seed=0):
    return np.random.default_rng(seed).poisson(np.tile(usual, weeks)).astype(float)


def places(days, coverage):
    return [day - MONDAY for day in days.having(coverage)]


def test_each_day_gets_one_coverage():
    counts = week_after_week(5)
    counts[[8, 9, 10]], counts[1] = 0, np.nan
    days = Days.of(MONDAY, counts, excluded=[MONDAY + 10], special=[MONDAY + 9])
    assert places(days, Coverage.CLOSED) == [6, 13, 20, 27, 34]
    assert places(days, Coverage.MISSING) == [1, 8]
    assert (places(days, Coverage.SPECIAL), places(days, Coverage.EXCLUDED)) == ([9], [10])
    assert len(days.having(Coverage.OBSERVED)) == 26


def test_an_empty_day_of_a_sparse_log_is_a_zero():
    counts = np.tile([2.0, 3, 2, 2, 3, 2, 2], 4)
    counts[10] = 0
    assert not Days.of(MONDAY, counts).having(Coverage.MISSING, Coverage.CLOSED)


def test_a_mostly_observed_day_is_made_up_and_a_partial_one_is_not_known():
    days = Days.of(MONDAY, np.array([100.0, 90, 50, 100]))
    days = replace(days, values=days.counts).with_shares(MONDAY, np.array([1, 0.9, 0.5]), 0.8)
    assert days.volumes().values == pytest.approx([100, 100, np.nan, np.nan], nan_ok=True)
    assert (places(days, Coverage.PARTIAL), places(days, Coverage.MISSING)) == ([2], [3])


@pytest.mark.parametrize("shut", [2, 3, 8])
def test_a_weekday_closes_after_three_weeks_however_long_it_was_open(shut):
    counts = week_after_week(10, (100,) * 7)
    counts[7 * (10 - shut) + 5 :: 7] = 0
    days = Days.of(MONDAY, counts)
    saturdays = list(range(5, 70, 7))
    if shut < 3:
        assert (days.closures, places(days, Coverage.MISSING)) == ({}, saturdays[-shut:])
    else:
        assert places(days, Coverage.CLOSED) == saturdays[-shut:]
        assert places(days, Coverage.OUTDATED) == saturdays[:-shut]


@pytest.mark.parametrize(("per_day", "open_share"), [(1, 1), (3, 1), (100, 0.5)])
def test_chance_seldom_closes_a_weekday(per_day, open_share):
    def closures(seed):
        is_open = np.random.default_rng([seed, 1]).random(140) < open_share
        return Days.of(MONDAY, week_after_week(20, (per_day,) * 7, seed) * is_open).closures

    assert sum(bool(closures(seed)) for seed in range(300)) <= 3


def test_an_export_has_not_stopped_on_a_weekday_that_has_closed():
    counts = week_after_week(10)
    counts[47::7] = 0
    until_friday = {MONDAY + day: int(count) for day, count in enumerate(counts[:68]) if count}
    assert empty_working_days(until_friday, MONDAY + 70, ()) == 0
    assert empty_working_days(until_friday, MONDAY + 72, ()) == 2


@pytest.mark.parametrize("stray", [47, 54, 68])
def test_a_stray_record_does_not_open_a_closed_weekday(stray):
    counts = week_after_week(10, (100,) * 7)
    counts[47::7], counts[stray] = 0, 1
    assert Days.of(MONDAY, counts).closures == {5: MONDAY + 47}


@pytest.mark.parametrize("shut", [range(5, 48, 7), range(40, 62, 7)])
def test_the_empty_days_of_a_weekday_that_has_opened_are_outdated(shut):
    counts = week_after_week(10, (100,) * 7)
    counts[shut] = 0
    days = Days.of(MONDAY, counts)
    assert (days.closures, places(days, Coverage.OUTDATED)) == ({}, list(shut))
    assert not days.shares[shut].any()


def test_a_weekday_that_opens_once_a_month_is_left_alone():
    counts = week_after_week(17, (100,) * 7)
    counts[[day for day in range(5, 119, 7) if day % 28 != 5]] = 0
    assert not Days.of(MONDAY, counts).having(Coverage.OUTDATED)


def test_days_of_faulty_rows_are_missing_and_close_nothing():
    counts, dirt = week_after_week(10, (100,) * 7), np.zeros(70)
    counts[47::7], dirt[47::7] = 0, 1
    days = Days.of(MONDAY, counts, dirt=dirt)
    assert (days.closures, places(days, Coverage.MISSING)) == ({}, [47, 54, 61, 68])
