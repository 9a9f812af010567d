"""Timestamps as particular programs write them, and those that parse but mean something else."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from flows.config.project import load_config
from flows.extract.locate import locate
from flows.extract.source import extract
from flows.extract.values.column import State
from flows.extract.values.numbers import parse_numbers
from flows.extract.values.timestamps import parse_timestamps
from nightfit.errors import SourceError
from reports.narrative.findings import said
from tests.project import SOURCE, TALK, calls, minutes

LOG = calls(days=15, per_day=20)
SPELLINGS = {
    "2025-03-14 15:09:26": [
        '="2025-03-14 15:09:26"',
        "'2025-03-14 15:09:26",
        "Fri Mar 14 15:09:26 2025",
        "14-MAR-25 03.09.26.000000 PM",
        "2025-03-14-15.09.26.000000",
        "14MAR2025:15:09:26",
        "2025年3月14日 15:09:26",
        "15:09:26 14/03/2025",
        "14/03/2025 - 15:09:26",
        "Mar 14, 2025 @ 15:09:26.000",
        "Mar 14 2025  3:09:26:000PM",
        "14. März 2025 15:09:26",
        "14 de marzo de 2025 3:09:26 p. m.",
        "14-mrt-2025 15:09:26",
        "2025-03-14 15:09:26 EDT",
    ],
    "2025-07-14 15:09:00": [
        "14 juil. 2025 à 15:09",
        "14/07/2025 15h09",
        "14.07.2025, 15:09 Uhr",
        "14.7.2025 klo 15.09",
        "202507141509",
    ],
    "2025-03-14 15:09:26Z": [
        "[14/Mar/2025:16:09:26 +0100]",
        "Fri Mar 14 2025 16:09:26 GMT+0100 (Central European Standard Time)",
        "Fri Mar 14 15:09:26 UTC 2025",
        "Fri, 14 Mar 2025 15:09:26 GMT",
        "2025-03-14T16:09:26+01:00[Europe/Paris]",
        "2025-03-14 16:09:26 +0100 CET",
        "2025-03-14 16:09:26.0000000 +01:00",
        "2025-03-14 15:09:26.000000999 UTC",
        "20250314100926-0500",
        "/Date(1741964966000)/",
    ],
}


def notes_on(project, log, setting=""):
    config = load_config(project.configure(SOURCE + setting + TALK).write("logs/log", log).config)
    return tuple(map(said, extract(config, "log", locate(config, "log"), None).findings))


def read(*texts, **options):
    return parse_timestamps(pa.array(texts), (), **options).under("dmy")


@pytest.mark.parametrize(
    ("text", "meant"), [(text, meant) for meant, texts in SPELLINGS.items() for text in texts]
)
def test_a_spelling_gives_its_moment(text, meant):
    column = read(text, zone="America/New_York")
    assert column.values.tolist() == [pd.Timestamp(meant).value // 1000]
    assert column.states.tolist() == [State.GOOD if meant.endswith("Z") else State.WALL]


@pytest.mark.parametrize(
    "text", ["31-FEB-25 03.09.26 PM", "14 jui 2025 15:09", "14/07/2025 15h79", "Mar 14 15:09:26"]
)
def test_what_only_resembles_one_is_flagged(text):
    assert read(text).states.tolist() == [State.UNPARSEABLE]


def test_a_zone_s_name_must_be_the_source_s_own():
    winter, west = "2025-01-06 09:00 CST", "2025-01-06 09:00 PST"
    states = read(winter, winter, west, zone="America/Chicago").states
    assert states.tolist() == [State.WALL, State.WALL, State.UNPARSEABLE]
    with pytest.raises(SourceError, match="not a time in UTC"):
        read(winter, zone="UTC")


def test_epoch_seconds_among_milliseconds_are_flagged_and_not_put_in_1970():
    states = read("1741964966000", "1741964967000", "1741964968", "0").states
    assert states.tolist() == [State.GOOD, State.GOOD, State.UNPARSEABLE, State.MISSING]


def test_decimal_hours_are_not_taken_for_hours_and_minutes():
    with pytest.raises(SourceError, match="several kinds of timestamp"):
        read(*(f"{hours:.2f}" for hours in np.linspace(9, 17, 40)), beside_date=True)


@pytest.mark.parametrize("text", ["P1M", "1,200 s", "5 apples", "3 m 2 h"])
def test_a_doubtful_length_is_flagged(text):
    assert parse_numbers(pa.array([text]), (), None).states.tolist() == [State.UNPARSEABLE]


def test_a_placeholder_is_missing_in_a_typed_column_too(project):
    log = LOG.assign(end=LOG.end.where(LOG.index != 3, pd.Timestamp("2099-12-31")))
    project.configure(f'{SOURCE}missing = ["2099-12-31", "-"]\n{TALK}')
    _, audit = project.write("logs/log", log.to_parquet()).observe()
    assert audit.records.excluded == {"missing": 1}


def test_an_end_with_a_date_of_its_own_is_missing_without_it(project):
    rows = [
        "13/03/2025,23:00,15/03/2025,1:00",
        "13/03/2025,9:00,,10:00",
        "13/03/2025,9:30,31/02/2025,9:40",
    ]
    project.configure(f'{SOURCE}date = "in"\ndates = {{ end = "out" }}\n{TALK}still_open = false')
    observations, audit = project.write(
        "logs/log", "\n".join(["in,start,out,end", *rows, ""])
    ).observe()
    assert observations.values.tolist() == [26 * 60]
    assert audit.flagged["reason"].to_pylist() == ["missing", "unparseable"]
    assert audit.flagged["value"][1].as_py() == "31/02/2025 9:40"


def test_an_undated_log_may_have_its_newest_row_first(project):
    log = calls(days=3, per_day=40)
    project.configure(SOURCE + TALK).write("logs/log", log[::-1].to_csv(date_format="%T"))
    observations, _ = project.observe()
    assert observations.values == pytest.approx(minutes(log))
    assert np.diff(observations.wall) / 1e6 == pytest.approx(
        log.start.diff().dt.total_seconds()[1:]
    )


@pytest.mark.parametrize(
    ("start", "end", "setting", "warning"),
    [
        ("%F %T", "%F %T", "", None),
        ("%F %I:%M:%S", "%F %I:%M:%S", "", "lost its AM and PM"),
        ("%FT%T+02:00", "%F %T", "", "with an offset and without"),
        ("%FT%T+02:00", "%F %T", 'timezone = "UTC"\n', None),
    ],
)
def test_a_timestamp_that_may_mean_something_else_gets_a_warning(
    project, start, end, setting, warning
):
    log = LOG.assign(start=LOG.start.dt.strftime(start), end=LOG.end.dt.strftime(end))
    notes = notes_on(project, log, setting)
    assert [warning in note for note in notes] == ([True] if warning else [])


@pytest.mark.parametrize(("days", "swapped"), [(28, True), (90, True), (28, False), (400, False)])
def test_days_and_months_that_a_spreadsheet_swapped_get_a_warning(project, days, swapped):
    log = calls(days=days, per_day=3)
    patterns = ["%Y-%d-%m %T" if swapped and each.day <= 12 else "%F %T" for each in log.start]
    texts = [
        [t.strftime(p) for t, p in zip(log[c], patterns, strict=True)] for c in ("start", "end")
    ]
    notes = notes_on(project, log.assign(start=texts[0], end=texts[1]))
    assert ["day and month swapped" in note for note in notes] == [True] * swapped
