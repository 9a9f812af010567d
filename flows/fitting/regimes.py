"""Decides from which day an input's model is fitted, and says why."""

from dataclasses import dataclass

import numpy as np

from checks.change_points import ChangePoint
from checks.drift.monitor import SETTLING_DAYS, SETTLING_RECORDS
from checks.drift.words import day_text
from flows.fitting.modelled import Job


@dataclass(frozen=True)
class Regime:
    since: int | None = None
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def current_regime(job: Job, found: tuple[int, ChangePoint] | None, subject: str) -> Regime:
    """`found` is the last change point within the window, if there is one."""
    days = job.days
    if days is None or job.seen.undated:
        return Regime()

    def enough(day: int) -> bool:
        lasted = days[-1] - day + 1 >= SETTLING_DAYS
        return bool(lasted and np.count_nonzero(days >= day) >= SETTLING_RECORDS)

    wanted = getattr(job.config.inputs[job.name], "regime", "current") == "current"
    since = (
        job.regime
        if wanted and job.regime and job.regime > days[0] and enough(job.regime)
        else None
    )
    cause, warnings = f"The data changed on {day_text(since or 0)}.", []
    if found and found[0] >= (since or 0):
        day, point = found
        change = f"{subject} changed by {point.change:+.0%} on {day_text(day)}."
        if wanted and enough(day):
            since, cause = day, change
        elif not wanted:
            warnings.append(f"{change} The config asks for both regimes to be fitted together.")
        elif not job.alarmed:
            warnings.append(f"{change} That is too recent for the model to rest on it alone.")
    if since is None:
        return Regime(warnings=tuple(warnings))
    count = np.count_nonzero(days >= since)
    finding = f"{cause} The model describes the current regime: the {count:,} records since then."
    return Regime(since, (finding,), tuple(warnings))
