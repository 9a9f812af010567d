"""A first-come-first-served queue with several servers, who may work shifts."""

import math
from collections.abc import Iterable
from heapq import heappop, heappush, heapreplace

import numpy as np

from nightfit.arrays import Floats, Integers


def waits(arrivals: Floats, services: Floats, servers: int) -> Floats:
    """Each customer's time in the queue. `arrivals` ascend.

    This is the recursion of Kiefer and Wolfowitz (1955), with the servers kept in a heap.
    """
    if len(arrivals) != len(services):
        raise ValueError(f"{len(arrivals)} arrivals have {len(services)} service times.")
    free = [-np.inf] * min(servers, len(arrivals))  # a heap of when the servers come free
    # Each customer takes the earliest server, and `heapreplace` returns when that one came free.
    # This loop is the hot spot: max() would double its time, and lists would add half.
    came_free = (
        heapreplace(free, (free[0] if free[0] > arrival else arrival) + service)
        for arrival, service in zip(_view(arrivals), _view(services), strict=True)
    )
    starts = np.maximum(np.fromiter(came_free, float, len(arrivals)), arrivals)
    return np.asarray(starts - arrivals)


def offered_waits(
    arrivals: Floats,
    services: Floats,
    patience: Floats,
    shifts: tuple[Floats, Integers],
    clears: bool = False,
) -> Floats:
    """How long each customer would wait for a server. One with less `patience` takes none.

    `shifts` are the times from which each number of servers is on duty; the last lasts for ever. A
    service begins when fewer are busy than are on duty, and is never cut short. With `clears`, the
    last shift before a closure stays for those who are already waiting.
    """
    changes, numbers = iter([*shifts[0][1:].tolist(), math.inf]), iter(shifts[1].tolist())
    next_change, on_duty, staying = next(changes), next(numbers), 0
    busy: list[float] = []  # a heap of the times at which services end
    # Services that have ended stay in it until their place is needed, so that it is mostly full.
    now, closed_at, full = -math.inf, -math.inf, False
    offered = []
    for arrival, service, limit in zip(*map(_view, (arrivals, services, patience)), strict=True):
        if arrival > now:
            now = arrival
        if full and now < next_change and (first := busy[0]) < next_change:
            if first > now:
                now = first
            offered.append(wait := now - arrival)
            if wait <= limit:
                heapreplace(busy, now + service)
            continue
        while True:
            while now >= next_change:
                staying, closed_at = (on_duty if clears else 0), next_change
                next_change, on_duty = next(changes), next(numbers)
            places = on_duty or (staying if arrival < closed_at else 0)
            while busy and len(busy) >= places and busy[0] <= now:
                heappop(busy)
            if len(busy) < places:
                break
            now = busy[0] if busy and busy[0] < next_change else next_change
        offered.append(now - arrival)
        if now - arrival <= limit:
            heappush(busy, now + service)
        full = len(busy) == on_duty > 0
    return np.array(offered)


def _view(values: Floats) -> Iterable[float]:
    """The values as Python floats, made one at a time."""
    return np.ascontiguousarray(values, float).data
