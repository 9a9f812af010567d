"""In words: the populations that an input was split into, and those that it might be."""

from collections.abc import Sequence

from checks.populations import Division, Levels, Split

MOST_NAMED = 6


def title(levels: Levels) -> str:
    """A population's name: each column with its levels."""
    return "; ".join(f"{column} {_names(each)}" for column, each in levels.items())


def split_sentences(split: Split) -> list[str]:
    """Which levels of the `split_by` columns differ, and which were merged."""
    if split.columns and not split.divisions:
        return [f"No level of {' or '.join(split.columns)} differs by enough to matter."]
    return list(map(_division, split.divisions))


def _names(levels: Sequence[str]) -> str:
    more = len(levels) - MOST_NAMED
    return ", ".join(levels[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _division(division: Division) -> str:
    text = "".join(f"Within {name} {_names(each)}: " for name, each in division.within.items())
    text += (
        f"{division.column} separates {len(division.sets)} populations that differ by enough to "
        "matter."
    )
    common = [[level for level in each if level not in division.rare] for each in division.sets]
    merged = [_names(levels) for levels in common if len(levels) > 1]
    if merged:
        text += f" Merged as alike: {'; '.join(merged)}."
    if division.rare:
        text += f" Pooled as rare: {_names(division.rare)}."
    return text
