"""What every input offers a simulation: its name, its state and its populations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from nightfit.arrays import Json
from nightfit.errors import UnknownNameError, suggest, warn_once

MOST_SHOWN = 5  # of a population's levels
_UNSETTLED = (
    "{name} also differs by {columns}, which the arrivals are not split by. So this arrival draws "
    "from all its records, and its own group makes no difference. Add {columns} to the arrivals' "
    "split_by."
)


def level_key(level: object) -> str:
    """The form in which levels are compared: with case and spacing ignored."""
    return " ".join(str(level).split()).casefold()


class ArrivalLevel(str):
    """A level that came with an arrival. It is no slip of the pen, so any input accepts it."""

    __slots__ = ()


@dataclass(frozen=True, repr=False)
class Population:
    """The records whose columns each hold one of the listed levels."""

    levels: Mapping[str, Sequence[str]]
    share: float
    model: Json

    def __repr__(self) -> str:
        levels = "; ".join(
            f"{column} {', '.join(own[:MOST_SHOWN])}{', ...' if own[MOST_SHOWN:] else ''}"
            for column, own in self.levels.items()
        )
        return f"<{levels}: {self.share:.1%}>"


class Input:
    """One input of a release, which may be split into populations."""

    def __init__(self, name: str, groups: Sequence[Population]) -> None:
        self.name = name
        self.groups = tuple(groups)
        self._members: dict[tuple[tuple[str, object], ...], Self | None] = {}
        self._warned: set[str] = set()

    def group(self, levels: Mapping[str, object] | None = None, /, **more: object) -> Self:
        """The model of one population, such as `group(call_type="PS")`.

        Give a mapping where a column's name is not a Python name. Each level has its own stream.
        An arrival's `group` suits any input: one that does not tell its levels apart gives itself.
        """
        if not isinstance(levels, Mapping | None):
            raise UnknownNameError(
                f"group({levels!r}): name the column too, as in group(kind='a')."
            )
        given = {**(levels or {}), **more}
        wanted = tuple(sorted((column, _one_level(level)) for column, level in given.items()))
        if wanted not in self._members or self._members[wanted] is None:
            if all(isinstance(level, ArrivalLevel) for _, level in wanted):
                return self._of_arrival(wanted)
            self._members[wanted] = self._new_member(dict(wanted))
        return self._members[wanted] or self

    def _of_arrival(self, wanted: tuple[tuple[str, object], ...]) -> Self:
        """The population of an arrival's levels, or the whole if they do not settle on one."""
        if wanted not in self._members:
            columns = set(map(level_key, self.groups[0].levels)) if self.groups else set()
            own = {column: str(level) for column, level in wanted if level_key(column) in columns}
            settled = matching([group.levels for group in self.groups], own) is not None
            self._members[wanted] = Input.group(self, own) if settled else None
            if lacking := unsettled_by([group.levels for group in self.groups], own):
                message = _UNSETTLED.format(name=self.name, columns=" and ".join(lacking))
                warn_once(self._warned, message, depth=5)
        return self._members[wanted] or self

    def _new_member(self, wanted: Mapping[str, object]) -> Self:
        stream_name = ",".join(f"{level_key(c)}={level_key(level)}" for c, level in wanted.items())
        return self._member(self._find(wanted), stream_name)

    def _member(self, index: int, stream_name: str) -> Self:
        """A new input for the population at this index, drawing from the named stream."""
        raise NotImplementedError  # an input that has no groups is never asked

    def _find(self, wanted: Mapping[str, object]) -> int:
        """The index of the one population that has these levels."""
        if not self.groups:
            raise UnknownNameError(f"{self.name!r} has no groups: its config has no split_by.")
        columns = {level_key(column): column for column in self.groups[0].levels}
        matches = set(range(len(self.groups)))
        for given, level in wanted.items():
            if (column := columns.get(level_key(given))) is None:
                hint = suggest(given, columns.values())
                raise UnknownNameError(f"{self.name!r} is not split by {given!r}. {hint}")
            holding = {
                index
                for index, group in enumerate(self.groups)
                if level_key(level) in map(level_key, group.levels[column])
            }
            if not holding:
                known = sorted({each for group in self.groups for each in group.levels[column]})
                hint = suggest(str(level), known)
                raise UnknownNameError(f"{self.name!r} has no {column} {level!r}. {hint}")
            matches &= holding
        if len(matches) != 1:
            raise UnknownNameError(
                f"{dict(wanted)} matches {len(matches)} populations of {self.name!r}; "
                f"give a level for each of {', '.join(columns.values())}."
            )
        return matches.pop()


def matching(
    groups: Sequence[Mapping[str, Sequence[str]]], levels: Mapping[str, str]
) -> int | None:
    """The index of the one group that has these levels in the columns that it is split by."""
    found = _all_matching(groups, levels)
    return found[0] if len(found) == 1 else None


def unsettled_by(
    groups: Sequence[Mapping[str, Sequence[str]]], levels: Mapping[str, str]
) -> list[str]:
    """The columns that are lacking, where these levels rule out some groups but leave several."""
    if not 1 < len(_all_matching(groups, levels)) < len(groups):
        return []
    return [column for column in groups[0] if level_key(column) not in map(level_key, levels)]


def _all_matching(
    groups: Sequence[Mapping[str, Sequence[str]]], levels: Mapping[str, str]
) -> list[int]:
    wanted, found = {level_key(column): level_key(each) for column, each in levels.items()}, []
    for index, group in enumerate(groups):
        shared = [column for column in group if level_key(column) in wanted]
        if shared and all(wanted[level_key(c)] in map(level_key, group[c]) for c in shared):
            found.append(index)
    return found


def _one_level(level: object) -> object:
    """A level, or the first of those that a population lists."""
    return level[0] if isinstance(level, list | tuple) and level else level
