"""The change in each response for a change in each input's mean, by regression."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nightfit import display
from nightfit.analysis.responses import Simulation, mean_of, run_all
from nightfit.errors import ModelError
from nightfit.release import Inputs


@dataclass(frozen=True)
class Effect:
    input_mean: float  # for arrivals, the mean rate per unit of time
    slope: float  # the response's change per unit of that mean
    half_width: float  # of the slope's 95% interval


@dataclass(frozen=True, repr=False)
class Sensitivity:
    means: dict[str, float]  # of each response
    effects: dict[str, dict[str, Effect]]  # by response, then by input

    def rows(self) -> list[tuple[object, ...]]:
        return [("response", "input", "input mean", "change per unit", "±95%", "for 10% more")] + [
            (
                response,
                name,
                effect.input_mean,
                effect.slope,
                effect.half_width,
                effect.slope * effect.input_mean / 10,
            )
            for response, effects in self.effects.items()
            for name, effect in effects.items()
        ]

    def tornado(self, response: str | None = None) -> str:
        """An SVG chart of one response, by default the first."""
        response = response or next(iter(self.effects))
        bars = [
            (name, effect.slope * effect.input_mean / 10)
            for name, effect in self.effects[response].items()
        ]
        return display.tornado(bars, f"{response}: 10% more (dark) or less (pale)")

    def __repr__(self) -> str:
        return display.text_table(self.rows())

    def _repr_html_(self) -> str:
        return display.card(
            "Sensitivity", display.html_table(self.rows()), *map(self.tornado, self.effects)
        )


def sensitivity(
    simulate: Simulation, inputs: Inputs, *, pairs: int = 20, change: float = 0.02, seed: int = 0
) -> Sensitivity:
    """`simulate` takes inputs and returns a response, or a dict of them.

    Each pair of runs moves every mean up or down by `change` and then the opposite way, on common
    random numbers. There are at least three pairs for each input.
    """
    if not 0 < change < 1 or pairs < 2:
        raise ModelError(
            f"change ({change}) must lie between 0 and 1, and pairs ({pairs}) be 2 or more."
        )
    used = run_all(simulate, [inputs.varied(seed)])[1]
    means = {name: mean for name in used if (mean := mean_of(inputs[name]))}
    if not means:
        raise ModelError(f"None of the inputs in use ({', '.join(used)}) has a mean to change.")
    rng, shape = np.random.default_rng(seed), (max(pairs, 3 * len(means)), len(means))
    signs = max(
        (rng.choice([-1.0, 1.0], shape) for _ in range(50)),
        key=lambda design: np.linalg.det(design.T @ design),
    )
    runs = (
        inputs.varied(
            seed + number, scales=dict(zip(means, (1 + way * change * row).tolist(), strict=True))
        )
        for number, row in enumerate(signs)
        for way in (1, -1)
    )
    responses = run_all(simulate, runs)[0]
    design, freedom = 2 * change * signs * np.array(list(means.values())), shape[0] - shape[1]
    solver, effects = np.linalg.pinv(design), {}
    for response, values in responses.items():
        differences = values[::2] - values[1::2]
        slopes = solver @ differences
        variance = np.sum((differences - design @ slopes) ** 2) / freedom
        reaches = special.stdtrit(freedom, 0.975) * np.sqrt(variance * np.sum(solver**2, axis=1))
        effects[response] = {
            name: Effect(means[name], float(s), float(r))
            for name, s, r in zip(means, slopes, reaches, strict=True)
        }
    return Sensitivity(
        {response: float(values.mean()) for response, values in responses.items()}, effects
    )
