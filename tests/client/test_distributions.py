import json

import numpy as np
import pytest
from scipy import stats

from nightfit import distributions as d
from nightfit.errors import ModelError

WITH_SCIPY_TWIN = [
    (d.Exponential(3.0), stats.expon(scale=3)),
    (d.Gamma(0.4, 2.0), stats.gamma(0.4, scale=2)),
    (d.Gamma(5000.0, 0.01), stats.gamma(5000, scale=0.01)),
    (d.Erlang(3, 2.0), stats.erlang(3, scale=2)),
    (d.Weibull(0.7, 5.0), stats.weibull_min(0.7, scale=5)),
    (d.Lognormal(1.0, 0.8), stats.lognorm(0.8, scale=np.e)),
    (d.InverseGaussian(2.0, 5.0), stats.invgauss(2 / 5, scale=5)),
    (d.InverseGaussian(2.0, 0.3), stats.invgauss(2 / 0.3, scale=0.3)),
    (d.LogLogistic(6.0, 2.0), stats.fisk(6, scale=2)),
    (d.Pearson5(7.0, 3.0), stats.invgamma(7, scale=3)),
    (d.Pearson6(2.0, 8.0, 3.0), stats.betaprime(2, 8, scale=3)),
    (d.Burr(2.0, 4.0, 3.0), stats.burr12(2, 4, scale=3)),
    (d.Uniform(2.0, 5.0), stats.uniform(2, 3)),
    (d.Triangular(5.0, 13.0, 7.0), stats.triang(0.25, 5, 8)),
    (d.Triangular(5.0, 13.0, 5.0), stats.triang(0, 5, 8)),
    (d.Triangular(5.0, 13.0, 13.0), stats.triang(1, 5, 8)),
    (d.Beta(1.0, 4.0, 2.0, 0.6), stats.beta(2, 0.6, 1, 3)),
    (d.JohnsonSB(1.0, 4.0, 0.5, 1.2), stats.johnsonsb(0.5, 1.2, 1, 3)),
    (d.Normal(3.0, 2.0), stats.norm(3, 2)),
    (d.JohnsonSU(-1.0, 2.0, 3.0, 4.0), stats.johnsonsu(-1, 2, 3, 4)),
    (d.Shifted(d.Gamma(2.0, 3.0), 4.0), stats.gamma(2, 4, 3)),
    (d.Truncated(d.Normal(1.0, 2.0), low=0.0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (d.Truncated(d.Exponential(2.0), high=3.0), stats.truncexpon(1.5, scale=2)),
    (d.Poisson(8.3), stats.poisson(8.3)),
    (d.Poisson(3e6), stats.poisson(3e6)),
    (d.Geometric(0.2), stats.geom(0.2, loc=-1)),
    (d.NegativeBinomial(0.4, 0.04), stats.nbinom(0.4, 0.04)),
    (d.Binomial(12, 0.3), stats.binom(12, 0.3)),
    (d.DiscreteUniform(-2, 4), stats.randint(-2, 5)),
]
OTHERS = [
    d.Constant(4.0),
    d.Enumerated((1.0, 2.5, 7.0), (0.2, 0.5, 0.3)),
    d.Empirical((0.0, 1.0, 1.0, 4.0), (0.0, 0.3, 0.5, 1.0)),
    d.Empirical((0.0, 1.0, 4.0), (0.0, 0.5, 0.9), tail_mean=3.0),
    d.Bezier((0.0, 1.0, 1.5, 6.0, 9.0), (0.0, 0.1, 0.7, 0.9, 1.0)),
    d.Mixture((0.3, 0.7), (d.Normal(0.0, 1.0), d.Lognormal(3.0, 0.2))),
    d.Mixture((0.2, 0.7, 0.1), (d.Constant(0.0), d.Gamma(2.0, 3.0), d.Constant(5.0))),
    d.Mixture((0.4, 0.6), (d.Constant(0.0), d.Poisson(3.0))),
    d.Truncated(d.Shifted(d.Pearson5(1.5, 2.0), 1.0), 2.0, 40.0),
    d.Truncated(d.Poisson(3.0), 1, 6),
    d.Poisson(3.0).scaled(0.1),
]
EVERY = [ours for ours, _ in WITH_SCIPY_TWIN] + OTHERS
LEVELS = np.array([1e-6, 0.001, 0.03, 0.21, 0.52, 0.77, 0.97, 0.999, 1 - 1e-6])


def test_every_family_is_covered():
    assert {each.name for each in EVERY} == set(d.FAMILIES)


@pytest.mark.parametrize(("ours", "twin"), WITH_SCIPY_TWIN, ids=lambda x: getattr(x, "name", ""))
def test_formulas_agree_with_scipy(ours, twin):
    x = twin.ppf(LEVELS)
    log_density = twin.logpmf(x) if ours.discrete else twin.logpdf(x)
    assert ours.quantile(LEVELS) == pytest.approx(x, rel=1e-7)
    assert ours.cdf(x) == pytest.approx(twin.cdf(x), rel=1e-6)
    assert ours.survival(x) == pytest.approx(twin.sf(x), rel=1e-5, abs=1e-12)
    assert ours.log_density(x) == pytest.approx(log_density, abs=1e-5)
    assert ours.mean() == pytest.approx(twin.mean(), rel=1e-6)
    assert ours.variance() == pytest.approx(twin.var(), rel=1e-6)
    assert ours.quantile([0, 1]) == pytest.approx(twin.support())


@pytest.mark.parametrize("distribution", EVERY, ids=str)
def test_cdf_and_quantile_invert(distribution):
    x = distribution.quantile(LEVELS)
    assert np.all(np.diff(x) >= 0)
    assert np.all(distribution.cdf(x) >= LEVELS - 1e-8)
    assert np.all(distribution.cdf(x - 1e-6 * np.maximum(np.abs(x), 1)) <= LEVELS + 1e-8)
    assert distribution.cdf([-np.inf, np.inf]) == pytest.approx([0, 1])


@pytest.mark.parametrize("distribution", EVERY, ids=str)
def test_moments_match_samples(distribution):
    size = 100_000
    draws = distribution.quantile((np.arange(size) + np.random.default_rng(1).random(size)) / size)
    sd = np.sqrt(distribution.variance())
    assert draws.mean() == pytest.approx(distribution.mean(), abs=1e-3 * sd + 1e-9)
    assert draws.std() == pytest.approx(sd, rel=0.01, abs=1e-9)


@pytest.mark.parametrize("distribution", EVERY, ids=str)
def test_parameters_survive_the_file(distribution):
    assert d.from_json(json.loads(json.dumps(distribution.to_json()))) == distribution


@pytest.mark.parametrize("distribution", EVERY, ids=str)
def test_scaling_multiplies_every_quantile(distribution):
    scaled = d.from_json(distribution.scaled(0.8).to_json())
    assert scaled.quantile(LEVELS) == pytest.approx(0.8 * distribution.quantile(LEVELS), rel=1e-7)
    assert scaled.variance() == pytest.approx(0.64 * distribution.variance(), rel=1e-6)


def test_power_tails_admit_infinite_moments():
    assert d.LogLogistic(1.5, 1.0).variance() == np.inf
    assert d.Pearson5(0.9, 1.0).mean() == np.inf
    assert d.Truncated(d.Burr(1.0, 1.5, 1.0), low=1.0).variance() == np.inf


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"family": "gama"}, "Did you mean 'gamma'"),
        ({"family": "gamma", "shape": 2}, "'scale' is absent"),
        ({"family": "gamma", "shape": -2, "scale": 1}, "shape is -2"),
        ({"family": "uniform", "min": 3, "max": 1}, "must be below"),
        ({"family": "enumerated", "values": [1, 2], "probabilities": [0.5, 0.4]}, "add to 0.9"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(ModelError, match=message):
        d.from_json(model)
