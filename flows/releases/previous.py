"""The release that a refresh builds on, and how one of its models is carried forward."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from flows.inputs.prior import Prior
from nightfit.errors import DamagedError
from nightfit.store import REPLICATES
from reports.parameters import Parameters
from reports.store.manifest import Manifest
from reports.store.store import MONITORS, Store


@dataclass(frozen=True)
class Previous:
    """A published release, read back."""

    manifest: Manifest
    parameters: Parameters
    inputs: dict[str, Prior]

    @classmethod
    def load(cls, store: Store, manifest: Manifest) -> "Previous":
        """Read the release that a manifest describes."""
        version = manifest.version
        parameters = Parameters.from_json(store.document(version))
        monitors = store.document(version, MONITORS)["inputs"]
        replicates = store.document(version, REPLICATES)["inputs"]
        tracks = store.tracks(manifest)
        inputs = {
            name: Prior(
                version,
                entry,
                manifest.inputs[name],
                monitors.get(name),
                replicates.get(name),
                tracks.get(name),
            )
            for name, entry in parameters.inputs.items()
        }
        return cls(manifest, parameters, inputs)


def first_sound(store: Store, versions: Iterable[int]) -> Manifest | None:
    """The first of these releases that is not damaged."""
    return next(
        (store.describe(version) for version in versions if not store.damage(version)), None
    )


def standing_release(store: Store) -> Manifest | None:
    """The latest release; if that is damaged, the newest one before it that is not."""
    versions = store.versions()
    with suppress(DamagedError):
        if (latest := store.latest_version()) is None:
            return None
        versions = [version for version in versions if version <= latest] or versions
    return first_sound(store, reversed(versions))
