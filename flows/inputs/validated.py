"""What the replays hand on."""

from dataclasses import dataclass, field

from checks.replay.drift_effect import DriftEffect
from checks.replay.replay import Replay
from checks.replay.sensitivity import WaitSensitivity
from flows.config.project import ReplaySpec
from flows.execution.runner import Pending


@dataclass(frozen=True, eq=False)
class Validated:
    """What a replay found."""

    replay: Replay
    borrowed: float  # the share of arrivals with no service time of their own
    unrecorded: float  # and with no recorded wait, where the replay names one
    sensitivity: WaitSensitivity | None
    drift_effects: dict[str, DriftEffect] = field(default_factory=dict)  # by input


@dataclass(frozen=True, eq=False)
class PendingReplay:
    """One queue with its replay, whose result is None where it has too few customers."""

    pair: ReplaySpec
    task: Pending[Validated | None]

    @property
    def result(self) -> Validated | None:
        """What the replay found, or None if it gave no result."""
        outcome = self.task.outcome()
        return None if isinstance(outcome, Exception) else outcome
