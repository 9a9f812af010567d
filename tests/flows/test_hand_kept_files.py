"""Sheets and number files as analysts keep them give the clean file's result."""

import io
import json
from datetime import timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from nightfit.errors import SourceError
from tests.project import CALLS, SOURCE, TALK, calls, command, minutes

LOG = calls(days=3, per_day=20)
ROWS = [
    [each.id, each.start.to_pydatetime(), each.end.to_pydatetime()] for each in LOG.itertuples()
]
VALUES = np.random.default_rng(0).integers(100, 999, 60).tolist()
STUDY = [["obs", "secs"], *([f"c{n}", value] for n, value in enumerate(VALUES))]
STATED = '[inputs.talk]\nkind = "duration"\nsource = "log"\ncolumn = "secs"\n'


def book(*sheets, change=lambda sheet: None, names=None):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for number, rows in enumerate(sheets):
        sheet = workbook.create_sheet(names[number] if names else f"Day {number}")
        for row in rows:
            sheet.append(row)
        change(sheet)
    workbook.save(content)
    return content.getvalue()


def text(rows, mark=","):
    return "".join(mark.join("" if c is None else str(c) for c in row) + "\n" for row in rows)


def in_lines(mark, width):
    return text([VALUES[start : start + width] for start in range(0, 60, width)], mark)


def fitted(project, content, *options):
    path = project.write("sample", content).folder / "sample"
    return command("fit", path, "--family", "gamma", "--resamples", 0, "--json", *options)


SUMMARIES = {
    "statistics": [[], ["Average", 1], ["Std dev", 2], ["Min", min(VALUES)], ["Max", 3], ["n", 60]],
    "a labelled total": [["Total time", sum(VALUES)]],
    "a bare sum": [[None, sum(VALUES)]],
    "a mean and a remark": [[], [None, round(np.mean(VALUES), 2)], ["timed on the east door"]],
}
SAMPLES = {
    **{f"{name} in a workbook": book(STUDY + rows) for name, rows in SUMMARIES.items()},
    **{f"{name} in CSV": text(STUDY + rows) for name, rows in SUMMARIES.items()},
    "one column and its sum": text([["secs"], *([each] for each in (*VALUES, sum(VALUES)))]),
    "subtotals": text(
        [
            *STUDY[:31],
            ["Monday total", sum(VALUES[:30])],
            *STUDY[31:],
            ["Day 2 total", sum(VALUES[30:])],
        ]
    ),
    "a units row": book([STUDY[0], ["name", "(sec)"], *STUDY[1:]]),
    "a helper sheet": book(STUDY, [["bin", "n"], *([[1, 2]] * 99)], names=["Data", "Histogram"]),
    "a sheet a day": book(STUDY[:31], STUDY[:1] + STUDY[31:]),
    "three to a line": in_lines(" ", 3),
    "seven to a line": in_lines(", ", 7),
    "tabs": in_lines("\t", 6),
    "one line": in_lines(" ", 60),
    "numbered": text([["obs", "secs"], *enumerate(VALUES, start=1)], "   "),
    "a JSON array": json.dumps(VALUES),
    "comments": "# timed by stopwatch, 3 March\n#\n" + in_lines("", 1) + "# the end\n",
    "a unit on the first": "secs\n" + in_lines("", 1).replace("\n", " sec\n", 1),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_fit_gives_the_clean_files_result(project, name):
    summary = fitted(project, SAMPLES[name]).json["summary"]
    assert (summary["count"], summary["mean"]) == (60, pytest.approx(np.mean(VALUES)))


@pytest.mark.parametrize("last", [["Max", 500], ["c60", max(VALUES)], [None, 300]])
def test_a_last_record_is_not_taken_for_a_summary(project, last):
    assert fitted(project, text([*STUDY, last])).json["summary"]["count"] == 61


def test_thousands_are_not_several_numbers(project):
    amounts = "amount\n" + "".join(f"{1 + value % 7} {value}\n" for value in VALUES)
    assert fitted(project, amounts).json["summary"]["mean"] > 1000


@pytest.mark.parametrize(
    ("content", "words", "options", "mean"),
    [
        ("t\n" + "3:30\n4:30\n" * 9, "--unit minutes", ["--unit", "minutes"], 4),
        ("t\n" + "0:03:00\n5\n" * 9, "--unit", ["--unit", "min"], 240),
        (text([[n % 3 + 1, 100 + n % 7] for n in range(21)]), "--column", ["--column", 2], 103),
        (book(STUDY, STUDY), "--sheet", ["--sheet", "Day 1"], np.mean(VALUES)),
    ],
    ids=range(4),
)
def test_what_is_ambiguous_names_an_option_that_works(project, content, words, options, mean):
    assert words in fitted(project, content).err
    assert fitted(project, content, *options).json["summary"]["mean"] == pytest.approx(mean)


def nested():
    times = pa.StructArray.from_arrays([pa.array(LOG.start), pa.array(LOG.end)], ["start", "end"])
    pq.write_table(pa.table({"t": times}), content := io.BytesIO())
    return content.getvalue()


def far_cell(sheet):
    sheet["CQ1048576"] = "x"


HEADER = ["id", "start", "end"]
RECORDS = json.loads(LOG.to_json(orient="records", date_format="iso"))
SECONDS = [[(t - ROWS[0][1]).total_seconds() for t in row[1:]] for row in ROWS]
ELAPSED = 'origin = "2025-01-06 09:00"\nformats = { start = "seconds", end = "seconds" }\n'
LOGS = {
    "a title block": (book([["Observer:", "Ann", "Date:", ROWS[0][1]], [], HEADER, *ROWS]), ""),
    "two rows of names": (
        book([["id", "Call", None], [None, "from", "to"], *ROWS]),
        'columns = { start = "Call from", end = "Call to" }\n',
    ),
    "a sheet a day": (book([HEADER, *ROWS[:25]], [HEADER, *ROWS[25:]]), ""),
    "a far cell": (book([HEADER, *ROWS], change=far_cell), ""),
    "spaces": (text([HEADER, *ROWS], "  "), ""),
    "a commented header": ("# A log\n" * 80 + "# " + text([HEADER, *ROWS]), ""),
    "no header": ("; A log\n" + text(SECONDS, " "), 'header = ["start", "end"]\n' + ELAPSED),
    "a JSON array": (json.dumps(RECORDS, indent=1), ""),
    "a wrapped array": (json.dumps({"result": {"fields": HEADER, "records": RECORDS}}), ""),
    "nested Parquet": (nested(), 'columns = { start = "t.start", end = "t.end" }\n'),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_refresh_gives_the_clean_files_result(project, name):
    content, keys = LOGS[name]
    observations, audit = project.configure(SOURCE + keys + TALK).write("logs/a", content).observe()
    assert observations.values == pytest.approx(minutes(LOG))
    assert audit.records.excluded == {}


def test_a_units_row_gives_the_unit(project):
    project.configure(SOURCE + STATED).write("logs/a", SAMPLES["a units row"])
    observations, audit = project.observe()
    assert (observations.values.mean(), audit.findings) == (pytest.approx(np.mean(VALUES) / 60), ())


def test_a_merged_cell_holds_in_each_of_its_rows(project):
    rows = [["kind", "secs"], *([{0: "a", 20: "b"}.get(n), v] for n, v in enumerate(VALUES))]
    merged = book(rows, change=lambda sheet: [sheet.merge_cells(e) for e in ("A2:A21", "A22:A61")])
    project.configure(SOURCE + STATED + 'split_by = "kind"\n').write("logs/a", merged)
    assert project.observe()[0].labels["kind"].tally() == {"b": 40, "a": 20}


@pytest.mark.parametrize(("shown", "scale"), [("h:mm", 1), ("h:mm:ss", 60)])
def test_a_time_cell_is_read_as_it_is_shown(project, shown, scale):
    def show(sheet):
        for cell in sheet["A"]:
            cell.number_format = shown

    content = book([["secs"], *([timedelta(minutes=each)] for each in VALUES)], change=show)
    project.configure(SOURCE + STATED + 'column_unit = "minutes"\n').write("logs/a", content)
    assert project.observe()[0].values == pytest.approx(np.array(VALUES) / 60 * scale)
    assert bool(project.configure(SOURCE + STATED).observe()[1].findings) == (shown == "h:mm")


def test_a_row_with_a_field_too_many_or_too_few_is_flagged(project):
    rows = [[row[1], "Ann", "Billing", "north", None] for row in ROWS]
    rows[7][1], rows[30] = "Smith, John", [ROWS[30][1], "Billing", "north", None]
    project.configure(SOURCE + CALLS).write("logs/a", text([["start", *"abcd"], *rows]))
    assert project.observe("calls")[1].flagged["row"].to_pylist() == [9, 32]


def test_the_standard_workload_format(project):
    jobs = [[n, 600 * n, -1, value, *[-1] * 14] for n, value in enumerate(VALUES)]
    header = "; UnixStartTime: 1736150400\n; TimeZoneString: Europe/Berlin\n;\n"
    path = project.write("jobs.swf", header + text(jobs, "  ")).folder / "jobs.swf"
    assert 'timezone = "Europe/Berlin"' in command("init", path, "-c", project.config).out
    observations, _ = project.observe("run_seconds")
    assert 60 * observations.values == pytest.approx(VALUES)
    assert str(observations.wall[1].astype("datetime64[us]")) == "2025-01-06T09:10:00.000000"


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"SQLite format 3\0", "SQLite database"), ("<html><table>", "HTML page")],
)
def test_another_format_is_named(project, content, words):
    with pytest.raises(SourceError, match=words):
        project.configure(SOURCE + TALK).write("logs/a", content).observe()
