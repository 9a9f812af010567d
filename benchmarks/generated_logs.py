"""Generated call logs of any size, one CSV file a day."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

FIRST_DAY = date(2024, 1, 1)
HOURLY_SHARES = np.interp(np.arange(24), [0, 6, 10, 13, 16, 23], [1, 2, 10, 7, 9, 2])
CONFIG = """
window = "56 days"
[sources.calls]
path = "logs/*.csv"
[inputs.calls]
kind = "arrivals"
source = "calls"
time = "arrived"
"""
DURATION = """
[inputs.{name}]
kind = "duration"
source = "calls"
start = "started"
end = "ended"
split_by = ["kind"]
"""


def write_day(folder: Path, day: int, rows: int, teams: int = 1) -> Path:
    """Four kinds of call, whose lengths are lognormal with medians of 2, 4, 8 and 16 minutes."""
    random = np.random.default_rng(day)
    rows = random.poisson(rows)
    hours = random.choice(24, rows, p=HOURLY_SHARES / HOURLY_SHARES.sum())
    midnight = np.datetime64(FIRST_DAY + timedelta(day), "s")
    arrived = midnight + np.sort(hours * 3600 + random.integers(0, 3600, rows))
    started = arrived + random.exponential(20, rows).astype(int)
    kind = random.integers(0, 4, rows)
    ended = started + random.lognormal(np.log(120 * 2.0**kind), 0.6).astype(int) + 1
    table = pa.table(
        {
            "id": day * 10**8 + np.arange(rows),
            "arrived": arrived,
            "started": started,
            "ended": ended,
            "kind": pa.array(["billing", "orders", "repairs", "sales"]).take(kind),
            "team": random.integers(0, teams, rows),
        }
    )
    path = folder / "logs" / f"{FIRST_DAY + timedelta(day)}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def write_project(folder: Path, rows: int, days: int = 56, teams: int = 1) -> Path:
    """`rows` in all; one arrivals input, and a duration input with four groups for each team."""
    for day in range(days):
        write_day(folder, day, rows // days, teams)
    durations = [
        DURATION.format(name=f"talk_{team}") + (f"where = {{ team = [{team}] }}" * (teams > 1))
        for team in range(teams)
    ]
    (folder / "nightfit.toml").write_text(CONFIG + "".join(durations))
    return folder
