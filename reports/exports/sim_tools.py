"""sim-tools. The lognormal takes the variable's own mean and sd, and arrivals take mean gaps."""

import json
import math
from collections.abc import Sequence

import numpy as np

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Contents, Quantity, Rates
from reports.exports.python_module import WHOLE_MODEL, whole_model
from reports.exports.syntax import Rows, quoted
from reports.exports.tables import equal_steps
from reports.exports.target import Expression, Target

_GUIDE = f"""Import Model from model.py, and draw from it in a SimPy model.

{WHOLE_MODEL}

For IID draws, pass the content of inputs.json to DistributionRegistry.create_batch. For a plain
NHPP, read a file of rates/ with pandas and pass it to NSPPThinning."""


class SimTools(Target):
    """Exports JSON for the DistributionRegistry, and tables for NSPPThinning."""

    name, title = "sim-tools", "sim-tools"
    guide, has_code = _GUIDE, True
    has_constants = False

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        match model:
            case d.Gamma(shape, scale) | d.Weibull(shape, scale) if shift >= 0:
                return _entry(model.family.capitalize(), alpha=shape, beta=scale, location=shift)
            case d.Exponential(scale) if shift:
                return self.family(d.Gamma(1, scale), shift, item)
            case _ if shift:
                return None
            case d.Exponential(scale):
                return _entry("Exponential", mean=scale)
            case d.Lognormal():
                return _entry("Lognormal", mean=model.mean(), stdev=math.sqrt(model.variance()))
            case d.Normal(mean, sd):
                return _entry("Normal", mean=mean, sigma=sd)
            case d.Uniform(low, high):
                return _entry("Uniform", low=low, high=high)
            case d.Triangular(low, high, mode) if low < mode < high:
                return _entry("Triangular", low=low, mode=mode, high=high)
            case d.Beta(low, high, first, second):
                return _entry(
                    "Beta", alpha1=first, alpha2=second, lower_bound=low, upper_bound=high
                )
            case d.Pearson5(shape, scale):
                return _entry("PearsonV", alpha=shape, beta=scale)
            case d.Pearson6(first, second, scale):
                return _entry("PearsonVI", alpha1=first, alpha2=second, beta=scale)
            case d.Poisson(mean):
                return _entry("Poisson", rate=mean)
        return None

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        return Expression(_entry("DiscreteEmpirical", values=values, freq=probabilities))

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        bounds = {"lower_bounds": values[:-1], "upper_bounds": values[1:]}
        return Expression(_entry("GroupedContinuousEmpirical", **bounds, freq=np.diff(cumulative)))

    def rate_table(self, item: Rates) -> Rows:
        """Return the mean gap in each of equal steps; it is infinite where the rate is zero."""
        edges, rates = equal_steps(item.table, item.day)
        steps = zip(edges[:-1].tolist(), rates.tolist(), strict=True)
        return [
            ("t", "mean_iat"),
            *((start, 1 / rate if rate else math.inf) for start, rate in steps),
        ]

    def code(self, contents: Contents, expressions: Sequence[Expression]) -> dict[str, str]:
        """Return `inputs.json`, with an entry for each distribution, and the whole model."""
        texts = {
            i.name: each.text for i, each in zip(contents.quantities, expressions, strict=True)
        }
        texts |= {alias: texts[name] for alias, name in contents.aliases.items()}
        entries = ",\n".join(f" {quoted(name)}: {text}" for name, text in texts.items())
        return {"inputs.json": f"{{\n{entries}\n}}\n", "model.py": whole_model(contents)}


def _entry(class_name: str, **parameters: float | Floats) -> str:
    rounded = {
        name: np.char.mod("%.11g", value).astype(float).tolist()
        for name, value in parameters.items()
    }
    return json.dumps({"class_name": class_name, "params": rounded})
