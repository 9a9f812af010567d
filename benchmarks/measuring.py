"""Timing and tables for the benchmarks."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def heading(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def reference_logs() -> Path:
    if not (folder := os.environ.get("NIGHTFIT_REFERENCE_DATA")):
        sys.exit("Set NIGHTFIT_REFERENCE_DATA to the folder that holds logs/.")
    return Path(folder).absolute() / "logs"


def share(flags: Sequence[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%}"
