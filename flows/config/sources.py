"""The `[sources.*]` tables: where logs are, and how to read them."""

import codecs
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from flows.config.fields import ConfigTable, Length, Moment, Texts, Timezone, Unit, seconds_in
from flows.config.input_keys import Condition
from nightfit.errors import suggest

DATABASE_TIMEOUT, SERVER_TIMEOUT = "10 minutes", "60 seconds"
# Where a source's logs are, and how they are reached. These say nothing of what is in them.
PLACE_KEYS = {"path", "url", "headers", "options", "timeout"}
ELAPSED_FORMATS = ("seconds", "minutes", "hours", "days")
NUMERIC_TIMESTAMPS = (
    "epoch_seconds",
    "epoch_milliseconds",
    "epoch_microseconds",
    "epoch_nanoseconds",
    "excel",
    "hhmm",
    "hhmmss",
    *ELAPSED_FORMATS,
)


class Events(ConfigTable):
    """The columns of an event log in long form."""

    case: str
    activity: str
    time: str
    lifecycle: str | None = None
    resource: str | None = None
    start: Texts = ("start",)
    complete: Texts = ("complete",)


class Source(ConfigTable):
    """One log: its files or database, and any settings that detection cannot be left to find."""

    path: Texts = ()
    url: str | None = None
    table: str | None = None
    query: str | None = None
    window_column: str | None = None
    options: dict[str, str | bool | int] = Field(default_factory=dict)
    headers: dict[str, str] = Field(default_factory=dict)

    format: Literal["csv", "parquet", "json", "jsonl", "xlsx", "xes", "swf"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    comment: str | None = None
    header: bool | Texts | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    missing: Texts = ()

    leave_out: tuple[Annotated[Condition, Field(min_length=1)], ...] = ()
    id: Texts = ()
    date: Texts = ()
    dates: dict[str, str] = Field(default_factory=dict)
    formats: dict[str, str] = Field(default_factory=dict)
    origin: Moment | None = None
    day_first: bool | None = None
    timezone: Timezone | None = None
    events: Events | None = None

    columns: dict[str, str] = Field(default_factory=dict)
    units: dict[str, Unit] = Field(default_factory=dict)
    factors: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)

    suite: str | None = None
    max_age: Length | None = None
    timeout: Length | None = None

    @property
    def timeout_seconds(self) -> float:
        """The longest wait for a database's statement or lock, or for any other server's answer."""
        return seconds_in(self.timeout or (DATABASE_TIMEOUT if self.url else SERVER_TIMEOUT))

    @field_validator("formats")
    @classmethod
    def _known_formats(cls, formats: dict[str, str]) -> dict[str, str]:
        for pattern in formats.values():
            if "%" not in pattern and pattern not in NUMERIC_TIMESTAMPS:
                raise ValueError(
                    f"{pattern!r} is neither a pattern such as '%d/%m/%Y %H:%M' nor a named "
                    f"format. {suggest(pattern, NUMERIC_TIMESTAMPS)}"
                )
        return formats

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str) -> str:
        delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(delimiter, delimiter)
        if len(delimiter) != 1:
            raise ValueError(
                f'{delimiter!r} is not one character. Write one, such as ";" or "\\t".'
            )
        return delimiter

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            b"a".decode(encoding, "ignore")
        except LookupError:
            raise ValueError(f"{encoding!r} is not an encoding. Try 'cp1252'.") from None
        return codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.path) == bool(self.url):
            raise ValueError("give either path (files) or url (a database).")
        if self.url and bool(self.table) == bool(self.query):
            raise ValueError("a database needs either table or query.")
        if self.path and (self.table or self.query):
            raise ValueError("table and query go with url, which names the database.")
        if self.origin and not set(self.formats.values()) & set(ELAPSED_FORMATS):
            raise ValueError(
                "origin needs a column of elapsed time. Name one, as in formats = "
                '{ submitted = "seconds" }.'
            )
        if len(self.date) not in (0, 1, 3):
            raise ValueError(f"date is {list(self.date)}; give one column, or [year, month, day].")
        return self
