"""The words that the pages use for each kind of published input."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightfit.arrays import Json
from nightfit.arrivals.rates import RateTable
from nightfit.distributions import from_json
from reports.parameters import Entry
from reports.words import number


def _volume(model: Json, per_day: float | None) -> str:
    """The arrivals a day, and a working day too if some weekdays are closed."""
    open_days = 7
    if model.get("cycle") == "week":
        table = RateTable.from_json(model["rates"])
        by_day = np.diff(table.cumulative(np.linspace(0, table.period, 8)))
        open_days = int(np.count_nonzero(by_day > 1e-6 * by_day.max()))
    if per_day is None or open_days in (0, 7):
        return f"{number(per_day)} a day"
    return f"{number(per_day)} a day ({number(per_day * 7 / open_days)} a working day)"


def _process(model: Json) -> str:
    if model["family"] == "scheduled":
        return "timetable"
    kind = "Poisson" if model["cycle"] == "none" else "NHPP"
    if model["family"] == "renewal":
        kind = "renewal"
    cycle = {"week": "weekly rates", "day": "daily rates", "none": "steady rate"}[model["cycle"]]
    components = {
        "day_factors": "day factor",
        "bursts": "bursts",
        "batch_size": "batches",
        "heaps": "heaps",
    }
    return ", ".join([kind, cycle, *(words for key, words in components.items() if key in model)])


def _arrivals(model: Json, entry: Entry) -> str:
    return f"{_process(model)}, {_volume(model, entry.summary.get('per_day'))}"


def _staffing(model: Json, entry: Entry) -> str:
    hours = number(entry.summary["hours_a_week"])
    return f"up to {max(model['servers'])} on duty, {hours} hours a week"


def _routing(model: Json, entry: Entry) -> str:
    return f"{len(model['next'])} activities, {entry.summary['steps_per_case']:.3g} steps a case"


def _quantity(model: Json, entry: Entry) -> str:
    distribution = from_json(model)
    text = str(distribution)
    if model["family"] == "mixture":
        families = ", ".join(part["family"] for part in model["components"])
        text = f"mixture({families}; mean {distribution.mean():.4g})"
    return f"{text}, in {len(entry.groups)} groups" if len(entry.groups) > 1 else text


@dataclass(frozen=True)
class Terms:
    """One kind's words. The defaults are a quantity's."""

    model: Callable[[Json, Entry], str] = _quantity  # in a few words
    days: str = "Each day's mean"  # the title of the chart of its days
    day_unit: str | None = None  # and its axis, where that is not the input's own unit
    scored: tuple[str, str] = ("daily mean", "95th percentile")
    parts: str = "Populations"
    has_values: bool = True  # as opposed to times on a clock


_TERMS = {
    "arrivals": Terms(
        _arrivals, "Arrivals each day", "", ("daily volume", "hourly volume"), has_values=False
    ),
    "category": Terms(lambda model, _: f"{len(model['levels'])} categories"),
    "joint": Terms(
        lambda model, _: f"{len(model['names'])} quantities, correlated", parts="Quantities"
    ),
    "staffing": Terms(_staffing, "Time on duty each day", "hours"),
    "routing": Terms(_routing),
}


def terms_of(kind: str) -> Terms:
    """The words for an input of this kind."""
    return _TERMS.get(kind, Terms())


def model_text(entry: Entry) -> str | None:
    """An input's model in a few words, or None if it has no model."""
    return terms_of(entry.kind).model(entry.model, entry) if entry.model else None


def day_titles(kind: str, unit: str | None) -> tuple[str, str]:
    """The title and the axis label for an input's days."""
    terms = terms_of(kind)
    return terms.days, (unit or "") if terms.day_unit is None else terms.day_unit
