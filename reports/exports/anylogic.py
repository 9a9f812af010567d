"""AnyLogic. The exponential takes a rate, and the normal takes its deviation first."""

from collections.abc import Sequence

import numpy as np

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Quantity, Rates
from reports.exports.syntax import Rows, call, n, plus
from reports.exports.tables import from_mass
from reports.exports.target import Expression, Target, hourly_rows

_GUIDE = """\
1. Arrivals. For each group make a Schedule of rates per hour, in intervals, that repeats as given
   below. Have a Source follow it.
2. Durations. Paste each group's expression into a block, and set its units. A table goes into a
   Custom Distribution of the same name. groups.csv says which one each group draws from.
3. Time of week. Make two weekly Schedules from the period and the scale of a file of by_time/.
   Choose the expression in components.csv by the first's getValue(), and multiply by the second's.
4. Day factors, bursts and batches. Use rates/NAME-events.csv in step 1. Keep each factor in a
   variable that a cyclic Event redraws. Follow the Source with a SelectOutput whose probability
   is the factors' product over the headroom, at most 1, and then a Split that makes one copy
   fewer than the batch size.
5. Staffing. Make an integer Schedule from a file of staffing/, and define the ResourcePool's
   capacity by it.
6. Patience. Enable the exit on timeout of the Seize or Service block, with that expression.
7. Routing. Follow each activity with SelectOutput blocks that have the probabilities of routing/.
   Where a row names a previous activity, keep that on the agent, and use those rows for (any)."""


class AnyLogic(Target):
    """Exports expressions, tables for Custom Distributions, and schedules of rates."""

    name, title = "anylogic", "AnyLogic"
    guide = _GUIDE

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        match model:
            case d.Exponential(scale):
                return call("exponential", 1 / scale, shift)
            case d.Gamma(shape, scale):
                return call("gamma", shape, scale, shift)
            case d.Weibull(shape, scale):  # with two arguments, it would take the scale first
                return call("weibull", shape, scale, shift)
            case d.Lognormal(log_mean, log_sd):
                return call("lognormal", log_mean, log_sd, shift)
            case d.LogLogistic(shape, scale):  # the ratio of two Weibulls
                text = f"{call('weibull', shape, scale, 0)} / {call('weibull', shape, 1, 0)}"
            case d.Normal(mean, sd):
                text = call("normal", sd, mean)
            case d.Uniform(low, high):
                text = call("beta", 1, 1, low, high)
            case d.Triangular(low, high, mode):
                text = call("triangular", low, high, mode)
            case d.Beta(low, high, first, second):
                text = call("beta", first, second, low, high)
            case d.Pearson5(shape, scale):
                text = f"{n(scale)} / {call('gamma', shape, 1, 0)}"
            case d.Pearson6(first, second, scale):
                text = f"{call('gamma', first, scale, 0)} / {call('gamma', second, 1, 0)}"
            case d.Binomial(trials, probability):
                text = call("binomial", probability, trials)
            case d.Geometric(probability):
                text = call("geometric", probability)
            case _:
                return None
        return plus(shift, text)

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        rows = zip(values.tolist(), probabilities.tolist(), strict=True)
        return Expression(
            f"{item.name}()",
            "Load its table into a discrete Custom Distribution.",
            [("value", "weight"), *rows],
        )

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        values, cumulative = from_mass(values, cumulative)
        zeros, text = float(cumulative[0]), f"{item.name}()"
        rows = zip(
            values[:-1].tolist(), values[1:].tolist(), np.diff(cumulative).tolist(), strict=True
        )
        return Expression(
            self.mixture((zeros, 1 - zeros), ("0", text)) if zeros else text,
            "Load it into a continuous Custom Distribution, as ranges.",
            [("start", "end", "weight"), *rows],
        )

    def mixture(self, weights: Sequence[float], parts: Sequence[str]) -> str:
        """Write nested conditionals on `randomTrue`."""
        if len(parts) == 1:
            return parts[0]
        others = self.mixture(weights[1:], parts[1:])
        return f"({call('randomTrue', weights[0] / sum(weights))} ? {parts[0]} : {others})"

    def rate_table(self, item: Rates) -> Rows:
        """Return the rows of a Schedule: each interval in hours, and its rate per hour."""
        return hourly_rows(item.table.steps, item)
