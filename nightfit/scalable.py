"""Inputs that can be made larger or smaller, to ask what if."""

import copy
import math
from collections.abc import Mapping
from typing import Self

from nightfit.errors import ModelError
from nightfit.grouped import Input


class Scalable(Input):
    """An input that can be multiplied by a factor, which its groups then share."""

    _factor: float = 1

    def scaled(self, factor: float) -> Self:
        """The same input with its draws, or its number of arrivals, multiplied by `factor`.

        It shares this one's stream. To compare scenarios, use `Inputs.varied` with `scales`.
        """
        if not 0 < factor < math.inf:
            raise ModelError(f"scaled({factor}): the factor must be above 0.")
        twin = copy.copy(self)
        twin._factor = self._factor * factor
        return twin

    def group(self, levels: Mapping[str, object] | None = None, /, **more: object) -> Self:
        """The model of one population, scaled as this input is."""
        member = super().group(levels, **more)
        return member if self._factor == 1 or member is self else member.scaled(self._factor)
