"""JaamSim, as objects for a configuration file. The gamma takes its mean, not its scale."""

from collections.abc import Sequence

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Contents, Item, Quantity
from reports.exports.jaamsim_objects import distribution, whole_model, with_unit
from reports.exports.syntax import listed, n
from reports.exports.target import Expression, Target

LARGEST_POISSON_MEAN = 700  # its sampler never returns from about 745
_GUIDE = """\
Add `Include inputs.cfg` to the model's file, and refer to each object by its name.

1. Arrivals. For each group give an EntityGenerator NAME as both FirstArrivalTime and
   InterArrivalTime. Where there is a NAME-events, give it that instead, with NAME-count as its
   EntitiesPerArrival: the two carry the day factor, the bursts and the batches.
2. Durations. Use NAME-now where there is one, since it follows the time of week, and else NAME.
   groups.csv says which one each group of arrivals draws from.
3. Staffing. NAME is a TimeSeries, for the Capacity of a Resource.
4. Patience. Use it as the RenegeTime of the Queue.
5. Routing. NAME-first, and NAME-after-N for activity N, draw the number of the next activity, for
   the Choice of a Branch. NAME-after-N-from-M is for when M came before, with 0 for the start.
   inputs.cfg lists the numbers, and the last is the end."""


class JaamSim(Target):
    """Exports a configuration file that defines an object for each item."""

    name, title = "jaamsim", "JaamSim"
    guide = _GUIDE
    has_constants = False

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        def u(value: float) -> str:
            return with_unit(n(value), item.unit)

        match model:
            case d.Weibull(shape, scale):
                return _define("Weibull", item, Scale=u(scale), Shape=n(shape), Location=u(shift))
            case d.LogLogistic(shape, scale):
                return _define(
                    "LogLogistic", item, Scale=u(scale), Shape=n(shape), Location=u(shift)
                )
            case d.Lognormal(log_mean, log_sd):
                logs = {"NormalMean": n(log_mean), "NormalStandardDeviation": n(log_sd)}
                return _define("LogNormal", item, Scale=u(1), Location=u(shift), **logs)
            case d.Beta(low, high, first, second):
                shapes = {"AlphaParam": n(first), "BetaParam": n(second)}
                return _define("Beta", item, Scale=u(high - low), Location=u(low + shift), **shapes)
            case d.Exponential(scale) if shift:  # as a Weibull, since only that can be shifted
                return self.family(d.Weibull(1, scale), shift, item)
            case _ if shift:
                return None
            case d.Exponential(scale):
                return _define("Exponential", item, Mean=u(scale))
            case d.Gamma(shape):
                return _define("Gamma", item, Mean=u(model.mean()), Shape=n(shape))
            case d.Normal(mean, sd):
                return _define("Normal", item, Mean=u(mean), StandardDeviation=u(sd))
            case d.Uniform(low, high):
                return _define("Uniform", item, MinValue=u(low), MaxValue=u(high))
            case d.Triangular(low, high, mode):
                return _define("Triangular", item, MinValue=u(low), MaxValue=u(high), Mode=u(mode))
            case d.Poisson(mean) if mean <= LARGEST_POISSON_MEAN:
                return _define("Poisson", item, Mean=n(mean))
        return None

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        listing = with_unit(listed(values, " "), item.unit)
        return Expression(
            _define("Discrete", item, ValueList=listing, ProbabilityList=listed(probabilities, " "))
        )

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        listing = with_unit(listed(values, " "), item.unit)
        return Expression(
            _define(
                "Continuous",
                item,
                ValueList=listing,
                CumulativeProbabilityList=listed(cumulative, " "),
            )
        )

    def code(self, contents: Contents, expressions: Sequence[Expression]) -> dict[str, str]:
        """Return `inputs.cfg`, with every distribution and the objects that tie them together."""
        blocks = [each.text for each in (*expressions, *map(self.express, contents.components))]
        heading = f"# Release {contents.version}, written by nightfit."
        return {"inputs.cfg": "\n\n".join([heading, *blocks, *whole_model(contents)]) + "\n"}


def _define(family: str, item: Item, **keywords: str) -> str:
    # These families redraw what is below MinValue, which is zero unless it is set.
    if keywords.get("Location", "").startswith("-"):
        keywords["MinValue"] = keywords["Location"]
    return distribution(family, item.name, item.unit, **keywords)
