"""Four cold refreshes, each beside its peer in the same run: pandas' reading, or an import."""

import argparse
import compileall
import shutil
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.generated_logs import write_project
from benchmarks.measuring import cost_of, heading, reference_logs, row, seconds
from benchmarks.reading_speed import ROWS, read_with_pandas
from benchmarks.real_logs import EXAMPLES, project

PACKAGES = ("checks", "flows", "modeling", "nightfit", "reports")


def import_great_expectations() -> float:
    """The seconds that a new process takes to import Great Expectations."""
    return cost_of("-c", "import great_expectations").seconds


def compare(name: str, folder: Path, peer: Callable[[], float], rounds: int) -> None:
    """Time the peer and a refresh in turn, so that a machine's slow spell falls on both."""
    peers, refreshes = [], []
    for _ in range(rounds):
        for made in ("published", ".nightfit-cache"):
            shutil.rmtree(folder / made, ignore_errors=True)
        peers.append(peer())
        refreshes.append(cost_of("-m", "flows", "run", "--no-prefect", folder=folder))
    ratios = sorted(ours.seconds / theirs for ours, theirs in zip(refreshes, peers, strict=True))
    row(
        name,
        f"{statistics.median(each.seconds for each in refreshes):.1f} s",
        f"{statistics.median(peers):.1f} s",
        f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
        f"{max(each.gibibytes for each in refreshes):.2f} GiB",
    )


def many_rows(scratch: Path, rounds: int) -> None:
    folder = write_project(scratch / "large", ROWS)
    reading = partial(seconds, partial(read_with_pandas, folder), 1)
    compare("10 million generated rows, over pandas' reading", folder, reading, rounds)


def tutorial(scratch: Path, rounds: int) -> None:
    (folder := scratch / "tutorial").mkdir()
    cost_of("-m", "flows", "demo", "--logs-only", ".", folder=folder)
    cost_of("-m", "flows", "init", "logs", "--timezone", "America/Chicago", folder=folder)
    compare("The tutorial, over the import", folder, import_great_expectations, rounds)


def call_centre(scratch: Path, rounds: int) -> None:
    folder = project(scratch, "call_centre")
    compare("The call-centre example, over the import", folder, import_great_expectations, rounds)


def ems_units(scratch: Path, rounds: int) -> None:
    (folder := scratch / "ems_units").mkdir()
    cost_of("-m", "flows", "init", "../logs/ems_units_2010-2020.csv.gz", folder=folder)
    compare("`ems_units`, over the import", folder, import_great_expectations, rounds)


def main() -> None:
    cases = {
        "rows": many_rows,
        "tutorial": tutorial,
        "call_centre": call_centre,
        "ems_units": ems_units,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    for package in PACKAGES:  # as an installed wheel is, and as the peers are
        compileall.compile_dir(EXAMPLES.parent / package, quiet=1)
    heading("Cold refresh", "Time", "Peer", "Median ratio (range)", "Peak memory")
    with tempfile.TemporaryDirectory() as scratch:
        if options.only not in ("rows", "tutorial"):
            (Path(scratch) / "logs").symlink_to(reference_logs())
        for name in [options.only] if options.only else cases:
            cases[name](Path(scratch), options.rounds)


if __name__ == "__main__":
    main()
