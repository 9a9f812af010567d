"""The whole config, and the checks that span its tables."""

import hashlib
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from flows.config.channels import DEFAULT_ALERTS, AlertKind
from flows.config.columns import given_columns
from flows.config.fields import (
    ONE_OR_SEVERAL,
    Amount,
    ConfigTable,
    Dates,
    Length,
    Timezone,
    Unit,
    in_unit,
    require_known,
    seconds_in,
)
from flows.config.file import DEFAULT_CACHE, DEFAULT_STORE, read_toml, resolve, store_at
from flows.config.input_keys import Gate, InputSpec, Logged, Opinion
from flows.config.inputs import (
    SPECS,
    ArrivalsSpec,
    DurationSpec,
    InputConfig,
    QuantitySpec,
    StaffingSpec,
)
from flows.config.messages import explain
from flows.config.sources import PLACE_KEYS, Source
from flows.support.cores import usable_cores
from flows.support.log_names import local_files
from modeling.expert import from_opinion
from nightfit.distributions import Distribution
from nightfit.errors import ConfigError, ModelError, SourceError, suggest
from nightfit.units import DAY_SECONDS
from reports.store.store import Store

# These say how and when to run; changing them cannot change a parameter.
_OPERATIONAL_KEYS = {
    "name",
    "store",
    "store_options",
    "store_url",
    "cache",
    "schedule",
    "alerts",
    "compute",
}
T = TypeVar("T")
MOST_DEFAULT_WORKERS = 8  # each holds a block of a file, or an input, in memory


class ReplaySpec(ConfigTable):
    """A queue that checks an arrivals input and a service duration against the log."""

    arrivals: str
    service: str
    servers: Annotated[int, Field(ge=1)] | str | None = None
    patience: str | None = None
    wait: str | None = None
    target_wait: Amount | None = None

    @property
    def staffing(self) -> str | None:
        """The staffing input that serves, if it is not a number that does."""
        return self.servers if isinstance(self.servers, str) else None

    @property
    def inputs(self) -> list[str]:
        """The names of all its inputs."""
        names = (self.arrivals, self.service, self.patience, self.wait, self.staffing)
        return [name for name in names if name]

    @field_validator("servers", mode="before")
    @classmethod
    def _quoted_number(cls, servers: Any) -> Any:
        return int(servers) if isinstance(servers, str) and servers.isdecimal() else servers

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.wait and self.servers is None:
            raise ValueError("wait needs servers: a number, or the name of a staffing input.")
        if self.target_wait is not None and in_unit(self.target_wait, "seconds") <= 0:
            raise ValueError("target_wait must be longer than zero.")
        if self.service in (self.wait, self.patience):
            raise ValueError("service must be another input than wait and patience.")
        return self


class Alerts(ConfigTable):
    """Where alerts are sent, and for which events."""

    webhook: str | None = None
    on: Annotated[tuple[AlertKind, ...], ONE_OR_SEVERAL] = DEFAULT_ALERTS


class Compute(ConfigTable):
    """How many workers a refresh uses, and how it retries transient faults."""

    workers: Annotated[int, Field(ge=1)] | None = None
    dask: str | None = None
    retries: Annotated[int, Field(ge=0)] = 2
    retry_delay: Length = "5 seconds"
    timeout: Length = "2 hours"


class Config(ConfigTable):
    """The whole of `nightfit.toml`."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")] | None = None
    store: str = DEFAULT_STORE
    store_options: dict[str, str | bool | int] = Field(default_factory=dict)
    store_url: Annotated[str, Field(pattern=r"^https?://")] | None = None
    cache: str = DEFAULT_CACHE
    timezone: Timezone = "UTC"
    unit: Unit = "minutes"
    window: Length | None = None
    schedule: str = "0 2 * * *"
    seed: Annotated[int, Field(ge=0)] = 0
    exclude_dates: Dates = ()
    holidays: str | None = None
    special_days: dict[str, Dates] = Field(default_factory=dict)
    closures: Dates = ()
    on_drift: Literal["publish", "hold"] = "publish"
    default_replays: bool = True
    gate: Gate = Gate()
    alerts: Alerts = Alerts()
    compute: Compute = Compute()
    sources: dict[str, Source] = Field(default_factory=dict)
    inputs: dict[str, Annotated[InputConfig, Field(discriminator="kind")]]
    replays: dict[str, ReplaySpec] = Field(default_factory=dict)

    _file: Path = PrivateAttr()

    @field_validator("schedule")
    @classmethod
    def _five_fields(cls, schedule: str) -> str:
        fields = schedule.split()
        if len(fields) not in (5, 6) or not all(re.fullmatch(r"[\w*,/#?-]+", f) for f in fields):
            raise ValueError(f"{schedule!r} is not a cron line. '0 2 * * *' is 02:00 every night.")
        return schedule

    @field_validator("holidays")
    @classmethod
    def _known_place(cls, place: str) -> str:
        import holidays

        country, _, subdivision = place.partition("-")
        country = country.upper()
        try:
            known = holidays.country_holidays(country).subdivisions
        except NotImplementedError:
            raise ValueError(
                f"{place!r} is not a country that the holidays library has. Write its two-letter "
                'code, such as "DE", or with a subdivision, such as "US-CA".'
            ) from None
        spelt = {each.upper(): each for each in known}.get(subdivision.upper())
        if subdivision and not spelt:
            raise ValueError(
                f"{country} has no subdivision {subdivision!r}. {suggest(subdivision, known)}"
            )
        return f"{country}-{spelt}" if spelt else country

    @classmethod
    def at(cls, path: Path, tables: dict[str, Any]) -> "Config":
        """Validate the tables of the config at `path`. Raise ConfigError at the first fault.

        References between tables are left to `load_config`.
        """
        try:
            _check_kinds(tables.get("inputs"))
            config = cls.model_validate(tables)
        except (ValidationError, ConfigError) as error:
            reason = explain(error, _TABLES) if isinstance(error, ValidationError) else error
            raise ConfigError(f"{path}: {reason}") from None
        config._file = path
        for name, source in config.sources.items():
            if not source.format and _holds_xes(source, path.absolute().parent):
                config.sources[name] = source.model_copy(update={"format": "xes"})
        return config

    @property
    def file(self) -> Path:
        """The path of the config file."""
        return self._file

    def locate(self, location: str) -> str:
        """Return a URL as it is, or a path taken from the config file's folder."""
        return resolve(location, self._file.absolute().parent)

    def open_store(self) -> Store:
        """The store that releases go to."""
        return store_at(self.store, self._file.absolute().parent, self.store_options)

    @property
    def window_days(self) -> int | None:
        """The window, rounded up to whole days, or None for the whole log."""
        return None if self.window is None else math.ceil(seconds_in(self.window) / DAY_SECONDS)

    @property
    def workers(self) -> int:
        """The number of workers: as configured, or else the available cores up to a limit."""
        return self.compute.workers or min(usable_cores(), MOST_DEFAULT_WORKERS)

    @property
    def digest(self) -> str:
        """A hash of every setting that can change a parameter."""
        return self.digests[0]

    @property
    def digests(self) -> list[str]:
        """That hash, and the one that earlier releases kept, which took in where the logs are."""
        operational: dict[str, Any] = dict.fromkeys(_OPERATIONAL_KEYS, True)
        exclusions = operational | {"sources": {"__all__": PLACE_KEYS}}, operational
        return [_digest(self.model_dump_json(exclude=e, exclude_defaults=True)) for e in exclusions]

    def digest_of(self, name: str) -> str:
        """Hash the settings that decide how one input is derived from the logs."""
        return self.digests_of(name)[0]

    def digests_of(self, name: str) -> list[str]:
        """That hash, and the one that earlier releases kept."""
        sources = [self.sources[source] for source in self.sources_of(name)]
        sections: list[ConfigTable] = [self.inputs[name], *self.parts(name).values(), *sources]
        harmless, digests = {"gate", "on_drift", "max_age", "suite", "acknowledge"}, []
        for left_out in (harmless | PLACE_KEYS | {"exclude_dates"}, harmless):
            dumps = [e.model_dump_json(exclude=left_out, exclude_defaults=True) for e in sections]
            digests.append(_digest("\n".join([self.unit, self.timezone, *dumps])))
        return digests

    def inputs_of(self, kind: type[T], names: Iterable[str] | None = None) -> dict[str, T]:
        """Return the inputs whose tables are of this class, among these names or among all."""
        specs = {name: self.inputs.get(name) for name in names or self.inputs}
        return {name: spec for name, spec in specs.items() if isinstance(spec, kind)}

    def parts(self, name: str) -> dict[str, Logged]:
        """Return an input and those it is pooled with, or the parts of a joint input, by name."""
        return self.inputs[name].parts(self, name)

    def readers_of(self, source: str) -> list[Logged]:
        """Return the parts of all inputs that read a source."""
        parts = (part for name in self.inputs for part in self.parts(name).values())
        return [part for part in parts if source in part.source]

    def sources_of(self, name: str) -> list[str]:
        """Return the names of the sources that an input reads."""
        return list(dict.fromkeys(s for part in self.parts(name).values() for s in part.source))

    def calibration_of(self, name: str) -> str | None:
        """Return the replay whose recorded waits a staffing input is calibrated to, if any."""
        spec = self.inputs_of(StaffingSpec, [name]).get(name)
        if spec is None or spec.roster or spec.longest_gap:
            return None
        return next((n for n, e in self.replays.items() if e.staffing == name and e.wait), None)

    def gate_of(self, name: str) -> Gate:
        """Return an input's gate: the top-level limits, overridden by its own."""
        own = self.inputs[name].gate
        return self.gate.model_copy(update=own.model_dump(exclude_unset=True))

    def bounds_of(self, spec: QuantitySpec) -> tuple[float, float]:
        """Return a quantity's valid range in the config's unit, infinite where it is open."""
        low, high = spec.valid.min, spec.valid.max
        return (
            -math.inf if low is None else in_unit(low, self.unit),
            math.inf if high is None else in_unit(high, self.unit),
        )

    def distribution_of(self, opinion: Opinion) -> Distribution:
        """Build the distribution that an opinion describes, in the config's unit."""
        given = {key: getattr(opinion, key) for key in ("value", "min", "mode", "max", "mean")}
        numbers = {key: in_unit(v, self.unit) for key, v in given.items() if v is not None}
        breakpoints = [in_unit(each, self.unit) for each in opinion.breakpoints]
        return from_opinion(opinion.family, numbers, breakpoints, opinion.probabilities)


_TABLES: dict[str, type[ConfigTable]] = {
    "at the top of the file, before any table": Config,
    "in a source's table": Source,
    "in [gate]": Gate,
    "in [compute]": Compute,
    "in [alerts]": Alerts,
    "in a replay's table": ReplaySpec,
    "in an input's table": InputSpec,
    **{f'in an input of kind "{kind}"': section for kind, section in SPECS.items()},
}


def load_config(path: Path) -> Config:
    """Read and validate a config file, and the references between its tables.

    Raise ConfigError at the first fault.
    """
    config = Config.at(path, read_toml(path))
    try:
        _check_references(config)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    return config


def _holds_xes(source: Source, folder: Path) -> bool:
    """Whether a source's files are named as XES.

    An XES log has columns of its own, which must be known before any file is read.
    """
    names = list(source.path[:1])
    if names and not re.search(r"://|\.[A-Za-z]\w*$", names[0]):
        with suppress(SourceError, OSError):
            names += local_files(names[0], folder).values()
    return any(".xes" in name.lower() for name in names[-1:])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _check_kinds(inputs: object) -> None:
    if not isinstance(inputs, dict):
        return
    for name, table in inputs.items():
        kind = table.get("kind", "") if isinstance(table, dict) else ""
        if not isinstance(kind, str) or kind not in SPECS:
            raise ConfigError(f"inputs.{name}.kind is {kind!r}. {suggest(str(kind), SPECS)}")


def _check_references(config: Config) -> None:
    if not config.inputs:
        raise ConfigError("there are no inputs. Add an [inputs.NAME] table.")
    for name, spec in config.inputs.items():
        require_known(f"inputs.{name}.source", spec.source, list(config.sources))
        spec.check_references(config, name)
        if spec.opinion:
            try:
                config.distribution_of(spec.opinion)
            except ModelError as error:
                raise ConfigError(f"inputs.{name}: {error}") from None
    arrivals, staffing = (list(config.inputs_of(each)) for each in (ArrivalsSpec, StaffingSpec))
    durations = config.inputs_of(DurationSpec)
    for name, replay in config.replays.items():
        require_known(f"replays.{name}.arrivals", (replay.arrivals,), arrivals)
        require_known(f"replays.{name}.servers", given_columns(replay.staffing), staffing)
        for key in ("service", "patience", "wait"):
            if duration := getattr(replay, key):
                require_known(f"replays.{name}.{key}", (duration,), list(durations))
                if durations[duration].average_of:
                    raise ConfigError(
                        f"replays.{name}.{key} has only averages, which no queue can serve."
                    )
