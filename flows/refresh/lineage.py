"""Which of a store's releases a refresh builds on, and which it would repeat."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from flows.refresh.previous import first_sound, standing_release
from flows.refresh.publishing import make_latest, write_overview
from nightfit.errors import DamagedError
from reports.store.manifest import InputState, Manifest
from reports.store.store import DASHBOARD, Store


@dataclass(frozen=True)
class Outcome:
    inputs: Mapping[str, InputState]
    release: Manifest | None = None  # None if no input has a model, so that there is no release
    published: bool = False
    previous: Manifest | None = None

    @property
    def held(self) -> list[str]:
        return [name for name, state in self.inputs.items() if state.status == "held"]


class Lineage:
    """`night` is given when nights are run in sequence, as a schedule or a backfill runs them."""

    def __init__(self, store: Store, night: date | None) -> None:
        self._store, self._night = store, night and night.isoformat()
        self._standing = standing_release(store)

    @property
    def _in_the_past(self) -> bool:
        return self._is_later(self._standing)

    def _is_later(self, release: Manifest | None) -> bool:
        return bool(self._night and release and (release.as_of or "") > self._night)

    @cached_property
    def base(self) -> Manifest | None:
        """The release to build on, which never knows of a later night."""
        if not self._in_the_past:
            return self._standing
        earlier = [each for each in self._store.history() if not self._is_later(each)]
        earlier.sort(key=lambda each: (each.as_of or "", each.version), reverse=True)
        return first_sound(self._store, (each.version for each in earlier))

    def repeat(self, same: Callable[[Manifest], bool]) -> Outcome | None:
        """The outcome, if this refresh would only repeat a release that is already there."""
        store, base = self._store, self.base
        if base and same(base):
            if self._in_the_past or (pointer := self._pointer()) == base.version:
                if store.read(DASHBOARD) is None:
                    write_overview(store, store.latest())
                return Outcome(base.inputs, base)
            if pointer is None:
                return self.announce(base)  # only the pointer was lost
        if self._in_the_past:
            return None
        for version in reversed(store.versions()):
            if base and version < base.version:
                break
            if (release := first_sound(store, [version])) and same(release):
                if base and version <= (store.rolled_back_from() or 0):
                    return Outcome(base.inputs, base)  # someone has turned this very release down
                if release.previous == (base and base.version):
                    return self.announce(release)  # it was written, but its writer was killed
        return None

    def announce(self, release: Manifest) -> Outcome:
        def stays(version: int) -> bool:
            other = self._store.describe(version)
            return (version > release.version or self._is_later(other)) and not self._store.damage(
                version
            )

        if self._in_the_past and self._standing:
            write_overview(self._store, self._standing)
        else:
            make_latest(self._store, release, unless=stays)
        return Outcome(release.inputs, release, True, self.base)

    def _pointer(self) -> int | None:
        with suppress(DamagedError):
            return self._store.latest_version()
        return None
