"""One maximum-likelihood fit of one form."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from modeling.fitting.forms.base import Form
from modeling.fitting.forms.mixtures import FEWEST_IN_COMPONENT
from modeling.fitting.likelihood import Likelihood
from modeling.fitting.optimizer import maximize
from nightfit.arrays import Floats
from nightfit.distributions import Distribution, Mixture, Shifted
from nightfit.errors import ModelError


class FitFailedError(ModelError):
    """The family cannot describe the values, or its fit did not converge."""


@dataclass(frozen=True, eq=False)
class FormEstimate:
    """The parameters `theta` at which a form's likelihood is greatest."""

    form: Form
    likelihood: Likelihood
    theta: Floats
    log_likelihood: float

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted distribution, before any truncation. A negligible shift is dropped."""
        plain: Distribution = row_of(self.form.build(self.theta[None], self.likelihood), 0)
        if isinstance(plain, Shifted) and abs(plain.shift) < 1e-12 * self.likelihood.ends.low[0, 0]:
            return plain.base
        return plain

    @property
    def bic(self) -> float:
        """The Bayesian information criterion (Schwarz 1978). Lower is better."""
        return len(self.theta) * math.log(self.likelihood.size) - 2 * self.log_likelihood


def estimate(form: Form, likelihood: Likelihood) -> FormEstimate:
    """Fit a form by maximum likelihood. Raises FitFailedError, with the reason, if that fails."""
    if obstacle := form.obstacle(likelihood):
        raise FitFailedError(obstacle)
    with np.errstate(all="ignore"):
        optimum = maximize(form, likelihood, form.starts(likelihood))
    if not np.isfinite(optimum.value[0]):
        raise FitFailedError("gives some of the values no probability")
    if not optimum.converged[0]:
        raise FitFailedError("did not converge")
    log_likelihood = float(optimum.value[0]) - likelihood.log_widths
    found = FormEstimate(form, likelihood, optimum.theta[0], log_likelihood)
    try:
        found.distribution.validate()
    except ModelError as error:
        raise FitFailedError(f"did not converge ({error})") from None
    model = found.distribution
    if isinstance(model, Mixture) and min(model.weights) * likelihood.size < FEWEST_IN_COMPONENT:
        raise FitFailedError("a component collapsed onto a few values")
    return found


def row_of(batch: Any, row: int) -> Any:
    """One row of a distribution whose parameters are columns, with plain floats for parameters."""
    if isinstance(batch, Distribution):
        parameters = {f.name: row_of(getattr(batch, f.name), row) for f in fields(batch)}
        return replace(batch, **parameters)
    if isinstance(batch, tuple):
        return tuple(row_of(part, row) for part in batch)
    return float(np.ravel(batch)[row if np.size(batch) > 1 else 0])
