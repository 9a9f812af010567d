"""The quality gate: its built-in suites, the user's own, and what a release keeps of both."""

import json
from datetime import UTC, date, datetime

import great_expectations as gx
import great_expectations.expectations as expect
import numpy as np
import pandas as pd
import pytest
from great_expectations.core import ExpectationSuiteValidationResult
from great_expectations.expectations.row_conditions import Column

from checks.quality import samples
from checks.quality.built_in import Limits, judge_records
from checks.quality.verdict import Scope, Topic
from checks.records import Reason
from flows.extract.values.column import Column as TypedColumn
from flows.transform.record_columns import RecordColumns, sample_records
from tests.project import GAMMA_BOTH, GAMMA_TALK, QUICK, SOURCE, calls

LOG = calls(7, 60)
SIZE = len(LOG)
QUICK_TALK = GAMMA_TALK + "split_by = []\n"
WITH_SUITE = f'{QUICK}{SOURCE}id = "id"\nsuite = "suite.json"\n{QUICK_TALK}'


def stored(project, path, version=None):
    return json.loads((project.release(version) / "quality" / f"{path}.json").read_text())


def results(project, path):
    found = stored(project, f"{path}.result")["results"]
    return {
        (
            each["expectation_config"]["type"],
            each["expectation_config"]["kwargs"].get("column"),
        ): each
        for each in found
    }


def spoilt(blank=0, unreadable=0, reversed_=0, too_long=0):
    log = LOG.astype({"end": object})
    ends = np.cumsum([0, blank, unreadable, reversed_, too_long])
    log.loc[ends[0] : ends[1] - 1, "end"] = ""
    log.loc[ends[1] : ends[2] - 1, "end"] = "soon"
    log.loc[ends[2] : ends[3] - 1, "end"] = LOG.start - pd.Timedelta("1min")
    log.loc[ends[3] : ends[4] - 1, "end"] = LOG.start + pd.Timedelta("3h")
    return log


def test_the_built_in_suite_counts_the_faults_in_the_records(project):
    log = pd.concat([spoilt(blank=7, unreadable=2, reversed_=5, too_long=3), LOG[-4:]])
    config = f'{QUICK}{SOURCE}id = "id"\n{QUICK_TALK}valid = {{ max = "2 hours" }}\n'
    project.configure(config).write("logs/1.csv", log)("run")
    counts = {
        key: each["result"]["unexpected_count"]
        for path in ("inputs/talk/records", "sources/log/ids")
        for key, each in results(project, path).items()
        if key[1] != "nightfit_flag"
    }
    assert counts == {
        ("expect_column_values_to_not_be_null", "start"): 0,
        ("expect_column_values_to_not_be_null", "end"): 7,
        ("expect_column_pair_values_a_to_be_greater_than_b", None): 5,
        ("expect_column_values_to_be_between", "talk (minutes)"): 5 + 3,
        ("expect_column_values_to_be_unique", "id"): 2 * 4,
    }


def test_the_library_opens_what_a_release_keeps(project):
    project.configure(GAMMA_BOTH).write("logs/1.csv", LOG)("run")
    project.write("logs/2.csv", calls(1, 60, first_day=7))("run")
    suites = sorted((project.release() / "quality/inputs/talk").glob("*.suite.json"))
    assert [path.name.split(".")[0] for path in suites] == [
        "header-log", "new-records", "records", "usable-records",
    ]  # fmt: skip
    gx.get_context(mode="ephemeral")
    for path in suites:
        saved = json.loads(path.read_text())
        suite = gx.ExpectationSuite(**saved)
        result = json.loads(path.with_name(path.name.replace("suite", "result")).read_text())
        loaded = ExpectationSuiteValidationResult(**result)
        assert loaded.success
        assert len(loaded.results) == len(suite.expectations) == len(saved["expectations"])
        assert path.relative_to(project.release()).as_posix() in project.report()
    project("verify")


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"blank": SIZE // 4}, None),
        ({"blank": SIZE // 4 + 1}, "The column 'end' is empty in 25."),
        ({"blank": SIZE // 4, "reversed_": SIZE // 5}, None),
        ({"blank": SIZE // 4, "unreadable": SIZE // 5}, None),
        ({"reversed_": SIZE // 5 + 1}, "The timestamp 'end' is before 'start' in 20."),
        ({"reversed_": SIZE // 8, "unreadable": SIZE // 8}, "% of the records are dirty ("),
    ],
)
def test_each_limit_is_a_share_of_all_the_records(project, faults, message):
    project.configure(QUICK + SOURCE + QUICK_TALK).write("logs/1.csv", spoilt(**faults))
    assert (message or "") in project("run", expect=3 if message else 0).err


def test_a_pooled_input_is_judged_on_each_quantitys_own_columns(project):
    log = LOG.assign(wrap=np.random.default_rng(1).gamma(3, 2, SIZE).round(2))
    wrap = '[inputs.wrap]\nkind = "duration"\nsource = "log"\ncolumn = "wrap"\n'
    config = f'{QUICK}{SOURCE}{QUICK_TALK}pool_with = ["wrap"]\n{wrap}families = ["gamma"]\n'
    project.configure(config).write("logs/1.csv", log)("run")
    found = results(project, "inputs/talk/records")["expect_column_values_to_not_be_null", "wrap"]
    assert (found["result"]["element_count"], found["result"]["unexpected_count"]) == (SIZE, 0)


def test_a_call_across_autumns_repeated_hour_is_in_order(project):
    start, end = "2025-11-02 01:50:00", "2025-11-02 01:10:00"
    autumn = (LOG[["start", "end"]] + pd.Timedelta(weeks=43)).astype(str)
    log = pd.concat([pd.DataFrame([{"start": start, "end": end}]), autumn])
    zone = 'timezone = "America/New_York"\ngate = { max_dirty = 0 }\n'
    project.configure(zone + QUICK + SOURCE + QUICK_TALK).write("logs/1.csv", log)("run")
    assert project.entry("talk")["records"]["used"] == SIZE + 1


@pytest.mark.parametrize(
    ("missing", "limit", "passes"), [(1, 0, False), (249_000, 0.25, True), (250_001, 0.25, False)]
)
def test_a_large_log_is_sampled_with_its_own_shares(missing, limit, passes):
    reasons = np.full(1_000_000, Reason.USED, np.uint8)
    reasons[np.random.default_rng(1).choice(len(reasons), missing, replace=False)] = Reason.MISSING
    column = TypedColumn(np.ones(len(reasons)), (reasons != Reason.USED).astype(np.uint8))
    sample = sample_records([RecordColumns("x", reasons, None, "UTC", numbers={"x": column})])
    validation = judge_records(sample, Limits(20, limit, 0.2, False), Scope.RECORDS)
    assert validation.rows == pytest.approx(samples.MOST_ROWS, abs=2)
    assert validation.records.read == len(reasons)
    passed = {check.expectation.topic: check.passed for check in validation.checks}
    assert passed == {Topic.MISSING: passes, Topic.COMPLETENESS: passes, Topic.DIRTY: True}


def test_ids_that_are_not_unique_give_one_warning(project):
    log = LOG.assign(id=np.arange(SIZE) // 2)
    project.configure(f'{QUICK}{SOURCE}id = "id"\n{QUICK_TALK}').write("logs/1.csv", log)("run")
    (warning,) = [each for each in project.entry("talk")["warnings"] if " id " in each]
    assert "of the rows of log share their id with another" in warning


def test_the_librarys_verdict_is_what_decides(project, monkeypatch):
    refusal = {"success": False, "result": {}}
    monkeypatch.setattr(expect.ExpectColumnValuesToNotBeNull, "_validate", lambda *_, **__: refusal)
    project.configure(GAMMA_BOTH).write("logs/1.csv", LOG)("run", expect=3)
    assert not project.store.exists()


def between(column, low, high, **more):
    return expect.ExpectColumnValuesToBeBetween(
        column=column, min_value=low, max_value=high, **more
    )


def save_suite(project, *expectations, **more):
    gx.get_context(mode="ephemeral")
    suite = gx.ExpectationSuite("ours", list(expectations), **more)
    return project.write("suite.json", json.dumps(suite.to_json_dict())), suite


def test_a_users_suite_gets_the_verdicts_that_the_library_gives(project):
    log = LOG.assign(
        age=np.where(np.arange(SIZE) % 50, "40", "NULL"),
        code="007",
        paid=np.arange(SIZE) % 2 == 0,
        booked=LOG.start - pd.Timedelta("2h"),
        region="NA",
    )
    log = pd.concat([log, log[:3]])
    january, soon = datetime(2025, 1, 1, 8), datetime(2025, 1, 9, 12)
    later = expect.ExpectColumnPairValuesAToBeGreaterThanB
    expectations = [
        between("start", january, datetime(2025, 2, 1, 8)),
        between("start", january, soon),
        between("booked", january, soon, mostly=0.3),
        between("age", 0, {"$PARAMETER": "oldest"}),
        between("age", 50, 60, row_condition=Column("kind") == "a"),
        later(column_A="start", column_B="booked"),
        later(column_A="start", column_B="end"),
        expect.ExpectColumnValuesToBeUnique(column="id"),
        expect.ExpectColumnValuesToNotBeNull(column="age"),
        expect.ExpectColumnValuesToMatchRegex(column="code", regex=r"^\d{3}$"),
        expect.ExpectColumnValuesToBeInSet(column="paid", value_set=[True, False]),
        expect.ExpectColumnDistinctValuesToEqualSet(column="region", value_set=["NA"]),
        expect.ExpectTableRowCountToEqual(value=SIZE + 3),
        expect.ExpectColumnMaxToBeBetween(column="end", max_value=soon),
        expect.ExpectColumnToExist(column="absent"),
        between("absent", 0, 1),
    ]
    for number, each in enumerate(expectations):
        each.severity, each.meta = "info", {"number": number}
    _, suite = save_suite(project, *expectations, suite_parameters={"oldest": 120})
    project.configure(WITH_SUITE).write("logs/1.csv", log)("run")

    typed = log.assign(age=pd.to_numeric(log.age, errors="coerce")).reset_index(drop=True)
    asset = gx.get_context(mode="ephemeral").data_sources.add_pandas("p").add_dataframe_asset("a")
    batch = asset.add_batch_definition_whole_dataframe("b").get_batch({"dataframe": typed})
    own = batch.validate(suite, expectation_parameters={"oldest": 120}).to_json_dict()

    def verdicts(result):
        return {
            each["expectation_config"]["meta"]["number"]: (
                each["success"],
                each["result"].get("unexpected_count"),
            )
            for each in result["results"]
        }

    kept = stored(project, "sources/log/own.result")
    assert verdicts(kept) == verdicts(own)
    assert {passed for passed, _ in verdicts(own).values()} == {True, False}
    assert "Traceback" not in json.dumps(kept)


def test_a_users_suite_sees_the_values_as_they_are_written(project):
    log = LOG.assign(big=(2**60 + np.arange(SIZE)).astype(str), padded="x ")
    log.loc[0, "big"] = None
    log.loc[[3, 4], "start"] = [pd.Timestamp("1970-01-01"), pd.Timestamp("2099-01-01")]
    save_suite(
        project,
        expect.ExpectColumnValuesToBeUnique(column="big"),
        expect.ExpectColumnValuesToBeInSet(column="padded", value_set=["x"], severity="info"),
        between("start", datetime(2025, 1, 1, 8), datetime(2026, 1, 1, 8), severity="info"),
    )
    project.configure(WITH_SUITE).write("logs/1.csv", log)("run")
    found = results(project, "sources/log/own")
    unexpected = {column: each["result"]["unexpected_count"] for (_, column), each in found.items()}
    assert unexpected == {"big": 0, "padded": SIZE, "start": 2}


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (date(2025, 1, 6), date(2025, 1, 12)),
        (datetime(2025, 1, 6, 14, tzinfo=UTC), datetime(2025, 1, 12, 22, tzinfo=UTC)),
        (datetime(2025, 1, 6, 9), datetime(2025, 1, 12, 17)),
    ],
)
def test_a_users_bounds_on_timestamps_may_be_dates_or_have_a_zone(project, low, high):
    log = LOG.assign(start=LOG.start.dt.strftime("%m/%d/%Y %I:%M:%S %p"))
    save_suite(project, between("start", low, high))
    config = 'timezone = "America/New_York"\n' + WITH_SUITE.replace(
        "suite =", "day_first = false\nsuite ="
    )
    project.configure(config).write("logs/1.csv", log)("run")


@pytest.mark.parametrize(
    ("severity", "code", "warned"),
    [("critical", 3, False), ("warning", 0, True), ("info", 0, False)],
)
def test_only_a_critical_failure_holds_an_input(project, severity, code, warned):
    save_suite(project, between("age", 0, 120, severity=severity))
    project.configure(WITH_SUITE).write("logs/1.csv", LOG.assign(age=40))("run")
    night = calls(1, 60, first_day=7).assign(age=400)
    result = project.write("logs/2.csv", night)("run", expect=code)
    sentence = (
        f"expect_column_values_to_be_between on age, from suite.json, fails (in {len(night)} "
    )
    assert sentence in project.report()
    assert (sentence in " ".join(project.entry("talk")["warnings"])) == warned
    assert (sentence in project.entry("talk")["reason"]) == bool(code)
    assert sentence in result.err or not code


@pytest.mark.parametrize(
    ("suite", "message"),
    [
        ('{"expectations": [{"type": "expect_nonsense"}]}', "'expect_nonsense' cannot be used"),
        ('{"expectations": [{"type": "expect_column_to_exist"}]}', "cannot be used"),
        ('{"expectations": []}', "it lists no expectations"),
        ("expectations:", "it is not JSON"),
    ],
)
def test_a_suite_that_cannot_be_used_is_an_error(project, suite, message):
    project.configure(WITH_SUITE).write("logs/1.csv", LOG).write("suite.json", suite)
    assert message in project("run", expect=2).err


def test_the_gates_own_process_can_still_use_the_imports_that_it_put_off(project):
    partition = {"bins": [0, 50, 100], "weights": [0.5, 0.5]}
    divergence = expect.ExpectColumnKLDivergenceToBeLessThan(
        column="age", partition_object=partition, threshold=0.01
    )
    save_suite(project, divergence)
    project.configure(WITH_SUITE.replace("workers = 1", "workers = 2"))
    project.write("logs/1.csv", LOG.assign(age=np.arange(SIZE) % 2 * 50 + 25))("run")
    assert stored(project, "sources/log/own.result")["success"]
