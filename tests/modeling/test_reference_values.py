"""Published results: fitdistrplus, Rossetti, Law, the NIST handbook and R's documentation."""

import numpy as np
import pandas as pd
import pytest

from checks.heterogeneity import find_modes
from checks.iid import runs_about_median
from modeling import fit
from modeling.days.segmentation import segment
from modeling.days.signal import Signal
from modeling.expert import from_opinion
from modeling.fitting.bootstrap import chi_square_critical_value


@pytest.fixture
def sample(reference_data):
    def read(name):
        if not (file := reference_data / "samples" / f"{name}.csv").exists():
            pytest.skip(f"there is no samples/{file.name}; see examples/README.md")
        return pd.read_csv(file)

    return read


@pytest.mark.parametrize(
    ("name", "shape", "scale"), [("groundbeef", 2.186, 83.348), ("ball_bearings", 2.102, 81.88)]
)
def test_weibull(sample, name, shape, scale):
    model = fit(
        sample(name).iloc[:, 0], families=["weibull"], shift=False, resolution=0
    ).distribution
    assert (model.shape, model.scale) == pytest.approx((shape, scale), rel=3e-4)


def test_toxocara_is_negative_binomial_and_not_poisson(sample):
    result = fit(sample("toxocara").number, families=["poisson", "negative_binomial"])
    assert result.distribution.successes == pytest.approx(0.3971, abs=2e-4)
    assert result.model.mean() == pytest.approx(8.680, abs=2e-3)
    assert result.candidates[1].family == "poisson"
    assert result.candidates[1].tests["chi_square"].p_value < 0.01


def test_pharmacy_is_a_shifted_exponential(sample):
    seconds = sample("rossetti_pharmacy").seconds
    assert fit(seconds).model.parameters == pytest.approx(
        {"family": "exponential", "shift": 36, "scale": 147}, abs=1
    )
    # The book rounds the scale to 147 before it measures the distance.
    fixed = fit(seconds, families=["exponential"], shift=36).candidates[0]
    assert fixed.tests["ks"].statistic == pytest.approx(0.0445, abs=1e-3)


def test_lab_counts_are_poisson(sample):
    result = fit(sample("rossetti_lab_counts")["count"])
    assert result.model.parameters == pytest.approx({"family": "poisson", "mean": 8.275})
    assert result.candidates[0].log_likelihood == pytest.approx(-393.7743, abs=1e-4)


def test_lung_with_censoring(sample):
    lung = sample("lung")
    result = fit(lung.time, censored=lung.status == 1, families=["weibull"], shift=False)
    assert result.candidates[0].log_likelihood == pytest.approx(-1153.9, abs=0.06)


def test_faithful_is_a_mixture(sample):
    waiting = sample("faithful").waiting
    model = fit(waiting, families=["normal_mixture"]).distribution
    assert model.weights == pytest.approx((0.361, 0.639), abs=2e-3)
    assert [part.mean() for part in model.components] == pytest.approx([54.6, 80.1], abs=0.06)
    assert fit(waiting).family == "mixture"
    assert len(find_modes(np.sort(waiting.to_numpy(float)), 1)) == 2


def test_runs_in_the_beam_deflections(sample):
    assert runs_about_median(sample("nist_lew").deflection.to_numpy()).statistic == pytest.approx(
        2.6938, abs=1e-4
    )


def test_the_nile_changes_after_1898(sample):
    nile = sample("nile")
    found = segment(Signal.of_records(nile.time.to_numpy(int), nile.value.to_numpy(float)))
    assert ([step.day for step in found.steps], found.trend) == ([1899], None)


def test_laws_critical_values():
    values = np.random.default_rng(1).exponential(0.4, 219)
    result = fit(values, families=["exponential"], shift=False, resamples=9999)
    assert result.candidates[0].tests["ks"].critical_value == pytest.approx(0.073, abs=0.0012)
    assert [chi_square_critical_value(19, level) for level in (0.1, 0.05)] == pytest.approx(
        [27.204, 30.144], abs=1e-3
    )


def test_an_experts_three_points():
    points = {"min": 5, "mode": 7, "max": 13}
    triangle, beta, pert = (from_opinion(family, points) for family in (None, "beta", "pert"))
    assert triangle.variance() / triangle.mean() ** 2 == pytest.approx(0.042, abs=5e-4)
    assert (beta.shape1, beta.shape2) == pytest.approx((1.25, 1.75))
    assert beta.variance() / beta.mean() ** 2 == pytest.approx(0.056, abs=5e-4)
    assert pert.mean() == pytest.approx((5 + 4 * 7 + 13) / 6)
