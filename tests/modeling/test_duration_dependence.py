"""A weekly scale, a day's level and a batch's, against generated truths."""

import numpy as np
import pytest
from scipy import signal, special, stats

from checks.dependence import Settled
from flows.kinds.distribution_jobs import FitJob, fit_variable
from flows.kinds.examining import examine
from modeling.dependence.records import Series
from modeling.dependence.sharing import Timing
from modeling.variables import FitSettings

FREE = Settled(by_day=None, by_batch=None, may_scale=True, arrivals="calls")
SHAPE = stats.gamma(3, scale=2)


def arrivals(rng, per_day=400, days=56, volumes=None):
    counts = rng.poisson(per_day * (np.ones(days) if volumes is None else volumes))
    return np.sort(
        86400 * np.repeat(np.arange(days), counts) + rng.integers(86400, size=counts.sum())
    )


def examined(seconds, values, settled=FREE):
    days = seconds // 86400
    timing = Timing(seconds, dict(enumerate(np.bincount(days).tolist())))
    return examine(Series(values, None, seconds // 3600 % 168, days), settled, 0, timing)


@pytest.mark.parametrize("seed", range(5))
def test_nothing_is_added_without_evidence(seed):
    rng = np.random.default_rng(seed)
    seconds = arrivals(rng, 150)
    found = examined(seconds // 60 * 60, rng.lognormal(1, 1.2, len(seconds)))
    assert (found.periods, found.scales, found.sharing) == (None, None, None)


def test_a_smooth_scale_is_followed_on_one_shape():
    rng, hours = np.random.default_rng(1), np.arange(168)
    peak = np.exp(-0.5 * ((hours % 24 - 17) / 1.5) ** 2) * (hours < 120)
    truth, seconds = 1 + 0.25 * np.sin(hours * np.pi / 12) + 0.6 * peak, arrivals(rng)
    values = truth[seconds // 3600 % 168] * SHAPE.rvs(len(seconds), random_state=rng)
    pattern = fit_variable(FitJob(examined(seconds, values), FitSettings())).by_time
    errors = pattern.means() / (6 * truth) - 1
    assert len(pattern.models) == 1
    assert np.sqrt(np.mean(errors**2)) < 0.03  # each hour's own mean errs by 5%
    assert pattern.models[0].variance() / pattern.models[0].mean() ** 2 == pytest.approx(
        1 / 3, rel=0.06
    )


def test_the_shape_changes_only_where_the_records_show_it():
    rng = np.random.default_rng(1)
    seconds = arrivals(rng)
    at_night = seconds % 86400 < 6 * 3600
    values = np.where(at_night, rng.exponential(12, len(seconds)), rng.gamma(9, 1, len(seconds)))
    pattern = fit_variable(FitJob(examined(seconds, values), FitSettings())).by_time
    night, noon = (pattern.models[pattern.slots[hour]] for hour in (3, 12))
    assert [m.variance() / m.mean() ** 2 for m in (night, noon)] == pytest.approx(
        [1, 1 / 9], rel=0.15
    )


def test_a_days_level_is_found_with_its_volume():
    rng = np.random.default_rng(1)
    busy = rng.normal(size=182)
    level = -0.7 * busy + np.sqrt(0.51) * rng.normal(size=182)
    seconds = arrivals(rng, 200, 182, np.exp(0.2 * busy))
    scores = 0.3 * level[seconds // 86400] + np.sqrt(0.91) * rng.normal(size=len(seconds))
    found = examined(seconds, SHAPE.ppf(special.ndtr(scores)))
    assert found.sharing.day == pytest.approx(0.09, abs=0.025)
    assert found.sharing.volume == pytest.approx(-0.7, abs=0.12)
    assert (found.sharing.batch, found.verdict.serial, found.verdict.blocks) == (0, False, True)


def test_a_batchs_level_is_told_from_ties_by_chance():
    rng = np.random.default_rng(1)
    minutes = arrivals(rng, 600) // 60
    batch = np.repeat(np.arange(len(minutes)), rng.integers(1, 4, len(minutes)))
    scores = np.sqrt(0.6) * rng.normal(size=len(minutes))[batch] + np.sqrt(0.4) * rng.normal(
        size=len(batch)
    )
    ticks, values = minutes[batch], SHAPE.ppf(special.ndtr(scores))
    found = examine(Series(values, None, ticks // 60 % 168, ticks // 1440), FREE, 0, Timing(ticks))
    assert found.sharing.batch == pytest.approx(0.6, abs=0.06)
    assert not found.verdict.serial


def test_serial_correlation_passes_for_neither():
    rng = np.random.default_rng(1)
    seconds = arrivals(rng)
    scores = signal.lfilter([0.6], [1, -0.8], rng.normal(size=len(seconds)))
    found = examined(seconds, SHAPE.ppf(special.ndtr(scores)))
    assert (found.sharing, found.verdict.serial) == (None, True)
