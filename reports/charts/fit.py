"""Charts that set a fitted distribution against its data."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modeling.fitting.kaplan_meier import KaplanMeier
from modeling.fitting.sample import Sample
from nightfit.arrays import Floats, Numeric
from nightfit.distributions import Distribution
from reports.charts.chart import Axis, Chart, mark

FEWEST_BINS, MOST_BINS = 6, 60  # fewer hide the shape; more are too thin to see
SHOWN = 0.99  # histograms stop here; the Q-Q plot shows the rest of the tail
LEVELS = (np.arange(100) + 0.5) / 100  # of the Q-Q plot's points, for a larger sample
KOLMOGOROV_95 = 1.36  # the 95th percentile of Kolmogorov's limiting distribution


@dataclass(frozen=True, eq=False)
class FitCharts:
    """The goodness-of-fit charts of one model. Censored samples go through Kaplan-Meier."""

    sample: Sample
    model: Distribution
    unit: str
    previous: Distribution | None = None

    def brief(self) -> list[Chart]:
        """Return the main charts: density, distribution functions and Q-Q plot."""
        return [self.density(), self.functions(), self.quantiles()]

    def further(self) -> list[Chart]:
        """Return the other charts: frequencies, differences and P-P plot."""
        return [self.frequencies(), self.differences(), self.probabilities()]

    @cached_property
    def _curve(self) -> KaplanMeier | None:
        return KaplanMeier.of(self.sample) if len(self.sample.censored) else None

    def _observed_cdf(self, x: Numeric) -> Floats:
        if self._curve:
            return 1 - self._curve.survival_at(x)
        return np.asarray(np.searchsorted(self.sample.values, x, side="right") / self.sample.size)

    def _observed_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        """The levels that the data reach, and their quantiles."""
        if self._curve:
            levels = levels[levels <= 1 - self._curve.survival[-1]]
            return levels, self._curve.times[np.searchsorted(1 - self._curve.survival, levels)]
        return levels, self.sample.values[(levels * self.sample.size).astype(np.int64)]

    def _modelled_cdf(self, x: Numeric) -> Floats:
        return np.asarray(self.sample.rounding.recorded(self.model.cdf, x))

    @cached_property
    def _edges(self) -> Floats:
        """The histogram's edges, by Freedman and Diaconis's (1981) rule.

        The width is a whole number of rounding steps, so that no bin spans more of them.
        """
        sample, step = self.sample, self.sample.rounding.step
        low = (
            sample.quantile(1 - SHOWN)
            if sample.values[0] < 0 and sample.size > 200
            else sample.quantile(0)
        )
        high = sample.quantile(SHOWN if sample.size > 200 else 1)
        span = (high - low) or step or abs(low) or 1.0
        width = 2 * (sample.quantile(0.75) - sample.quantile(0.25)) / len(sample.values) ** (1 / 3)
        width = min(max(width, span / MOST_BINS), span / FEWEST_BINS)
        if step:
            width = step * max(1, round(width / step))
            low = sample.rounding.edge_below(low, sample.values[0])
        else:
            low -= 1e-9 * span
        return np.asarray(low + width * np.arange(math.ceil((high - low) / width + 1e-6) + 1))

    @cached_property
    def _grid(self) -> Floats:
        """Points at which the data's and the model's distribution functions are comparable."""
        x = np.unique(self._observed_quantiles(np.linspace(0.001, SHOWN, 150))[1])
        return x + self.sample.rounding.step / 2

    @property
    def _axis(self) -> Axis:
        return Axis(self.unit, float(self._edges[0]), float(self._edges[-1]))

    def density(self) -> Chart:
        """Chart the model's density, and the last release's, over a histogram."""
        edges = self._edges
        width = edges[1] - edges[0]
        marks = [mark("bars", "data", edges, np.diff(self._observed_cdf(edges)) / width, "data")]
        centres = (edges[1:] + edges[:-1]) / 2
        x = centres if self.model.discrete else np.linspace(centres[0], centres[-1], 120)
        for model, role, label in (
            (self.previous, "previous", "last release"),
            (self.model, "model", "model"),
        ):
            if model is not None:
                # Averaged over a bin's width, as the bars are, so that point masses show too.
                heights = (model.cdf(x + width / 2) - model.cdf(x - width / 2)) / width
                marks.append(mark("line", role, x, heights, label))
        caption = "Censored records are spread by Kaplan-Meier." if self._curve else ""
        return Chart("Density over histogram", self._axis, Axis("density", 0), marks, caption)

    def frequencies(self) -> Chart:
        """Chart the observed and the modelled share of each bin."""
        edges = self._edges[:: math.ceil(len(self._edges) / 20)]
        observed, modelled = np.diff(self._observed_cdf(edges)), np.diff(self._modelled_cdf(edges))
        marks = [
            mark("bars", "data", edges, observed, "data"),
            mark("steps", "model", edges, modelled, "model"),
        ]
        return Chart("Frequency comparison", self._axis, Axis("share", 0, percent=True), marks)

    def functions(self) -> Chart:
        """Chart the empirical and the modelled distribution function."""
        x = self._grid
        marks = [
            mark("line", "data", x, self._observed_cdf(x), "data"),
            mark("line", "model", x, self._modelled_cdf(x), "model"),
        ]
        if self.previous is not None:
            marks.append(mark("line", "previous", x, self.previous.cdf(x), "last release"))
        return Chart(
            "Distribution functions", self._axis, Axis("at or below", 0, 1, percent=True), marks
        )

    def differences(self) -> Chart:
        """Chart the model's distribution function less the data's, in a 95% Kolmogorov band."""
        gaps = self._modelled_cdf(self._grid) - self._observed_cdf(self._grid)
        band = KOLMOGOROV_95 / math.sqrt(len(self.sample.values))
        reach = 1.1 * max(band, float(np.abs(gaps).max(initial=0)))
        marks = [
            mark("band", "guide", self._edges[[0, -1]], [band], "sampling noise", base=-band),
            mark("line", "model", self._grid, gaps, "model less data"),
        ]
        return Chart("Their difference", self._axis, Axis("", -reach, reach, percent=True), marks)

    def probabilities(self) -> Chart:
        """Chart the P-P plot, which shows errors in the middle."""
        marks = [
            mark("line", "guide", [0, 1], [0, 1]),
            mark(
                "points",
                "model",
                self._observed_cdf(self._grid[::2]),
                self._modelled_cdf(self._grid[::2]),
            ),
        ]
        across, up = Axis("data", 0, 1, percent=True), Axis("model", 0, 1, percent=True)
        return Chart("P-P plot", across, up, marks, "Shows errors in the middle.")

    def quantiles(self) -> Chart:
        """Chart the Q-Q plot, with extra points in the upper tail."""
        size = self.sample.size
        if size <= len(LEVELS):
            levels = (np.arange(size) + 0.5) / size
        else:
            shares = np.append(LEVELS[:-1], 1 - np.geomspace(0.01, max(0.5 / size, 0.001), 12))
            levels = (np.unique(np.floor(shares * size)) + 0.5) / size  # each a record's own
        levels, observed = self._observed_quantiles(levels)
        ends = observed[[0, -1]] if len(observed) else [0, 1]
        marks = [
            mark("line", "guide", ends, ends),
            mark("points", "model", observed, self.model.quantile(levels)),
        ]
        unit = f", {self.unit}" if self.unit else ""
        across, up = Axis(f"data{unit}"), Axis(f"model{unit}")
        return Chart("Q-Q plot", across, up, marks, "Shows errors in the tail.")
