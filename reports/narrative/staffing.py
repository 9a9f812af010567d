"""A staffing input in words and charts."""

from dataclasses import dataclass

import numpy as np

from checks.regimes import Regime
from modeling.staffing import Calibration, DutyLog
from nightfit.staffing import WEEK_MINUTES, Roster
from nightfit.units import WEEK_HOURS
from reports.charts.chart import Axis, Chart, Mark, mark
from reports.charts.series import week_axis
from reports.evidence import Description, Section
from reports.narrative.regimes import change_sentences, regime_sentences
from reports.words import length_text

SUBJECT = "Time on duty"


@dataclass(frozen=True, eq=False)
class FittedStaffing:
    """All that the fit found in a staffing input."""

    roster: Roster
    log: DutyLog
    gap: float  # seconds
    calibration: Calibration | None
    replay: str | None  # whose recorded waits it should be calibrated to
    unit: str
    regime: Regime


def describe_roster(roster: Roster) -> Description:
    """A roster that the config states."""
    return Description("The roster in the config.", sections=(Section(charts=(_chart(roster),)),))


def describe_staffing(found: FittedStaffing) -> Description:
    """The reason for the model and its section of the report."""
    log, gap = found.log, found.gap
    length = length_text(round(gap) if gap < 120 else 60 * round(gap / 60))
    reason = f"A server counts as on duty across idle gaps of up to {length}. {_calibration(found)}"
    hours = np.linspace(0, WEEK_HOURS, log.observed.shape[1] * 7 + 1)
    busy = mark("steps", "data", hours, log.weekly(log.on_duty(0)), "busy, on average")
    section = Section(
        sentences=change_sentences(found.regime, SUBJECT), charts=(_chart(found.roster, busy),)
    )
    return Description(" ".join((*regime_sentences(found.regime, SUBJECT), reason)), (section,))


def _calibration(found: FittedStaffing) -> str:
    if (done := found.calibration) is None:
        return "It is not calibrated to recorded waits, and a log does not show who was free."
    return (
        f"That gap was calibrated to the recorded waits of the replay {found.replay}. Their mean "
        f"on usual days is {done.recorded:.3g} {found.unit}; the models give {done.reached:.3g}, "
        f"and {done.uncalibrated:.3g} without calibration. These are effective servers: breaks and "
        "any work between services are already taken out."
    )


def _chart(roster: Roster, *others: Mark) -> Chart:
    edges = np.array([*roster.starts, WEEK_MINUTES]) / 60
    marks = [*others, mark("steps", "model", edges, roster.servers, "on duty")]
    return Chart("Servers through the week", week_axis(), Axis("servers", 0), marks, size="wide")
