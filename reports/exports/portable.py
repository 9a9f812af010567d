"""A whole release as plain tables and numbers, for the code that exports carry to draw from."""

import math
from collections.abc import Callable

import numpy as np

from nightfit.arrays import Json
from nightfit.arrivals.arrivals import process_from_json
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.scheduled import ScheduledProcess
from nightfit.clock import Clock
from nightfit.distributions import Distribution, Enumerated
from nightfit.staffing import DAY_MINUTES
from nightfit.variable import Variable
from reports.exports import tables
from reports.exports.syntax import cumulated

DIGITS = 9


def portable(parameters: Json) -> Json:
    """Every input that has a model, by its kind and name. Joint inputs are left out."""
    day = Clock(parameters["unit"]).day
    model: Json = {"day": day, "arrivals": {}, "quantities": {}, "staffing": {}, "routing": {}}
    for name, entry in parameters["inputs"].items():
        own, kind = entry["model"], entry["kind"]
        if not own or kind == "joint":
            continue
        if kind == "arrivals":
            groups = [
                {"levels": g["levels"], "shares": g["model"]["shares"]} for g in entry["groups"]
            ]
            model["arrivals"][name] = _arrivals(own, day) | {"groups": groups}
        elif kind == "staffing":
            starts = [minute * day / DAY_MINUTES for minute in own["minutes"]]
            model["staffing"][name] = {"starts": starts, "servers": own["servers"]}
        else:
            convert = _CONVERTERS.get(kind, _quantity)
            groups = [
                {"levels": g["levels"], "model": convert(g["model"])} for g in entry["groups"]
            ]
            section = "routing" if kind == "routing" else "quantities"
            model[section][name] = {"model": convert(own), "groups": groups}
    return model


def _table(distribution: Distribution) -> Json:
    """The quantile function, as a line through these points. A mass is a level stretch of it."""
    if (listing := tables.masses(distribution)) is None:
        values, cumulative = tables.quantile_table(distribution)
    else:
        ends = cumulated(listing[1])
        values, cumulative = np.repeat(listing[0], 2), np.append(0, np.repeat(ends, 2)[:-1])
    rounded = [[float(f"{x:.{DIGITS}g}") for x in each.tolist()] for each in (values, cumulative)]
    return {"values": rounded[0], "cumulative": rounded[1]}


def _quantity(model: Json) -> Json:
    variable = Variable.from_json(model)
    own: Json = {"table": _table(variable.distribution), "whole": variable.distribution.whole}
    if pattern := variable.by_time:
        own |= {"periods": list(pattern.slots), "tables": list(map(_table, pattern.models))}
        ends = zip(("min", "max"), pattern.limits, strict=True)
        own |= {"scales": list(pattern.scales)} if pattern.scales else {}
        own |= {name: end for name, end in ends if math.isfinite(end)}
    if serial := variable.serial:
        own |= {"serial": serial.coefficients.tolist(), "serial_noise": serial.noise_sd}
    return own | ({"shared": variable.shared.to_json()} if variable.shared else {})


def _category(model: Json) -> Json:
    indices = Enumerated(tuple(range(len(model["levels"]))), tuple(model["probabilities"]))
    return {"table": _table(indices), "whole": True, "levels": model["levels"]}


def _arrivals(model: Json, day: float) -> Json:
    process = process_from_json(model, day)
    if isinstance(process, ScheduledProcess):
        kept = {key: model[key] for key in ("timetable", "no_show")}
        return kept | {"deviation": _quantity(model["deviation"]), "day_starts": 0.0}
    assert isinstance(process, RateProcess)
    size = process.batch.mean() if process.batch else 1
    own: Json = {
        "ends": list(process.table.edges[1:]),
        "rates": [rate / size for rate in process.table.rates],
        "day_starts": process.day_starts,
        "factors": [
            {"width": width, "is_day": width >= day, "tables": list(map(_table, factors))}
            for width, factors in process.layers
        ],
    }
    parts = {"batch": process.batch, "gaps": process.gaps}
    own |= {key: _table(each) for key, each in parts.items() if each}
    return own | ({"heaps": process.heaps.to_json()} if process.heaps else {})


_CONVERTERS: dict[str, Callable[[Json], Json]] = {"routing": dict, "category": _category}
