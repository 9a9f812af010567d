"""What the stages are told about the source or input that they work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from checks.dates import day_number
from flows.config.inputs import InputConfig
from flows.config.project import Config
from flows.execution.workers import Workers
from flows.inputs.prior import Prior
from nightfit.streams import Seed
from reports.parameters import Entry
from reports.store.manifest import SourceState

T = TypeVar("T")


def workers_of(config: Config) -> Workers:
    """This machine's worker processes. A task on a Dask cluster does all its own work."""
    return Workers(1 if config.compute.dask else config.workers)


@dataclass(frozen=True, eq=False)
class SourceJob:
    """One source, on one night."""

    config: Config
    name: str
    as_of: date | None
    previous: SourceState | None  # in the release that is built on

    @property
    def has_suites(self) -> bool:
        """Whether the quality gate judges its rows, apart from any input's records."""
        settings = self.config.sources[self.name]
        return bool(settings.id or settings.suite)


@dataclass(frozen=True, eq=False)
class InputJob:
    """One input, on one night."""

    config: Config
    name: str
    prior: Prior | None  # in the release that is built on
    nothing_readable: bool = False  # every source of the config has failed for good
    seen_logs: frozenset[str] = frozenset()  # the hashes of those that the prior's release read
    models_only: bool = False  # for a hold-out, which needs no evidence, bootstrap or forecast

    @property
    def spec(self) -> InputConfig:
        """The input's table in the config."""
        return self.config.inputs[self.name]

    @property
    def is_stated(self) -> bool:
        """Whether its model is stated in the config, with no log behind it."""
        return not self.config.parts(self.name)

    @property
    def calibrated_with(self) -> list[str]:
        """The other inputs that its model rests on: for staffing, those of its replay."""
        replay = self.config.calibration_of(self.name)
        return [n for n in self.config.replays[replay].inputs if n != self.name] if replay else []

    @property
    def comparable_prior(self) -> Prior | None:
        """The prior, if it was derived in the same way. Any other can be kept, but not compared.

        Where the logs live and which dates are excluded are no part of that.
        """
        same = self.prior and self.prior.state.settings in self.config.digests_of(self.name)
        return self.prior if same else None

    @property
    def previous(self) -> Entry | None:
        """The comparable prior's entry, if its model was fitted to records."""
        prior = self.comparable_prior
        return prior.entry if prior and prior.fitted else None

    @property
    def established(self) -> bool:
        """Whether these settings have given a model before, so that a fault is the data's."""
        return self.previous is not None

    @property
    def may_fall_back(self) -> bool:
        """Whether it has a fallback, and no fitted model that would serve better."""
        return self.spec.opinion is not None and not (self.prior and self.prior.fitted)

    @property
    def holds_on_drift(self) -> bool:
        """Whether a drift alarm keeps its new model waiting."""
        return (self.spec.on_drift or self.config.on_drift) == "hold"

    @property
    def min_records(self) -> int:
        """The fewest usable records that the quality gate accepts."""
        return self.config.gate_of(self.name).min_records

    @property
    def unit(self) -> str:
        """The unit of its values, or nothing if they are not times."""
        return self.config.unit if self.spec.is_time else ""

    @property
    def seed(self) -> Seed:
        """The seed of its bootstrap."""
        return Seed(self.config.seed).child(self.name)

    @property
    def excluded_days(self) -> list[int]:
        """The days, counted from 1970, that the config leaves out."""
        return [day_number(day) for day in (*self.config.exclude_dates, *self.spec.exclude_dates)]

    def own(self, by_source: Mapping[str, T]) -> dict[str, T]:
        """The entries of a mapping by source that this input reads."""
        read = self.config.sources_of(self.name)
        return {source: by_source[source] for source in read if source in by_source}

    def others(self, by_input: Mapping[str, T]) -> dict[str, T]:
        """The entries of a mapping by input that this one's model rests on."""
        return {name: by_input[name] for name in self.calibrated_with}
