"""A fitted model with its evidence. The costly evidence is worked out when first asked for."""

import math
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from modeling.dependence.long_run import LongRun
from modeling.fitting import likelihood
from modeling.fitting.adequacy import Adequacy, AdequacyTest
from modeling.fitting.bootstrap import Bootstrap, GoodnessTest, bootstrap
from modeling.fitting.estimate import FitFailedError, FormEstimate, estimate, row_of
from modeling.fitting.masses import Masses
from modeling.fitting.sample import Sample
from nightfit.arrays import Floats, Json
from nightfit.distributions import Distribution, truncate
from nightfit.sampler import Sampler
from nightfit.streams import Seed
from nightfit.variable import Variable

DEFAULT_RESAMPLES = 199  # so that p-values fall on multiples of 0.005
# A family that puts more than this below zero does not describe a quantity that is never negative.
MOST_BELOW_ZERO = 0.001
# Of the longest censored value or the time at risk for each event, whichever is more. A mean beyond
# it comes from the family's formula, and not from the records.
FURTHEST_MEAN = 20
LARGEST_LOG = 300  # of a ratio; much more would overflow a float
REFITS_FOR_THE_MEAN = 99  # a truncated mean is costly, and these place its error within a tenth


@dataclass(frozen=True, eq=False)
class FitContext:
    """What all the candidates of one fit share."""

    sample: Sample
    adequacy_test: AdequacyTest
    thinned: Sample | None
    never_negative: bool
    resamples: int
    seed: int
    long_run: LongRun = field(default_factory=LongRun)

    def sampler(self, distribution: Distribution) -> Sampler:
        """A sampler of the distribution, seeded from the fit's seed."""
        return Sampler(Variable(distribution), Seed.of(self.seed).child("fit"))


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """One family as fitted to the sample, beside any point masses."""

    family: str
    estimate: FormEstimate
    masses: Masses
    context: FitContext

    def _complete(self, body: Distribution, floor: float = -math.inf) -> Distribution:
        low, high = self.masses.body.bounds
        return self.masses.around(truncate(body, max(low, floor), high))

    @cached_property
    def distribution(self) -> Distribution:
        """The fit within its bounds, with any point masses."""
        return self._complete(self.estimate.distribution)

    @cached_property
    def publishable(self) -> Distribution:
        """`distribution`, cut off at zero if the quantity is never negative."""
        return self._complete(
            self.estimate.distribution, 0 if self.context.never_negative else -math.inf
        )

    @cached_property
    def model(self) -> Sampler:
        """A sampler of `distribution`."""
        return self.context.sampler(self.distribution)

    @property
    def log_likelihood(self) -> float:
        """The maximised log-likelihood, including that of the point masses."""
        return self.estimate.log_likelihood + self.masses.log_likelihood

    @property
    def parameter_count(self) -> int:
        """The number of fitted parameters, with one for each point mass."""
        return len(self.estimate.theta) + len(self.masses.heaps)

    @property
    def aic(self) -> float:
        """Akaike's (1974) information criterion. Lower is better."""
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion (Schwarz 1978). Lower is better."""
        return self.parameter_count * math.log(self.context.sample.size) - 2 * self.log_likelihood

    @cached_property
    def objection(self) -> str | None:
        """What rules it out as an automatic choice, however well it fits."""
        if not math.isfinite(self.distribution.variance()):
            return "its variance is infinite"
        sample = self.context.sample
        if len(sample.censored) and sample.values[0] >= 0:
            at_risk = (sample.values.sum() + sample.censored.sum()) / len(sample.values)
            if self.distribution.mean() > FURTHEST_MEAN * max(at_risk, sample.censored[-1]):
                return "nearly all of its mean lies beyond the data"
        below = float(self.distribution.cdf(-1e-300)) if self.context.never_negative else 0.0
        return f"{below:.1%} of its draws would be negative" if below > MOST_BELOW_ZERO else None

    @cached_property
    def adequacy(self) -> Adequacy:
        """How its moments, upper percentiles and CDF compare with the data's."""
        parameters, form = len(self.estimate.theta), self.estimate.form
        return self.context.adequacy_test.measure(self.publishable, parameters, form.trusted_tail)

    @property
    def good_enough(self) -> bool:
        """Whether nothing rules it out and it agrees with the data."""
        return self.objection is None and self.adequacy.good_enough

    @property
    def shortfall(self) -> str | None:
        """Why it is not good enough, if it is not."""
        if self.good_enough:
            return None
        return self.objection or str(self.adequacy.worst)

    @property
    def tests(self) -> dict[str, GoodnessTest]:
        """The tests `ks`, `ad` and `chi_square`, of the values outside any point mass."""
        return self._bootstrap.tests

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        return self._resample(self.context.resamples)

    def _resample(self, resamples: int) -> Bootstrap:
        fit, sample = self.estimate, self.masses.body
        if (thinned := self._thinned) is not None:
            fit, sample = thinned
        rng = np.random.default_rng([self.context.seed, zlib.crc32(self.family.encode())])
        return bootstrap(fit, sample, resamples, rng)

    @cached_property
    def _thinned(self) -> tuple[FormEstimate, Sample] | None:
        if self.context.thinned is None:
            return None
        sample = self.masses.remove_from(self.context.thinned)
        try:
            return estimate(self.estimate.form, likelihood.of_sample(sample)), sample
        except FitFailedError:
            return None

    def refits(self) -> list[Distribution]:
        """The family as fitted to each resample."""
        count = self.context.resamples or DEFAULT_RESAMPLES
        run = self._bootstrap if self.context.resamples else self._resample(count)
        return [row_of(run.refits, row) for row in range(count)]

    def intervals(self, confidence: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the parameters, from their spread over the resamples.

        They are normal intervals with the bootstrap standard error (Efron and Tibshirani 1993), on
        the log scale for a parameter that must be positive, and widened for any dependence.
        """
        fitted = _flatten(self.estimate.distribution.to_json())
        refits = [_flatten(refit.to_json()) for refit in self.refits()]
        z = self._errors_for(confidence)
        intervals = {}
        for name, value in fitted.items():
            draws = np.array([refit[name] for refit in refits])
            draws = draws[np.isfinite(draws)]
            if name.rpartition(".")[2] in _ON_THE_LINE or value <= 0 or draws.min() <= 0:
                with np.errstate(over="ignore"):  # a refit that ran off leaves no limit
                    reach = z * float(draws.std(ddof=1))
                intervals[name] = value - reach, value + reach
            else:
                ratio = math.exp(min(z * float(np.log(draws).std(ddof=1)), LARGEST_LOG))
                intervals[name] = value / ratio, value * ratio
        return intervals

    def mean_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the mean, if this is the true family."""
        mean, means = self.publishable.mean(), self._refitted_means
        on_logs = mean > 0 and means.min() > 0
        # Quantiles in place of a standard deviation, since a refit's mean can be infinite.
        low, high = np.quantile(np.log(means) if on_logs else means, special.ndtr([-1, 1]))
        reach = self._errors_for(confidence) * float(high - low) / 2
        if not on_logs:
            return mean - reach, mean + reach
        return mean * math.exp(-reach), mean * math.exp(min(reach, LARGEST_LOG))

    @cached_property
    def _refitted_means(self) -> Floats:
        with np.errstate(all="ignore"):
            means = [self._complete(each).mean() for each in self.refits()[:REFITS_FOR_THE_MEAN]]
        return np.nan_to_num(means, nan=1e300, posinf=1e300)

    def _errors_for(self, confidence: float) -> float:
        """How many of the resamples' standard errors an interval reaches on each side."""
        long_run, body = self.context.long_run, self.masses.body
        resampled = body.size if self._thinned is None else self._thinned[1].size
        widening = max(long_run.inflation * resampled / body.size, 1)
        return long_run.critical_value(confidence) * math.sqrt(widening)

    def __repr__(self) -> str:
        return f"<Candidate {self.distribution}, BIC {self.bic:.1f}>"


# Parameters that can have either sign, and so get their intervals on the plain scale.
_ON_THE_LINE = {"gamma", "location", "log_mean", "max", "mean", "min", "mode", "shift"}


def _flatten(model: Json) -> dict[str, float]:
    """A model's parameters by name; those of a mixture are named as in "2.scale"."""
    if "components" not in model:
        return {name: value for name, value in model.items() if name != "family"}
    flat = {}
    for index, (weight, part) in enumerate(zip(model["weights"], model["components"], strict=True)):
        for name, value in {"weight": weight, **_flatten(part)}.items():
            flat[f"{index + 1}.{name}"] = value
    return flat
