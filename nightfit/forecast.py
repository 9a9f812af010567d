"""A release's inputs as they are forecast for the days after it."""

import math
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy import special

from nightfit.arrays import Json
from nightfit.clock import Clock
from nightfit.errors import ModelError
from nightfit.streams import Seed, Stream
from nightfit.variable import Variable


def dated_clock(parameters: Json, start: date | None) -> Clock:
    """The clock whose zero is `start`, or else the release's `as_of`, and which knows its dates."""
    entries = parameters["inputs"].values()
    if not parameters["as_of"] or not any(entry.get("forecast") for entry in entries):
        raise ModelError(
            f"Release {parameters['version']} has no forecast: its records have no dates, or an "
            "earlier nightfit made it. Load it without forecast=True."
        )
    as_of = date.fromisoformat(parameters["as_of"])
    start = start or as_of
    if isinstance(start, datetime) and start.tzinfo:
        start = start.astimezone(ZoneInfo(parameters["timezone"]))
    first_day = start.date() if isinstance(start, datetime) else start
    if first_day < as_of:
        raise ModelError(f"start is {first_day}, but the forecast begins on {as_of}.")
    clock = Clock.starting(start, parameters["unit"], parameters["timezone"])
    monday = as_of - timedelta(as_of.weekday())
    weeks = (first_day - monday).days // 7
    return replace(clock, offset=clock.offset + weeks * clock.week, monday=monday)


def at_present_levels(entry: Json) -> Json:
    """An input of a parameter file, with its mean or its mix where the forecast has moved it."""
    forecast, groups = entry["forecast"], entry["groups"]
    factors = forecast.get("group_factors", ())
    if entry["kind"] == "category":
        shares = np.array(entry["model"]["probabilities"]) * forecast["factors"]
        return entry | {
            "model": entry["model"] | {"probabilities": (shares / shares.sum()).tolist()}
        }
    if entry["kind"] == "arrivals":
        if not factors:
            return entry
        hourly = np.array([each["model"]["shares"] for each in groups]) * np.array(factors)[:, None]
        overall = np.array([each["share"] for each in groups]) * factors
        moved = zip(groups, overall / overall.sum(), hourly / hourly.sum(axis=0), strict=True)
        groups = [
            g | {"share": float(s), "model": g["model"] | {"shares": h.tolist()}}
            for g, s, h in moved
        ]
        return entry | {"groups": groups}

    def scaled(model: Json, factor: float) -> Json:
        return model if factor == 1 else Variable.from_json(model).scaled(factor).to_json()

    groups = [g | {"model": scaled(g["model"], f)} for g, f in zip(groups, factors, strict=True)]
    return entry | {"model": scaled(entry["model"], forecast["factor"]), "groups": groups}


def drawn_level(forecast: Json, seed: Seed) -> float:
    """One replication's factor on a quantity, of mean 1, for the error in its present level."""
    if not (error := forecast.get("error")):
        return 1
    score = float(special.ndtri(Stream(seed.child("level")).uniforms(1))[0])
    return math.exp(error * score - error**2 / 2)
