"""What every kind of input must do. A new kind fails here until it has a case."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from flows.kinds.catalogue import KINDS
from flows.stages.check_iid import check_iid
from flows.stages.fit import fit
from tests.project import QUICK, SOURCE, Project, calls, codes, minutes

SPAN = 'start = "start"\nend = "end"'
# Each kind's keys, and a column that it cannot do without.
CASES = {
    "arrivals": ('time = "came"', "came"),
    "duration": (SPAN, "end"),
    "averages": ('column = "size"\ncolumn_unit = "minutes"\naverage_of = "items"\ncv = 1', "size"),
    "gap": ('time = "came"\nstill_open = false\nvalid = { max = "9 days" }', "came"),
    "value": ('column = "size"', "size"),
    "count": ('column = "items"', "items"),
    "category": ('column = "step"', "step"),
    "joint": ('inputs = ["duration", "count"]', "items"),
    "staffing": (f'resource = "agent"\n{SPAN}', "end"),
    "routing": ('case = "order"\nactivity = "step"\ntime = "start"', "step"),
}


def config(unit="minutes"):
    text = f'unit = "{unit}"\n{QUICK}{SOURCE}'
    for name, (keys, _) in CASES.items():
        source = "" if name == "joint" else 'source = "log"'
        kind = "duration" if name == "averages" else name
        text += f'[inputs.{name}]\nkind = "{kind}"\n{source}\n{keys}\n'
    return text


def log(days=35, first_day=0):
    rows, rng = calls(days, 60, first_day), np.random.default_rng(first_day)
    order = np.arange(len(rows))
    return rows.assign(
        came=rows.start,
        size=minutes(rows),
        items=1 + rng.poisson(3, len(rows)),
        order=10_000 * first_day + order // 3,
        step=np.array(list("ABC"))[order % 3],
        agent=order % 8,
    )


def published(factory, rows, status=0):
    project = Project(factory.mktemp("kinds")).configure(config()).write("logs/1.csv", rows)
    project("run", expect=status)
    return project


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return published(tmp_path_factory, log())


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    rows = log()
    lost = np.random.default_rng(1).random(len(rows)) < 0.18
    blanked = {column: rows[column].mask(lost) for _, column in CASES.values()}
    return published(tmp_path_factory, rows.assign(**blanked))


@pytest.fixture(scope="module")
def closed_on_saturdays(tmp_path_factory):
    rows = log(70)
    return published(
        tmp_path_factory, rows[(rows.start.dt.day_of_week != 5) | (rows.start < "2025-02-19")]
    )


@pytest.fixture(scope="module")
def held_in_seconds(tmp_path_factory):
    project = published(tmp_path_factory, log())
    project.configure("gate = { min_records = 99999 }\n" + config("seconds"))("run", expect=3)
    return project


@pytest.mark.parametrize("kind", KINDS)
class TestEveryKind:
    def test_a_sound_log_gives_a_checked_model_and_no_warning(self, sound, kind):
        entry = sound.entry(kind)
        assert (entry["status"], entry["warnings"]) == ("fresh", [])
        assert entry["records"]["read"] == len(log())
        assert entry["period"] == {"first_day": "2025-01-06", "last_day": "2025-02-09"}
        assert entry["fitted_records"] == entry["records"]["used"]
        assert entry["last_check"][-1]["figure"] == "rows_used"
        assert {each["verdict"] for each in entry["last_check"]} == {"agrees"}
        assert sound.load()[kind] is not None

    def test_its_days_are_watched_for_drift_and_charted(self, sound, kind):
        for file in ("monitors.json", "days.json"):
            assert json.loads((sound.release() / file).read_text())["inputs"][kind]

    def test_many_lost_rows_are_one_warning(self, gappy, kind):
        assert codes(gappy.entry(kind)).count("rows_left_out") == 1

    def test_a_weekday_that_has_closed_leaves_its_typical_week(self, closed_on_saturdays, kind):
        entry = closed_on_saturdays.entry(kind)
        assert codes(entry).count("weekday_closed") == 1
        assert entry["records"]["excluded"]["closed_weekday"] == pytest.approx(6 * 60, rel=0.15)

    def test_a_hold_out_gets_the_model_that_a_night_would(self, sound, kind):
        job, cleaned = sound.cleaned(kind)
        job = replace(job, models_only=True)
        fitted = pickle.loads(pickle.dumps(fit(job, cleaned, check_iid(job, cleaned), {})))
        assert (
            json.loads(json.dumps(fitted.model.to_json())).items()
            <= sound.entry(kind)["model"].items()
        )

    def test_a_held_model_follows_a_change_of_unit(self, held_in_seconds, kind):
        before, after = (held_in_seconds.entry(kind, version=number) for number in (1, 2))
        assert (after["status"], after["unit"]) == ("held", before["unit"] and "seconds")
        factor = 60 if before["unit"] and kind != "arrivals" else 1
        assert after["summary"] == pytest.approx(
            {k: factor * v for k, v in before["summary"].items()}
        )


def test_a_closed_weekday_is_closed_in_the_rates_the_roster_and_the_forecast(closed_on_saturdays):
    typical, ahead = closed_on_saturdays.load(), closed_on_saturdays.load(forecast=True)
    edges = 1440 * np.arange(8)
    for inputs in (typical, ahead):
        volumes = inputs["arrivals"].expected(edges[:-1], edges[1:])
        assert volumes == pytest.approx([60] * 5 + [0, 60], rel=0.12)
    assert [typical["staffing"].on_duty(1440 * day + 720) > 0 for day in (4, 5, 6)] == [
        True,
        False,
        True,
    ]
    assert closed_on_saturdays("status").out.count("[weekday_closed]") == 1
