"""The release that a refresh builds on, and how one of its models is carried forward."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from flows.inputs.prior import Prior
from nightfit.arrays import Json
from nightfit.distributions import from_json
from nightfit.errors import DamagedError
from nightfit.grouped import Population
from nightfit.store import REPLICATES
from nightfit.units import SECONDS_IN
from nightfit.variable import Variable
from reports.parameters import Entry, Parameters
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


def in_unit(entry: Entry, unit: str, times: Collection[str] = ()) -> Entry:
    """The same models in another unit of time. `times` are the parts of a joint input that are."""
    if entry.model is None or entry.unit in (None, unit):
        return entry
    factor = SECONDS_IN[str(entry.unit)] / SECONDS_IN[unit]
    if entry.kind == "arrivals":
        return replace(entry, unit=unit, model=_arrivals_in_unit(entry.model, factor))
    if entry.kind == "joint":
        first = factor if entry.model["names"][0] in times else 1  # the summary is of that part
        summary = {name: value * first for name, value in entry.summary.items()}
        model = _joint_in_unit(entry.model, dict.fromkeys(times, factor))
        return replace(entry, unit=unit, model=model, summary=summary)

    def scaled(model: Json) -> Json:
        return Variable.from_json(model).scaled(factor).to_json()

    groups = tuple(
        Population(group.levels, group.share, scaled(group.model)) for group in entry.groups
    )
    summary = {name: value * factor for name, value in entry.summary.items()}
    intervals = {name: [end * factor for end in ends] for name, ends in entry.intervals.items()}
    model = scaled(entry.model)
    return replace(
        entry, unit=unit, model=model, groups=groups, summary=summary, intervals=intervals
    )


def _joint_in_unit(model: Json, factors: Mapping[str, float]) -> Json:
    def scaled(name: str, part: Json) -> Json:
        return from_json(part).scaled(factors[name]).to_json() if name in factors else part

    converted = {"marginals": list(map(scaled, model["names"], model["marginals"]))}
    if "totals" in model:
        converted["totals"] = [
            total | {"remainder": scaled(total["name"], total["remainder"])}
            for total in model["totals"]
        ]
    return model | converted


def _arrivals_in_unit(model: Json, factor: float) -> Json:
    if model["family"] == "scheduled":
        times = [time * factor for time in model["timetable"]["times"]]
        deviation = Variable.from_json(model["deviation"]).scaled(factor).to_json()
        return model | {"timetable": model["timetable"] | {"times": times}, "deviation": deviation}
    rates = [
        {"start": r["start"] * factor, "end": r["end"] * factor, "rate": r["rate"] / factor}
        for r in model["rates"]
    ]
    bursts = [burst | {"width": burst["width"] * factor} for burst in model.get("bursts", ())]
    scaled = model | {"rates": rates} | ({"bursts": bursts} if bursts else {})
    if "day_starts" in model:
        scaled["day_starts"] = model["day_starts"] * factor
    if "heaps" in model:
        scaled["heaps"] = model["heaps"] | {"every": model["heaps"]["every"] * factor}
    return scaled
