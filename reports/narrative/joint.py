"""A joint input in words."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from checks.iid import IidVerdict
from checks.regimes import Regime
from modeling.models import Total
from nightfit.arrays import Floats
from reports.evidence import Description, FitEvidence, Section
from reports.narrative.regimes import regime_sentences

MOST_PAIRS_SAID = 10


def describe_joint(
    fits: Mapping[str, FitEvidence],
    correlations: Floats,
    totals: Sequence[Total],
    regime: Regime,
    iid: IidVerdict,
) -> Description:
    """The reason for the model and its sections of the report. `correlations` are Pearson's."""
    names = list(fits)
    sentences = [
        f"{names[i]} and {names[j]} have a correlation of {correlations[i, j]:.2f}."
        for i, j in list(combinations(range(len(names)), 2))[:MOST_PAIRS_SAID]
    ]
    sections = [Section(sentences=tuple(sentences), iid=iid)]
    sections += [Section(name, fit=fit) for name, fit in fits.items()]
    reason = "Each quantity keeps its own distribution, and correlated normals tie them together."
    sums = [
        f"{total.name} is never less than {' plus '.join(total.parts)}, so it is drawn as that "
        f"plus a remainder, {total.remainder}."
        for total in totals
    ]
    return Description(" ".join((*regime_sentences(regime), reason, *sums)), tuple(sections))
