"""The typical week does not depend on which nights were run."""

import numpy as np
import pandas as pd
import pytest

from tests.project import BOTH, Project, calls, stretched

KIND = '[inputs.kind]\nkind = "category"\nsource = "log"\ncolumn = "kind"\n'


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """One log, whose volume, talk time and mix change on day 42: run over nights, and at once."""
    later = stretched(calls(14, 1140, first_day=42), 1.12)
    later["kind"] = np.random.default_rng(0).choice(["a", "b"], len(later), p=[0.6, 0.4])
    log, projects = pd.concat([calls(42, 1000), later]), []
    for nights in (42, 46, 50, 56), (56,):
        project = Project(tmp_path_factory.mktemp("regimes")).configure(BOTH + KIND)
        projects.append(project.write("logs/1.csv", log))
        for night in nights:
            project.night(night)
    return projects


@pytest.mark.parametrize("name", ["calls", "talk", "kind"])
def test_both_ways_fit_the_days_since_the_change(runs, name):
    nightly, at_once = (project.entry(name) for project in runs)
    assert nightly["fitted_records"] == at_once["fitted_records"]
    assert at_once["fitted_records"] == pytest.approx(14 * 1140, rel=0.02)
    assert [runs[0].entry(name, version=v)["drift"]["status"] for v in (2, 3)] == [
        "drift",
        "stable",
    ]
    assert "caught up" in runs[0].entry(name, version=3)["drift"]["evidence"][0]["text"]


@pytest.mark.parametrize("forecast", [False, True])
def test_the_typical_week_and_the_forecast_have_the_new_level(runs, forecast):
    for inputs in (project.load(forecast=forecast) for project in runs):
        assert inputs["calls"].expected(0, 7 * 1440) / 7 == pytest.approx(1140, rel=0.02)
        assert inputs["talk"].mean() == pytest.approx(5.6, rel=0.02)
        assert np.mean(inputs["kind"].sample(20_000) == "a") == pytest.approx(0.6, abs=0.02)
