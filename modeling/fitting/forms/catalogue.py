"""The families that can be fitted, plainest first, and the forms in which each is tried."""

import math

from modeling.fitting.forms import bounded, counts, positive, unbounded
from modeling.fitting.forms.base import Form, ShiftedForm
from modeling.fitting.forms.mixtures import MixtureForm
from modeling.fitting.sample import Sample

# None lets the data decide, True insists on a fitted shift, False fixes it at 0, a number at that.
Shift = bool | float | None

_CONTINUOUS: tuple[type[Form], ...] = (
    positive.ExponentialForm,
    positive.GammaForm,
    positive.LognormalForm,
    positive.WeibullForm,
    unbounded.NormalForm,
    bounded.UniformForm,
    bounded.TriangularForm,
    positive.ErlangForm,
    positive.LogLogisticForm,
    positive.InverseGaussianForm,
    positive.Pearson5Form,
    bounded.BetaForm,
    positive.BurrForm,
    positive.Pearson6Form,
    bounded.JohnsonSBForm,
    unbounded.JohnsonSUForm,
)
_DISCRETE: tuple[type[Form], ...] = (
    counts.PoissonForm,
    counts.GeometricForm,
    counts.NegativeBinomialForm,
    counts.BinomialForm,
    counts.DiscreteUniformForm,
)
CONTINUOUS = {form.family: form for form in _CONTINUOUS}
DISCRETE = {form.family: form for form in _DISCRETE}
MIXTURES = {
    "lognormal_mixture": positive.LognormalForm,
    "gamma_mixture": positive.GammaForm,
    "normal_mixture": unbounded.NormalForm,
}
TABLES = ("bezier", "empirical", "resample", "enumerated", "constant")
FAMILY_NAMES = (*CONTINUOUS, *DISCRETE, "mixture", *MIXTURES, *TABLES)


def forms_of(family: str, shift: Shift, sample: Sample) -> list[Form]:
    """The family with a fixed lower bound, with a fitted one, or both for the data to settle."""
    kind = CONTINUOUS.get(family) or DISCRETE[family]
    if not issubclass(kind, ShiftedForm | counts.CountForm):
        return [kind()]
    if shift is not None and shift is not True:
        return [kind(float(shift))]
    smallest = sample.values[0]
    if issubclass(kind, counts.CountForm):
        fitted: Form = kind(None)
    else:
        fitted = kind(None, floor=0.0 if smallest >= 0 else -math.inf)
    if shift is True or smallest < 0:
        return [fitted]
    return [kind(0.0), fitted] if smallest > 0 else [kind(0.0)]


def mixture_forms(family: str, shift: Shift, count: int) -> list[Form]:
    """The form of a mixture of `count` components. A mixture's shift is never fitted."""
    kind = MIXTURES[family]
    if issubclass(kind, positive.PositiveForm):
        fixed_shift = 0.0 if isinstance(shift, bool | None) else shift
        return [MixtureForm(kind(fixed_shift), count)]
    return [MixtureForm(unbounded.NormalForm(), count)]
