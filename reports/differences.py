"""What changed between two releases."""

from typing import Any

from reports.store.manifest import Manifest

Release = tuple[Manifest, dict[str, Any]]  # with its parameters


def differences(before: Release, after: Release) -> dict[str, dict[str, Any]]:
    """Return, for each input that differs, each fact that does, as `from` and `to`."""
    changes = {}
    for name in dict.fromkeys([*after[0].inputs, *before[0].inputs]):
        old, new = _facts(before, name), _facts(after, name)
        keys = dict.fromkeys([*new, *old]) if old and new else ["model"]
        differing = {
            key: {"from": old.get(key), "to": new.get(key)}
            for key in keys
            if old.get(key) != new.get(key)
        }
        if not (old and new):
            changes[name] = {"change": "added" if new else "removed", **differing}
        elif differing or _models(before, name) != _models(after, name):
            changes[name] = {"change": "changed", **differing}
    return changes


def _models(release: Release, name: str) -> list[Any]:
    return [release[1]["inputs"][name][key] for key in ("model", "groups")]


def _facts(release: Release, name: str) -> dict[str, Any]:
    if (state := release[0].inputs.get(name)) is None:
        return {}
    groups = [
        "; ".join(", ".join(levels) for levels in group["levels"].values())
        for group in release[1]["inputs"][name]["groups"]
    ]
    return {
        "status": state.status,
        "drift": state.drift,
        "model": state.model,
        "unit": state.unit,
        "groups": sorted(groups),
        **state.figures,
    }


def differences_text(changes: dict[str, dict[str, Any]]) -> str:
    """Write the result of `differences` as lines for a terminal."""
    lines = []
    for name, change in changes.items():
        lines.append(f"{name}: {change['change']}")
        for key, pair in list(change.items())[1:]:
            old, new = pair["from"], pair["to"]
            if isinstance(old, int | float) and isinstance(new, int | float):
                relative = f" ({new / old - 1:+z.1%})" if old else ""
                lines.append(f"  {key}: {old:,.6g} -> {new:,.6g}{relative}")
            else:
                lines.append(f"  {key}: {old} -> {new}")
    return "\n".join(lines) or "No input differs."
