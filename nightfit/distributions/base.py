"""What every distribution can do, and how its parameters are written to a file.

A family is a frozen dataclass that declares its parameters and a few formulas. The formulas
broadcast over parameters too, which lets a bootstrap refit all its resamples at once.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np
from scipy.special import expit, ndtr

from nightfit.arrays import Json, Numeric
from nightfit.errors import ModelError

# The trapezoid rule in the logit of the probability converges fast and reaches 1e-15 of each tail.
_LOGITS = np.arange(-34.0, 34.01, 0.05)
_NODES = expit(_LOGITS)
_WEIGHTS = _NODES * expit(-_LOGITS) / np.sum(_NODES * expit(-_LOGITS))


@dataclass(frozen=True)
class Distribution(ABC):
    """A univariate distribution. Its functions take a number or an array."""

    family: ClassVar[str]
    positive_parameters: ClassVar[tuple[str, ...]] = ()
    scale_parameters: ClassVar[tuple[str, ...]] = ()  # those that carry the unit

    @property
    def discrete(self) -> bool:
        """Whether all its probability lies on separate points."""
        return False

    @property
    def whole(self) -> bool:
        """Whether every value that it takes is a whole number."""
        return False

    def cdf(self, x: Numeric) -> Numeric:
        """P(X <= x)."""
        with np.errstate(all="ignore"):
            return self._cdf(np.asarray(x, dtype=float))[()]

    def survival(self, x: Numeric) -> Numeric:
        """P(X > x), accurate far into the tail."""
        with np.errstate(all="ignore"):
            return self._survival(np.asarray(x, dtype=float))[()]

    def log_density(self, x: Numeric) -> Numeric:
        """The log of the density, or of the mass for a discrete distribution."""
        with np.errstate(all="ignore"):
            return self._log_density(np.asarray(x, dtype=float))[()]

    def quantile(self, p: Numeric) -> Numeric:
        """The inverse of `cdf`: the smallest x with P(X <= x) >= p."""
        with np.errstate(all="ignore"):
            return self._quantile(np.asarray(p, dtype=float))[()]

    def mean(self) -> float:
        """E[X], by quadrature over the quantiles unless the family has a formula."""
        return float(_WEIGHTS @ self.quantile(_NODES))

    def variance(self) -> float:
        """Var(X), by quadrature over the quantiles unless the family has a formula."""
        return float(_WEIGHTS @ (self.quantile(_NODES) - self.mean()) ** 2)

    def second_moment(self) -> float:
        """E[X²]."""
        mean = self.mean()
        return self.variance() + mean * mean

    def scaled(self, factor: float) -> "Distribution":
        """The distribution of `factor` times the variable."""
        changes = {name: getattr(self, name) * factor for name in self.scale_parameters}
        return replace(self, **changes)

    def to_json(self) -> Json:
        """The family and its parameters, as a parameter file holds them."""
        # A trailing underscore keeps a parameter such as `mean` clear of the method of that name.
        parameters = {
            field.name.rstrip("_"): np.asarray(getattr(self, field.name)).tolist()
            for field in fields(self)
            if getattr(self, field.name) is not None
        }
        return {"family": self.family, **parameters}

    @property
    def name(self) -> str:
        """The family, looking through any shift or truncation."""
        return self.family

    def validate(self) -> None:
        """Raise ModelError unless the parameters describe a distribution."""
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and not np.isfinite(value).all():
                raise ModelError(f"{self.family}: {field.name.rstrip('_')} is {value}.")
        for name in self.positive_parameters:
            if not getattr(self, name) > 0:
                raise ModelError(
                    f"{self.family}: {name.rstrip('_')} is {getattr(self, name)}; "
                    "it must be above 0."
                )

    def __str__(self) -> str:
        parameters = ", ".join(
            f"{field.name.rstrip('_')}={getattr(self, field.name):.4g}" for field in fields(self)
        )
        return f"{self.family}({parameters})"

    @abstractmethod
    def _cdf(self, x: Numeric) -> Numeric: ...

    @abstractmethod
    def _log_density(self, x: Numeric) -> Numeric: ...

    @abstractmethod
    def _quantile(self, p: Numeric) -> Numeric: ...

    def _survival(self, x: Numeric) -> Numeric:
        return 1 - self._cdf(x)


class TransformedNormal(Distribution):
    """A family of which some rising function is standard normal."""

    @abstractmethod
    def _score(self, x: Numeric) -> Numeric: ...

    def _cdf(self, x: Numeric) -> Numeric:
        return ndtr(self._score(x))

    def _survival(self, x: Numeric) -> Numeric:
        return ndtr(-self._score(x))


def exp_or_inf(exponent: float) -> float:
    """exp(exponent), or infinity where that would overflow or nearly."""
    return math.exp(exponent) if exponent < 700 else math.inf
