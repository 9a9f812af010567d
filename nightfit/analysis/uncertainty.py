"""How much a simulation's answer could be off because its inputs rest on finitely many records."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nightfit import display
from nightfit.analysis.responses import Simulation, mean_of, run_all
from nightfit.arrays import Floats
from nightfit.categories import Categories
from nightfit.errors import ModelError
from nightfit.joint import Joint
from nightfit.release import Inputs
from nightfit.sampler import Sampler

FEWEST_REPLICATIONS = 5
RUNS_PER_FEATURE = 4
MOST_LEVELS_TRACED = 3


@dataclass(frozen=True)
class Estimate:
    mean: float
    simulation_half_width: float  # of the usual interval, which takes the inputs as known
    half_width: float  # widened for input uncertainty
    shares: dict[str, float]  # of the input variance, largest first: where more data would help

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width

    @property
    def ratio(self) -> float:
        """How many times wider the honest interval is than the simulation's own."""
        if self.simulation_half_width:
            return self.half_width / self.simulation_half_width
        return math.inf if self.half_width else 1.0


@dataclass(frozen=True, repr=False)
class Uncertainty:
    estimates: dict[str, Estimate]  # by response
    replications: int
    unmeasured: tuple[str, ...]  # inputs with no replicates, such as an expert's

    def __getitem__(self, response: str) -> Estimate:
        return self.estimates[response]

    def rows(self) -> list[tuple[object, ...]]:
        return [
            (
                "response",
                "mean",
                "± simulation",
                "± with inputs",
                "ratio",
                "shares of input variance",
            )
        ] + [
            (
                name,
                e.mean,
                e.simulation_half_width,
                e.half_width,
                e.ratio,
                ", ".join(f"{n} {s:.0%}" for n, s in e.shares.items()),
            )
            for name, e in self.estimates.items()
        ]

    def __repr__(self) -> str:
        return display.text_table(self.rows())

    def _repr_html_(self) -> str:
        return display.card("Input uncertainty", display.html_table(self.rows()))


def input_uncertainty(
    simulate: Simulation,
    inputs: Inputs,
    *,
    replications: int = 50,
    confidence: float = 0.95,
    seed: int = 0,
) -> Uncertainty:
    """`simulate` takes inputs and returns a response, or a dict. It runs 3 * `replications` times.

    Each bootstrap replicate is run on two seeds, against the published models on the same seeds.
    What its two departures have in common is due to the inputs, and not to the simulation's noise.
    """
    if replications < FEWEST_REPLICATIONS or not 0 < confidence < 1:
        raise ModelError(
            f"Give {FEWEST_REPLICATIONS} or more replications, and a confidence below 1."
        )
    numbers = range(replications)
    plain, used = run_all(simulate, (inputs.varied(seed + number) for number in numbers))
    measured = [name for name in used if name in inputs.replicates]
    runs = [
        [
            inputs.varied(seed + (number + turn) % replications, replicate=number)
            for number in numbers
        ]
        for turn in (0, 1)
    ]
    first, second = (run_all(simulate, each)[0] for each in runs)
    with_sd = replications >= 2 * RUNS_PER_FEATURE * len(measured)
    features = {
        name: np.array([_features(run[name], with_sd) for run in runs[0]]) for name in measured
    }
    t, estimates = float(special.stdtrit(replications - 1, (1 + confidence) / 2)), {}
    for response, values in plain.items():
        departures = np.array([first[response] - values, second[response] - np.roll(values, -1)])
        from_inputs = max(float(np.cov(departures)[0, 1]), 0.0)
        from_runs = float(values.var(ddof=1)) / replications
        widths = t * math.sqrt(from_runs), t * math.sqrt(from_runs + from_inputs)
        estimates[response] = Estimate(
            float(values.mean()), *widths, _shares(departures.mean(axis=0), features)
        )
    return Uncertainty(
        estimates, replications, tuple(name for name in used if name not in measured)
    )


def _features(model: object, with_sd: bool) -> list[float]:
    """The few numbers through which a replicate mostly acts."""
    if isinstance(model, Categories):
        return list(model.probabilities.values())[:-1][:MOST_LEVELS_TRACED] or [1.0]
    if isinstance(model, Joint):
        return list(model.mean().values())
    spread = [math.sqrt(model.variance())] if with_sd and isinstance(model, Sampler) else []
    return [mean_of(model) or 0.0, *filter(math.isfinite, spread)]


def _shares(departures: Floats, features: dict[str, Floats]) -> dict[str, float]:
    """Regress the departures on every input's features, and see how much each part varies."""
    if not features:
        return {}
    columns = [
        (each - each.mean(axis=0)) / np.maximum(each.std(axis=0), 1e-300)
        for each in features.values()
    ]
    slopes = np.linalg.lstsq(np.hstack(columns), departures - departures.mean())[0]
    own = np.split(slopes, np.cumsum([each.shape[1] for each in columns])[:-1])
    variances = np.array([np.var(each @ slope) for each, slope in zip(columns, own, strict=True)])
    shares = zip(features, (variances / (variances.sum() or 1)).tolist(), strict=True)
    return dict(sorted(shares, key=lambda share: -share[1]))
