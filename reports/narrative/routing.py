"""A routing input in words and tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from checks.populations import Group
from checks.regimes import Regime
from modeling.routing.chain import Chain, Steps
from nightfit.arrays import Floats
from reports.evidence import Description, Section, TextTable
from reports.narrative.populations import title
from reports.narrative.regimes import regime_sentences

MOST_ROWS, MOST_NEXT = 30, 4
FEW_CUT = 0.01  # of the cases


def describe_routing(
    steps: Steps,
    chain: Chain,
    groups: Sequence[tuple[Group, Steps, Chain]],
    columns: Sequence[str],
    regime: Regime,
) -> Description:
    """The reason for the model and its sections of the report."""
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
    whole = _section(steps, chain)
    if columns:
        differ = f"{len(groups)} groups differ" if len(groups) > 1 else "No groups differ"
        whole = replace(
            whole,
            sentences=(*whole.sentences, f"{differ} in their routes, by {' and '.join(columns)}."),
        )
    parts = [
        replace(_section(own, model), title=title(group.levels), share=group.share)
        for group, own, model in groups
        if len(groups) > 1
    ]
    reason = " ".join((*regime_sentences(regime), reason))
    return Description(reason, (whole, *parts))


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
    sentences = []
    if chain.after:
        remembered = ", ".join(names[each] for each in chain.after)
        sentences.append(
            f"After {remembered}, the next activity depends on the one before. `case()` follows "
            "that, and so does `next(activity, previous)`."
        )
    if steps.open_cases + steps.earlier_cases >= FEW_CUT * cases:
        sentences.append(
            "The log's visits include cases that its edges cut short, so they are fewer than those "
            "of a drawn case, which is whole."
        )
    header = ("Activity", "Visits a case, in the log", "In a drawn case", "Goes on to")
    return Section(sentences=tuple(sentences), tables=(TextTable(header, tuple(rows), (1, 2)),))


def _likeliest(chances: Floats, names: Sequence[str]) -> str:
    spelt, order = (*names, "(end)"), np.argsort(-chances, kind="stable")[:MOST_NEXT]
    return ", ".join(f"{spelt[i]} {chances[i]:.0%}" for i in order if chances[i] >= 0.005)
