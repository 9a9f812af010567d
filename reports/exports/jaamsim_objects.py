"""The JaamSim objects that tie distributions into a whole model."""

import math
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from reports.exports.items import Contents, Factor, Quantity, Rates, RateThinning, Routes, Shifts
from reports.exports.syntax import listed, n, quoted
from reports.exports.wiring import ANY, END, START, choices

_UNITS = {
    "milliseconds": "ms",
    "seconds": "s",
    "minutes": "min",
    "hours": "h",
    "days": "d",
    "weeks": "w",
}


def with_unit(numbers: str, unit: str) -> str:
    """Numbers with JaamSim's name for their unit, if they have one."""
    return f"{numbers} {_UNITS[unit]}" if unit else numbers


def distribution(family: str, name: str, unit: str, **keywords: str) -> str:
    """Define a distribution. Its unit type must be set before any value."""
    return _object(
        f"{family}Distribution", name, **_typed(unit), RandomSeed=_seed(name), **keywords
    )


def whole_model(contents: Contents) -> Iterator[str]:
    """Define the arrivals, the durations by time of week, the staffing and the routing."""
    factors_of = {item.input: item.name for item in contents.rates if not item.group}
    for rates in contents.rates:
        yield _arrivals(rates)
        if rates.thinning:
            if not rates.group:
                yield from _factors(rates, rates.thinning.factors)
            yield _arrivals(rates.events)
            yield _count(rates.name, factors_of[rates.input], rates.thinning)
    yield from (_by_time(item) for item in contents.quantities if item.pattern)
    yield from map(_staffing, contents.shifts)
    yield from map(_routing, contents.routes)


def _object(kind: str, name: str, **keywords: str) -> str:
    lines = (f"{name} {key} {{ {value} }}" for key, value in keywords.items())
    return "\n".join([f"Define {kind} {{ {name} }}", *lines])


def _typed(unit: str) -> dict[str, str]:
    return {"UnitType": "TimeUnit" if unit else "DimensionlessUnit"}


def _seed(name: str) -> str:
    """Derive a seed from the name, so that adding an input changes no other's stream."""
    return str(1 + zlib.crc32(name.encode()) % 1_000_000)


def _series(
    name: str, times: Sequence[float], values: Sequence[float], cycle: float, unit: str
) -> str:
    pairs = zip(times, values, strict=True)
    records = " ".join(f"{{ {with_unit(n(time), unit)} {n(value)} }}" for time, value in pairs)
    return _object(
        "TimeSeries", name, **_typed(""), Value=records, CycleTime=with_unit(n(cycle), unit)
    )


def _expression(name: str, unit: str, text: str) -> str:
    return _object("ExpressionEntity", name, **_typed(unit), Expression=f"'{text}'")


def _chosen(index: str, names: Sequence[str]) -> str:
    draws = [f"[{name}].Value" for name in names]
    return f"choose([{index}].PresentValue, {', '.join(draws)})" if len(draws) > 1 else draws[0]


def _arrivals(item: Rates) -> str:
    """Define an NHPP. Its series holds cumulative expected counts, not rates."""
    table, name = item.table, f"{item.name}-expected"
    series = _series(
        name, table.edges, table.cumulative(np.array(table.edges)), table.period, item.unit
    )
    process = _object(
        "NonStatExponentialDist", item.name, RandomSeed=_seed(item.name), ExpectedArrivals=name
    )
    return f"{series}\n{process}"


def _factors(item: Rates, factors: Sequence[Factor]) -> Iterator[str]:
    """Each factor is an attribute, which a generator's entities redraw as they pass an Assign."""
    if not factors:
        return
    name, day = item.name, item.day
    attributes = " ".join(f"{{ f{number} 1 }}" for number in range(len(factors)))
    yield _object("SimEntity", f"{name}-factors", AttributeDefinitionList=attributes)
    yield f"{_object('SimEntity', f'{name}-tick')}\n{_object('EntitySink', f'{name}-sink')}"
    for number, factor in enumerate(factors):
        own = f"{name}-f{number}"
        if len(factor.names) > 1:
            yield _series(
                f"{own}-weekday", [day * i for i in range(7)], range(1, 8), 7 * day, item.unit
            )
        assignment = (
            f"{{ '[{name}-factors].f{number} = {_chosen(f'{own}-weekday', factor.names)}' }}"
        )
        yield _object(
            "Assign", f"{own}-draw", NextComponent=f"{name}-sink", AttributeAssignments=assignment
        )
        yield _object(
            "EntityGenerator",
            f"{own}-clock",
            NextComponent=f"{own}-draw",
            PrototypeEntity=f"{name}-tick",
            FirstArrivalTime=with_unit(n(factor.start), item.unit),
            InterArrivalTime=with_unit(n(factor.width), item.unit),
        )


def _count(name: str, factors: str, thinning: RateThinning) -> str:
    """How many an event brings. A ScaleFactor would be read too late, when the gap is drawn."""
    chance = distribution("Uniform", f"{name}-chance", "", MinValue="0", MaxValue="1")
    product = " * ".join(f"[{factors}-factors].f{i}" for i in range(len(thinning.factors))) or "1"
    kept = f"floor([{name}-chance].Value + {product} / {thinning.headroom})"
    text = f"{kept} * [{thinning.batch}].Value" if thinning.batch else kept
    return f"{chance}\n{_expression(f'{name}-count', '', text)}"


def _by_time(item: Quantity) -> str:
    pattern, name = item.pattern, item.name
    assert pattern is not None
    hours = [slot * 168 / len(pattern.slots) for slot in range(len(pattern.slots))]
    parts, text = [], _chosen(f"{name}-period", item.periods)
    if len(item.periods) > 1:
        parts.append(_series(f"{name}-period", hours, [p + 1 for p in pattern.slots], 168, "hours"))
    if pattern.scales:
        parts.append(_series(f"{name}-scale", hours, pattern.scales, 168, "hours"))
        text = f"{text} * [{name}-scale].PresentValue"
        for function, limit in zip(("max", "min"), pattern.limits, strict=True):
            if math.isfinite(limit):
                text = (
                    f"{function}({text}, {n(limit)}{f'[{_UNITS[item.unit]}]' if item.unit else ''})"
                )
    return "\n".join([*parts, _expression(f"{name}-now", item.unit, text)])


def _staffing(item: Shifts) -> str:
    return _series(item.name, item.roster.starts, item.roster.servers, 7 * 1440, "minutes")


def _routing(item: Routes) -> str:
    numbers = {
        activity: number for number, activity in enumerate([START, *item.model["next"], END])
    }
    lines = [
        f"# {item.name}: {number} is {quoted(each)}" for each, number in numbers.items() if number
    ]
    for activity, previous, chances in choices(item.model):
        name = (
            f"{item.name}-first" if activity == START else f"{item.name}-after-{numbers[activity]}"
        )
        name += "" if previous == ANY else f"-from-{numbers[previous]}"
        values = listed(map(numbers.__getitem__, chances), " ")
        weights = listed(chances.values(), " ")
        lines.append(distribution("Discrete", name, "", ValueList=values, ProbabilityList=weights))
    return "\n".join(lines)
