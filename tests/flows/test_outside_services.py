"""HTTP, FTP, S3 and databases in their awkward moments, against real servers on loopback."""

import os
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest
import sqlalchemy as sql
from sqlalchemy.dialects import mssql, oracle, postgresql

import nightfit
from flows.extract import sql_dialects
from nightfit.errors import SourceError, TransientError
from tests import servers
from tests.project import GAMMA_TALK, QUICK, SOURCE, calls, minutes
from tests.servers import PASSWORD

LOG = calls(per_day=40)


def at(url, more=""):
    return f'{QUICK}[sources.log]\npath = "{url}"\n{more}{GAMMA_TALK}'


def test_credentials_follow_a_redirect_only_within_their_origin(project, web):
    private = 'headers = { Authorization = "Bearer x", X-Key = "y" }\n'
    project.configure(at(f"{web.url}/old", private)).write("a.csv", LOG)
    web.refusals.append((302, {"Location": "/a.csv"}))
    project.observe()
    assert {"Authorization", "X-Key"} <= web.headers_seen[-1].keys()
    with servers.web(project.folder) as other:
        web.refusals.append((302, {"Location": f"{other.url}/a.csv"}))
        project.observe()
    assert not {"Authorization", "X-Key"} & other.headers_seen[-1].keys()


def test_an_unchanged_file_behind_a_redirect_is_fetched_once(project, web):
    project.configure(at(f"{web.url}/old")).write("a.csv", LOG)
    os.utime(project.folder / "a.csv", (1e9, 1e9))
    for _ in range(2):
        web.refusals.append((301, {"Location": "/a.csv"}))
        assert len(project.observe()[0].values) == len(LOG)
    assert [status for _, status, _ in web.answers] == [301, 200, 301, 304]


def test_a_url_with_a_space_and_an_umlaut_and_a_retry_after(project, web):
    project.configure(at(f"{web.url}/Anrufe März.csv")).write("Anrufe März.csv", LOG)
    web.refusals.append((503, {"Retry-After": "1"}))
    assert len(project.observe()[0].values) == len(LOG)
    assert web.answers[1][2] - web.answers[0][2] >= 1


def test_the_same_path_on_two_ftp_hosts(project):
    second = calls(per_day=40, first_day=14)
    project.write("a/calls.csv", LOG).write("b/calls.csv", second)
    with servers.ftp(project.folder / "a") as one, servers.ftp(project.folder / "b") as other:
        paths = f'["{one}/calls.csv", "{other}/calls.csv"]'
        observations, _ = project.configure(
            f"[sources.log]\npath = {paths}\n{GAMMA_TALK}"
        ).observe()
    assert len(observations.values) == len(LOG) + len(second)


class _Contended(BaseHTTPRequestHandler):
    """Passes requests on to S3, but refuses the first conditional write of each file."""

    protocol_version = "HTTP/1.1"

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        conditional = {"If-Match", "If-None-Match"} & set(self.headers)
        name = self.path.rpartition("/")[2]
        if self.command == "PUT" and conditional and name not in self.server.refused:
            self.server.refused.add(name)
            status, code = self.server.refusal
            content = f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode()
            headers = [("Content-Length", len(content))]
        else:
            upstream = HTTPConnection(self.server.upstream)
            asked = {name: value for name, value in self.headers.items() if name != "Expect"}
            upstream.request(self.command, self.path, body, asked)
            answer = upstream.getresponse()
            status, headers, content = answer.status, answer.getheaders(), answer.read()
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_PUT = do_HEAD = do_POST = do_DELETE = relay


@pytest.mark.endurance
def test_s3_conflicts_are_retried_and_the_store_takes_variables(project, s3, monkeypatch):
    project.write("logs/1.csv", LOG)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Contended) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        proxy.upstream = s3.url.removeprefix("http://")
        monkeypatch.setenv("ENDPOINT", f"http://127.0.0.1:{proxy.server_port}")
        for refusal in ((409, "ConditionalRequestConflict"), (412, "PreconditionFailed")):
            proxy.refusal, proxy.refused = refusal, set()
            monkeypatch.setenv("SITE", site := str(refusal[0]))
            top = (
                'store = "s3://bucket/${SITE}"\nstore_options = { endpoint_url = "${ENDPOINT}" }\n'
            )
            project.configure(top + QUICK + SOURCE + GAMMA_TALK)("run")
            assert {"parameters.json", "latest.json"} <= proxy.refused
            assert nightfit.load(f"s3://bucket/{site}")["talk"].mean() == pytest.approx(5, rel=0.1)
            for name in ("latest.json", "index.html"):
                head = s3.client.head_object(Bucket="bucket", Key=f"{site}/{name}")
                assert head["CacheControl"] == "no-cache"
        proxy.shutdown()


class Database:
    def __init__(self, dialect, address, driver=""):
        place = f"://tester:{quote(PASSWORD, safe='')}@{address}"
        self.url = dialect + place
        self.engine = sql.create_engine(dialect + driver + place, poolclass=sql.NullPool)
        LOG.to_sql("odd", self.engine, index=False, if_exists="replace")

    def change(self, *statements):
        with self.engine.begin() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)

    def config(self, more='table = "odd"'):
        return f'window = "1 week"\n[sources.log]\nurl = "{self.url}"\n{more}\n{GAMMA_TALK}'


@pytest.fixture(params=["postgres", "mariadb"])
def database(request):
    address = request.getfixturevalue(request.param)
    if request.param == "postgres":
        return Database("postgresql", address)
    return Database("mariadb", address, "+pymysql")


def test_a_query_may_end_in_a_semicolon_and_a_comment(project, database):
    query = "query = \"select * from odd where kind <> '; -- %:x' order by id; -- all of them\""
    observations, audit = project.configure(database.config(query)).observe()
    assert observations.values == pytest.approx(minutes(LOG[LOG.start >= "2025-01-13"]))
    assert audit.records.read < len(LOG)


def test_a_databases_own_unknown_timestamp_is_missing(project, database):
    unknown = "infinity" if database.engine.name == "postgresql" else "0000-00-00 00:00:00"
    row = LOG.id[LOG.start >= "2025-01-14"].iloc[0]
    end = database.engine.dialect.identifier_preparer.quote_identifier("end")
    database.change(f"update odd set {end} = '{unknown}' where id = '{row}'")
    _, audit = project.configure(database.config()).observe()
    assert audit.records.excluded["missing"] == 1


def test_a_locked_table_times_out(project, database):
    lock = "lock table odd" if database.engine.name == "postgresql" else "lock tables odd write"
    project.configure(database.config('table = "odd"\ntimeout = "1 second"'))
    with database.engine.begin() as connection:
        connection.exec_driver_sql(lock)
        with pytest.raises(TransientError, match="within its timeout of 1 second"):
            project.observe()


def test_a_missing_table_is_not_tried_again(project, database):
    with pytest.raises(SourceError, match="refuses") as raised:
        project.configure(database.config('table = "lost"')).observe()
    assert not isinstance(raised.value, TransientError)


@pytest.mark.parametrize(
    ("dialect", "name", "written"),
    [(oracle, "began", "began"), (oracle, "Began", '"Began"'), (postgresql, "BEGAN", '"BEGAN"')],
)
def test_a_name_is_quoted_unless_its_case_was_folded(dialect, name, written):
    column = sql.column(sql_dialects.column_name(name, dialect.dialect()))
    assert str(column.compile(dialect=dialect.dialect())) == written


@pytest.mark.parametrize(
    ("query", "wrapped"),
    [
        ("select * from t", True),
        ("select row_number() over (order by a) n, 'with' w from t -- order by", True),
        ("select * from t order by a", False),
        ("/* why */ WITH x as (select * from t) select * from x", False),
        ("exec nightly_calls", False),
    ],
)
def test_sql_server_gets_no_derived_table_that_it_would_refuse(query, wrapped):
    assert sql_dialects.can_be_wrapped(query, mssql.dialect()) == wrapped
