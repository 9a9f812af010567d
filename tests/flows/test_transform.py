from datetime import date

import numpy as np
import pandas as pd
import pytest

from checks.dates import day_number
from flows.transform.calendar import passes
from tests.project import CALLS, SOURCE, TALK, calls, minutes

CHICAGO = 'timezone = "America/Chicago"\n'


def fates(audit):
    return dict(
        zip(audit.flagged["row"].to_pylist(), audit.flagged["reason"].to_pylist(), strict=True)
    )


def test_each_record_is_used_or_excluded_for_one_reason(project):
    project.write(
        "logs/log.csv",
        """id,kind,start,end
1,a,2025-11-01 10:00,2025-11-01 10:05
2,a,2025-11-01 10:00,
3,a,2025-11-01 10:00,soon
4,a,2025-11-01 10:00,2025-11-01 09:59
1,a,2025-11-01 10:00,2025-11-01 10:05
6,a,2025-11-01 10:00,2025-11-01 14:00:01
7,a,2025-11-01 10:00,2025-11-01 14:00:00
8,a,2025-11-02 00:50,2025-11-02 01:10
9,b,2025-11-01 10:00,
10,a,2025-10-01 10:00,
""",
    )
    rules = 'where = { kind = "a" }\nvalid = { max = "4 hours" }\n'
    seen, audit = project.configure(
        f'{CHICAGO}window = "1 week"\n{SOURCE}id = "id"\n{TALK}{rules}still_open = false\n'
    ).observe()
    assert seen.values.tolist() == [5, 240]
    assert fates(audit) == {
        3: "missing",
        4: "unparseable",
        5: "negative",
        6: "duplicate",
        7: "out_of_bounds",
        9: "ambiguous_clock",
    }
    assert (
        audit.records.read,
        audit.records.excluded["filtered"],
        audit.records.excluded["outside_window"],
    ) == (10, 1, 1)
    assert set(audit.flagged["file"].to_pylist()) == {"logs/log.csv"}


@pytest.mark.parametrize(
    ("start", "end", "elapsed"),
    [
        ("2025-03-09 01:50", "2025-03-09 03:10", [20]),
        ("2025-11-02 00:50", "2025-11-02 02:10", [140]),
        ("2025-11-02 01:50", "2025-11-02 01:10", [20]),  # only one pairing is not negative
        ("2025-11-02 01:10", "2025-11-02 01:20", []),
        ("2025-03-09 02:30", "2025-03-09 03:40", []),
    ],
)
def test_durations_across_clock_changes(project, start, end, elapsed):
    seen, audit = (
        project.configure(CHICAGO + SOURCE + TALK)
        .write("logs/log.csv", f"start,end\n{start},{end}\n")
        .observe()
    )
    assert seen.values.tolist() == elapsed
    assert audit.records.excluded == ({} if elapsed else {"ambiguous_clock": 1})


def test_days_of_clock_change_are_23_and_25_hours_of_observed_time():
    days = [day_number(date(2025, month, day)) for month, day in ((3, 9), (11, 2), (6, 1))]
    assert [passes(day, day, "America/Chicago").sum() / 12 for day in days] == [23, 25, 24]


def test_the_window_ends_at_local_midnight_and_a_duration_belongs_to_its_start(project):
    rows = [
        "2025-01-08T05:59Z,2025-01-08T07:00Z",
        "2025-01-08T06:00Z,2025-01-08T06:01Z",
        "2025-01-06T06:00Z,2025-01-06T06:02Z",
        "2025-01-06T05:59Z,2025-01-06T06:09Z",
    ]
    project.configure(f'{CHICAGO}window = "2 days"\n{SOURCE}{TALK}').write(
        "logs/log.csv", "\n".join(["start,end", *rows, ""])
    )
    assert project.observe(as_of=date(2025, 1, 8))[0].values.tolist() == [2, 61]


def test_without_a_date_the_window_ends_with_the_log_and_old_files_still_count(project):
    log = calls(days=30)
    for week, part in log.groupby(log.start.dt.isocalendar().week):
        project.write(f"logs/week{week}.csv", part)
    project.write("logs/stray.csv", "start,end\n2031-01-01 10:00,2031-01-01 10:05\n")
    _, audit = project.configure(f'window = "1 week"\n{SOURCE}{TALK}').observe()
    assert (audit.records.used, audit.records.read) == (
        (log.start >= "2025-01-29").sum(),
        len(log) + 1,
    )


def test_overlapping_exports_count_once_even_with_no_id(project):
    log = calls()
    project.configure(SOURCE + TALK).write("logs/1.csv", log[:900]).write(
        "logs/2.csv", log[600:].assign(extra=1).iloc[:, ::-1]
    )
    seen, audit = project.observe()
    assert (audit.records.used, audit.records.excluded) == (len(log), {"duplicate": 300})
    assert seen.values.sum() == pytest.approx(minutes(log).sum())


def test_two_sites_with_coarse_clocks_are_not_copies(project):
    for seed in (1, 2):
        project.write(
            f"logs/site{seed}.csv",
            calls(days=2, per_day=20_000, seed=seed)[["start"]].apply(
                lambda clock: clock.dt.floor("min")
            ),
        )
    assert project.configure(SOURCE + CALLS).observe("calls")[1].records.excluded == {}


def test_a_later_row_corrects_an_earlier_one(project):
    project.write("logs/day9.csv", "id,start,end\n1,2025-01-06 10:00,\n").write(
        "logs/day10.csv", "id,start,end\n1,2025-01-06 10:00,2025-01-06 10:07\n"
    )
    seen, audit = project.configure(f'{SOURCE}id = "id"\n{TALK}').observe()
    assert (seen.values.tolist(), audit.flagged["file"].to_pylist()) == ([7], ["logs/day9.csv"])


def test_several_sources_feed_one_input_each_in_its_own_terms(project):
    project.write("east.csv", "at,took,load\n2025-01-06 10:00,2,1\n").write(
        "west.csv", "When,Seconds,lb\n2025-01-06 08:30,90,10\n"
    )
    project.configure(
        f"""{CHICAGO}
[sources.east]
path = "east.csv"
[sources.west]
path = "west.csv"
timezone = "America/Los_Angeles"
columns = {{ at = "When", took = "Seconds", load = "lb" }}
units = {{ took = "seconds" }}
factors = {{ load = 0.5 }}
[inputs.talk]
kind = "duration"
source = ["west", "east"]
time = "at"
column = "took"
column_unit = "minutes"
[inputs.load]
kind = "value"
source = ["west", "east"]
column = "load"
"""
    )
    seen, _ = project.observe()
    assert (seen.values.tolist(), np.diff(seen.utc).tolist()) == ([2, 1.5], [30 * 60e6])
    assert project.observe("load")[0].values.tolist() == [1, 5]


def test_gaps_per_key_one_arrival_per_key_and_jobs_still_running(project):
    rows = [
        ("m1", "08:00", "08:10", "done"),
        ("m2", "08:30", "08:40", "done"),
        ("m1", "09:00", "09:30", "done"),
        ("m1", "11:00", "", "running"),
        ("m2", "11:45", "12:00", "done"),
    ]
    log = pd.DataFrame(
        [(m, f"2025-01-06 {a}", b and f"2025-01-06 {b}", s) for m, a, b, s in rows],
        columns=["machine", "start", "end", "state"],
    )
    gap = '[inputs.{}]\nkind = "gap"\nsource = "log"\ntime = "start"\nkey = "machine"\n'
    config = (
        f'{SOURCE}{CALLS}once_per = "machine"\n{TALK}censored_when = {{ state = "running" }}\n'
        f'{gap.format("between")}{gap.format("up")}since = "end"\n'
    )
    project.configure(config).write("logs/log.csv", log)
    between, audit = project.observe("between")
    assert (between.values.tolist(), audit.records.excluded) == (
        [60, 195, 120, 45],
        {"first_event": 2},
    )
    assert between.censored.tolist() == [False, False, False, True]
    assert project.observe("up")[0].values.tolist() == [50, 185, 90]
    assert project.observe("calls")[1].records.excluded == {"repeated_key": 3}
    talk, _ = project.observe()
    assert (talk.values[talk.censored].tolist(), len(talk)) == ([60], 5)
