"""The tables that `init` proposes, and how they are written as TOML."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from flows.config.input_keys import Gate
from reports.summary import printable


@dataclass
class DraftTable:
    """One table of the config. A key's remark is written beside it."""

    name: str
    keys: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_input(cls, name: str, kind: str, source: str, **keys: Any) -> "DraftTable":
        """An input's table, which begins with its kind and its source."""
        return cls(name, {"kind": kind, "source": source, **keys})

    def set(self, key: str, value: Any, remark: str = "") -> None:
        """Add a key, with the reason for it."""
        self.keys[key], self.remarks[key] = value, remark

    def allow_missing(self, share: float, remark: str) -> None:
        """Widen the gate, if this share is so near its limit that some night would pass it."""
        if share > 0.8 * Gate().max_missing:
            self.set("gate", {"max_missing": min(1.0, round(share + 0.15, 1))}, remark)

    def texts(self) -> list[str]:
        """Every text among its values, which takes in each column that it names."""
        return _texts([value for key, value in self.keys.items() if key not in ("kind", "source")])

    def lines(self) -> list[str]:
        """The table as TOML."""
        lines = [f"[{self.name}]"] if self.name else []
        for key, value in self.keys.items():
            remark = self.remarks.get(key)
            lines.append(f"{key} = {as_toml(value)}" + (f"  {comment(remark)}" if remark else ""))
        return lines


@dataclass(frozen=True)
class Proposal:
    """What a source's rows were taken to be, in a sentence, and the inputs that follow."""

    understood: str
    inputs: list[DraftTable]
    replay: dict[str, DraftTable] = field(default_factory=dict)  # its inputs, by their keys


def comment(text: str) -> str:
    """A comment of one line, whatever the text holds."""
    return f"# {printable(' '.join(text.split()))}"


def as_toml(value: Any) -> str:
    """A value as TOML writes it on one line."""
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else as_toml(key)} = {as_toml(each)}"
            for key, each in value.items()
        )
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [*value, *_texts(list(value.values()))]
    if isinstance(value, list | tuple):
        return [text for each in value for text in _texts(each)]
    return [value] if isinstance(value, str) else []
