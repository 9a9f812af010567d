"""The replay's result in words."""

from checks.replay.agreement import Agreement
from checks.replay.drift_effect import DriftEffect
from checks.replay.findings import misses
from checks.replay.replay import Replay
from checks.replay.trial import Swap
from nightfit.arrays import Json
from reports.words import counted, number, time_text

FEW = 0.02  # a smaller share of the arrivals is not worth a sentence
ONE_BAD_DAY = 0.3  # of the waiting
_SWAPPED = {Swap.ARRIVALS: "arrivals", Swap.SERVICE: "service times", Swap.STAFFING: "staffing"}


def replay_notes(
    replay: Replay, service: str, borrowed: float, unrecorded: float, unit: str
) -> tuple[str, ...]:
    """What a reader needs to know about the verdict, and about how the replay was run."""
    notes = [miss_text(each, unit) for each in misses(replay)]
    if replay.verdict == Agreement.INCONCLUSIVE:
        notes.append(_inconclusive(replay))
    if replay.calibrated:
        notes.append(
            "The staffing was calibrated to the recorded mean wait on the fitted days, so only the "
            "other figures and the hold-out weeks are a test."
        )
    if (share := replay.fitted.all[0].log.worst_share) > ONE_BAD_DAY:
        notes.append(
            f"One day holds {share:.0%} of the log's waiting. The verdict is on the others."
        )
    if replay.hold_out is None:
        notes.append(
            "There are no hold-out weeks. They need two whole weeks in which each arrival is a "
            "record with its own service time, and no timetable."
        )
    if replay.kept < 1:
        notes.append(
            f"The log is large, so {replay.kept:.1%} of its customers and servers stand in."
        )
    if borrowed > FEW:
        notes.append(
            f"{borrowed:.0%} of the arrivals have no {service} of their own. In the queue that the "
            "log drives, they borrow one from near in time."
        )
    if unrecorded > FEW and replay.fitted.recorded:
        notes.append(
            f"{unrecorded:.0%} of the arrivals have no recorded wait, and are left out of it."
        )
    if replay.queues[0].clears:
        notes.append("The last shift before a closure stays for those who are already waiting.")
    return tuple(notes)


def _inconclusive(replay: Replay) -> str:
    if not any(each.log.usual for each in replay.fitted.all):
        return "Nobody waits in this queue, so it cannot tell a good model from a bad one."
    if replay.calibrated:
        return (
            "Only hold-out weeks can confirm models whose staffing was calibrated, and the log has "
            "too few of them to rule out an error of a half."
        )
    return (
        "The log can neither confirm nor refute the models. Its waits vary so much from day to day "
        "that the models could be off by half, and no error is large and beyond chance."
    )


def miss_text(miss: Json, unit: str) -> str:
    """How the models fail to reproduce a queue, and the likely cause."""
    modelled, logged = (time_text(miss[side], unit) for side in ("model", "log"))
    waits = f"the mean wait on usual days is {modelled} against {logged}"
    what, where = (
        "the recorded waits",
        "on hold-out weeks" if miss["hold_out"] else "on the fitted days",
    )
    if not miss["recorded"]:
        what, waits = "the log's queue", f"with {counted(miss['servers'], 'server')}, {waits}"
    elif any(miss["gave_up"]):
        waits += ", and {:.1%} give up against {:.1%}".format(*miss["gave_up"])
    return f"The models do not reproduce {what} {where}: {waits}. {_cause(miss, unit)}"


def _cause(miss: Json, unit: str) -> str:
    if miss["cause"] == "queue":
        return (
            "The cause is mostly in the queue itself: with the log's own arrivals and service "
            f"times, the wait is still {time_text(miss['traced'], unit)}."
        )
    cause = "No one input is the cause, so it lies in several, or in how they go together."
    if miss["cause"] == "smoothing":
        cause = "The likely cause is that capacity has already smoothed the arrival times."
    elif miss["cause"]:
        cause = f"The cause is mostly in the {_SWAPPED[miss['cause']]}."
    waits = [
        f"{time_text(w, unit)} with the log's own {_SWAPPED[s]}" for s, w in miss["swaps"].items()
    ]
    return f"{cause} The simulated wait becomes {', and '.join(waits)}."


def drift_effect(effect: DriftEffect, unit: str) -> str:
    """What a drift does to the mean wait."""
    return (
        f"With {effect.servers} servers, that takes the replayed mean wait from "
        f"{number(effect.before, 3)} to {number(effect.after, 3)} {unit}."
    )
