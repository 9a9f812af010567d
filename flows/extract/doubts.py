"""Signs that clocks which were read without fault may still not mean what they say."""

import numpy as np

from flows.extract.table import Table
from flows.extract.values import zones
from flows.extract.values.column import HOUR

MOST_EXAMINED = 20_000
FEWEST_IN_AN_HOUR = 5


def doubts_about(table: Table) -> list[str]:
    for name, clock in table.clocks.items():
        times = clock[:: max(1, len(table) // MOST_EXAMINED)].seen
        hours = np.bincount(zones.to_wall(times, table.clock_zone) // HOUR % 24, minlength=24)
        if min(hours[1], hours[12]) >= FEWEST_IN_AN_HOUR and hours[1:13].sum() == len(times):
            return [
                f"{name} has every time between 1:00 and 12:59. If it is a 12-hour clock that has "
                "lost its AM and PM, export it again."
            ]
    return []
