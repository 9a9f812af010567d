"""Looks for unlike populations that the config did not name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from checks.contrast import heterogeneity
from checks.populations import split
from modeling.bins import Binned
from modeling.blockwise import even_sample, stride_for
from modeling.dependence.series import midranks
from modeling.labels import Labels
from nightfit.arrays import Floats, Integers

MOST_EXAMINED = 50_000  # records; more would only find effects too small to report
MOST_LEVELS = 100  # a column with more is likelier an id than a category
LEAST_EXPLAINED = 0.03  # of the variation; a column that explains less is not worth the advice
# A code can order two or three true populations. More levels that keep this closely in rank with
# the value are that value, rounded, or a charge for it.
FEWEST_RESTATING, RESTATING = 4, 0.85
_LEADING_NUMBER = re.compile(r"[<>=\[( ]*(\d+(?:[.,]\d+)?)")
MOST_SUGGESTED = 3  # keeps the advice short
FEWEST_FOR_MODES = 50  # fewer cannot show the shape of a density
MODE_ERRORS = 2.0  # enough, as smoothing has already filled in the valley
DEEP_VALLEY = 0.75  # of the lower of the two peaks; a shallower dip is only a shoulder
SMALLEST_MODE_SHARE = 0.05  # a smaller bump is a few outliers, not a population
DENSITY_RANGE = (0.002, 0.998)  # quantiles, so that outliers do not stretch the grid
DENSITY_BINS = 200


@dataclass(frozen=True)
class Suggestion:
    """A column that would split the records into unlike populations."""

    column: str
    populations: int
    explained: float  # the share of the variation in ranks


def suggest_columns(binned: Binned, columns: Mapping[str, Labels]) -> tuple[Suggestion, ...]:
    """The few columns worth splitting by, with the one that explains most first."""
    rows = np.arange(0, len(binned.bins), stride_for(len(binned.bins), MOST_EXAMINED))
    examined, found = binned[rows], []
    for name, labels in columns.items():
        if not 2 <= len(labels.names) <= MOST_LEVELS:
            continue
        # Merged levels explain no more than separate ones, so this screens out most columns.
        by_level = examined.tabulate(labels.codes[rows], len(labels.names))
        if heterogeneity(examined, by_level) < LEAST_EXPLAINED:
            continue
        if _restates_the_value(examined, labels[rows]):
            continue
        groups = split(examined, {name: labels[rows]}).groups
        group_of_record = np.argmax([group.members for group in groups], axis=0)
        explained = heterogeneity(examined, examined.tabulate(group_of_record, len(groups)))
        if len(groups) > 1 and explained >= LEAST_EXPLAINED:
            found.append(Suggestion(name, len(groups), explained))
    return tuple(sorted(found, key=lambda each: -each.explained)[:MOST_SUGGESTED])


def _restates_the_value(binned: Binned, labels: Labels) -> bool:
    """Whether the levels are numbers, or ranges, that only follow the value itself."""
    found = [_LEADING_NUMBER.match(name) for name in labels.names]
    numbers = np.array([float(f[1].replace(",", ".")) if f else np.nan for f in found])[
        labels.codes
    ]
    known = ~np.isnan(numbers)
    if known.mean() < 0.5 or len(np.unique(numbers[known])) < FEWEST_RESTATING:
        return False
    ranks = midranks(numbers[known]), midranks(binned.bins[known].astype(float))
    return bool(np.ptp(ranks[1]) and np.corrcoef(*ranks)[0, 1] > RESTATING)


def find_modes(ascending: Floats, step: float = 0.0) -> tuple[float, ...]:
    """The peaks of the density that are parted by valleys too deep to be chance.

    The density is a binned Gaussian kernel estimate, with the rule-of-thumb bandwidth of Silverman
    (1986), on logs if no value is negative. Values are first spread over their rounding `step`.
    """
    values = even_sample(ascending, MOST_EXAMINED)
    values = values + step * (np.random.default_rng(0).random(len(values)) - 0.5)
    on_logs = ascending[0] >= 0
    if on_logs:
        values = np.log(values[values > step / 2])
    if len(values) < FEWEST_FOR_MODES or np.ptp(values) == 0:
        return ()
    low, high = np.quantile(values, DENSITY_RANGE)
    if low == high:
        return ()
    margin = (high - low) / 10
    counts, edges = np.histogram(values, DENSITY_BINS, (low - margin, high + margin))
    centres = (edges[1:] + edges[:-1]) / 2
    rule_of_thumb = 0.9 * float(values.std()) * len(values) ** -0.2
    bandwidth = max(rule_of_thumb, 2 * (edges[1] - edges[0]))
    kernel = np.exp(-0.5 * ((centres[:, None] - centres) / bandwidth) ** 2)
    modes = centres[_distinct_peaks(counts, kernel)]
    return tuple((np.exp(modes) if on_logs else modes).tolist())


def _distinct_peaks(counts: Integers, kernel: Floats) -> list[int]:
    """The bins at which the smoothed counts peak, after dropping the doubtful, weakest first."""
    height, variance = kernel @ counts, kernel**2 @ counts
    rising = np.diff(height, prepend=0) > 0
    peaks: list[int] = np.flatnonzero(rising & ~np.append(rising[1:], False)).tolist()
    while len(peaks) > 1:
        valleys = [left + int(np.argmin(height[left:right])) for left, right in pairwise(peaks)]
        shares = np.add.reduceat(counts, [0, *valleys]) / counts.sum()
        doubtful = []
        for index, valley in enumerate(valleys):
            lower = min(index, index + 1, key=lambda each: height[peaks[each]])
            top = peaks[lower]
            errors = (height[top] - height[valley]) / np.sqrt(variance[top] + variance[valley] + 1)
            deep = height[valley] < DEEP_VALLEY * height[top]
            if errors < MODE_ERRORS or not deep or shares[lower] < SMALLEST_MODE_SHARE:
                doubtful.append((errors, lower))
        if not doubtful:
            break
        _, weakest = min(doubtful)
        del peaks[weakest]
    return peaks
