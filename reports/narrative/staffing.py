"""A staffing input in words and charts."""

from dataclasses import dataclass

import numpy as np

from checks.regimes import Regime
from checks.replay.agreement import TOLERANCE
from modeling.staffing import Calibration, DutyLog
from nightfit.staffing import WEEK_MINUTES, Roster
from reports.charts.chart import Axis, Chart, Mark, mark
from reports.charts.series import WEEK_HOURS, week_axis
from reports.evidence import Description, Section
from reports.narrative.dates import length_text
from reports.narrative.regimes import change_findings, regime_findings, regime_warnings

SUBJECT = "Time on duty"
MUCH_OVERLAP = 0.1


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
    """The reason for the model, its warnings and its section of the report."""
    log, gap = found.log, found.gap
    length = length_text(round(gap) if gap < 120 else 60 * round(gap / 60))
    reason = f"A server counts as on duty across idle gaps of up to {length}. {_calibration(found)}"
    hours = np.linspace(0, WEEK_HOURS, log.observed.shape[1] * 7 + 1)
    busy = mark("steps", "data", hours, log.weekly(log.on_duty(0)), "busy, on average")
    section = Section(
        findings=change_findings(found.regime, SUBJECT), charts=(_chart(found.roster, busy),)
    )
    return Description(
        " ".join((*regime_findings(found.regime, SUBJECT), reason)),
        (*regime_warnings(found.regime, SUBJECT), *_warnings(found)),
        (section,),
    )


def _calibration(found: FittedStaffing) -> str:
    if (done := found.calibration) is None:
        return "It is not calibrated to recorded waits, and a log does not show who was free."
    return (
        f"That gap was calibrated to the recorded waits of the replay {found.replay}. Their mean "
        f"on usual days is {done.recorded:.3g} {found.unit}; the models give {done.reached:.3g}, "
        f"and {done.uncalibrated:.3g} without calibration. These are effective servers: breaks and "
        "any work between services are already taken out."
    )


def _warnings(found: FittedStaffing) -> list[str]:
    warnings, log, done = [], found.log, found.calibration
    if found.replay and done is None:
        warnings.append(
            f"It could not be calibrated, since the replay {found.replay} has too few recorded "
            "waits. Waits simulated with it may be far off."
        )
    if done and abs(done.reached / done.recorded - 1) > TOLERANCE:
        warnings.append(
            f"No gap gives the recorded mean wait of {done.recorded:.3g} {found.unit}: the nearest "
            f"is {done.reached:.3g}. The real queue differs in more than its staffing."
        )
    if log.overlap > MUCH_OVERLAP:
        warnings.append(
            f"{log.overlap:.0%} of the work overlaps other work of the same resource. Each "
            "resource counts as one server, so capacity is understated if they serve several at "
            "once. If one level stands for an unknown server, leave it out with `where`."
        )
    if len(log.observed) < 7 and not log.undated:
        warnings.append(
            "The log is shorter than a week, so the weekdays that it lacks get its average day."
        )
    return warnings


def _chart(roster: Roster, *others: Mark) -> Chart:
    edges = np.array([*roster.starts, WEEK_MINUTES]) / 60
    marks = [*others, mark("steps", "model", edges, roster.servers, "on duty")]
    return Chart("Servers through the week", week_axis(), Axis("servers", 0), marks, size="wide")
