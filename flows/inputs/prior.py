"""An input as the previous release has it."""

from dataclasses import dataclass

from nightfit.arrays import Json
from reports.parameters import Entry, Origin
from reports.store.manifest import InputState


@dataclass(frozen=True)
class Prior:
    """One input in the previous release."""

    version: int
    entry: Entry
    state: InputState
    monitor: Json | None
    replicates: Json | None
    track: Json | None = None

    @property
    def fitted(self) -> bool:
        """Whether it has a model that was fitted to records."""
        return self.entry.model is not None and self.entry.origin == Origin.DATA
