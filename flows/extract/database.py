"""Logs in a database. The window's rows are streamed into the cache, and read as a file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sql
from sqlalchemy import exc

from checks.dates import EPOCH, day_number
from flows.config.project import Config
from flows.config.sources import DATABASE_TIMEOUT
from flows.extract import column_plan
from flows.extract import sql_dialects as dialects
from flows.extract.formats.batch import cell_text, column_key
from flows.extract.values.numeric_timestamps import PLAUSIBLE_EPOCH_SECONDS
from flows.support.secrets import expand, hide
from nightfit.errors import SourceError, TransientError
from nightfit.units import DAY_SECONDS
from reports.store.renaming import replace_file

BATCH_ROWS = 50_000
# The database may keep its timestamps in any zone, so it is asked for a day more at each end.
MARGIN = timedelta(days=1)
# Without --as-of the window ends where the log does, which a few stray dates must not decide.
NEWEST_EXAMINED = 100
_ZERO_DATES = {"0000-00-00", "0000-00-00 00:00:00"}  # by which MySQL means that there is none
_TIMED_OUT = ("timeout", "timed out", "is locked")
_LASTING_FAULTS = (
    "Unknown",
    "doesn't exist",
    "authentication",
    "does not exist",
    "no such",
    "syntax",
    "denied",
    "unable to open",
)


def dump(config: Config, name: str, as_of: date | None, folder: Path) -> dict[Path, str]:
    """Copy a source's rows in the window to a Parquet file in `folder`.

    Return its path, with the name that reports give it. Raise TransientError if the database cannot
    be reached, and SourceError if it refuses the request.
    """
    source = config.sources[name]
    shown = f"{name} ({source.table or 'query'})"
    try:
        url, seconds = _url(config, str(source.url)), source.timeout_seconds
        engine = sql.create_engine(
            url,
            poolclass=sql.NullPool,
            hide_parameters=True,
            connect_args=dialects.connect_arguments(url, seconds),
        )
        with engine.connect() as connection:
            dialects.prepare(connection, seconds)
            query, header = source.query and dialects.without_ending(source.query), None
            if query and not dialects.can_be_wrapped(query, connection.dialect):
                statement = _text(query)
            else:
                relation, header = _relation(connection, source.table, query)
                statement = _statement(connection, config, name, relation, header, as_of)
            streaming = connection.execution_options(stream_results=True, yield_per=BATCH_ROWS)
            rows = streaming.execute(statement)
            names = list(rows.keys())
            return {_write(names, rows.partitions(), header or names, folder): shown}
    except exc.DBAPIError as error:
        reason = hide(" ".join(str(error.orig).split()))
        if any(words in reason for words in _TIMED_OUT):
            raise TransientError(
                f"the database did not answer within its timeout of "
                f"{source.timeout or DATABASE_TIMEOUT} ({reason}). Look for a lock on the table, "
                "or raise timeout."
            ) from None
        passing = (
            isinstance(error, exc.OperationalError | exc.InterfaceError)
            or error.connection_invalidated
        )
        if passing and not any(words in reason for words in _LASTING_FAULTS):
            raise TransientError(f"the database cannot be reached ({reason}).") from None
        raise SourceError(
            f"the database refuses {shown}: {reason}. Check url, table and query."
        ) from None
    except (exc.SQLAlchemyError, ImportError, ValueError) as error:
        raise SourceError(
            f"url cannot be used ({hide(str(error))}). It is a SQLAlchemy URL, and its driver "
            "must be installed."
        ) from None


def _url(config: Config, text: str) -> sql.URL:
    url = sql.make_url(expand(text).replace("postgres://", "postgresql://", 1))
    url = dialects.with_driver(url)
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        # From the config's folder, and read-only, so that a wrong path makes no empty database.
        path = Path(config.locate(url.database))
        return url.set(database=path.as_uri(), query={**url.query, "mode": "ro", "uri": "true"})
    return url


def _text(query: str) -> sql.TextClause:
    return sql.text(query.replace(":", "\\:") + "\n")  # a colon would start a bound parameter


def _relation(
    connection: sql.Connection, table: str | None, query: str | None
) -> tuple[Any, list[str]]:
    """Return the table or query as something to select from, and its column names."""

    def over(columns: Sequence[str]) -> Any:
        named: list[Any] = [
            sql.column(dialects.column_name(c, connection.dialect)) for c in columns
        ]
        if query is not None:
            return _text(query).columns(*named).subquery("log")
        schema, _, bare = str(table).rpartition(".")
        return sql.table(bare, *named, schema=schema or None)

    header = list(
        connection.execute(
            sql.select(sql.text("*")).select_from(over(())).where(sql.false())
        ).keys()
    )
    return over(header), header


def _statement(
    connection: sql.Connection,
    config: Config,
    name: str,
    relation: Any,
    header: list[str],
    as_of: date | None,
) -> Any:
    """Build the SELECT: the columns in use and, where dates can be compared, just the window."""
    source, plan = config.sources[name], column_plan.in_files(config, name)
    spelt = {column_key(column): column for column in header}

    def there(column: str) -> Any:
        key = column_key(column_plan.in_file(source, column))
        return relation.c[spelt[key]] if key in spelt else None

    names = column_plan.with_dates(source, plan)
    used = {column.name: column for column in map(there, names) if column is not None}
    selected = list(relation.c) if source.suite or not used else list(used.values())
    statement = sql.select(*selected)
    dating = source.window_column or column_plan.date_column(source)
    if not dating and plan.timestamps:
        first = plan.timestamps[0]
        dating = column_plan.own_date(source, first) or first
    timestamp = there(dating) if dating else None
    if timestamp is None:
        return statement
    # Ties go by the id alone: ordering them by another timestamp would sort the durations too.
    ids = [each for each in map(there, source.id) if each is not None and each is not timestamp]
    statement = statement.order_by(timestamp, *ids)
    newest = (
        connection.execute(
            sql.select(timestamp)
            .where(timestamp.is_not(None))
            .order_by(timestamp.desc())
            .limit(NEWEST_EXAMINED)
        )
        .scalars()
        .all()
    )
    pattern = column_plan.setting_of(source, source.formats, str(dating))
    scale = (
        None
        if "%" in (pattern or "")
        else _DateScale.of([each for each in newest if each is not None])
    )
    if scale is None:
        return statement
    conditions = [] if as_of is None else [timestamp < scale.bound(as_of + 2 * MARGIN)]
    if config.window_days:
        end = as_of or scale.oldest
        conditions.append(timestamp >= scale.bound(end - timedelta(config.window_days) - MARGIN))
    if not conditions:
        return statement
    # Rows with no timestamp are fetched too, so that they are flagged and do not vanish.
    return statement.where(sql.or_(sql.and_(*conditions), timestamp.is_(None)))


class _DateScale:
    """How a timestamp column holds its dates, if the database can compare them in that form."""

    def __init__(self, kind: type, oldest: date, per_second: int = 1) -> None:
        self._kind, self.oldest, self._per_second = kind, oldest, per_second

    @classmethod
    def of(cls, newest: Sequence[Any]) -> "_DateScale | None":
        """Recognise the form from the newest values, or return None if it cannot be trusted."""
        value = newest[-1] if newest else None
        found = None
        if isinstance(value, date):
            found = cls(type(value), value.date() if isinstance(value, datetime) else value)
        elif isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value):
            with suppress(ValueError):
                found = cls(str, date.fromisoformat(value[:10]))
        elif isinstance(value, int | float):
            for per_second in (1, 1000, 1_000_000):
                if PLAUSIBLE_EPOCH_SECONDS[0] < value / per_second < PLAUSIBLE_EPOCH_SECONDS[1]:
                    found = cls(int, EPOCH + timedelta(seconds=value / per_second), per_second)
        return found if found and found.oldest <= date.today() + MARGIN else None

    def bound(self, day: date) -> Any:
        """Return the start of a day in the column's own form."""
        if self._kind is int:
            return day_number(day) * DAY_SECONDS * self._per_second
        if self._kind is str:
            return day.isoformat()
        if self._kind is date:
            return day
        return datetime.combine(day, time())


def _write(
    names: list[str], batches: Iterator[Sequence[Any]], header: list[str], folder: Path
) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    # Columns that are not fetched stand empty, so that new and lost ones are still noticed.
    schema = pa.schema([(name, pa.string()) for name in header])
    partial = folder / "rows.partial"
    with pq.ParquetWriter(partial, schema) as writer:
        for batch in batches:
            columns = dict(zip(names, map(_texts, zip(*batch, strict=True)), strict=True))
            writer.write_table(
                pa.table(
                    [columns.get(n, pa.nulls(len(batch), pa.string())) for n in header],
                    schema=schema,
                )
            )
    replace_file(partial, folder / "rows.parquet")
    return folder / "rows.parquet"


def _texts(values: Sequence[Any]) -> pa.Array:
    """Convert values to text, since SQLite lets one column hold values of several types."""
    texts = (value if isinstance(value, str | None) else cell_text(value) for value in values)
    return pa.array([None if text in _ZERO_DATES else text for text in texts], pa.string())
