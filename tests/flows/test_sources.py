"""Logs in databases, in S3 and over HTTP, against real servers on loopback."""

import sqlite3
from datetime import date
from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sql

import nightfit
from nightfit.errors import SourceError, TransientError
from tests.project import CALLS, GAMMA_TALK, QUICK, SOURCE, calls, minutes
from tests.servers import PASSWORD, free_port

LOG = calls(days=28, per_day=40)
WEEK = 'window = "1 week"\n'
LAST_WEEK = LOG[LOG.start >= "2025-01-27"]


def leaks(project, result, secret):
    texts = [
        result.out,
        result.err,
        *(path.read_text(errors="replace") for path in project.snapshot()),
    ]
    return any(form in text for text in texts for form in (secret, quote(secret, safe="")))


@pytest.mark.parametrize("as_of", [None, date(2025, 2, 3)])
@pytest.mark.parametrize("timestamps", ["text", "epoch"])
def test_sqlite_is_asked_only_for_the_window(project, as_of, timestamps):
    log = (
        LOG
        if timestamps == "text"
        else LOG.assign(
            **{
                c: (LOG[c] - pd.Timestamp(0)).dt.total_seconds().astype(int)
                for c in ("start", "end")
            }
        )
    )
    with sqlite3.connect(project.folder / "calls.db") as database:
        log.to_sql('the "calls"', database, index=False)
    observations, audit = project.configure(
        f"""{WEEK}[sources.log]\nurl = "sqlite:///calls.db"\ntable = 'the "calls"'\n{GAMMA_TALK}"""
    ).observe(as_of=as_of)
    assert observations.values == pytest.approx(minutes(LAST_WEEK))
    assert audit.records.read < len(LOG) / 2


@pytest.mark.parametrize(
    ("url", "table"),
    [
        ("sqlite:///lost.db", "calls"),
        ("sqlite:///calls.db", "calls; drop table calls"),
        ("nosuch://x", "calls"),
    ],
)
def test_a_wrong_database_is_a_clear_error_and_changes_nothing(project, url, table):
    with sqlite3.connect(project.folder / "calls.db") as database:
        LOG.to_sql("calls", database, index=False)
    with pytest.raises(SourceError, match=r"sources\.log"):
        project.configure(
            f'[sources.log]\nurl = "{url}"\ntable = "{table}"\n{GAMMA_TALK}'
        ).observe()
    assert not (project.folder / "lost.db").exists()
    assert len(pd.read_sql("select * from calls", database)) == len(LOG)


def test_postgresql_with_bound_parameters_and_a_secret_password(project, postgres, monkeypatch):
    zoned = LOG.assign(start=LOG.start.dt.tz_localize("UTC"), end=LOG.end.dt.tz_localize("UTC"))
    zoned.to_sql(
        "calls",
        sql.create_engine(
            f"postgresql://tester:{quote(PASSWORD, safe='')}@{postgres}", poolclass=sql.NullPool
        ),
        index=False,
    )
    query = """select * from calls where kind not like '%:x' and start::date > '2000-01-01';"""
    project.configure(
        f'{WEEK}{QUICK}[sources.log]\nurl = "postgresql://tester:${{DB}}@{postgres}"\n'
        f'query = """{query}"""\n{GAMMA_TALK}'
    )
    assert "DB is not set" in project("run", expect=2).err
    statements = []

    def note(connection, cursor, statement, parameters, *_):
        statements.append((statement, parameters, getattr(cursor, "name", None)))

    monkeypatch.setenv("DB", PASSWORD)
    sql.event.listen(sql.Engine, "before_cursor_execute", note)
    result = project("run", "--as-of", "2025-02-03")
    sql.event.remove(sql.Engine, "before_cursor_execute", note)
    statement, bound, server_side_cursor = statements[-1]
    assert "2025" not in statement
    assert len(bound) == 2
    assert server_side_cursor
    assert project.entry("talk")["records"]["used"] == len(LAST_WEEK)
    assert not leaks(project, result, PASSWORD)
    assert "Nothing new" in project("run", "--as-of", "2025-02-03").out
    monkeypatch.setenv("DB", "a-wrong-password")
    assert not leaks(project, project("run", expect=2), "a-wrong-password")


def test_a_database_that_is_down_is_a_passing_fault(project):
    with pytest.raises(TransientError, match="cannot be reached"):
        project.configure(
            f'[sources.log]\nurl = "postgresql://u:p@127.0.0.1:{free_port()}/d"\ntable = "t"\n'
            f"{GAMMA_TALK}"
        ).observe()


@pytest.mark.endurance
def test_logs_and_the_store_in_s3(project, s3):
    def put(key, frame):
        s3.client.put_object(Bucket="bucket", Key=key, Body=frame.to_csv(index=False).encode())

    put("logs/1.csv", LOG)
    project.configure(
        f'store = "s3://bucket/published"\n{QUICK}[sources.log]\npath = "s3://bucket/logs/*.csv"\n{GAMMA_TALK}'
    )("run")
    assert "Nothing new" in project("run").out
    put("logs/2.csv", calls(1, 40, first_day=28))
    project("run")
    inputs = nightfit.load("s3://bucket/published")
    assert (inputs.version, inputs["talk"].mean()) == (2, pytest.approx(5, rel=0.06))
    project("rollback")
    assert nightfit.load("s3://bucket/published").version == 1
    project("rollback", 2)
    project("prune", "--keep", 1)
    assert project("verify", "--json").json["releases"] == [2]
    with pytest.raises(SourceError, match="no file matches"):
        project.configure(f'[sources.log]\npath = "s3://bucket/lost/*"\n{GAMMA_TALK}').observe()


def test_http_is_retried_and_a_source_that_stays_down_holds_its_inputs_only(
    project, web, monkeypatch
):
    monkeypatch.setenv("TOKEN", "sesame-123")
    remote = (
        f'[sources.far]\npath = "{web.url}/far.csv?key=${{TOKEN}}"\nheaders = '
        f'{{ Authorization = "Bearer ${{TOKEN}}" }}\n'
    )
    project.configure(QUICK + SOURCE + remote + CALLS + GAMMA_TALK.replace('"log"', '"far"')).write(
        "logs/1.csv", LOG
    ).write("far.csv", LOG)
    web.refusals += [503, 429]
    result = project("run")
    assert [headers["Authorization"] for headers in web.headers_seen] == ["Bearer sesame-123"] * 3
    assert not leaks(project, result, "sesame-123")
    web.refusals += [503] * 3
    result = project("run", "--json", expect=3)
    assert result.json["held"] == ["talk"]
    assert not leaks(project, result, "sesame-123")
    web.refusals += [403]
    project("run", expect=3)
    assert len(web.headers_seen) == 7  # a refusal that will not pass is not retried
    project("run")
