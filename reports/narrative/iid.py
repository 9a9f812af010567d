"""The IID verdict in words, and as `parameters.json` holds it."""

from checks.iid import FEWEST, IidStatus, IidTest, IidVerdict
from nightfit.arrays import Json
from reports.words import in_a_list


def iid_reason(verdict: IidVerdict) -> str:
    """The verdict, with the size of what was found."""
    if verdict.status == IidStatus.UNTESTED:
        why = "are too few" if verdict.count < FEWEST else "are constant or sorted"
        return f"Not tested for IID: the values {why}."
    lag = verdict.strongest_lag
    correlation = f"{verdict.correlations[lag - 1]:.2f} at lag {lag}"
    within = "beyond the time of week, " if verdict.periodic else ""
    also = f" Beyond that trend, the correlation is {correlation}." if verdict.correlated else ""
    return {
        IidStatus.IID: "IID: no test finds correlation or a trend.",
        IidStatus.NEGLIGIBLE: (
            f"As good as IID: the tests detect a pattern, but the correlation is only "
            f"{correlation} and the mean moves by {verdict.mean_change:+z.0%}."
        ),
        IidStatus.PERIODIC: (
            "Not identically distributed: the distribution follows the time of week. Beyond "
            "that, no correlation or trend is large enough to matter."
        ),
        IidStatus.DEPENDENT: (
            f"Not independent: {within}the correlation is {correlation}, and with the other lags "
            "it is enough to affect a queue."
        ),
        IidStatus.TRENDING: (
            f"Not identically distributed: the mean moves by {verdict.mean_change:+z.0%} over the "
            f"{verdict.count:,} latest values.{also}"
        ),
    }[verdict.status]


def iid_consequences(verdict: IidVerdict) -> str:
    """What the verdict has decided for the fit; nothing where the values are taken as IID."""
    trending = verdict.status == IidStatus.TRENDING
    if verdict.blocks and not (verdict.correlated or verdict.serial or verdict.shared or trending):
        return "One of its groups is not IID, so the bootstrap resamples blocks of records."
    if verdict.serial and not verdict.correlated:
        return "Serial dependence is fitted only because the config asks for it."
    decided = []
    if verdict.thinning.every > 1:
        decided.append(f"the goodness-of-fit tests use one value in {verdict.thinning.every}")
    if verdict.shared:
        decided.append("what a day or a batch shares is fitted")
    if verdict.serial:
        decided.append("serial dependence is fitted")
    if verdict.blocks:
        decided.append("the bootstrap resamples blocks of records")
    return f"So {in_a_list(decided)}." if decided else ""


def iid_effect(test: IidTest) -> str:
    """What one test observed."""
    if test.measure == "correlation":
        return f"correlation {test.observed:.3f}"
    if test.measure == "mean":
        return f"mean {test.observed:+z.1%}"
    return f"{test.observed:,} {test.measure}; {test.expected:,.0f} expected"


def iid_json(verdict: IidVerdict) -> Json:
    """The verdict and its three decisions, for `parameters.json`."""
    return {
        "verdict": verdict.status,
        "reason": iid_reason(verdict),
        "count": verdict.count,
        "thinning": verdict.thinning.every,
        "serial": verdict.serial,
        "blocks": verdict.blocks,
    }
