"""Where to tell of a run, read from as much of the config as can be read at all."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from flows.config.file import DEFAULT_CACHE, DEFAULT_STORE, read_text, read_toml, resolve, store_at
from nightfit.errors import ConfigError
from reports.store.store import Store

AlertKind = Literal["published", "drift", "held", "failed", "stopped", "missed"]
DEFAULT_ALERTS: tuple[AlertKind, ...] = ("drift", "held", "failed")


@dataclass(frozen=True)
class Channels:
    """The store, the cache and the webhook of a config that may have any other mistake in it."""

    store: Store | None
    cache: Path
    webhook: str | None
    wanted: tuple[str, ...]
    project: str

    @classmethod
    def of(cls, path: Path) -> "Channels":
        """Read them from the file. If it is not even TOML, each is looked for on its own line."""
        folder = path.absolute().parent
        try:
            tables = read_toml(path)
        except ConfigError:
            tables = _by_line(path)
        alerts = tables["alerts"] if isinstance(tables.get("alerts"), dict) else {}
        wanted = [alerts["on"]] if _text(alerts, "on") else alerts.get("on")
        store = None
        with suppress(ConfigError):
            if path.is_file():
                store = store_at(
                    _text(tables, "store") or DEFAULT_STORE, folder, tables.get("store_options")
                )
        return cls(
            store=store,
            cache=Path(resolve(_text(tables, "cache") or DEFAULT_CACHE, folder)),
            webhook=_text(alerts, "webhook"),
            wanted=tuple(wanted) if isinstance(wanted, list) else DEFAULT_ALERTS,
            project=_text(tables, "name") or (store.default_name if store else folder.name),
        )


def _text(table: dict[str, Any], key: str) -> str | None:
    return table[key] if isinstance(table.get(key), str) else None


def _by_line(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path)
    except ConfigError:
        return {}
    pairs = re.findall(r"""(?m)^[^#\n]*?\b(\w+)\s*=\s*["']([^"'\n]+)["']""", text)
    found: dict[str, Any] = dict(reversed(pairs))
    return found | {"alerts": {"webhook": found.get("webhook")}}
