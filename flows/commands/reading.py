"""`history`, `diff`, `verify` and `export`, which leave the store as it is."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.commands.progress import progress
from flows.commands.terminal import (
    DEFAULT_CONFIG,
    WRONG_INPUT,
    ConfigOption,
    JsonOption,
    StoreOption,
    open_store,
    parse_date,
    say,
    say_json,
    write_file,
)
from nightfit.errors import ConfigError, suggest
from reports import summary
from reports.narrative.runs import minute
from reports.store.manifest import Manifest


def history(
    config: ConfigOption = DEFAULT_CONFIG, store: StoreOption = None, as_json: JsonOption = False
) -> None:
    """List the releases, with what was held or drifting in each."""
    opened = open_store(config, store)
    latest, releases = opened.latest().version, opened.history()
    if as_json:
        say_json([_history_entry(release, latest) for release in releases])
        return
    rows = [("release", "data before", "published, UTC", "attention")]
    for release in releases:
        version = f"{release.version}*" if release.version == latest else str(release.version)
        published = minute(release.published_at).removesuffix(" UTC")
        rows.append((version, release.as_of or "", published, summary.alarms(release.inputs)))
    say("\n".join(summary.columns(rows)))


def _history_entry(release: Manifest, latest: int) -> dict[str, object]:
    return {
        "version": release.version,
        "as_of": release.as_of,
        "published_at": release.published_at,
        "previous": release.previous,
        "action": release.action,
        "latest": release.version == latest,
        "inputs": {
            name: {"status": state.status, "drift": state.drift, **state.figures}
            for name, state in release.inputs.items()
        },
    }


def diff(
    first: Annotated[
        int | None, typer.Argument(metavar="[A]", help="By default, the one that B built on.")
    ] = None,
    second: Annotated[
        int | None, typer.Argument(metavar="[B]", help="By default, the latest.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what changed from one release to another."""
    from flows.releases.serving import predecessor
    from reports.differences import differences, differences_text

    opened = open_store(config, store)
    after = opened.latest() if second is None else opened.describe(second)
    if first is None:
        first = predecessor(opened, after) or after.version
    before = opened.describe(first)
    changes = differences(
        (before, opened.document(before.version)), (after, opened.document(after.version))
    )
    if as_json:
        say_json({"from": before.version, "to": after.version, "inputs": changes})
    else:
        say(
            f"From release {before.version} to release {after.version}\n{differences_text(changes)}"
        )


def verify(
    config: ConfigOption = DEFAULT_CONFIG, store: StoreOption = None, as_json: JsonOption = False
) -> None:
    """Check every release against its hashes and the schema. Exits 2 if any is damaged."""
    from reports.store.verification import verify_store

    with progress("Checking the releases"):
        checked, faults = verify_store(open_store(config, store))
    if as_json:
        say_json({"ok": not faults, "releases": checked, "faults": faults})
    else:
        say("\n".join(faults) or f"All {len(checked)} releases are sound.")
    raise typer.Exit(WRONG_INPUT if faults else 0)


def _check_covered(parameters: dict[str, Any], start: date, days: float) -> None:
    """Refuse dates that a forecast of arrivals does not cover."""
    for entry in parameters["inputs"].values():
        if expected := (entry.get("forecast") or {}).get("expected"):
            first = date.fromisoformat(entry["forecast"]["start"])
            if not 0 <= (start - first).days <= len(expected) - days:
                raise ConfigError(
                    f"The forecast covers the {len(expected)} days from {first}, and not --days "
                    f"{days:g} --from {start}."
                )


def export(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TARGET]...", help="A simulator, csv or traces. By default, all but traces."
        ),
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR")] = Path("exports"),
    version: Annotated[int | None, typer.Option(help="By default, the latest.")] = None,
    days: Annotated[
        float, typer.Option(min=0.001, help="The length of each trace, or of dated rates.")
    ] = 7,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="Export the forecast from this day on."),
    ] = None,
    replications: Annotated[int, typer.Option(min=1, help="How many traces.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Of the first trace.")] = 1,
    config: ConfigOption = DEFAULT_CONFIG,
    store: StoreOption = None,
) -> None:
    """Write a release in a simulator's own terms, or as pre-generated traces."""
    from nightfit.loading import load
    from reports.exports import catalogue
    from reports.exports.dated_rates import dated_rates
    from reports.exports.items import Contents
    from reports.exports.traces import traces

    start = parse_date("--from", first) if first else None
    known = ["rates", "traces"] if start else [*catalogue.TARGETS, "traces"]
    usual = known if start else catalogue.TARGETS
    names = list(dict.fromkeys(name.lower() for name in targets or usual))
    if "rates" in names and not start:
        raise ConfigError("The target 'rates' is the forecast for given dates, so it needs --from.")
    for name in set(names) - set(known):
        raise ConfigError(
            f"There is no target {name!r}{' for dates' * bool(start)}. {suggest(name, known)}"
        )
    opened = open_store(config, store)
    inputs = load(
        opened.location,
        version=version,
        storage_options=opened.options,
        start=start,
        forecast=bool(start),
    )
    if start:
        _check_covered(inputs.parameters, start, days)
    simulators = [name for name in names if name in catalogue.TARGETS]
    with progress("Exporting"):
        exported = catalogue.export(Contents.of(inputs.parameters), simulators)
        rates = dated_rates(inputs, start, days) if start and "rates" in names else {}
        for path, content in (exported.files | rates).items():
            write_file(out / path, content)
        if "traces" in names:
            for number in range(replications):
                for path, content in traces(inputs.varied(seed + number), days, number + 1).items():
                    write_file(out / path, content)
    say("\n".join(f"Wrote release {inputs.version} to {out / name}" for name in names))
