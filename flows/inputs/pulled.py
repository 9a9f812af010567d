"""A source's records, as the pull hands them on."""

from collections.abc import Mapping
from dataclasses import dataclass

from checks.drift.findings import SourceFinding, Stale
from flows.extract.source import Extract


@dataclass(frozen=True, eq=False)
class PulledSource:
    """A source's records, and how the source itself has changed."""

    extract: Extract
    findings: tuple[SourceFinding, ...]
    digests: Mapping[str, str]  # of its files, by name
    stopped: str | None = None  # the warning, if its export seems to have

    @property
    def stale(self) -> bool:
        """Whether its newest record is older than its `max_age`."""
        return any(isinstance(finding, Stale) for finding in self.findings)
