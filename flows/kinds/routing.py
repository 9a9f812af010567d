"""Routing: a chain for all the cases, and one for each group that differs."""

from collections.abc import Sequence
from contextlib import suppress

from checks.history import History
from checks.model_findings import routing_findings
from checks.record_findings import caseless_findings
from checks.records import Reason
from checks.routes import FEWEST_CASES, find_contexts, split_routes
from flows.config.inputs import RoutingSpec
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup
from flows.kinds.base import Kind, Others
from flows.transform import scope
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from flows.transform.routes import STEP, edge_days, find_routes, step_times, steps_of
from modeling.labels import BLANK
from modeling.routing.chain import Chain, Steps, fit_chain
from nightfit.errors import ModelError
from reports.narrative.routing import describe_routing


class RoutingKind(Kind[RoutingSpec, IidCheck]):
    """Which activity follows which."""

    def measure(self, rows: Measurer) -> Measurement:
        spec, table, ledger = self.spec, rows.table, rows.ledger
        activity = rows.columns.labels[spec.activity] = table.labels[spec.activity]
        ledger.exclude(activity.among([BLANK]), Reason.MISSING, spec.activity)
        rows.findings += caseless_findings(table.keys[spec.case][ledger.used])
        ledger.exclude(table.keys[spec.case] == 0, Reason.MISSING, spec.case)
        times = rows.columns.timestamps[spec.time or "end"] = step_times(table, spec.time)
        scope.require_present(ledger, spec.time or "end", times)
        routes = find_routes(table, spec, scope.wanted(table, rows.source, spec.where))
        ledger.exclude(routes.unordered, Reason.MISSING, spec.time or "end")
        return Measurement(labels=routes.labels, boundaries=routes.boundaries)

    def watched(self) -> Sequence[str]:
        return (*self.spec.split_by, self.spec.activity, STEP)

    def edge_days(self, seen: Observations) -> int:
        return edge_days(seen)

    def check(self, cleaned: CleanedInput, history: History) -> IidCheck:
        current = self.current(cleaned, history.regime)
        columns = {name: current.labels[name] for name in self.spec.split_by}
        return IidCheck(history, split=split_routes(steps_of(current, self.spec.activity), columns))

    def fit(self, cleaned: CleanedInput, checked: IidCheck, others: Others) -> Fitted:
        steps, split = (
            steps_of(self.current(cleaned, checked.regime), self.spec.activity),
            checked.split,
        )
        whole, groups = fit_chain(steps, find_contexts(steps)), []
        for group in split.groups:
            own = steps[group.members]
            groups.append((group, own, _of_group(own, whole) if len(split.groups) > 1 else whole))
        return Fitted(
            model=whole,
            description=describe_routing(steps, whole, groups, split.columns, checked.regime),
            findings=tuple(routing_findings(steps, whole)),
            groups=tuple(
                FittedGroup(g.levels, own.cases / steps.cases, chain) for g, own, chain in groups
            ),
        )


def _of_group(steps: Steps, whole: Chain) -> Chain:
    """A group's own chain, or that of all the cases if it has too few."""
    if steps.cases >= FEWEST_CASES:
        with suppress(ModelError):
            return fit_chain(steps, find_contexts(steps), whole)
    return whole
