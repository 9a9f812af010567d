"""A store as the service sees it: its releases, and the steps of publishing one."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from nightfit.errors import DamagedError, NightfitError, StoreError
from nightfit.store import (
    FIRST_FORMAT,
    LATEST,
    MANIFEST,
    StoreReader,
    release_folder,
    without_secrets,
)
from reports.store.local import LocalFiles
from reports.store.manifest import Manifest
from reports.store.remote import RemoteFiles
from reports.store.runs import RUNS, Runs

REPORT, FLAGGED, DASHBOARD = "report.html", "flagged.parquet", "index.html"
MONITORS, PENDING, METRICS = "monitors.json", "pending.json", "metrics.prom"
DAYS = "days.json"
MOST_CLAIMS = 20  # a claim fails only when another writer took that number


class Store(StoreReader):
    """A store that can be listed, written and pruned, as well as read."""

    def __init__(
        self, location: str, options: Mapping[str, Any] | None = None, name: str | None = None
    ) -> None:
        """`name` is how messages show it, where the location has had secrets filled in."""
        super().__init__(location, options)
        self.name = without_secrets(name) if name else self.name
        self._manifests: dict[int, Manifest] = {}

    @cached_property
    def _files(self) -> LocalFiles | RemoteFiles:
        if self.location.startswith(("http://", "https://")):
            raise StoreError(f"{self.name}: a store over HTTP can be loaded, but not managed.")
        if "://" in self.location:
            return RemoteFiles(*self.filesystem())
        return LocalFiles(Path(self.location))

    @contextmanager
    def _faults(self, doing: str) -> Iterator[None]:
        try:
            yield
        except NightfitError:
            raise
        except Exception as error:  # each remote file system has errors of its own
            reason = getattr(error, "strerror", None) or str(error).replace(
                self.location, self.name
            )
            raise StoreError(
                f"{self.name} cannot be {doing} ({reason}). What it had published is unharmed."
            ) from None

    @property
    def default_name(self) -> str:
        """A name for an operation whose config gives none, which no other store has."""
        place = self.location if "://" in self.location else str(Path(self.location).resolve())
        folder = re.split(r"[/\\]+", self.name if "://" in place else place.rstrip("/"))[-2:][0]
        return f"{folder}-{hashlib.sha256(without_secrets(place).encode()).hexdigest()[:6]}"

    def exists(self) -> bool:
        """Whether a release, or a record of runs, has been written here."""
        return bool(self.versions()) or self.read(RUNS) is not None

    def runs(self) -> Runs:
        """Return the record of runs, which is empty if none has been kept."""
        return Runs.parse(self.read(RUNS))

    def update_runs(self, change: Callable[[Runs], Runs]) -> None:
        """Replace the record of runs with what `change` makes of it."""

        def changed(before: bytes | None) -> bytes | None:
            after = change(Runs.parse(before)).to_bytes()
            return None if after == before else after

        with self._faults("written"):
            self._files.update(RUNS, changed)

    def path_of(self, version: int, name: str) -> str:
        """Return the location of a release's file, as messages show it."""
        return f"{self.name.rstrip('/')}/{release_folder(version)}/{name}"

    def address_of(self, name: str, version: int | None, url: str | None) -> tuple[str, str | None]:
        """Return where a file is, and a URL for a browser if there is one.

        The file is a release's, or with no `version` the store's own. `url` serves the store.
        """
        inside = name if version is None else f"{release_folder(version)}/{name}"
        if url:
            served = f"{url.rstrip('/')}/{inside}"
            return served, served
        if "://" in self.location:
            return f"{self.name.rstrip('/')}/{inside}", None
        path = Path(self.location, inside).absolute()
        return str(path), path.as_uri()

    def versions(self) -> list[int]:
        """List every number that has been claimed, whether or not its release is whole."""
        with self._faults("listed"):
            return sorted(int(name) for name in self._files.release_names() if name.isdecimal())

    def describe(self, version: int) -> Manifest:
        """Return a release's manifest. Raise DamagedError if it cannot be read."""
        if version not in self._manifests:
            try:
                self._manifests[version] = Manifest.from_json(self.manifest(version))
            except (KeyError, TypeError, AttributeError, ValueError):
                raise DamagedError(f"{self.path_of(version, MANIFEST)} is damaged.") from None
        return self._manifests[version]

    def tracks(self, release: Manifest) -> dict[str, Any]:
        """Return each input's days and scores. An older release has none."""
        return self.document(release.version, DAYS)["inputs"] if DAYS in release.files else {}

    def history(self) -> list[Manifest]:
        """Return the manifests that can be read, oldest first."""

        def readable(version: int) -> Manifest | None:
            with suppress(DamagedError):
                return self.describe(version)
            return None

        with ThreadPoolExecutor(8 if "://" in self.location else 1) as pool:
            return [manifest for manifest in pool.map(readable, self.versions()) if manifest]

    def damage(self, version: int) -> list[str]:
        """Check a release's files against their hashes, and return a message for each fault."""
        try:
            hashes = self.describe(version).files
        except DamagedError as error:
            return [str(error)]
        faults = []
        for name in hashes:
            try:
                self.checked(version, name, {"files": hashes})
            except DamagedError as error:
                faults.append(str(error))
        return faults

    def latest(self) -> Manifest:
        """Return the latest release's manifest. Raise StoreError if there is none."""
        if (version := self.latest_version()) is None:
            raise StoreError(f"{self.name} has no release yet. Run `nightfit run` first.")
        return self.describe(version)

    def rolled_back_from(self) -> int | None:
        """If a rollback set the latest release, return the version that was newest then."""
        with suppress(ValueError, AttributeError):
            version = json.loads(self.read(LATEST) or b"{}").get("rolled_back_from")
            return version if isinstance(version, int) else None
        return None

    def add_release(
        self, render: Callable[[int], tuple[Manifest, Mapping[str, bytes]]]
    ) -> Manifest:
        """Write a release under the next free number. It is not yet the latest."""
        for _ in range(MOST_CLAIMS):
            manifest, files = render(max(self.versions(), default=0) + 1)
            hashes = {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)}
            manifest = replace(manifest, files=hashes)
            whole = {**files, MANIFEST: json.dumps(manifest.to_json(), indent=1).encode() + b"\n"}
            with self._faults("written"):
                if self._files.create_release(manifest.version, whole):
                    return manifest
        raise StoreError(f"{self.name}: other writers took {MOST_CLAIMS} version numbers in a row.")

    def point_to(
        self, version: int, unless: Callable[[int], bool] | None = None, **extra: int
    ) -> None:
        """Make a release the latest, `unless` the one that is should stay."""

        def change(before: bytes | None) -> bytes | None:
            with suppress(ValueError, KeyError, TypeError, DamagedError):
                if unless and before and unless(json.loads(before)["version"]):
                    return None
            return (
                json.dumps({"format": FIRST_FORMAT, "version": version, **extra}).encode() + b"\n"
            )

        with self._faults("written"):
            self._files.update(LATEST, change)

    def write(self, name: str, content: bytes) -> None:
        """Replace a file at the top of the store, unless it has this content already."""
        with self._faults("written"):
            self._files.update(name, lambda before: None if before == content else content)

    def remove(self, version: int) -> None:
        """Delete a release."""
        with self._faults("written"):
            self._files.remove_release(version)
        self._manifests.pop(version, None)
