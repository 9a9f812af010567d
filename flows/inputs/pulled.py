"""A source's records, as the pull hands them on."""

from collections.abc import Mapping
from dataclasses import dataclass

from checks.drift.findings import SourceFinding, Stale
from checks.findings import Finding
from flows.extract.source import Extract


@dataclass(frozen=True, eq=False)
class PulledSource:
    """A source's records, and how the source itself has changed."""

    extract: Extract
    changes: tuple[SourceFinding, ...]
    digests: Mapping[str, str]  # of its files, by name
    stopped: Finding | None = None  # if its export seems to have

    @property
    def stale(self) -> bool:
        """Whether its newest record is older than its `max_age`."""
        return any(isinstance(each, Stale) for each in self.changes)
