"""Quantities that are drawn together, some of them as the sum of others and a remainder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modeling.dependence.correlation import fit_joint
from modeling.dependence.orderings import find_parts, remainder
from modeling.models import Norta, Total
from modeling.variables import FitSettings
from nightfit.arrays import Floats
from nightfit.distributions.base import Distribution


@dataclass(frozen=True, eq=False)
class JointRecords:
    """Records of several quantities, a column for each, in which each total is its remainder."""

    values: Floats
    drawn: Floats
    parts: dict[int, tuple[int, ...]]  # of each total

    @classmethod
    def of(
        cls, values: Floats, settings: Sequence[FitSettings], units: Sequence[str]
    ) -> "JointRecords":
        """Find the totals that can be drawn as sums, and still keep to their own settings."""
        parts, drawn = {}, values.copy()
        for total, held in find_parts(values).items():
            own, alike = settings[total], all(units[part] == units[total] for part in held)
            stays_whole = not own.discrete or all(settings[part].discrete for part in held)
            if alike and stays_whole and own.bounds[1] == math.inf and not own.families:
                parts[total], drawn[:, total] = held, remainder(values, total, held)
        return cls(values, drawn, parts)

    def correlations(self) -> Floats:
        """Pearson's correlations of the quantities themselves."""
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.atleast_2d(np.corrcoef(self.values.T))))

    def model(self, names: Sequence[str], fits: Sequence[Distribution]) -> Norta:
        """Tie together the fits of each quantity, which are followed by those of each remainder."""
        marginals = dict(zip(names, fits, strict=False))
        totals = tuple(
            Total(names[total], tuple(names[part] for part in held), each)
            for (total, held), each in zip(self.parts.items(), fits[len(names) :], strict=True)
        )
        tied = marginals | {total.name: total.remainder for total in totals}
        return Norta(marginals, fit_joint(self.drawn, list(tied.values())), totals)
