"""Ciw. The exponential takes a rate, the Weibull its scale first, and a shift is a distribution."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Contents, Quantity
from reports.exports.python_module import WHOLE_MODEL, example, module, runtime
from reports.exports.syntax import call, listed
from reports.exports.tables import from_mass
from reports.exports.target import Expression, Target

_ARRIVALS = '''def arrivals(name, until):
    """Every arrival is drawn here, so seed Ciw first and call this for each replication."""
    ends, rates = RATES[name]
    return ciw.dists.PoissonIntervals(list(map(float, rates)), ends, until)
'''
_GUIDE = f"""Import inputs.py. example.py, if it is here, is a queue to start from.

{WHOLE_MODEL}

arriving(), PerCustomer(), schedule() and routed() turn those into Ciw's own objects.
For a plain NHPP and IID draws, use arrivals(name, until) and distributions()[name]."""


class Ciw(Target):
    """Exports a Python module of Ciw distributions."""

    name, title = "ciw", "Ciw"
    guide, has_code = _GUIDE, True

    def express(self, item: Quantity) -> Expression:
        """Write a distribution, or `None` with a note if it can be negative."""
        if item.distribution.quantile(1e-9) < 0:
            return Expression("None", "It can be negative, which Ciw refuses; use Model.draw.")
        return super().express(item)

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        match model:
            case _ if shift < 0:
                return None
            case d.Exponential(scale):
                text = call("Exponential", 1 / scale)
            case d.Gamma(shape, scale):
                text = call("Gamma", shape, scale)
            case d.Weibull(shape, scale):
                text = call("Weibull", scale, shape)
            case d.Lognormal(log_mean, log_sd):
                text = call("Lognormal", log_mean, log_sd)
            case d.Normal(mean, sd):
                text = call("Normal", mean, sd)
            case d.Uniform(low, high):
                text = call("Uniform", low, high)
            case d.Triangular(low, high, mode):
                text = call("Triangular", low, mode, high)
            case d.Poisson(mean):
                text = call("Poisson", mean)
            case _:
                return None
        text = f"ciw.dists.{text}"
        return f"{self.constant(shift, item).text} + {text}" if shift else text

    def constant(self, value: float, item: Quantity) -> Expression:
        """Write a constant as a deterministic distribution."""
        return Expression(call("ciw.dists.Deterministic", value))

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        return Expression(f"ciw.dists.Pmf([{listed(values)}], [{listed(probabilities)}])")

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        rising = np.maximum(from_mass(values, cumulative)[0], 0)
        ends = ", ".join(call("", low, high) for low, high in pairwise(rising))
        cells = f"[ciw.dists.Uniform(*ends) for ends in [{ends}]]"
        if len(rising) < len(values):
            cells = f"[ciw.dists.Deterministic(0)] + {cells}"
        return Expression(
            f"ciw.dists.MixtureDistribution({cells}, [{listed(np.diff(cumulative))}])"
        )

    def mixture(self, weights: Sequence[float], parts: Sequence[str]) -> str:
        """Write a `MixtureDistribution`."""
        return f"ciw.dists.MixtureDistribution([{', '.join(parts)}], [{listed(weights)}])"

    def code(self, contents: Contents, expressions: Sequence[Expression]) -> dict[str, str]:
        """Return `inputs.py` and an example."""
        more = f"{_ARRIVALS}\n\n{runtime('for_ciw.txt')}"
        inputs = module(contents, expressions, "import ciw", more)
        return {"inputs.py": inputs} | example(contents, "ciw_example.txt")
