"""A category input in words."""

from collections.abc import Sequence

from checks.iid import IidVerdict
from checks.populations import Split
from checks.regimes import Regime
from modeling.models import Categorical
from reports.evidence import Description, Section
from reports.narrative.populations import split_sentences, title
from reports.narrative.regimes import regime_sentences


def describe_category(
    whole: Categorical, groups: Sequence[Categorical], split: Split, regime: Regime, iid: IidVerdict
) -> Description:
    """The reason for the model and its sections of the report."""
    sentences = regime_sentences(regime)
    sections = [
        Section(
            sentences=tuple(split_sentences(split)),
            iid=iid,
            iid_subject="records, in having the commonest level or not,",
            shares=whole.shares,
        )
    ]
    if len(groups) > 1:
        for group, model in zip(split.groups, groups, strict=True):
            sections.append(Section(title(group.levels), group.share, shares=model.shares))
    reason = f"Each of {len(whole.shares)} levels keeps its observed share."
    return Description(" ".join((*sentences, reason)), sections=tuple(sections))
