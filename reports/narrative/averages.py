"""A duration that is known only through its averages, in words."""

from collections.abc import Mapping

from checks.iid import IidVerdict
from checks.regimes import Regime
from nightfit.variable import Variable
from reports.evidence import Description, Section
from reports.narrative.regimes import change_sentences, regime_sentences


def describe_averages(
    whole: Variable,
    groups: Mapping[str, tuple[float, Variable]],
    total_weight: float,
    cv: float | None,
    regime: Regime,
    iid: IidVerdict,
) -> Description:
    """The reason for the model and its sections. `groups` has each one's share, by its title."""
    spread = "an exponential" if cv is None else f"a lognormal with the config's cv of {cv:g}"
    reason = (
        f"Each row is an average, so only their mean is used, weighted by the {total_weight:,.0f} "
        f"values behind them. Single values are drawn from {spread}."
    )
    sentences = (*change_sentences(regime, "The mean"), *_means(whole))
    sections = [Section(sentences=sentences, iid=iid, iid_subject="averages")]
    sections += [Section(title, share, _means(model)) for title, (share, model) in groups.items()]
    reason = " ".join((*regime_sentences(regime, "The mean"), reason))
    return Description(reason, tuple(sections))


def _means(variable: Variable) -> tuple[str, ...]:
    overall = f"The weighted mean is {variable.distribution.mean():.4g}."
    if variable.by_time is None:
        return (overall,)
    means = [model.mean() for model in variable.by_time.models]
    return overall, (
        f"It varies with the time of week: {len(means)} periods have means from {min(means):.3g} "
        f"to {max(means):.3g}."
    )
