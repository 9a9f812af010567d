"""The fit of a routing input: a chain for all its cases, and one for each group that differs."""

from contextlib import suppress

from checks.routes import FEWEST_CASES, find_contexts
from flows.config.inputs import RoutingSpec
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup, Period
from flows.inputs.job import InputJob
from flows.stages.check_iid import IidCheck
from flows.transform.figures import LogFigures
from flows.transform.routes import steps_of
from modeling.routing.chain import Chain, Steps, fit_chain
from nightfit.errors import ModelError
from reports.narrative.routing import describe_routing


def fit_routing(job: InputJob, cleaned: CleanedInput, checked: IidCheck) -> Fitted:
    """Fit the steps of the current regime."""
    assert isinstance(job.spec, RoutingSpec)
    steps = steps_of(cleaned.observations[checked.regime.start :], job.spec.activity)
    whole, groups = fit_chain(steps, find_contexts(steps)), checked.split.groups
    parts = [steps[group.members] for group in groups]
    chains = [_of_group(own, whole) if len(groups) > 1 else whole for own in parts]
    fitted = tuple(
        FittedGroup(group.levels, own.cases / steps.cases, chain)
        for group, own, chain in zip(groups, parts, chains, strict=True)
    )
    described = list(zip(groups, parts, chains, strict=True))
    return Fitted(
        model=whole,
        description=describe_routing(
            steps, whole, described, checked.split.columns, checked.regime
        ),
        groups=fitted,
        period=Period.of(cleaned.observations, checked.regime),
        log=LogFigures.of(cleaned.observations, checked.regime, ()),
    )


def _of_group(steps: Steps, whole: Chain) -> Chain:
    """A group's own chain, or that of all the cases if it has too few."""
    if steps.cases >= FEWEST_CASES:
        with suppress(ModelError):
            return fit_chain(steps, find_contexts(steps), whole)
    return whole
