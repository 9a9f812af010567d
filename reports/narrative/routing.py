"""A routing input in words and tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from checks.last_check.findings import MATERIAL_GAP
from checks.populations import Group
from checks.regimes import Regime
from modeling.routing.chain import Chain, Steps
from nightfit.arrays import Floats
from reports.evidence import Description, Section, TextTable
from reports.narrative.populations import title
from reports.narrative.regimes import regime_findings

MOST_ROWS, MOST_NEXT = 30, 4
FEW_CASES = 30
FEW_CUT = 0.01  # of the cases


def describe_routing(
    steps: Steps,
    chain: Chain,
    groups: Sequence[tuple[Group, Steps, Chain]],
    columns: Sequence[str],
    regime: Regime,
) -> Description:
    """The reason for the model, its warnings and its sections of the report."""
    in_log, modelled = len(steps.activity) / steps.cases, float(chain.visits.sum())
    reason = f"Each next activity keeps its observed share, over {steps.cases:,} cases."
    cut = [
        f"about {count:,.0f} {what}"
        for count, what in (
            (steps.open_cases, "are still open, and do not count as ended"),
            (steps.earlier_cases, "began before the log, and do not count as beginning in it"),
        )
        if count >= 1
    ]
    if cut:
        reason += f" Of those, {'; '.join(cut)}."
    warnings, corrections = [], []
    if abs(modelled / in_log - 1) > MATERIAL_GAP:
        text = f"A drawn case has {modelled:.3g} steps, where the log shows {in_log:.3g}"
        corrections.append(
            f"{text}, because the log's edges cut cases short. If every case in it is whole, set "
            "`still_open = false`; `ends_with` names the activities that end a case."
        )
    if steps.cases < FEW_CASES:
        warnings.append(f"It rests on only {steps.cases} cases, so rare routes are missing.")
    if in_log < 1.05:
        warnings.append("Nearly every case has one step. Check that `case` names a case's column.")
    whole = _section(steps, chain)
    if columns:
        differ = f"{len(groups)} groups differ" if len(groups) > 1 else "No groups differ"
        whole = replace(
            whole,
            findings=(*whole.findings, f"{differ} in their routes, by {' and '.join(columns)}."),
        )
    parts = [
        replace(_section(own, model), title=title(group.levels), share=group.share)
        for group, own, model in groups
        if len(groups) > 1
    ]
    reason = " ".join((*regime_findings(regime), reason))
    return Description(reason, tuple(warnings), (whole, *parts), tuple(corrections))


def _section(steps: Steps, chain: Chain) -> Section:
    names, cases = chain.names, max(steps.cases, 1)
    in_log = np.bincount(steps.activity, minlength=len(names)) / cases
    rows = [("(start)", "", "", _likeliest(chain.first, names))]
    rows += [
        (
            names[i],
            f"{in_log[i]:.3g}",
            f"{chain.visits[i]:.3g}",
            _likeliest(chain.following[i], names),
        )
        for i in np.argsort(-in_log, kind="stable")[:MOST_ROWS]
        if in_log[i]
    ]
    rows.append(("All steps", f"{in_log.sum():.3g}", f"{chain.visits.sum():.3g}", ""))
    findings = []
    if chain.after:
        remembered = ", ".join(names[each] for each in chain.after)
        findings.append(
            f"After {remembered}, the next activity depends on the one before. `case()` follows "
            "that, and so does `next(activity, previous)`."
        )
    if steps.open_cases + steps.earlier_cases >= FEW_CUT * cases:
        findings.append(
            "The log's visits include cases that its edges cut short, so they are fewer than those "
            "of a drawn case, which is whole."
        )
    header = ("Activity", "Visits a case, in the log", "In a drawn case", "Goes on to")
    return Section(findings=tuple(findings), tables=(TextTable(header, tuple(rows), (1, 2)),))


def _likeliest(chances: Floats, names: Sequence[str]) -> str:
    spelt, order = (*names, "(end)"), np.argsort(-chances, kind="stable")[:MOST_NEXT]
    return ", ".join(f"{spelt[i]} {chances[i]:.0%}" for i in order if chances[i] >= 0.005)
