"""The rules for which release is served, and what a refresh is compared with.

`docs/serving.md` states the same rules for the operator. Rule 4 is `InputJob.comparable_prior`.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from flows.config.nights import latest_window_end, today
from flows.config.project import Config
from nightfit.errors import ConfigError, DamagedError, StoreError
from reports.narrative.holds import DRIFTED
from reports.store.manifest import InputState, Manifest, SourceState, Status
from reports.store.store import Store


def refuse_the_future(as_of: date | None, timezone: str) -> None:
    """Rule 1: raise ConfigError for a night that has not come."""
    if as_of and as_of > latest_window_end(timezone):
        raise ConfigError(
            f"The date {as_of} is in the future: today is {today(timezone)} in {timezone}. A "
            "window can end tomorrow at the latest."
        )


def is_of_a_later_night(release: Manifest, night: date, timezone: str) -> bool:
    """Rule 2: a night never displaces a later one, and none is later than its own publication."""
    published = datetime.fromisoformat(release.published_at).astimezone(ZoneInfo(timezone)).date()
    return min(release.as_of or "", published.isoformat()) > night.isoformat()


def keeps_later_nights(latest: Manifest | None, in_sequence: bool) -> bool:
    """Rule 2 binds a run by hand too while a hold for drift stands, as it would end that hold."""
    return in_sequence or any(map(awaits_promotion, latest.inputs.values() if latest else ()))


@dataclass(frozen=True)
class Rollback:
    """Rule 3: releases that an operator has turned down stay so until the logs or config change."""

    rejected: tuple[Manifest, ...]

    @classmethod
    def standing_in(cls, store: Store, latest: Manifest | None) -> "Rollback":
        """The rollback that set the latest release, which rejects nothing if there was none."""
        newest, rejected = store.rolled_back_from() or 0, []
        for version in store.versions() if latest and newest else ():
            try:
                if latest and latest.version < version <= newest:
                    rejected.append(store.describe(version))
            except DamagedError:
                continue
        return cls(tuple(rejected))

    def rejects(
        self, config: Config, sources: Mapping[str, SourceState], as_of: str | None
    ) -> bool:
        """Whether a refresh of these sources would only bring back what was turned down."""

        def same_logs(release: Manifest, name: str) -> bool:
            before, now = release.sources.get(name, SourceState({})), sources[name]
            # Files count by their content, so that moving or rotating them changes nothing.
            if Counter(before.logs.values()) == Counter(now.logs.values()) or now.fault:
                return True
            if now.chunks and set(now.chunks) <= set(before.chunks):  # compressed, or tidied away
                return True
            # A database gives only the window's rows, which differ as soon as that has moved.
            moved = bool(config.sources[name].url) and as_of != release.as_of
            return moved and before.last_day == now.last_day

        return any(
            release.config in config.digests and all(same_logs(release, name) for name in sources)
            for release in self.rejected
        )


def awaits_promotion(state: InputState) -> bool:
    """Rule 5: a hold for drift ends by promotion, by the data going back, or with a warning."""
    return state.status == Status.HELD and state.reason == DRIFTED


def holds_removed(before: Manifest, after: Manifest) -> list[str]:
    """The inputs that were held for drift, and have since been removed or renamed."""
    held = [name for name, state in before.inputs.items() if awaits_promotion(state)]
    return [name for name in held if name not in after.inputs]


def refuse_another_project(config: Config, latest: Manifest | None) -> None:
    """Rule 6: a store serves one operation."""
    if latest and config.name and latest.project and latest.project != config.name:
        raise StoreError(
            f"The store holds the releases of {latest.project!r}, and this config is "
            f"{config.name!r}. Give each a store of its own. To rename an operation, leave name "
            "out for one release."
        )


def predecessor(store: Store, release: Manifest) -> int | None:
    """The release that one built on; if that was pruned, the nearest earlier one that is left."""
    if release.previous is None:
        return None
    left = [each.version for each in store.history() if each.version <= release.previous]
    if not left:
        raise StoreError(
            f"Release {release.version} built on release {release.previous}, which has been "
            "pruned with all those before it."
        )
    return left[-1]
