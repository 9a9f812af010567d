"""The short cuts of the reader, the gate and the workers must give what the long way gives."""

import subprocess
from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from checks.quality.library import RESULT_FORMAT, library, validate
from checks.quality.verdict import Expectation, Scope, Topic
from flows.config.columns import ColumnPlan
from flows.config.sources import Source
from flows.extract.chunks import ReadSettings, read_chunks, threads_for
from flows.extract.files import LogFile
from flows.extract.formats import delimited, regular_lines, scanning
from flows.extract.formats.batch import Request
from flows.extract.prefetch import prefetch_map
from flows.extract.values import iso
from flows.extract.values.column import State
from flows.extract.values.timestamps import parse_timestamps
from tests.project import CALLS, NIGHTFIT, TALK, Project, calls
from tests.project import SOURCE as LOGS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
SOURCE = Source(path=("x",), missing=("2000-01-01 00:00:00", "?"))
START = datetime(2024, 2, 27, 9)
# What the standard library makes of each, or the state that it must be given.
ODD_TIMESTAMPS = {
    "": State.MISSING,
    "NULL": State.MISSING,
    "nUll": State.MISSING,
    "?": State.MISSING,
    "2000-01-01 00:00:00": State.MISSING,
    "1900-01-01 00:00:00": State.MISSING,
    "9999-12-31 23:59:59": State.MISSING,
    "0001-01-01T00:00:00.0000000": State.MISSING,
    "2500-03-01 10:00:00.0000000": State.UNPARSEABLE,
    "2024-02-31 10:00:00": State.UNPARSEABLE,
    "2023-02-29 10:00:00": State.UNPARSEABLE,
    "2024-03-01 25:00:00": State.UNPARSEABLE,
    "2024-03-01 10:61:00": State.UNPARSEABLE,
    "2024-03-01 10:3": State.UNPARSEABLE,
    "0224-03-01 10:00:00": State.UNPARSEABLE,
    "soon": State.UNPARSEABLE,
    **{
        text: datetime.fromisoformat(text.strip())
        for text in (
            "2024-02-29 10:00:00",
            "2024-03-01",
            "2024-03-01T10:30",
            " 2024-03-01 10:30:00",
            "2024-03-01 10:30:00.25",
            "2024-03-01 10:30:00.2500000",
            "2024-03-01 10:30:00Z",
            "2024-03-01 10:30:00+05:30",
            "2024-03-01T10:30:00-0800",
        )
    },
}


def save(folder, text):
    path = folder / "fast.csv"
    return LogFile(path.name, path, path.write_bytes(text.encode()))


def iso_text(row, suffix=""):
    return f"{START + timedelta(minutes=row)}{suffix}"


def understood(column):
    reading = parse_timestamps(column.combine_chunks(), SOURCE.missing).under("ymd")
    return [
        State(state) if state in (State.MISSING, State.UNPARSEABLE) else (value, State(state))
        for value, state in zip(reading.values.tolist(), reading.states.tolist(), strict=True)
    ]


def expected(text):
    known = ODD_TIMESTAMPS[text] if text in ODD_TIMESTAMPS else datetime.fromisoformat(text)
    if isinstance(known, State):
        return known
    micros = round(known.replace(tzinfo=known.tzinfo or UTC).timestamp() * 10**6)
    return micros, State.GOOD if known.tzinfo else State.WALL


@seeded
@given(
    st.dictionaries(st.integers(0, 19), st.sampled_from(list(ODD_TIMESTAMPS)), max_size=3),
    st.sampled_from(["", "Z", "-05:00"]),
    st.sampled_from(["{}", '"{}"']),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_a_timestamp_reads_the_same_whatever_its_neighbours(
    tmp_path_factory, odd, suffix, quoting, line_end, converted
):
    texts = [odd.get(row, iso_text(row, suffix)) for row in range(20)]
    lines = ["id,at", *(f"{row},{quoting.format(text)}" for row, text in enumerate(texts)), ""]
    file = save(tmp_path_factory.getbasetemp(), line_end.join(lines))
    (batch,) = delimited.read(
        Request(file, SOURCE, ("at",), timestamps=frozenset(["at"] * converted))
    )
    assert batch.rows.tolist() == list(range(2, 22))
    assert understood(batch.table["at"]) == list(map(expected, texts))


def test_blank_timestamps_keep_the_short_cut_and_blank_rows_are_still_no_records(tmp_path):
    lines = ["id,at", *(f"{row},{iso_text(row) if row % 3 else ''}" for row in range(30))]
    for extra, is_fast in (([], True), ([","], False), (["Total,"], False), (["id,at"], False)):
        file = save(tmp_path, "\n".join([*lines[:9], *extra, *lines[9:], ""]))
        (batch,) = delimited.read(Request(file, SOURCE, ("at",), timestamps=frozenset(["at"])))
        assert pa.types.is_timestamp(batch.table["at"].type) == is_fast
        assert understood(batch.table["at"]) == [expected(line.split(",")[1]) for line in lines[1:]]


def test_a_cut_last_line_is_flagged_beside_converted_timestamps(tmp_path):
    text = "\n".join(["start,end", *(f"{iso_text(row)},{iso_text(row + 5)}" for row in range(30))])
    both = ("start", "end")
    (batch,) = delimited.read(
        Request(save(tmp_path, text[:-3]), SOURCE, both, timestamps=frozenset(both))
    )
    assert pa.types.is_timestamp(batch.table["start"].type)
    assert list(batch.broken) == [31]


def test_a_quoted_line_break_is_one_record_wherever_arrow_cuts(tmp_path, monkeypatch):
    lines = [f"{iso_text(row)},x" for row in range(20)]
    lines[5] = f'{iso_text(5)},"x\n{iso_text(99)},y"'
    file = save(tmp_path, "\n".join(["at,note", *lines, ""]))
    for size in range(100, 200, 3):
        monkeypatch.setattr(regular_lines, "CONVERTED_AT_ONCE", size)
        (batch,) = delimited.read(Request(file, SOURCE, ("at",), timestamps=frozenset(["at"])))
        assert understood(batch.table["at"]) == [expected(iso_text(row)) for row in range(20)]


def test_a_timestamp_that_is_also_a_label_keeps_its_spelling(tmp_path):
    file = save(tmp_path, "at\n" + "2024-03-01T10:30\n" * 20)
    for label in ("at", "AT"):
        ((table, _),) = read_chunks(
            file, ReadSettings(SOURCE, ColumnPlan(("at",), labels=(label,)), "UTC")
        )
        assert set(table[f"label|{label}"].to_pylist()) == {"2024-03-01T10:30"}


def test_a_stated_format_is_obeyed_where_the_text_looks_like_iso(tmp_path):
    file = save(tmp_path, "at\n" + "2024-03-01 10:30\n" * 20)
    source = Source(path=("x",), formats={"when": "%Y-%d-%m %H:%M"}, columns={"when": "at"})
    ((table, _),) = read_chunks(file, ReadSettings(source, ColumnPlan(("when",)), "UTC"))
    assert set(table["clock||when"].to_pylist()) == {expected("2024-01-03 10:30")[0]}


@pytest.mark.parametrize("threads", [1, 3])
def test_rows_keep_their_numbers_through_many_blocks(tmp_path, threads):
    lines = [f"{row},{iso_text(row)},x" for row in range(20_000)]
    lines[3000], lines[9000], lines[15_000] = "", '9000,"open', f'15000,{iso_text(15_000)},"a\nb"'
    file = save(tmp_path, "\n".join(["Title", "id,at,note", *lines, ""]))
    request = Request(file, SOURCE, ("id", "at"), 70_000, frozenset(["at"]), threads)
    batches = list(delimited.read(request))
    kept = [row for row in range(20_000) if row != 3000]
    assert len(batches) > 5
    assert np.concatenate([each.rows for each in batches]).tolist() == [row + 3 for row in kept]
    assert [row for each in batches for row in each.broken] == [9003]
    assert [value for each in batches for value in understood(each.table["at"])] == [
        State.MISSING if row == 9000 else expected(iso_text(row)) for row in kept
    ]


def test_bad_timestamps_are_found_in_every_part_of_a_long_column():
    texts = [iso_text(row) for row in range(3 * iso.ROWS_AT_ONCE)]
    for row in (0, iso.ROWS_AT_ONCE - 1, 2 * iso.ROWS_AT_ONCE + 7):
        texts[row] = "2024-02-31 10:00:00"
    assert understood(pa.chunked_array([texts])) == list(map(expected, texts))


@pytest.mark.parametrize("pattern", [b"\n", b', "'])
def test_counting_agrees_with_bytes(pattern, monkeypatch):
    monkeypatch.setattr(scanning, "AT_ONCE", 7)
    block = bytes(np.random.default_rng(1).choice(list(b', "\n'), 900).tolist())
    for start, end in ((0, 900), (5, 5), (13, 14), (40, 871)):
        assert scanning.count(block, pattern, start, end) == block.count(pattern, start, end)


def test_working_ahead_keeps_the_order_and_takes_in_little():
    taken = count()
    results = prefetch_map(lambda item: item * 2, taken, threads=3)
    assert [next(results) for _ in range(5)] == [0, 2, 4, 6, 8]
    assert next(taken) <= 5 + 3


def test_only_a_file_that_is_much_of_the_whole_gets_more_threads(tmp_path):
    def files(*sizes):
        return [LogFile("x", save(tmp_path, "").path, size) for size in sizes]

    assert threads_for(files(100), 4) == [4]
    assert threads_for(files(90, 10, 0), 4) == [4, 1, 1]
    assert threads_for(files(*[10] * 8), 4) == [1] * 8


def test_each_validation_finds_what_a_context_of_its_own_would():
    gx, limits = library(), {"column": "x", "max_value": 2}
    kinds = {
        "expect_column_values_to_be_between": gx.expectations.ExpectColumnValuesToBeBetween,
        "expect_column_mean_to_be_between": gx.expectations.ExpectColumnMeanToBeBetween,
    }
    suite = [Expectation(Topic.OWN, {"type": kind, "kwargs": limits}) for kind in kinds]
    for columns in ({"x": [1, 2]}, {"x": [1, 5, 9]}, {"y": [1]}, {"x": [0]}):
        frame = pd.DataFrame(columns)
        checks = validate(Scope.OWN, frame, suite).checks
        asset = (
            gx.get_context(mode="ephemeral").data_sources.add_pandas("p").add_dataframe_asset("a")
        )
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})
        for check, kind in zip(checks, kinds.values(), strict=True):
            plain = batch.validate(kind(**limits), result_format=RESULT_FORMAT)
            assert check.passed == plain.success
            assert check.unexpected == plain.result.get("unexpected_count")
            assert check.observed == plain.result.get("observed_value")


@pytest.mark.endurance
def test_the_commands_own_workers_give_what_one_process_gives(tmp_path):
    alone, shared = Project(tmp_path / "alone"), Project(tmp_path / "shared")
    for each, compute in ((alone, "compute = { workers = 1 }\n"), (shared, "")):
        each.configure(compute + LOGS + CALLS + TALK).write("logs/1.csv", calls())
    alone("run")
    subprocess.run([*NIGHTFIT, "run"], cwd=shared.folder, check=True)
    assert shared.load().parameters == alone.load().parameters
