"""Models that the config states: an expert's estimate, a fallback, or a roster."""

from checks.findings import Finding
from flows.config.inputs import QuantitySpec, StaffingSpec
from flows.config.shifts import roster_of
from flows.inputs.fitted import Fitted
from flows.inputs.job import InputJob
from nightfit.distributions.wrappers import truncate
from nightfit.variable import Variable
from reports.evidence import Description
from reports.narrative import holds as sentences
from reports.narrative.findings import worded
from reports.narrative.staffing import describe_roster
from reports.parameters import Origin


def stated(job: InputJob) -> Fitted:
    """The model of an input that has no log."""
    if opinion := job.spec.opinion:
        model = Variable(job.config.distribution_of(opinion))
        return Fitted(model, Description(sentences.EXPERT), origin=Origin.EXPERT)
    roster = roster_of(job.config.inputs_of(StaffingSpec)[job.name].roster)
    return Fitted(roster, describe_roster(roster), origin=Origin.EXPERT)


def fallback(job: InputJob, usable: int) -> Fitted:
    """The estimate that serves a quantity while it has too few records."""
    config, spec = job.config, job.config.inputs_of(QuantitySpec)[job.name]
    assert spec.fallback is not None
    model = Variable(truncate(config.distribution_of(spec.fallback), *config.bounds_of(spec)))
    found = Finding.of("fallback", needed=job.min_records, usable=usable)
    return Fitted(model, Description(worded(found)[0]), findings=(found,), origin=Origin.EXPERT)
