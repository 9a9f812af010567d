"""What a replay has to tell of the inputs that fed it."""

import math
from collections.abc import Iterator

from checks.findings import Code, Finding
from checks.replay.agreement import Agreement
from checks.replay.replay import Replay
from nightfit.arrays import Json


def misses(replay: Replay) -> list[Json]:
    """The facts of the first miss on the fitted days, and of the first on the hold-out weeks."""
    found = []
    for stretch in (replay.fitted, replay.hold_out):
        if stretch and stretch.verdict == Agreement.MISSES:
            miss = next(each for each in stretch.all if each.verdict == Agreement.MISSES)
            cause = miss.cause or ("smoothing" if replay.smoothing else None)
            found.append(
                {
                    "hold_out": stretch is replay.hold_out,
                    "recorded": miss is stretch.recorded,
                    "servers": miss.servers,
                    "model": miss.model.usual,
                    "log": miss.log.usual,
                    "gave_up": [miss.model.gave_up, miss.log.gave_up],
                    "traced": miss.traced,
                    "cause": "queue" if miss.queue_differs else cause,
                    "swaps": dict(miss.swaps),
                }
            )
    return found


def of_service(replay: Replay, name: str, unit: str) -> Iterator[Finding]:
    """A miss is told once, by the service time."""
    for miss in misses(replay)[:1]:
        size = abs(math.log((miss["model"] + 1e-9) / (miss["log"] + 1e-9)))
        yield Finding.of("replay_misses", size, replay=name, miss=miss, unit=unit)


def of_arrivals(replay: Replay, service: str) -> Iterator[Finding]:
    """Arrival times that capacity has already smoothed."""
    if found := replay.smoothing:
        share = found.following or found.held_back
        code: Code = "starts_as_arrivals" if found.following else "arrivals_held_back"
        yield Finding.of(code, share, share=share, service=service)
