"""What the IID check hands on."""

from dataclasses import dataclass, field

from checks.dependence import Examined
from checks.history import History
from checks.iid import IidVerdict
from checks.populations import Split
from checks.regimes import Regime


@dataclass(frozen=True, eq=False)
class IidCheck:
    """What the check found in an input of any kind."""

    history: History
    verdict: IidVerdict | None = None  # on the current regime, if its records are a series
    split: Split = field(default_factory=Split)
    # Each series of values that gets a distribution, with the whole before any groups.
    populations: tuple[Examined, ...] = ()

    @property
    def regime(self) -> Regime:
        """The records that the model should describe."""
        return self.history.regime
