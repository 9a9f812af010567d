"""Each distribution, defined once for fitting, charts, exports and simulation."""

from nightfit.distributions.base import Distribution
from nightfit.distributions.bezier import Bezier
from nightfit.distributions.bounded import Beta, JohnsonSB, Triangular, Uniform
from nightfit.distributions.catalogue import FAMILIES, from_json
from nightfit.distributions.counts import (
    Binomial,
    DiscreteUniform,
    Geometric,
    NegativeBinomial,
    Poisson,
)
from nightfit.distributions.heavy_tailed import Burr, LogLogistic, Pearson5, Pearson6
from nightfit.distributions.mixture import Mixture
from nightfit.distributions.positive import (
    Erlang,
    Exponential,
    Gamma,
    InverseGaussian,
    Lognormal,
    Weibull,
)
from nightfit.distributions.tabulated import Constant, Empirical, Enumerated
from nightfit.distributions.unbounded import JohnsonSU, Normal
from nightfit.distributions.wrappers import Scaled, Shifted, Truncated, truncate

__all__ = [
    "FAMILIES", "Beta", "Bezier", "Binomial", "Burr", "Constant", "DiscreteUniform",
    "Distribution", "Empirical", "Enumerated", "Erlang", "Exponential", "Gamma", "Geometric",
    "InverseGaussian", "JohnsonSB", "JohnsonSU", "LogLogistic", "Lognormal", "Mixture",
    "NegativeBinomial", "Normal", "Pearson5", "Pearson6", "Poisson", "Scaled", "Shifted",
    "Triangular", "Truncated", "Uniform", "Weibull", "from_json", "truncate",
]  # fmt: skip
