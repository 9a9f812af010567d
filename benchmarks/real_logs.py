"""The cost of the examples' refreshes, and the alarms of the bike-share year, night by night."""

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.measuring import cost_of, heading, reference_logs, row
from reports.store.store import Store

EXAMPLES = Path(__file__).parent.parent / "examples"


def project(scratch: Path, name: str) -> Path:
    (scratch / name).mkdir()
    shutil.copy(EXAMPLES / name / "nightfit.toml", scratch / name)
    return scratch / name


def show_costs(scratch: Path) -> None:
    heading("Example", "Time", "Memory")
    for name, arguments in (("call_centre", []), ("bike_share", ["--as-of", "2014-11-24"])):
        cost = cost_of("-m", "flows", "run", *arguments, folder=project(scratch, name))
        row(name, f"{cost.seconds:.1f} s", f"{cost.gibibytes:.2f} GiB")


def show_alarms(scratch: Path) -> None:
    folder = project(scratch, "bike_share")
    config = folder / "nightfit.toml"
    config.write_text("default_replays = false\n" + config.read_text())  # they raise no alarms
    nights = ["--from", "2014-02-01", "--to", "2015-01-01"]
    cost = cost_of("-m", "flows", "backfill", *nights, folder=folder)
    history = Store(str(folder / "published")).history()
    heading("Night", "Input", "Alarm")
    for release in history:
        for name, state in release.inputs.items():
            if state.raised or state.status == "held":
                row(release.as_of, name, state.reason or state.evidence)
    print(f"\n{len(history)} nights took {cost.seconds:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alarms", action="store_true", help="backfill the bike-share year")
    alarms = parser.parse_args().alarms
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "logs").symlink_to(reference_logs())
        (show_alarms if alarms else show_costs)(Path(scratch))


if __name__ == "__main__":
    main()
