"""Takes a quantity's records through the estimates of their dependence and the tests of it."""

from dataclasses import replace

import numpy as np

from checks.dependence import Examined, Settled, is_mostly_seen, is_smooth, scales_matter
from checks.iid import IidStatus, judge_iid
from checks.periods import find_periods, hours_differ
from flows.extract.values.column import SECOND
from flows.transform.calendar import hours_of_week
from flows.transform.observations import Observations
from modeling.bins import Binned
from modeling.blockwise import count_each
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.dependence.series import detrended, midranks
from modeling.dependence.sharing import Timing, estimate_sharing
from modeling.dependence.weekly_scale import estimate_scales
from modeling.survival.curve import complete, is_slight
from modeling.variables import Structure
from nightfit.arrays import Floats, Integers, Mask
from nightfit.units import WEEK_HOURS

FINEST_TICK = 1000  # microseconds; exact timestamps this close count as simultaneous


def examine(
    series: Series,
    settled: Settled,
    seed: int,
    timing: Timing | None = None,
    binned: Binned | None = None,
) -> Examined:
    """Find the time of week, then the day and the batch, and test what is left for IID."""
    mostly_seen = is_mostly_seen(series)
    scales, periods = _by_time(series, settled, mostly_seen, binned)
    residuals = None if periods is None else series.residuals(periods, scales)
    serial = False if settled.serial is None and not mostly_seen else settled.serial
    verdict = judge_iid(series.in_full, seed, residuals, serial)
    own = series.residuals(None) if residuals is None else residuals
    sharing = None
    if timing and mostly_seen and verdict.status != IidStatus.UNTESTED:
        sharing, own = estimate_sharing(Structure(series, periods, scales), own, timing, settled)
    if sharing:
        is_serial = verdict.serial and judge_iid(own, seed, serial=serial).serial
        verdict = replace(verdict, serial=is_serial, blocks=True, shared=True)
    if verdict.serial and verdict.status == IidStatus.TRENDING:
        own = detrended(midranks(own))
    left = own if verdict.serial else None
    return Examined(series, periods, scales, sharing, left, verdict=verdict)


def _by_time(
    series: Series, settled: Settled, mostly_seen: bool, binned: Binned | None
) -> tuple[Floats | None, Integers | None]:
    """Each hour's scale and period. With a scale, periods are only for changes of shape."""
    if settled.by_time is False or series.hours is None or series.days is None:
        return None, None
    binned, insist = binned or Binned.of_values(series.values, series.censored), settled.by_time
    sample = series.spread_sample()
    assert sample.hours is not None and sample.days is not None
    if settled.may_scale and mostly_seen and is_smooth(sample.values):
        if not hours_differ(binned, series.hours, series.days, bool(insist)):
            return None, None
        scales = estimate_scales(sample.in_full, sample.hours, sample.days)
        if insist or scales_matter(scales[sample.hours]):
            shapes = Binned.of_values(sample.values / scales[sample.hours], sample.censored)
            periods = find_periods(shapes, sample.hours, sample.days)
            return scales, np.zeros(WEEK_HOURS, np.int64) if periods is None else periods
    return None, find_periods(binned, series.hours, series.days, insist=bool(insist))


def series_of(seen: Observations, seed: int, may_complete: bool = False) -> Series:
    """The values in time order. With `may_complete`, a few censored ones are taken as completed."""
    assert seen.values is not None
    hours = None if seen.wall is None else hours_of_week(seen.wall)
    if seen.censored is None:
        return Series(seen.values, None, hours, seen.days)
    completed = complete(seen.values, seen.censored, seed)
    if may_complete and is_slight(seen.values, seen.censored):
        return Series(completed, None, hours, seen.days)
    return Series(seen.values, seen.censored, hours, seen.days, completed)


def timing_of(seen: Observations, members: Mask | None) -> Timing | None:
    """When the records came, or those of one group, if they have dates."""
    if seen.wall is None or seen.days is None or seen.undated:
        return None
    latest = slice(-MOST_EXAMINED, None)
    rows = latest if members is None else np.flatnonzero(members)[latest]
    ticks, first = (
        seen.wall[rows] // max(round(seen.tick * SECOND), FINEST_TICK),
        int(seen.days.min()),
    )
    return Timing(ticks, dict(enumerate(count_each(seen.days, first).tolist(), first)))
