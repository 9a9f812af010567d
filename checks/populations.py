"""Splits records into populations by the levels of candidate columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from checks.contrast import heterogeneity, merge_alike, separation
from modeling.bins import Binned
from modeling.labels import Labels
from nightfit.arrays import Floats, Integers, Mask
from nightfit.errors import ModelError
from nightfit.grouped import level_key

FEWEST_IN_POPULATION = 30  # fewer cannot carry a fit of their own
MOST_COMPARED = 200  # the commonest levels; the rest are pooled as rare
MOST_LEVELS = 10_000  # a column with more is an id, not a category
# Last night's groups stand until the evidence against them is this many times the usual threshold,
# so that they do not flicker from night to night.
STICKINESS = 1.5

Levels = Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Group:
    """One population: its levels of each column, and which records belong to it."""

    levels: dict[str, list[str]]
    members: Mask

    @property
    def share(self) -> float:
        """Its share of all the records."""
        return float(np.count_nonzero(self.members) / len(self.members))


@dataclass(frozen=True)
class Division:
    """One column's levels, in the sets that differ from each other."""

    column: str
    sets: list[list[str]]
    rare: list[str]  # pooled without a comparison of their own
    within: Levels  # the part of the records that was divided


@dataclass(frozen=True)
class Split:
    """The populations, largest first, and the divisions that made them."""

    columns: tuple[str, ...] = ()
    groups: tuple[Group, ...] = ()
    divisions: tuple[Division, ...] = ()


def split(binned: Binned, columns: Mapping[str, Labels], previous: Sequence[Levels] = ()) -> Split:
    """Divide by the column that explains most, then divide each part by the others.

    This is recursive partitioning with merged levels, as in CHAID (Kass, 1980). `previous` are
    the last release's groups, which stand unless they are clearly wrong.
    """
    if not columns:
        return Split()
    check_level_counts(columns)
    present = {name: np.flatnonzero(labels.counts()) for name, labels in columns.items()}
    divisions: list[Division] = []

    def best_division(members: Mask, chosen: dict[str, list[str]]) -> Division | None:
        options = []
        for name, labels in columns.items():
            if name in chosen:
                continue
            part, codes = binned, labels.codes
            if chosen:
                part, codes = binned[members], codes[members]
            table = part.tabulate(codes, len(labels.names))
            previous_sets = _previous_sets(previous, chosen, name, labels)
            sets, rare = _unlike_sets(part, table, present[name], previous_sets)
            if len(sets) > 1:
                by_set = np.array([table[each].sum(axis=0) for each in sets])
                options.append((heterogeneity(part, by_set), name, sets, rare))
        if not options:
            return None
        _, name, sets, rare = max(options)
        names = columns[name].names
        levels = [[names[code] for code in each] for each in sets]
        return Division(name, levels, [names[code] for code in rare], chosen)

    def divide(members: Mask, chosen: dict[str, list[str]]) -> list[Group]:
        division = best_division(members, chosen)
        if division is None:
            all_levels = {
                name: [labels.names[code] for code in present[name]]
                for name, labels in columns.items()
            }
            return [Group(all_levels | chosen, members)]
        divisions.append(division)
        groups, labels = [], columns[division.column]
        for levels in division.sets:
            groups += divide(members & labels.among(levels), chosen | {division.column: levels})
        return groups

    groups = divide(np.ones(len(binned.bins), bool), {})
    groups.sort(key=lambda group: -group.share)
    return Split(tuple(columns), tuple(groups), tuple(divisions))


def by_level(columns: Mapping[str, Labels]) -> Split:
    """One group for each combination of levels, with each column's rare levels pooled."""

    def sets_of(labels: Labels, groups_so_far: int) -> list[list[str]]:
        tally = labels.tally()
        most = max(2, MOST_COMPARED // groups_so_far)
        common = [level for level, count in tally.items() if count >= FEWEST_IN_POPULATION][:most]
        return [[level] for level in common] + [sorted(set(tally) - set(common))]

    return crossed(columns, sets_of)


def crossed(
    columns: Mapping[str, Labels], sets_of: Callable[[Labels, int], list[list[str]]]
) -> Split:
    """A group for each combination of the columns' sets of levels that any record has.

    `sets_of` takes a column, and the number of groups that those before it have made.
    """
    if not columns:
        return Split()
    check_level_counts(columns)
    size = len(next(iter(columns.values())).codes)
    groups = [Group({}, np.ones(size, bool))]
    for name, labels in columns.items():
        sets = sets_of(labels, len(groups))
        groups = [
            Group(group.levels | {name: levels}, members)
            for group in groups
            for levels in sets
            if (members := group.members & labels.among(levels)).any()
        ]
    return Split(tuple(columns), tuple(sorted(groups, key=lambda group: -group.share)))


def check_level_counts(columns: Mapping[str, Labels]) -> None:
    """Raise `ModelError` if a column has too many levels to be a category."""
    for name, labels in columns.items():
        if len(labels.names) <= MOST_LEVELS:
            continue
        count = np.count_nonzero(labels.counts())
        if count > MOST_LEVELS:
            raise ModelError(
                f"the column {name!r} has {count:,} levels; the limit is {MOST_LEVELS:,}. It looks "
                "like an id: choose a column of categories."
            )


def _unlike_sets(
    binned: Binned, table: Floats, present: Integers, previous_sets: list[list[int]]
) -> tuple[list[list[int]], list[int]]:
    """The levels' codes in unlike sets, and those that were pooled for being rare."""
    sizes = table.sum(axis=1)
    ranked = present[np.argsort(-sizes[present], kind="stable")].tolist()
    units = [[code] for code in ranked[:MOST_COMPARED] if sizes[code] >= FEWEST_IN_POPULATION]
    rare = ranked[len(units) :]
    if not units:
        return [ranked], rare
    if sizes[rare].sum() >= FEWEST_IN_POPULATION:
        units.append(rare)
    rows = np.array([table[unit].sum(axis=0) for unit in units])
    merged = _still_standing(binned, rows, units, previous_sets) or merge_alike(binned, rows)
    sets = [[code for row in group for code in units[row]] for group in merged]
    if rare and units[-1] is not rare:  # too few to be compared, so they join the nearest set
        sums = np.array([table[each].sum(axis=0) for each in sets])
        apart = separation(binned, table[rare].sum(axis=0), sums, np.ones(len(sets)))
        nearest = int(np.argmin(apart)) if sizes[rare].any() else 0
        sets[nearest] += rare
    return [sorted(each) for each in sets], [code for code in rare if sizes[code]]


def _previous_sets(
    previous: Sequence[Levels], chosen: Levels, name: str, labels: Labels
) -> list[list[int]]:
    """How last night grouped this column's levels, among these records."""
    code_of = {level_key(level): code for code, level in enumerate(labels.names)}
    sets = set()
    for group in previous:
        overlaps = all(set(group.get(column, ())) & set(chosen[column]) for column in chosen)
        if name in group and overlaps:
            keys = map(level_key, group[name])
            sets.add(tuple(code_of[key] for key in keys if key in code_of))
    return [list(each) for each in sorted(sets)]


def _still_standing(
    binned: Binned, rows: Floats, units: list[list[int]], previous_sets: list[list[int]]
) -> list[list[int]] | None:
    """Last night's sets, if they still differ and none clearly holds two populations."""
    groups = [[row for row, unit in enumerate(units) if unit[0] in each] for each in previous_sets]
    groups = [group for group in groups if group]
    covered = sorted(row for group in groups for row in group)
    if covered != list(range(len(units))):
        return None
    if any(len(merge_alike(binned, rows[group], threshold=STICKINESS)) > 1 for group in groups):
        return None
    remerged = merge_alike(binned, rows, groups, threshold=1 / STICKINESS)
    return remerged if len(remerged) == len(groups) else None
