"""Censored, heavy-tailed, clustered and dependent samples, against their generated truth."""

import numpy as np
import pytest
from scipy import signal, stats

from checks.periods import find_periods
from checks.populations import split
from modeling import fit
from modeling.bins import Binned
from modeling.labels import Labels


def samples(draw, count):
    return (draw(np.random.default_rng(seed)) for seed in range(count))


def test_a_test_stopped_early_gets_no_maximum_and_an_interval_that_covers():
    law, covered = stats.lognorm(1, scale=10), 0
    for life in samples(lambda rng: law.rvs(500, random_state=rng), 12):
        result = fit(np.minimum(life, 10), censored=life > 10, resamples=0)
        assert result.model.quantile(1.0) == np.inf
        assert any("tail beyond the data" in note for note in result.notes)
        low, high = result.mean_interval()
        covered += low < law.mean() < high
    assert covered >= 11


def test_a_few_failures_among_survivors_give_the_exponential():
    seen = np.r_[[1.5, 2.2, 3.1, 4.4, 5.2], np.full(100, 6.0)]
    result = fit(seen, censored=seen == 6)
    assert (result.family, result.good_enough) == ("exponential", False)
    assert result.distribution.mean() == pytest.approx(seen.sum() / 5)
    assert result.mean_interval() == pytest.approx(seen.sum() / 5 * np.exp([-0.8765, 0.8765]), 1e-3)


def test_survivors_are_not_listed_as_failures():
    seen = np.r_[np.tile([1.0, 2.0, 3.0], 10), np.full(60, 3.0)]
    result = fit(seen, censored=np.arange(90) >= 30, families=["enumerated"], discrete=True)
    assert result.distribution.survival(3.0) == pytest.approx(2 / 3)


@pytest.mark.parametrize("sigma", [1.5, 2.5])
def test_a_heavy_lognormal_is_kept(sigma):
    fits = [fit(x, resamples=0) for x in samples(lambda rng: rng.lognormal(0, sigma, 1000), 12)]
    assert sum(each.family == "lognormal" for each in fits) >= 11


def test_a_power_tail_is_not_taken_on_trust():
    def two_speeds(rng):
        return rng.exponential(np.where(rng.random(1000) < 0.85, 2, 12))

    for x in samples(two_speeds, 8):
        assert fit(x, resamples=0).distribution.second_moment() < 1.5 * np.mean(x**2)


@pytest.mark.parametrize("size", [50, 500])
def test_a_lone_huge_value_keeps_its_share_of_the_mean(size):
    for x in samples(lambda rng: rng.gamma(4, 2.5, size), 4):
        x[size // 2] = 1e5
        result = fit(x, resamples=0)
        assert result.distribution.mean() == pytest.approx(x.mean(), rel=0.02)
        assert result.mean_interval()[0] > 0


@pytest.mark.parametrize("sizes", [(60, 60), (400, 100, 500)])
def test_no_draws_fall_between_clusters(sizes):
    rng = np.random.default_rng(0)
    x = rng.permutation(
        rng.uniform(1, 2, sum(sizes)) + np.repeat(99 * np.arange(len(sizes)), sizes)
    )
    model = fit(x, resamples=0).distribution
    assert model.cdf(99.0) - model.cdf(3.0) < 1e-3


def chain(rng, size=200, phi=0.9):
    return np.exp(
        signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=2 * size))[size:] / 2
    )


def busy_days(rng):
    return np.exp(rng.normal(0, 0.8, (28, 100)) + rng.normal(0, 0.2, (28, 1))).ravel()


@pytest.mark.parametrize(
    ("draw", "log_mean"),
    [(chain, 0.125), (busy_days, 0.34), (lambda rng: rng.lognormal(0, 2.5, 1000), 3.125)],
)
def test_intervals_cover_dependent_and_heavy_tailed_data(draw, log_mean):
    hits = []
    for x in samples(draw, 80):
        result = fit(x, families=["lognormal"], shift=False, resamples=0)
        low, high = np.log(result.mean_interval())
        first, last = result.candidates[0].intervals()["log_mean"]
        hits.append((low < log_mean < high, first < 0 < last))
    assert np.mean(hits, axis=0).min() >= 0.88


def test_groups_and_hours_that_differ_only_in_their_follow_up_are_alike():
    rng = np.random.default_rng(0)
    hours, days = rng.integers(0, 24, 6000), np.sort(rng.integers(0, 56, 6000))
    life, limit = rng.exponential(10, 6000), rng.exponential(np.where(hours < 12, 3, 30))
    binned = Binned.of_values(np.minimum(life, limit), life > limit)
    shift = Labels((hours < 12).astype(np.int16), ("late", "early"))
    assert len(split(binned, {"shift": shift}).groups) == 1
    assert find_periods(binned, hours + 24 * (days % 7), days) is None


def test_groups_that_seldom_fail_are_told_apart_by_their_hazard():
    kinds = np.arange(6000) % 2
    life = np.random.default_rng(0).exponential(np.where(kinds, 100, 300))
    binned = Binned.of_values(np.minimum(life, 6), life > 6)
    assert len(split(binned, {"make": Labels(kinds, ("a", "b"))}).groups) == 2
