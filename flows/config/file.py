"""Reads the config file as plain TOML. Commands that need only the store stop here."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from flows.support.secrets import expand
from nightfit.errors import ConfigError
from reports.store.store import Store

DEFAULT_NAME = "nightfit.toml"
DEFAULT_STORE, DEFAULT_CACHE = "published", ".nightfit-cache"


def read_text(path: Path) -> str:
    """Read a config in UTF-8, UTF-16 or Windows-1252. Raise ConfigError if that fails."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise ConfigError(
            f"{path}: there is no such config file. Name one with -c, or write one with "
            "`nightfit init LOG`."
        ) from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}).") from None
    return _decode(content).replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a config's tables. Raise ConfigError if it is not TOML."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Mend that line."
        if "\\" in text and any(word in str(error).lower() for word in ("escape", "hex")):
            remedy = "Write a Windows path with forward slashes, or between 'single quotes'."
        elif set(text) & set("\u201c\u201d\u2018\u2019"):
            remedy = "It has curly quotes, as a word processor makes. Use straight ones: \" or '."
        raise ConfigError(f"{path}: is not valid TOML: {error}. {remedy}") from None


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def store_at(location: str, folder: Path, options: object = None) -> Store:
    """The store that a config names, with any variables in it and in its options filled in."""
    given = options if isinstance(options, dict) else {}
    filled = {name: expand(v) if isinstance(v, str) else v for name, v in given.items()}
    place = resolve(expand(location), folder)
    return Store(place, filled, location if "${" in location and "://" in place else None)


def resolve(location: str, folder: Path) -> str:
    """Return a URL as it is, or a path taken from the config file's folder."""
    return location if "://" in location else str(folder / Path(location).expanduser())
