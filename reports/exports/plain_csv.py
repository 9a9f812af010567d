"""Plain tables, for any other tool."""

import numpy as np

from nightfit.arrays import Floats
from nightfit.distributions import Distribution
from reports.exports.items import Quantity, Rates
from reports.exports.syntax import Rows, clock_text, cumulated
from reports.exports.target import Expression, Target

_GUIDE = """\
tables/    Values and their cumulative probabilities. With a probability column they are masses;
           without one, interpolate between them.
rates/     Arrival rates, which repeat. NAME-events is for thinning: keep each event with a chance
           of the factors' product over the headroom, and let it bring one batch.
by_time/   For each hour of the week, the component to draw from and the scale to multiply it by.
staffing/  The servers on duty through the week.
routing/   The chance of each next activity. A row that names the previous one overrules (any).
groups.csv Which distribution each group of arrivals draws from."""


class PlainCsv(Target):
    """Exports every distribution and every arrival process as a table."""

    name, title = "csv", "Plain CSV"
    guide = _GUIDE
    has_constants = False

    def family(self, model: Distribution, shift: float, item: Quantity) -> None:
        return None

    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        rows = np.column_stack([values, probabilities, cumulated(probabilities)]).tolist()
        return Expression(
            str(item.distribution), table=[("value", "probability", "cumulative"), *rows]
        )

    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        return Expression(
            str(item.distribution),
            table=[("value", "cumulative"), *np.column_stack([values, cumulative]).tolist()],
        )

    def rate_table(self, item: Rates) -> Rows:
        """Return each step's start, end, rate and expected count, in the release's unit."""
        rows = [
            (clock_text(start, item.unit), start, end, rate, rate * (end - start))
            for start, end, rate in item.table.steps
        ]
        return [("from", "start", "end", "rate", "expected"), *rows]
