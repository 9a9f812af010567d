"""A Markov chain over activities, with rows of its own where the step before matters.

The probabilities are the observed shares, which are the maximum-likelihood estimates (Anderson and
Goodman 1957). On finished cases they give exactly the log's mean visits to each activity.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nightfit.arrays import Floats, Integers, Json, Mask
from nightfit.errors import ModelError

OUTSIDE = -1  # before a case's first step, and after its last; so the last column of a table
LEAST_CHANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps of cases, each with the activities on either side of it, as codes into `names`."""

    names: tuple[str, ...]
    previous: Integers
    activity: Integers
    following: Integers
    began: Floats  # of a case's first step in the log: the chance that it is the true first
    ended: Floats  # and of its last. Each is NaN beside a step whose activity is not known.

    def __getitem__(self, index: Mask) -> "Steps":
        arrays = (self.previous, self.activity, self.following, self.began, self.ended)
        return Steps(self.names, *(each[index] for each in arrays))  # type: ignore[arg-type]

    @property
    def cases(self) -> int:
        """How many cases the log first shows in these steps."""
        return int(np.count_nonzero((self.previous == OUTSIDE) & ~np.isnan(self.began)))

    @property
    def open_cases(self) -> float:
        """How many are expected to be still open."""
        return float(np.nansum(1 - self.ended[self.following == OUTSIDE]))

    @property
    def earlier_cases(self) -> float:
        """How many are expected to have begun before the log."""
        return float(np.nansum(1 - self.began[self.previous == OUTSIDE]))

    def counts(self, rows: Integers, size: int) -> Floats:
        """For each of `size` sets of steps, how many went on to each activity, or ended."""
        width = len(self.names) + 1
        weights = np.where(self.following == OUTSIDE, np.nan_to_num(self.ended), 1.0)
        cells = rows % size * width + self.following % width
        return np.bincount(cells, weights, size * width).astype(float).reshape(size, width)


@dataclass(frozen=True, eq=False)
class Chain:
    """The chance of each first and each next activity. The last column is the end."""

    names: tuple[str, ...]
    first: Floats
    following: Floats  # (activities, activities + 1)
    # By activity: sets of previous activities, each with its own row.
    after: dict[int, list[tuple[list[int], Floats]]] = field(default_factory=dict)

    @cached_property
    def visits(self) -> Floats:
        """The mean visits of a case to each activity, from the chain's fundamental matrix."""
        size = len(self.names)
        rows, activity_of = list(self.following), list(range(size))
        state_of = np.tile(np.arange(size), (size + 1, 1))  # by previous activity and activity
        for activity, contexts in self.after.items():
            for previous, row in contexts:
                state_of[previous, activity] = len(rows)
                rows.append(row)
                activity_of.append(activity)
        moves, entering = np.zeros((len(rows), len(rows))), np.zeros(len(rows))
        entering[state_of[OUTSIDE]] = self.first
        for state, row in enumerate(rows):
            moves[state, state_of[activity_of[state]]] = row[:OUTSIDE]
        # The slight leak keeps the system solvable where some loop has no way out.
        visits = np.linalg.solve(np.eye(len(rows)) - (1 - 1e-12) * moves.T, entering)
        return np.bincount(activity_of, visits, size).astype(float)

    def to_json(self) -> Json:
        """The model as `parameters.json` holds it."""

        def to(chances: Floats) -> Json:
            return {name: float(p) for name, p in zip(self.names, chances, strict=False) if p}

        def row(chances: Floats) -> Json:
            return {"to": to(chances), "end": float(chances[OUTSIDE])}

        rows = dict(zip(self.names, map(row, self.following), strict=True))
        spelt = (*self.names, None)
        for activity, contexts in self.after.items():
            rows[self.names[activity]]["after"] = [
                {"previous": [spelt[each] for each in previous], **row(chances)}
                for previous, chances in contexts
            ]
        return {"family": "routing", "first": to(self.first), "next": rows}


def fit_chain(
    steps: Steps, contexts: dict[int, list[list[int]]], whole: Chain | None = None
) -> Chain:
    """Estimate the chain, with a row for each of these sets of previous activities.

    What a group's steps do not show is taken from the `whole`.
    """
    size = len(steps.names)
    are_first = steps.previous == OUTSIDE
    first = np.bincount(steps.activity[are_first], np.nan_to_num(steps.began[are_first]), size)
    if not first.any():
        raise ModelError("no case begins in the window. Use a longer one.")
    counts, totals = steps.counts(steps.activity, size), np.bincount(steps.activity, minlength=size)
    ends_at_once = np.append(np.zeros(size), 1)
    following = np.array(
        [
            _row(counts[each], totals[each], whole.following[each] if whole else ends_at_once)
            for each in range(size)
        ]
    )
    after = {}
    for activity, sets in contexts.items():
        own = steps[steps.activity == activity]
        counts = own.counts(own.previous, size + 1)
        totals = np.bincount(own.previous % (size + 1), minlength=size + 1)
        after[activity] = [
            (each, _row(counts[each].sum(axis=0), totals[each].sum(), following[activity]))
            for each in sets
        ]
    chain = Chain(steps.names, _without_specks(first / first.sum()), following, after)
    if chain.visits.sum() > 100 * len(steps.activity):
        raise ModelError(
            "its cases are nearly all still open, so a drawn one would never end. Use a longer "
            "window, or name the last activities in ends_with."
        )
    return chain


def _row(counts: Floats, total: float, otherwise: Floats) -> Floats:
    """The shares of `total` steps. The open ones go on as the others that went on did."""
    onward = counts[:OUTSIDE] if counts[:OUTSIDE].any() else otherwise[:OUTSIDE]
    if not total or not onward.any():
        return otherwise
    end = counts[OUTSIDE] / total
    return _without_specks(np.append(onward / onward.sum() * (1 - end), end))


def _without_specks(chances: Floats) -> Floats:
    kept = np.where(chances < LEAST_CHANCE, 0, chances)
    return np.asarray(kept / kept.sum())
