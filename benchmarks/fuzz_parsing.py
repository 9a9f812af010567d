"""Damages files at random and reads them. Each must be read, or refused with a message."""

import gzip
import io
import json
import random
import sys
import tempfile
import traceback
from functools import cache
from pathlib import Path

import pandas as pd

from flows.config.project import Config
from flows.extract.locate import locate
from flows.extract.source import extract
from flows.inputs.job import InputJob
from flows.kinds.catalogue import kind_of
from nightfit.errors import NightfitError

_SCRAPS = (
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff\xfe",
    b"\xe9",
    b"9" * 30,
    b"-",
    b":",
    b"<",
    b"&x;",
    b"{",
    b"1e999",
    b" ",
)
_INPUTS = {
    "talk": {
        "kind": "duration",
        "source": "log",
        "start": "start",
        "end": "end",
        "split_by": "activity",
    },
    "size": {"kind": "value", "source": "log", "column": "size"},
}


@cache
def _samples() -> list[bytes]:
    start = pd.date_range("2025-03-08", periods=12, freq="7h13min")
    log = pd.DataFrame(
        {
            "activity": ["a", "b"] * 6,
            "start": start,
            "end": start + pd.Timedelta("5min"),
            "size": 1.5,
        }
    )
    workbook = io.BytesIO()
    log.to_excel(workbook, index=False)
    events = "".join(
        f'<event><string key="concept:name" value="a"/><string key="size" value="2"/>'
        f'<string key="lifecycle:transition" value="{stage}"/><date key="time:timestamp" '
        f'value="{time.isoformat()}"/></event>'
        for time, stage in zip(start, ["start", "complete"] * 6, strict=True)
    )
    texts = [
        log.to_csv(index=False),
        log.to_csv(index=False, sep=";", decimal=",", date_format="%b %d %Y %I:%M %p", quoting=1),
        log.to_csv(index=False, sep="\t", date_format="%H:%M:%S"),
        log.to_csv(index=False, date_format="%s"),
        "\n".join(map(json.dumps, log.astype(str).to_dict("records"))),
        f"<log><trace>{events}</trace></log>",
    ]
    packed = [
        texts[0].encode("utf-16"),
        gzip.compress(texts[0].encode(), mtime=0),
        log.to_parquet(),
        workbook.getvalue(),
    ]
    return [*(text.encode() for text in texts), *packed]


def try_damaged(seed: int, folder: Path) -> bool:
    """Whether the file was read. Anything but a NightfitError is a fault, and is raised."""
    rng = random.Random(seed)
    content = bytearray(original := rng.choice(_samples()))
    for _ in range(rng.choice((1, 1, 2, 8))):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice((0, 1, 1, 5, 50))] = rng.choice(
            (*_SCRAPS, rng.randbytes(1), b"")
        )
    path = folder / f"{seed}.{'xes' if original.startswith(b'<') else 'log'}"
    path.write_bytes(content)
    tables = {
        "timezone": "America/Chicago",
        "sources": {"log": {"path": path.name}},
        "inputs": _INPUTS,
    }
    config = Config.at(folder / "nightfit.toml", tables)
    try:
        table = extract(config, "log", locate(config, "log"), None).table
        for name in _INPUTS:
            seen, audit, _ = kind_of(InputJob(config, name, None)).observe({"log": table})
            assert audit.records.read == len(table) + table.never_loaded >= len(seen)
    except NightfitError:
        return False
    return True


def main() -> None:
    count, faults = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000, dict[str, int]()
    for first in range(0, count, 100):
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(first, first + 100):
                try:
                    try_damaged(seed, Path(folder))
                except BaseException as error:  # a panic in a compiled reader is no Exception
                    ours = [
                        each
                        for each in traceback.extract_tb(error.__traceback__)
                        if "site-packages" not in each.filename
                    ]
                    faults.setdefault(
                        f"{type(error).__name__} at "
                        f"{Path(ours[-1].filename).name}:{ours[-1].lineno}",
                        seed,
                    )
    print(f"{count:,} damaged files; {len(faults)} kinds of fault.")
    sys.exit("\n".join(f"{fault} (seed {seed})" for fault, seed in faults.items()) or None)


if __name__ == "__main__":
    main()
