"""An input's model for the night, as the stages that estimate it hand it on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from checks.iid import IidVerdict
from checks.populations import Levels
from checks.regimes import Regime
from checks.scorecard import Statement
from flows.transform.calendar import ObservedTime
from flows.transform.figures import LogFigures
from flows.transform.observations import Observations
from modeling.forecasting.series import DailySeries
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
    iid: IidVerdict | None = None  # where the group has a verdict of its own


@dataclass(frozen=True)
class Period:
    """The first and last day that a model describes, counted from 1970."""

    first: int
    last: int

    @classmethod
    def of(cls, observations: Observations, regime: Regime) -> "Period | None":
        """The days of the current regime, or None where the records have no dates."""
        days = observations.days
        if days is None or observations.undated:
            return None
        return cls(regime.since or int(days.min()), int(days.max()))


@dataclass(frozen=True, eq=False)
class Outlook:
    """An input's dated forecast: as it is published, and as later nights will score and show it."""

    published: Json
    statement: Statement | None = None
    # By day, past and ahead: the expected figure and its 80% limits.
    expectations: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    volumes: DailySeries | None = None  # of arrivals: the history behind it
    warnings: tuple[str, ...] = ()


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
    description: Description
    iid: IidVerdict | None = None
    groups: tuple[FittedGroup, ...] = ()
    period: Period | None = None
    replicates: Json = field(default_factory=dict)  # of the bootstrap
    coverage: ObservedTime | None = None  # of arrivals
    origin: Origin = Origin.DATA
    forecast: bool = False  # the config has moved the model away from the records
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # of `summary_of`
    log: LogFigures | None = None  # for the last check
    outlook: Outlook | None = None
    duty: Duty | None = None  # of staffing
