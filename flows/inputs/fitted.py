"""An input's model for the night, as the stages that estimate it hand it on."""

from dataclasses import dataclass, field

from checks.drift.findings import DriftVerdict
from checks.findings import Finding
from checks.last_check.gaps import Cause
from checks.last_check.release import LogFigures
from checks.populations import Levels
from flows.inputs.cleaned import CleanedInput
from flows.transform.calendar import ObservedTime
from flows.transform.observations import Observations
from modeling.forecasting.outlook import Outlook
from modeling.models import Model
from modeling.staffing import Calibration, DutyLog
from nightfit.arrays import Json
from reports.evidence import Description
from reports.parameters import Origin


@dataclass(frozen=True, eq=False)
class FittedGroup:
    """One population's model."""

    levels: Levels
    share: float
    model: Model


@dataclass(frozen=True)
class Period:
    """The first and last day that a model describes, counted from 1970."""

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Duty:
    """Who was busy when, and the longest idle gap in seconds that counts as on duty."""

    log: DutyLog
    gap: float
    calibration: Calibration | None


@dataclass(frozen=True, eq=False)
class Fitted:
    """The model of all an input's records, with each population's."""

    model: Model
    description: Description = field(default_factory=Description)
    groups: tuple[FittedGroup, ...] = ()
    findings: tuple[Finding, ...] = ()
    iid: Json | None = None  # the verdict, as it is published
    period: Period | None = None
    replicates: Json = field(default_factory=dict)  # of the bootstrap
    origin: Origin = Origin.DATA
    forecast: bool = False  # the config has moved the model away from the records
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # of `summary_of`
    outlook: Outlook | None = None
    # For the last check: the records that it rests on, and how it is meant to differ from them.
    records: int | None = None
    corrections: tuple[Cause, ...] = ()
    figures: LogFigures | None = None
    # For a replay.
    observed: ObservedTime | None = None  # of arrivals
    duty: Duty | None = None  # of staffing


@dataclass(frozen=True, eq=False)
class ReplayInput:
    """What a replay needs of one of its inputs."""

    name: str
    fitted: Fitted
    cleaned: CleanedInput
    drift: DriftVerdict
    role: str | None = None  # in the replays that the config does not name

    @property
    def observations(self) -> Observations:
        """Its usable records."""
        return self.cleaned.observations
