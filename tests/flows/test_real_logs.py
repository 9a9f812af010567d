"""The configs in examples/, against what the publishers' logs are known to hold."""

import shutil
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.real_queues import drawn
from modeling.queueing import waits
from tests.project import QUICK, ROOT, Project, command

pytestmark = pytest.mark.endurance


@pytest.fixture
def example(tmp_path, reference_data):
    (tmp_path / "logs").symlink_to(reference_data / "logs")

    def copied(name):
        (tmp_path / name).mkdir()
        shutil.copy(ROOT / "examples" / name / "nightfit.toml", tmp_path / name)
        return Project(tmp_path / name)

    return copied


def test_call_centre(example, reference_data):
    log = pd.read_csv(reference_data / "logs/anonymous_bank_1999-02.tsv.gz", sep="\t")
    log = log[log.type.str.strip() != "IN"]
    served = log.query("outcome == 'AGENT' and server != 'NO_SERVER'")
    queued = pd.concat([served, log.query("outcome == 'HANG' and q_time > 0")])
    bank = example("call_centre")
    bank("run")
    talk, recorded = bank.load()["talk_time"], bank.load().parameters["replays"]["desk"]["recorded"]
    assert bank.entry("calls")["records"]["used"] == len(queued)
    assert 60 * recorded["log"]["mean"]["value"] == pytest.approx(queued.q_time.mean(), rel=0.01)
    assert recorded["log"]["gave_up"] == pytest.approx(1 - len(served) / len(queued), rel=0.02)
    assert 60 * talk.mean() == pytest.approx(served.ser_time.mean(), rel=0.01)
    assert [
        60 * talk.group(type=kind).quantile(0.5) for kind in ("NW", "PS", "NE")
    ] == pytest.approx([60, 117, 177], rel=0.04)
    by_day = bank.load()["calls"].expected(1440 * np.arange(7), 1440 * np.arange(1, 8))
    assert set(np.argsort(by_day)[:2]) == {4, 5}
    patience = bank.observe("patience")[0]
    assert bank.load()["patience"].mean() > 3 * patience.values.mean()


def test_bike_share(example, reference_data):
    bikes = example("bike_share")
    bikes.configure(bikes.config.read_text().replace('holidays = "US-CA"', ""))
    bikes("run", "--as-of", "2014-11-24")
    rides = bikes.load()["ride_time"]
    assert [
        bikes.entry(name)["records"][key]
        for name, key in (("trips", "read"), ("trips", "used"), ("ride_time", "used"))
    ] == [326_339, 87_380, 86_796]
    assert [
        rides.group(subscription_type=kind).mean() for kind in ("Subscriber", "Customer")
    ] == pytest.approx([8.96, 34.24], rel=0.006)
    log = pd.read_csv(reference_data / "logs/bayarea_bikeshare_2014.csv.gz", parse_dates=[2])
    log = log[log.start_date.between("2014-09-01", "2014-11-24") & (log.duration <= 4 * 3600)]
    log = log.sort_values("start_date", kind="stable")
    minutes = (log.start_date - log.start_date.min()).dt.total_seconds().to_numpy() / 60
    runs = [
        drawn({"arrivals": each["trips"], "service": each["ride_time"]}, 0, 84 * 1440)
        for each in map(bikes.load().varied, range(5))
    ]
    assert np.mean([waits(*run, 25).mean() for run in runs]) == pytest.approx(
        waits(minutes, log.duration.to_numpy() / 60, 25).mean(), rel=0.25
    )
    longest = bikes.configure(bikes.config.read_text().replace('window = "12 weeks"', "")).observe(
        "ride_time", date(2015, 1, 1)
    )[1]
    assert max(map(float, longest.flagged["value"].to_pylist())) / 1440 == pytest.approx(200, abs=1)


def test_fire_calls(example):
    fire = example("fire_calls")
    assert (fire.observe("calls")[1].records.used, fire.observe("dispatches")[1].records.read) == (
        5_292,
        10_410,
    )
    on_scene = fire.configure(
        fire.config.read_text().replace('start = "Response DtTm"', 'start = "Received DtTm"')
    ).observe("travel_time")[1]
    assert on_scene.records.excluded["missing"] == 1_716
    fire.configure(
        fire.config.read_text().replace('start = "Dispatch DtTm"', 'start = "Transport DtTm"')
    )
    assert fire.observe("busy_time")[1].records.excluded["negative"] == 3


def test_production(example):
    shop = example("production")
    seen, audit = shop.observe("step_time")
    assert (audit.records.read, audit.records.excluded) == (
        4_953,
        {"filtered": 450, "duplicate": 23},
    )
    values, counts = np.unique(seen.values[seen.values > 30], return_counts=True)
    assert set(values[np.argsort(counts)[-2:]]) == {60, 75}
    shop("run")


def test_sepsis(example):
    hospital = example("sepsis")
    records = hospital.observe("first_activity")[1].records
    assert (records.read, records.used) == (15_214, 1_050)
    hospital("run")
    assert hospital.entry("to_triage")["records"]["used"] > 1_000


def test_flights(example, reference_data):
    log = pd.read_csv(reference_data / "logs" / "nycflights13_feb-mar.csv.gz").sort_values(
        ["month", "day", "sched_dep_time"], kind="stable"
    )
    flights = example("flights")
    seen, audit = flights.observe("departures")
    assert audit.records.used == audit.records.read == 53_785
    assert (log.dep_time == 2400).any()
    # A time of day cannot show a delay of more than half a day.
    assert np.mean((seen.values == log.dep_delay) | log.dep_delay.isna()) > 0.9995
    flights("run")
    assert flights.entry("departures")["model"]["no_show"] == pytest.approx(
        log.dep_time.isna().mean()
    )


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_phone_queue(example, ending):
    phones = example("phone_queue")
    phones.configure(phones.config.read_text().replace(".xlsx", f".{ending}"))
    arrivals, (talk, audit) = phones.observe("calls")[0], phones.observe("talk_time")
    assert (len(arrivals), len(np.unique(arrivals.wall // 86400e6))) == (389, 2)
    assert np.sum(talk.values == 0) == 159
    assert audit.records.excluded["missing"] > 0


@pytest.mark.parametrize(
    ("log", "duration", "minutes"),
    [
        ("anonymous_bank_1999-02.tsv.gz", "ser_duration", 2.95),
        ("bayarea_bikeshare_2014.csv.gz", "start_to_end", 16.6),
        ("sf_fire_calls_2020-04.csv.gz", "response_to_on_scene", 6.0),
        ("nycflights13_feb-mar.csv.gz", "air_time", 150),
        ("production.csv.gz", "start_to_complete", 183),
        ("sepsis.csv.gz", "er_registration_to_er_triage", 11.1),
        ("phone_queue.xlsx", "answer_to_completion", 2.12),
    ],
)
def test_init_writes_a_config_that_derives_the_main_duration(
    project, reference_data, log, duration, minutes
):
    """The means were worked out from the files with pandas."""
    project("init", reference_data / "logs" / log)
    seen, audit = project.observe(duration)
    assert seen.values.mean() == pytest.approx(minutes, rel=0.05)
    assert audit.records.faulty_share < 0.2
    assert len(project.observe("arrivals")[0]) >= 200


@pytest.fixture(params=["its example", "init"])
def refreshed(request, example, tmp_path):
    """Refreshes a log with no replay, by its example or as `init` sets it up. Gives the entries."""

    def entries(name):
        project = example(name)
        if request.param == "init":
            settings = tomllib.loads(project.config.read_text())
            (source,) = settings["sources"].values()
            log, zone = project.folder / source["path"], settings.get("timezone", "UTC")
            assert (
                command("init", log, "-c", project.config, "--force", "--timezone", zone).code == 0
            )
        project.configure(QUICK + project.config.read_text())("run")
        return project, list(project.load().parameters["inputs"].values())

    return entries


def assert_last_input_has_mean(project, mean, rel):
    """The whole log has the known mean, and the model has that of the days that it describes."""
    *_, name = project.load()
    seen, entry = project.observe(name)[0], project.entry(name)
    described = seen.days >= np.datetime64(entry["period"]["first_day"]).astype(int)
    assert seen.values.mean() == pytest.approx(mean, rel=rel)
    assert entry["summary"]["mean"] == pytest.approx(seen.values[described].mean(), rel=rel)


def test_us_bank(refreshed):
    project, (calls,) = refreshed("us_bank")
    (arrivals,) = project.load().values()
    assert calls["records"]["used"] == 27_716
    assert arrivals.expected(0, 5 * 1440) / 5 == pytest.approx(32_461, rel=0.005)
    assert arrivals.expected(0, 7 * 60) == arrivals.expected(5 * 1440, 7 * 1440) == 0


def test_ems_units(refreshed):
    _, (dispatches, *_, busy) = refreshed("ems_units")
    assert dispatches["summary"]["per_day"] == pytest.approx(5.68, rel=0.01)
    assert busy["summary"]["mean"] == pytest.approx(59.5, rel=0.01)


def test_ev_charging(refreshed):
    project, (plug_ins, _) = refreshed("ev_charging")
    assert plug_ins["records"]["used"] == 6_878
    assert_last_input_has_mean(project, 690, 0.05)


def test_nasa_ipsc(refreshed):
    project, (starts, _) = refreshed("nasa_ipsc")
    assert starts["summary"]["per_day"] == pytest.approx(198, rel=0.01)
    assert_last_input_has_mean(project, 12.75, 0.01)


def test_machine_status(refreshed, reference_data):
    _, (failure, repair, *others) = refreshed("machine_status")
    assert {each["kind"] for each in (failure, repair, *others)} == {"duration"}
    polls = pd.read_csv(reference_data / "logs/machine_status.csv.gz")
    alarms = ((polls.status == 3) & (polls.groupby("asset").status.shift() != 3)).sum()
    assert (repair["records"]["used"], failure["records"]["used"]) == (alarms, alarms + 3)
