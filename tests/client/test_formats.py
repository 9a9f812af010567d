"""Stores that releases have written. Never regenerate these fixtures: they stand for users' own."""

import json
from itertools import islice

import numpy as np
import pytest

import nightfit
from flows.kinds.arrivals import ArrivalsKind
from nightfit.release import Inputs
from reports.parameters import Parameters
from tests.project import ROOT, command

FIXTURES = ROOT / "tests" / "fixtures"


def some_draws(drawn):
    values = drawn.times(until=5000, since=7)[-5:] if hasattr(drawn, "times") else drawn.sample(5)
    return np.ravel(list(values.values()) if isinstance(values, dict) else values)


@pytest.mark.parametrize("number", [1, 2])
def test_a_store_is_sound_and_gives_the_draws_that_it_always_has(number):
    folder = FIXTURES / f"format-{number}"
    inputs = nightfit.load(folder / "published", seed=1)
    assert inputs.parameters["format"] == number
    assert command("verify", "--store", folder / "published").code == 0
    for name, draws in json.loads((folder / "draws.json").read_text()).items():
        assert some_draws(inputs[name]) == pytest.approx(draws, rel=1e-9)


def whole_model_draws(inputs):
    calls = list(islice(inputs["calls"].stream(), 300))[::50]
    return {
        "times": [call.time for call in calls],
        "talk": [inputs["talk"].sample(at=call.time) for call in calls],
        "on duty": [inputs["agents"].on_duty(call.time) for call in calls],
        "steps": [len(inputs["route"].case()) for _ in calls],
    }


def test_a_whole_model_gives_the_draws_that_it_always_has():
    folder = FIXTURES / "format-2-whole-model"
    assert command("verify", "--store", folder / "published").code == 0
    drawn = whole_model_draws(nightfit.load(folder / "published", seed=1))
    for name, draws in json.loads((folder / "draws.json").read_text()).items():
        assert drawn[name] == pytest.approx(draws, rel=1e-9)


@pytest.mark.parametrize("name", ["night", "cases"])
def test_held_arrivals_in_format_2_follow_a_change_of_unit(name):
    minutes = nightfit.load(FIXTURES / "format-2/published", seed=1)
    entry = Parameters.from_json(minutes.parameters).inputs[name]
    entry = ArrivalsKind.in_unit(None, entry, 1 / 60)
    hours = Inputs(Parameters(1, None, "hours", "UTC", {name: entry}).to_json(), seed=1)
    assert 60 * hours[name].times(until=72) == pytest.approx(minutes[name].times(until=72 * 60))
