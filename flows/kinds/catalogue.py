"""Every kind of input that is derived from a log, by the name that the config gives it."""

from dataclasses import replace
from typing import Any

from flows.inputs.job import InputJob
from flows.kinds.arrivals import ArrivalsKind
from flows.kinds.base import Kind
from flows.kinds.category import CategoryKind
from flows.kinds.joint import JointKind
from flows.kinds.measured import QUANTITIES
from flows.kinds.routing import RoutingKind
from flows.kinds.staffing import StaffingKind
from nightfit.units import SECONDS_IN
from reports.parameters import Entry

KINDS: dict[str, type[Kind[Any, Any]]] = {
    "arrivals": ArrivalsKind,
    **QUANTITIES,
    "category": CategoryKind,
    "joint": JointKind,
    "staffing": StaffingKind,
    "routing": RoutingKind,
}


def kind_of(job: InputJob) -> Kind[Any, Any]:
    """The kind that reads, checks and fits this input."""
    return KINDS[job.spec.variant or job.spec.kind](job, job.spec)


def in_current_unit(job: InputJob, entry: Entry) -> Entry:
    """An earlier release's entry, in the config's present unit of time."""
    unit = job.config.unit
    if entry.model is None or entry.unit in (None, unit):
        return entry
    factor = SECONDS_IN[str(entry.unit)] / SECONDS_IN[unit]
    return replace(KINDS.get(entry.kind, Kind).in_unit(job, entry, factor), unit=unit)
