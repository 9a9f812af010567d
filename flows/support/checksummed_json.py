"""Small JSON files in the cache, with a checksum so that a damaged one reads as absent."""

import hashlib
import json
import uuid
from pathlib import Path
from typing import Any

from reports.store.renaming import replace_file


def write_checksummed(path: Path, content: Any) -> None:
    """Write JSON under a line with its SHA-256, replacing the file atomically."""
    text = json.dumps(content).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}")
    partial.write_bytes(hashlib.sha256(text).hexdigest().encode() + b"\n" + text)
    replace_file(partial, path)


def read_checksummed(path: Path) -> Any:
    """Return a file's content, or None if it is absent or fails its checksum."""
    try:
        checksum, _, text = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return json.loads(text) if hashlib.sha256(text).hexdigest().encode() == checksum else None
