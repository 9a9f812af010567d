"""Quantities drawn together, each with its own distribution."""

from typing import Any

import numpy as np
from scipy import special

from nightfit import display
from nightfit.arrays import Json, Numeric
from nightfit.dependence import uniforms_from_scores
from nightfit.distributions import from_json
from nightfit.grouped import Input
from nightfit.sampler import draw_shape
from nightfit.streams import Seed, Stream, transform


class Joint(Input):
    """A joint input: draws correlated normals and gives each its own marginal distribution.

    This is NORTA, "normal to anything" (Cario and Nelson 1997). A total is drawn as the sum of its
    parts and a remainder, so that it is never less than they are.
    """

    def __init__(self, model: Json, seed: Seed, name: str = "") -> None:
        super().__init__(name, ())
        self.parameters = model
        self.marginals = dict(zip(model["names"], map(from_json, model["marginals"]), strict=True))
        self._totals = {total["name"]: total["parts"] for total in model.get("totals", ())}
        remainders = {t["name"]: from_json(t["remainder"]) for t in model.get("totals", ())}
        self._drawn = self.marginals | remainders
        self._factor = np.linalg.cholesky(np.array(model["normal_correlation"]))
        self._stream = Stream(seed)

    def sample(self, size: int | None = None, *, at: Numeric = None) -> dict[str, Any]:
        """Each quantity by name: one value, or an array of `size`."""
        shape = draw_shape(size, at)
        shocks = special.ndtri(self._stream.uniforms(int(np.prod(shape)) * len(self.marginals)))
        uniforms = uniforms_from_scores(
            shocks.reshape(*shape, len(self.marginals)) @ self._factor.T
        )
        draws = {
            name: transform(marginal, uniforms[..., index])
            for index, (name, marginal) in enumerate(self._drawn.items())
        }
        draws = self._with_totals(draws)
        return draws if shape else {name: value.item() for name, value in draws.items()}

    def mean(self) -> dict[str, float]:
        """The mean of each quantity, by name."""
        return self._with_totals({name: each.mean() for name, each in self._drawn.items()})

    def _with_totals(self, values: dict[str, Any]) -> dict[str, Any]:
        for name, parts in self._totals.items():
            values[name] = values[name] + sum(values[part] for part in parts)
        return values

    def _repr_html_(self) -> str:
        return display.card(
            self.name, display.html_table([("quantity", "model"), *self.marginals.items()])
        )

    def __repr__(self) -> str:
        return f"<{self.name}: {', '.join(self.marginals)} together>"
