"""How well the records pin down the mean, and how much of it lies beyond them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modeling.fitting.adequacy import capped_moment
from modeling.fitting.candidate import Candidate, FitContext
from modeling.fitting.forms.catalogue import TABLES
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.selection import CLEARLY_WORSE, FEWEST_TO_FIT, Choice

Interval = tuple[float, float]

# Cochran's (1977) rule trusts the normal approximation from 25 records for each unit of squared
# skewness. A heavy tail makes a sample understate its own skewness, so this is twice that.
RECORDS_PER_SQUARED_SKEW = 50
SLIGHT_TAIL = 0.02  # with less of the mean beyond the data, the choice of family hardly moves it
MATERIAL_TAIL = 0.1  # a guess that moves a published figure by a tenth must be declared
MOST_RIVALS = 6
WIDEST_FACTOR = 5.0  # on either side of a family's mean
TABLE_TAIL_FACTOR = 2.0  # a table's exponential tail is taken to be right within this factor


@dataclass(frozen=True, eq=False)
class Precision:
    """The uncertainty of a chosen model's mean."""

    choice: Choice
    candidates: Sequence[Candidate]
    context: FitContext

    @property
    def longest(self) -> float:
        """The largest value that any record is known to have reached."""
        sample = self.context.sample
        return float(np.concatenate([sample.values[-1:], sample.censored[-1:]]).max())

    @cached_property
    def share_beyond(self) -> float:
        """The share of the model's mean that comes from its excess over the longest record."""
        sample, model = self.context.sample, self.choice.distribution
        if sample.values[0] < 0 or not 0 < model.mean() < math.inf:
            return float(model.mean() == math.inf)
        return max(
            1 - capped_moment(model, 1, self.longest + sample.rounding.step) / model.mean(), 0
        )

    @property
    def rests_on_tail(self) -> bool:
        """Whether enough of the mean lies beyond the records for a reader to be told."""
        return self.share_beyond > MATERIAL_TAIL

    def mean_interval(self, confidence: float) -> Interval:
        """The smallest interval that holds those of all the estimates that the records allow."""
        sample, chosen = self.context.sample, self.choice.candidate
        if not len(sample.censored):
            interval, skewed = self._of_sample_mean(confidence)
            intervals = [interval]
            if skewed and chosen and sample.values[0] >= 0:
                intervals.append(self._of_family(chosen, confidence))
        elif chosen is None and self.choice.family not in TABLES:
            intervals = [self._of_constant_hazard(confidence)]
        else:
            intervals = [self._of_family(each, confidence) for each in self._plausible()]
            intervals.append(self._of_survival_curve(confidence))
        lows, highs = zip(*intervals, strict=True)
        return (max(min(lows), 0.0) if sample.values[0] >= 0 else min(lows)), max(highs)

    def _of_sample_mean(self, confidence: float) -> tuple[Interval, bool]:
        """Student's interval, and whether skewness called for Hall's (1992) correction of it."""
        sample, long_run = self.context.sample, self.context.long_run
        second, third, _ = sample.central_moments
        size, mean = len(sample.values), sample.mean
        error = math.sqrt(second * long_run.inflation / max(size - 1, 1))
        if not second**1.5 > 0:
            return (mean, mean), False
        critical = long_run.critical_value(confidence, size - 1)
        # Of the mean itself.
        skew: float = third / second**1.5 / math.sqrt(size / long_run.inflation)
        skewed = RECORDS_PER_SQUARED_SKEW * skew**2 > 1

        def limit(t: float) -> float:
            if not skewed:
                return mean - error * t
            return mean - error * 3 * (float(np.cbrt(1 + skew * (t - skew / 6))) - 1) / skew

        low = limit(critical)
        if sample.values[0] >= 0:  # only a reach of over four fifths of the mean meets this floor
            low = max(low, mean * math.exp(2 * (low - mean) / mean))
        return (low, limit(-critical)), skewed

    def _of_constant_hazard(self, confidence: float) -> Interval:
        """The log of exposure over events has a variance of one over the events."""
        critical = self.context.long_run.critical_value(confidence)
        ratio = math.exp(critical / math.sqrt(len(self.context.sample.values)))
        return self.choice.distribution.mean() / ratio, self.choice.distribution.mean() * ratio

    def _of_family(self, candidate: Candidate, confidence: float) -> Interval:
        """Refits of a family with a parameter to spare can run wild, and are then left out."""
        mean, (low, high) = candidate.publishable.mean(), candidate.mean_interval(confidence)
        if mean <= 0 or high <= WIDEST_FACTOR * mean:
            return low, high
        if candidate is self.choice.candidate:
            return mean / WIDEST_FACTOR, mean * WIDEST_FACTOR
        return mean, mean

    def _plausible(self) -> list[Candidate]:
        """The chosen family and, where the tail counts, the others that fit about as well."""
        chosen = [self.choice.candidate] if self.choice.candidate else []
        eligible = [each for each in self.candidates if each.objection is None]
        if self.share_beyond < SLIGHT_TAIL or not eligible:
            return chosen
        limit = min(each.bic for each in eligible) + CLEARLY_WORSE
        rivals = [
            each
            for each in eligible
            if each.bic <= limit and not each.estimate.form.has_maximum and each not in chosen
        ]
        return chosen + rivals[:MOST_RIVALS]

    def _of_survival_curve(self, confidence: float) -> Interval:
        """The model's mean, give or take the error of the area under the Kaplan-Meier curve."""
        sample, long_run = self.context.sample, self.context.long_run
        curve, mean = KaplanMeier.of(sample), self.choice.distribution.mean()
        area, error = curve.capped_moment(1, len(curve.times) - 1)
        freedom = max(len(sample.values), FEWEST_TO_FIT) - 1
        reach = long_run.critical_value(confidence, freedom) * error * math.sqrt(long_run.inflation)
        guessed = max(mean - area, 0) if self.choice.candidate is None else 0.0
        low = mean - reach - guessed * (1 - 1 / TABLE_TAIL_FACTOR)
        return low, mean + reach + guessed * (TABLE_TAIL_FACTOR - 1)
