"""Arena. Scale comes before shape, and the lognormal takes the variable's own mean and sd."""

import math

from nightfit import distributions as d
from nightfit.arrays import Floats
from reports.exports.items import Quantity, Rates
from reports.exports.syntax import Rows, call, clock_text, cumulated, n, pairs, plus
from reports.exports.tables import from_mass
from reports.exports.target import Expression, Target

_GUIDE = """\
1. Arrivals. For each group make a Schedule of type Arrival with minutes as its time units, and
   paste in the rate and duration pairs. Give it to a Create module.
2. Durations. Paste each group's expression into a module, and set its units. groups.csv says
   which one each group of arrivals draws from.
3. Time of week. Put the periods' expressions from components.csv in an Expression array, and the
   period and scale columns of a file of by_time/ in Variables of 168 rows. The row is 1 + the
   whole hours since Monday 00:00. The draw is that period's expression times its scale.
4. Day factors, bursts and batches. Use rates/NAME-events.csv in step 1. Keep each factor in a
   Variable that a constant Create and an Assign redraw. Follow the arrivals with a Decide that
   keeps an entity if UNIF(0, 1) is below the factors' product over the headroom, and then a
   Separate that makes one duplicate fewer than the batch size.
5. Staffing. Make a Schedule of type Capacity from the servers and duration_minutes of a file of
   staffing/. Base the Resource on it, with the rule Ignore, so that no service is cut short.
6. Patience. Send a duplicate through a Delay of that length, and then have it Search the queue
   and Remove the original if it is still there.
7. Routing. Follow each activity with an N-way Decide by chance, from routing/. Where a row names
   a previous activity, keep that in an attribute, and use those rows in place of (any)."""


class Arena(Target):
    """Exports expressions, and schedules of rate and duration pairs."""

    name, title = "arena", "Arena"
    guide = _GUIDE

    def family(self, model: d.Distribution, shift: float, item: Quantity) -> str | None:
        match model:
            case d.Exponential(scale):
                text = call("EXPO", scale)
            case d.Gamma(shape, scale):
                text = call("GAMM", scale, shape)
            case d.Weibull(shape, scale):
                text = call("WEIB", scale, shape)
            case d.Lognormal():
                text = call("LOGN", model.mean(), math.sqrt(model.variance()))
            case d.LogLogistic(shape, scale):  # the ratio of two Weibulls
                text = f"{call('WEIB', scale, shape)} / {call('WEIB', 1, shape)}"
            case d.Normal(mean, sd):
                text = call("NORM", mean, sd)
            case d.Uniform(low, high):
                text = call("UNIF", low, high)
            case d.Triangular(low, high, mode):
                text = call("TRIA", low, mode, high)
            case d.Beta(low, high, first, second):
                text = plus(low, f"{n(high - low)} * {call('BETA', first, second)}")
            case d.Pearson5(shape, scale):
                text = f"{n(scale)} / {call('GAMM', 1, shape)}"
            case d.Pearson6(first, second, scale):
                text = f"{call('GAMM', scale, first)} / {call('GAMM', 1, second)}"
            case d.JohnsonSB(low, high, gamma, delta):
                text = call("JOHN", gamma, delta, high - low, low)
            case d.JohnsonSU(gamma, delta, location, scale):
                text = call("JOHN", gamma, -delta, scale, location)
            case d.Poisson(mean):
                text = call("POIS", mean)
            case _:
                return None
        return plus(shift, text)

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        return Expression(call("DISC", *pairs(cumulated(probabilities), values)))

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        return Expression(call("CONT", *pairs(*from_mass(values, cumulative)[::-1])))

    def rate_table(self, item: Rates) -> Rows:
        """Return the rows of an Arrival Schedule: rates per hour, and durations in minutes."""
        hour = item.day / 24
        rows = [
            (clock_text(start, item.unit), rate * hour, 60 * (end - start) / hour)
            for start, end, rate in item.table.steps
        ]
        return [("from", "rate_per_hour", "duration_minutes"), *rows]
