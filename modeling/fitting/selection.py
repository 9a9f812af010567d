"""Chooses a model: the simplest kind that is good enough, and the best of that kind.

The selection order is nightfit's own: a family, a family beside point masses, a mixture, a Bézier
curve, the data itself. Within a kind, candidates are ranked by BIC.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from modeling.fitting import likelihood, masses, tables
from modeling.fitting.adequacy import FEWEST_AT_RISK
from modeling.fitting.candidate import Candidate, FitContext
from modeling.fitting.estimate import FitFailedError, estimate
from modeling.fitting.forms import catalogue
from modeling.fitting.forms.base import Form
from modeling.fitting.forms.catalogue import CONTINUOUS, DISCRETE, MIXTURES, TABLES, Shift
from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.masses import Masses
from modeling.fitting.sample import Sample
from nightfit.distributions import Constant, Distribution, Exponential, Geometric, truncate
from nightfit.errors import ModelError

# Differences in BIC that Kass and Raftery (1995) call not worth a mention, and very strong
# evidence.
EQUALLY_GOOD, CLEARLY_WORSE = 2.0, 10.0
FEWEST_TO_FIT = 5  # on fewer, any family fits as well as any other
FEWEST_FOR_A_MAXIMUM = 20  # on fewer, the next value too often lies beyond the fitted one
# With fewer, and most records censored, a shape parameter would decide the mean on no evidence.
FEWEST_EVENTS_FOR_A_SHAPE = 10
MOST_OUTLASTING_A_MAXIMUM = 0.05  # of the records; with more, the end of the range was not seen
RECORDS_PER_PARAMETER = 5  # with fewer, a third or fourth parameter only follows noise
FEWEST_FOR_SMOOTH = 4  # distinct values; fewer are a list of cases, not a curve
FEWEST_FOR_BEZIER = 200  # records; on fewer it only traces noise that a table keeps more simply
AGREES = "its mean, second moment, upper percentiles and shape agree with the data"
AGREES_SO_FAR = "it agrees with the data as far as they reach"


@dataclass(frozen=True)
class Choice:
    """The chosen model and the reason for it. A table or a constant has no `candidate`."""

    family: str
    distribution: Distribution
    reason: str
    good_enough: bool = True
    candidate: Candidate | None = None


@dataclass
class Selection:
    """One pass through the selection order, which keeps every candidate and failure."""

    context: FitContext
    families: Sequence[str] | None
    shift: Shift = None
    tail: bool = False
    incumbent: str | None = None
    candidates: list[Candidate] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def choose(self) -> Choice:
        """The first model in the selection order that is good enough, or else the best allowed.

        Raises ModelError if none of the allowed families can be fitted.
        """
        sample = self.context.sample
        if sample.distinct == 1 and not len(sample.censored):
            value = float(sample.values[0])
            return Choice("constant", Constant(value), f"Every value is {value:.6g}: a constant.")
        if self.families is None and self._too_few_events():
            return self._constant_hazard()
        if self.families is None and len(sample.values) < FEWEST_TO_FIT:
            reason = f"{len(sample.values)} values are too few to fit, so they are resampled."
            return Choice("resample", tables.resample(sample), reason, good_enough=False)
        bound = 0.0 if isinstance(self.shift, bool | None) else self.shift
        heaps = masses.at_lower_bound(sample, bound)
        self.candidates = self._fit_families(heaps)
        found = masses.find(sample, bound) if not len(sample.censored) else heaps
        if self.families is not None and any(value != bound for value, _ in found.heaps):
            found = heaps
        # A family may come near enough to a heap at a time-out, yet it would draw values past it.
        timed_out = any(value == sample.values[-1] for value, _ in found.heaps)
        if not timed_out and (choice := self._best_good_enough()):
            return choice
        if found.heaps != heaps.heaps and (beside := self._fit_families(found)):
            # Likelihoods with and without a mass are on one scale only for rounded values.
            plain = min((each.bic for each in self.candidates), default=float("inf"))
            if not sample.rounding.step or min(each.bic for each in beside) < plain:
                heaps, self.candidates = found, beside
        choice = self._best_good_enough()
        return choice or self._mixture(heaps) or self._table() or self._least_bad()

    def _too_few_events(self) -> bool:
        events, censored = len(self.context.sample.values), len(self.context.sample.censored)
        fewest = FEWEST_EVENTS_FOR_A_SHAPE if censored > events else FEWEST_TO_FIT
        return censored > 0 and events < fewest

    def _constant_hazard(self) -> Choice:
        """The exponential whose mean is the exposure for each event; for counts, the geometric."""
        sample = self.context.sample
        events, censored = len(sample.values), len(sample.censored)
        few = f"Only {events} of {sample.size:,} values were seen in full"
        exposure = float(sample.values.sum() + sample.censored.sum())
        if min(sample.values[0], sample.censored[0]) < 0 or exposure == 0:
            raise ModelError(f"{few}, which is too few to fit.")
        model: Distribution = Exponential(exposure / events)
        if sample.discrete:
            model = Geometric(events / (exposure + events + censored))
        reason = (
            f"{few}, too few to show a shape. The {model.name} is used, with all the time at "
            "risk shared among those."
        )
        return Choice(model.name, truncate(model, *sample.bounds), reason, good_enough=False)

    def _may_have_a_maximum(self, body: Sample) -> bool:
        """Whether enough values were seen, and seen to the end of their range."""
        if len(body.values) < FEWEST_FOR_A_MAXIMUM:
            return False
        if not len(body.censored):
            return True
        if np.count_nonzero(body.values > body.censored[-1]) >= FEWEST_FOR_A_MAXIMUM:
            return True
        # The curve's last steps rest on a handful of records, so it is read before those.
        curve = KaplanMeier.of(body)
        followed = curve.survival[curve.at_risk >= FEWEST_AT_RISK]
        return len(followed) > 0 and bool(followed[-1] <= MOST_OUTLASTING_A_MAXIMUM)

    def _allowed(self, names: Iterable[str]) -> list[str]:
        if self.families is None:
            return list(names)
        wanted = set(self.families)
        if "mixture" in wanted:
            wanted.update(MIXTURES)
        return [name for name in names if name in wanted]

    def _fit_families(self, heaps: Masses) -> list[Candidate]:
        kinds = DISCRETE if self.context.sample.discrete else CONTINUOUS
        names = self._allowed(kinds)
        if self.families is None and not self._may_have_a_maximum(heaps.body):
            names = [name for name in names if not kinds[name].has_maximum]
            if len(heaps.body.censored):
                names = [name for name in names if not kinds[name].has_largest_count]
        forms = {name: catalogue.forms_of(name, self.shift, heaps.body) for name in names}
        return self._fit(forms, heaps)

    def _fit(self, forms: dict[str, list[Form]], heaps: Masses) -> list[Candidate]:
        """Fit each family in its best form, and note why any could not be fitted."""
        if heaps.body.distinct < 2:
            self.failures |= dict.fromkeys(forms, "needs two different values")
            return []
        data, fitted = likelihood.of_sample(heaps.body), []
        most = heaps.body.distinct  # parameters
        if self.families is None:
            # An automatic choice must leave some distinct values over to be tested on.
            spare = 1 if heaps.body.discrete else 2
            most = min(most - spare, max(2, len(heaps.body.values) // RECORDS_PER_PARAMETER))
        for name, variants in forms.items():
            estimates, failure = [], "has more parameters than these values can support"
            for form in variants:
                try:
                    if len(form.box(data)) <= most:
                        estimates.append(estimate(form, data))
                except FitFailedError as error:
                    failure = str(error)
            if estimates:
                best = min(estimates, key=lambda each: each.bic + EQUALLY_GOOD * len(each.theta))
                fitted.append(Candidate(best.form.family, best, heaps, self.context))
                self.failures.pop(name, None)
            else:
                self.failures[name] = failure
        return fitted

    def _ranked(self) -> list[Candidate]:
        """By BIC, except that the simplest of those as good as the best comes first."""
        ranked = sorted(self.candidates, key=lambda each: round(each.bic, 6))
        if eligible := [each for each in ranked if each.objection is None]:
            equals = [each for each in eligible if each.bic <= eligible[0].bic + EQUALLY_GOOD]
            first = min(equals, key=_simplicity)
            for each in eligible:
                if each.family == self.incumbent and each.bic <= first.bic + CLEARLY_WORSE:
                    first = each
            ranked.insert(0, ranked.pop(ranked.index(first)))
        return ranked

    def _best_good_enough(self) -> Choice | None:
        """The first candidate by rank that is good enough and not clearly worse than the best."""
        self.candidates = self._ranked()
        eligible = [each for each in self.candidates if each.objection is None]
        for each in eligible:
            if each.bic <= eligible[0].bic + CLEARLY_WORSE and each.good_enough:
                self.candidates.insert(0, self.candidates.pop(self.candidates.index(each)))
                return Choice(each.family, each.publishable, self._explain(each), True, each)
        return None

    def _explain(self, chosen: Candidate) -> str:
        best = min(self.candidates, key=lambda each: each.bic)
        subject = _title(chosen)
        capped = any(each.up_to is not None for each in chosen.adequacy.comparisons)
        agrees = AGREES_SO_FAR if capped else AGREES
        if chosen.masses.heaps:
            subject += f", beside {chosen.masses},"
        if len(self.candidates) == 1:
            return f"{subject} was the one family fitted, and {agrees}."
        if best is chosen:
            return f"{subject} fits best of {len(self.candidates)} candidates, and {agrees}."
        if not best.good_enough:
            rival = f"{_title(best)} scores better, but {best.shortfall}"
        elif chosen.family == self.incumbent:
            rival = f"It was published last time, and {best.family} is not clearly better"
        else:
            flaw = "has a maximum" if best.estimate.form.has_maximum else "is less simple"
            rival = f"{_title(best)} {flaw} and fits no better"
        return f"{subject} is chosen, as {agrees}. {rival}."

    def _mixture(self, heaps: Masses) -> Choice | None:
        """A mixture of two components, or else of three, if one is good enough."""
        names = self._allowed(MIXTURES)
        if self.context.sample.discrete or not names:
            return None
        for count in (2, 3):
            forms = {name: catalogue.mixture_forms(name, self.shift, count) for name in names}
            failed_before = set(self.failures)
            self.candidates += self._fit(forms, heaps)
            if count > 2:  # a family that worked with two components has not failed
                self.failures = {k: v for k, v in self.failures.items() if k in failed_before}
            if choice := self._best_good_enough():
                return choice
        return None

    def _table(self) -> Choice | None:
        """A model that follows the data with no family, if one is allowed."""
        sample, allowed = self.context.sample, self._allowed(TABLES)
        why = "The config or call asks for it"
        if self.candidates:
            best = self.candidates[0]
            why = (
                f"No family is good enough: the best is {_title(best).lower()}, but "
                f"{best.shortfall}"
            )
        elif self.families is None:
            why = "No family can describe these values"
        listed = sample.discrete or sample.distinct < FEWEST_FOR_SMOOTH
        if "bezier" in allowed and not listed and (choice := self._bezier(why, len(allowed) == 1)):
            return choice
        lists = [name for name in allowed if name in ("resample", "enumerated")]
        if lists and (listed or "empirical" not in allowed):
            family = "enumerated" if self.families is None else lists[0]
            return Choice(family, tables.resample(sample), f"{why}. Each value keeps its share.")
        if "empirical" in allowed:
            reason = f"{why}. The data's own distribution is used, with its mean kept."
            return Choice("empirical", tables.empirical(sample, self.tail), reason)
        if "constant" in allowed and not self.candidates:
            return Choice("constant", Constant(sample.mean), f"{why}. It is the mean.", False)
        return None

    def _bezier(self, why: str, alone: bool) -> Choice | None:
        """The lowest degree that is good enough; or the highest, if `alone` allows nothing else."""
        sample = self.context.sample
        if not alone and (self.tail or len(sample.censored) or sample.size < FEWEST_FOR_BEZIER):
            return None
        choice = None
        for degree in tables.BEZIER_DEGREES:
            with suppress(RuntimeError):  # the least-squares solver gave up
                model = tables.bezier(sample, degree)
                good = self.context.adequacy_test.measure(model, degree).good_enough
                choice = Choice("bezier", model, f"{why}. A smooth curve follows the data.", good)
                if good:
                    return choice
        return choice if alone else None

    def _least_bad(self) -> Choice:
        if not self.candidates:
            reasons = "; ".join(f"{name} {why}" for name, why in self.failures.items())
            raise ModelError(f"No family could be fitted: {reasons}. Allow more families.")
        best = self.candidates[0]
        reason = f"{_title(best)} is the best of those allowed, but {best.shortfall}."
        return Choice(best.family, best.publishable, reason, False, best)


def _simplicity(candidate: Candidate) -> tuple[int, bool, bool]:
    """Fewer parameters win a tie, then a common family, and then one with no maximum."""
    form = candidate.estimate.form
    return candidate.parameter_count, not form.common, form.has_maximum


def _title(candidate: Candidate) -> str:
    if parts := getattr(candidate.estimate.distribution, "components", None):
        return f"A mixture of {len(parts)} {parts[0].name} components"
    return candidate.family.replace("_", " ").capitalize()
