"""A first-come-first-served queue with several servers."""

from heapq import heapreplace

import numpy as np

from nightfit.arrays import Floats


def waits(arrivals: Floats, services: Floats, servers: int) -> Floats:
    """Each customer's time in the queue. `arrivals` ascend."""
    free, starts = [-np.inf] * servers, []
    for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        start = free[0] if free[0] > arrival else arrival  # max() would double the time
        heapreplace(free, start + service)
        starts.append(start)
    return np.asarray(np.array(starts) - arrivals)


def servers_for(arrivals: Floats, services: Floats, share: float) -> int:
    """The fewest servers that bring the mean wait under this share of a mean service time."""
    ends = np.sort(arrivals + services)
    too_few = 0
    enough = max(1, int(np.max(np.arange(1, len(ends) + 1) - np.searchsorted(ends, arrivals))))
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if waits(arrivals, services, middle).mean() < share * services.mean():
            enough = middle
        else:
            too_few = middle
    return enough
