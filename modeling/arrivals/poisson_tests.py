"""Tests of the NHPP assumption, as Kim and Whitt (2014) set them out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from modeling.arrivals.calendar import SLOT_SECONDS, SLOTS, SLOTS_AN_HOUR, Calendar, in_blocks
from modeling.arrivals.rates import WeeklyRates
from nightfit.arrays import Floats, Integers

MOST_EXAMINED = 100_000  # the latest arrivals; more would only cost time
BLOCK_SLOTS = SLOTS_AN_HOUR // 2  # short enough that a busy day does not look like a pattern
ARRIVALS_A_BLOCK = 2  # on a quiet log blocks grow until they hold about this many
FEWEST_TO_TEST = 10  # arrivals; on fewer the K-S test has next to no power
LEAST_FREEDOM = 5  # for the dispersion test, whose chi-square is only approximate
FEWEST_DAYS_APART = 21  # three of each weekday, so that each can be compared with itself


@dataclass(frozen=True)
class PoissonTest:
    """The outcome of one test of the hypothesis that arrivals are an NHPP."""

    name: str
    statistic: float
    p_value: float


def operational_times(calendar: Calendar, expected: Floats) -> Floats:
    """The latest arrivals on the scale of expected arrivals, where the rate is 1 throughout."""
    running = np.concatenate([[0.0], np.cumsum(expected)])
    slots = calendar.times[-MOST_EXAMINED:] / SLOT_SECONDS
    return np.asarray(np.interp(slots, np.arange(len(running)), running))


def count_residuals(calendar: Calendar, expected: Floats) -> Floats:
    """The Pearson residual of each open hour's count, or of each longer interval's, in order."""
    slots = math.lcm(SLOTS_AN_HOUR, math.ceil(calendar.tick / SLOT_SECONDS))
    slots = slots if SLOTS % slots == 0 else SLOTS
    counts, due = (in_blocks(grid, slots).ravel() for grid in (calendar.counts, expected))
    return np.asarray((counts - due)[due > 0] / np.sqrt(due[due > 0]))


def poisson_tests(calendar: Calendar, rates: WeeklyRates) -> tuple[PoissonTest, ...]:
    """Run the conditional-uniform, Lewis (1965) and dispersion tests.

    A test for which there are too few arrivals is left out, and counts get only the last.
    """
    if calendar.counted:
        tests = [_dispersion(calendar, rates)] if calendar.tick <= 3600 else []
    else:
        uniforms, blocks = _conditional_uniforms(calendar, rates.expected(calendar))
        lewis = _kolmogorov("Lewis", _durbin(uniforms, blocks))
        tests = [_kolmogorov("Conditional uniform", uniforms), lewis, _dispersion(calendar, rates)]
    return tuple(test for test in tests if test)


def _conditional_uniforms(calendar: Calendar, expected: Floats) -> tuple[Floats, Integers]:
    """Each arrival's position from 0 to 1 in its block, and that block's number.

    Given its count, a block's Poisson arrivals are IID uniform on the scale of expected arrivals.
    """
    typical = float(np.sum(expected**2) / expected.sum())
    widths = (BLOCK_SLOTS, *(hours * SLOTS_AN_HOUR for hours in (1, 2, 6, 24)))
    width = next((each for each in widths if each * typical >= ARRIVALS_A_BLOCK), widths[-1])
    sizes = in_blocks(expected, width).ravel()
    whole = in_blocks((calendar.exposure != 1).astype(float), width).ravel() == 0
    times = calendar.times[-MOST_EXAMINED:]
    blocks = (times // (width * SLOT_SECONDS)).astype(np.int64)
    kept = whole[blocks] & (sizes[blocks] > 0)
    if len(calendar.times) > MOST_EXAMINED:
        kept &= blocks != blocks[0]
    marks, blocks = operational_times(calendar, expected)[kept], blocks[kept]
    return np.clip((marks - (np.cumsum(sizes) - sizes)[blocks]) / sizes[blocks], 0, 1), blocks


def _durbin(uniforms: Floats, blocks: Integers) -> Floats:
    """The transformation of Durbin (1961), within each block.

    The spacings are sorted and laid out again. The result is uniform if they were exponential, and
    is more sensitive to their distribution than the positions are.
    """
    if len(uniforms) == 0:
        return uniforms
    _, starts, sizes = np.unique(blocks, return_index=True, return_counts=True)
    before = np.concatenate([[0.0], uniforms[:-1]])
    before[starts] = 0
    spacings = np.concatenate([uniforms - before, 1 - uniforms[starts + sizes - 1]])
    owner = np.concatenate([np.repeat(np.arange(len(sizes)), sizes), np.arange(len(sizes))])
    order = np.lexsort((spacings, owner))
    spacings, owner = spacings[order], owner[order]
    firsts = np.cumsum(sizes + 1) - sizes - 1
    longer = sizes[owner] - (np.arange(len(owner)) - firsts[owner])
    running = np.cumsum(spacings)
    within = running - (running - spacings)[firsts][owner]
    return np.asarray((within + longer * spacings)[longer > 0])


def _kolmogorov(name: str, uniforms: Floats) -> PoissonTest | None:
    """The Kolmogorov-Smirnov test of uniformity, with Stephens's (1970) correction for size."""
    size = len(uniforms)
    if size < FEWEST_TO_TEST:
        return None
    distance = float(np.abs(np.sort(uniforms) - (np.arange(size) + 0.5) / size).max()) + 0.5 / size
    root = math.sqrt(size)
    return PoissonTest(
        name, distance, float(special.kolmogorov((root + 0.12 + 0.11 / root) * distance))
    )


def _dispersion(calendar: Calendar, rates: WeeklyRates) -> PoissonTest | None:
    """Fisher's index-of-dispersion test on like days' hourly counts. The index should be 1."""
    statistic = freedom = variance = 0.0
    # Given the weeks, each weekday stands alone, so that pooling cannot be mistaken for dispersion.
    groups = rates.types.volumes
    if len(calendar.counts) >= FEWEST_DAYS_APART:
        groups = tuple((day,) for day in range(7))
    for group in groups:
        days = np.isin(calendar.weekdays, group)
        counts = in_blocks(calendar.counts[days], SLOTS_AN_HOUR)
        exposure = in_blocks(calendar.exposure[days], SLOTS_AN_HOUR)
        whole = exposure == SLOTS_AN_HOUR
        cells, totals = whole.sum(axis=0), (counts * whole).sum(axis=0)
        for hour in np.flatnonzero((cells > 1) & (totals > 1)):
            observed = counts[whole[:, hour], hour]
            statistic += float(np.sum((observed - observed.mean()) ** 2) / observed.mean())
            freedom += cells[hour] - 1
            variance += 2 * (cells[hour] - 1) * (1 - 1 / totals[hour])
    if freedom < LEAST_FREEDOM:
        return None
    scale = variance / (2 * freedom)  # a chi-square with the exact mean and variance
    p_value = float(special.chdtrc(freedom / scale, statistic / scale))
    return PoissonTest("Dispersion of hourly counts", statistic / float(freedom), p_value)
