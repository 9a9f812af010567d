"""The tables that `init` proposes, and how they are written as TOML."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from reports.summary import printable


@dataclass
class DraftTable:
    """One table of the config. A key's remark is written beside it."""

    name: str
    keys: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, remark: str = "") -> None:
        """Add a key, with the reason for it."""
        self.keys[key], self.remarks[key] = value, remark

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
