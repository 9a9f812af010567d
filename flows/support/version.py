"""Which code is running."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("checks", "flows", "modeling", "nightfit", "reports")
SOURCE_SUFFIXES = (".py", ".html", ".css", ".json", ".toml")
_COMMENT = re.compile(rb"(?m)^ *#.*\n|  # [^\"'\n]*$")


@cache
def code_version() -> str:
    """Return the version and a hash of the code and templates, so that an edit is something new."""
    files = (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*")))
    return _hashed(path for path in files if path.suffix in SOURCE_SUFFIXES)


@cache
def reader_version() -> str:
    """The same for just the code that parses logs, on which the cache depends."""
    return _hashed(sorted((ROOT / "flows" / "extract").rglob("*.py")))


def _hashed(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        content = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(_COMMENT.sub(b"", content) if path.suffix == ".py" else content)
    return f"{metadata.version('nightfit')}+{digest.hexdigest()[:12]}"
