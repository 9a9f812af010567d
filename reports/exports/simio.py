"""Simio. Its reference guide is not public, so only the well-attested functions are used."""

import math

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Quantity, Rates
from reports.exports.syntax import Rows, call, cumulated, n, pairs, plus
from reports.exports.tables import equal_steps, from_mass
from reports.exports.target import Expression, Target, hourly_rows

MOST_PHASES = 20
FINEST_MINUTES = 15  # finer steps would make a week too many rows to paste
_GUIDE = """\
1. Arrivals. For each group make a Rate Table, with the interval size and number of intervals
   given below, and paste in rate_per_hour. Set a Source to Time Varying Arrival Rate.
2. Durations. Paste each group's expression into a property, and set its units. groups.csv says
   which one each group of arrivals draws from.
3. Time of week. Import a file of by_time/ as a Data Table, with each component's expression from
   components.csv in an Expression column. The row is 1 + the whole hours since Monday 00:00.
   Multiply that row's expression by its scale.
4. Day factors, bursts and batches. Use rates/NAME-events.csv in step 1. Keep each factor in a
   state variable that a Timer's process redraws. Destroy an event's entity unless
   Random.Uniform(0, 1) is below the factors' product over the headroom. Then copy it to make up
   the batch.
5. Staffing. Enter a file of staffing/ as a Work Schedule, and make it the Server's capacity.
6. Patience. Use its expression as the wait duration of a reneging trigger on the input buffer.
7. Routing. Use the probabilities of routing/ as link weights. Where a row names a previous
   activity, keep that in a state of the entity, and use those rows in place of (any)."""


class Simio(Target):
    """Exports expressions and Rate Tables."""

    name, title = "simio", "Simio"
    guide = _GUIDE

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        match model:
            case d.Exponential(scale):
                text = call("Random.Exponential", scale)
            case d.Gamma(shape, scale) if shape <= MOST_PHASES:
                # A sum of exponentials has the next whole shape, and a beta takes off the excess.
                phases = math.ceil(shape)
                text = f"({' + '.join([call('Random.Exponential', scale)] * phases)})"
                if phases - shape > 1e-6:
                    text += f" * {call('Random.Beta', shape, phases - shape)}"
            case d.Weibull(shape, scale):
                text = call("Random.Weibull", shape, scale)
            case d.Lognormal(log_mean, log_sd):
                text = call("Random.Lognormal", log_mean, log_sd)
            case d.LogLogistic(shape, scale):  # the ratio of two Weibulls
                text = (
                    f"{call('Random.Weibull', shape, scale)} / {call('Random.Weibull', shape, 1)}"
                )
            case d.Normal(mean, sd):
                text = call("Random.Normal", mean, sd)
            case d.Uniform(low, high):
                text = call("Random.Uniform", low, high)
            case d.Triangular(low, high, mode):
                text = call("Random.Triangular", low, mode, high)
            case d.Beta(low, high, first, second):
                text = plus(low, f"{n(high - low)} * {call('Random.Beta', first, second)}")
            case d.Binomial(trials, probability):
                text = call("Random.Binomial", probability, trials)
            case _:
                return None
        return plus(shift, text)

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        return Expression(call("Random.Discrete", *pairs(values, cumulated(probabilities))))

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        return Expression(call("Random.Continuous", *pairs(*from_mass(values, cumulative))))

    def rate_note(self, item: Rates) -> str:
        """Add the size and the number of the intervals."""
        edges = equal_steps(item.table, item.day, FINEST_MINUTES)[0]
        minutes = round(edges[1] * 1440 / item.day)
        return f"{super().rate_note(item)} It has {len(edges) - 1} intervals of {minutes} minutes."

    def rate_table(self, item: Rates) -> Rows:
        """Return rates per hour in equal intervals, as a Rate Table needs."""
        edges, rates = equal_steps(item.table, item.day, FINEST_MINUTES)
        steps = zip(edges[:-1].tolist(), edges[1:].tolist(), rates.tolist(), strict=True)
        return hourly_rows(steps, item)
