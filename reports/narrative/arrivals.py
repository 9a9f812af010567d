"""An arrival process in words and charts."""

from collections.abc import Mapping
from dataclasses import dataclass

from checks.dates import day_text
from checks.iid import IidVerdict
from checks.regimes import Regime
from checks.unfinished import Unfinished
from modeling.arrivals.calendar import SLOT_SECONDS, Calendar
from modeling.arrivals.fit import ArrivalChoices, ArrivalFit
from modeling.arrivals.rates import per_slot
from modeling.arrivals.watching import Watch
from modeling.models import ArrivalShare
from nightfit.arrays import Floats
from nightfit.arrivals.process import Process
from nightfit.arrivals.rates import RateTable
from nightfit.arrivals.scheduled import ScheduledProcess
from nightfit.units import DAY_SECONDS, WEEKDAYS
from reports.charts import arrivals as charts
from reports.charts.chart import Chart
from reports.evidence import Description, FitEvidence, Section
from reports.narrative.regimes import change_sentences, regime_sentences
from reports.narrative.unfinished import unfinished_sentences
from reports.words import length_text

MOST_LISTED = 8
MOST_MIX_CHARTS = 4


@dataclass(frozen=True, eq=False)
class FittedArrivals:
    """All that the estimate of an arrival process found."""

    calendar: Calendar
    daily_totals: Floats  # of the whole window
    first_day: int
    undated: bool
    regime: Regime
    iid: IidVerdict
    choices: ArrivalChoices
    interval: str | None  # as the config writes it
    fit: ArrivalFit
    process: Process  # as fitted, before any forecast
    deviation: FitEvidence | None  # from a timetable
    forecast_factor: float | None
    groups: Mapping[str, tuple[float, ArrivalShare]]  # by title, with each one's overall share
    previous: RateTable | None
    unfinished: tuple[Unfinished, ...] = ()
    watch: Watch | None = None


def describe_arrivals(found: FittedArrivals) -> Description:
    """The reason for the model and its section of the report."""
    process = found.process
    if isinstance(process, ScheduledProcess):
        components = _delays(process)
        reason = (
            f"Arrivals keep to a weekly timetable of {len(process.slots):,} times, with a fitted "
            f"deviation; {process.no_show:.1%} never come."
        )
    else:
        reason, components = _reason(found), _components(found)
    sentences = list(change_sentences(found.regime, "Volume"))
    if found.forecast_factor is not None:
        sentences.append(
            f"The config's forecast sets the volume: {found.forecast_factor - 1:+z.1%} on history, "
            "same pattern."
        )
    mix_charts = _mix_charts(found)
    if found.groups:
        pattern = "varies by the hour" if mix_charts else "is steady through the week"
        sentences.append(f"The mix of {len(found.groups)} groups {pattern}.")
    regime = regime_sentences(found.regime, "Volume")
    section = Section(
        sentences=(*components, *sentences, *_unusual_times(found)),
        fit=found.deviation,
        iid=found.iid,
        iid_subject=_iid_subject(found),
        poisson=found.fit.tests,
        shares={title: share for title, (share, _) in found.groups.items()},
        charts=(*_rate_charts(found), *mix_charts),
    )
    unfinished = unfinished_sentences(found.unfinished, "arrivals")
    return Description(" ".join((*regime, reason, *unfinished, *_counts(found))), (section,))


def _iid_subject(found: FittedArrivals) -> str:
    if found.calendar.counted:
        return "counts' departures from the rate"
    return "deviations" if found.deviation else "interarrival times, rescaled by the rate,"


def _counts(found: FittedArrivals) -> list[str]:
    """What a report's rows are, and what became of the intervals that have none."""
    if found.watch is None or found.watch.interval is None:
        return []
    missing = found.watch.missing
    fates = {
        "closed, as that time of the week usually has none": missing.closed,
        "zero": missing.zero,
        "unobserved": missing.unobserved,
    }
    taken = "; ".join(f"{count:,} as {fate}" for fate, count in fates.items() if count)
    rows = f"Each row counts the arrivals of {length_text(found.watch.interval)}."
    return [rows, f"Intervals with no usable row are taken: {taken}."] if taken else [rows]


def _delays(process: ScheduledProcess) -> list[str]:
    if process.by_time is None:
        return []
    means = process.by_time.means()
    return [
        f"The deviation varies with the time that is due: {len(process.by_time.models)} periods "
        f"have means from {means.min():.3g} to {means.max():.3g}."
    ]


def _rate_charts(found: FittedArrivals) -> list[Chart]:
    calendar, fit, day = found.calendar, found.fit, found.process.day
    previous = per_slot(found.previous, day) if found.previous else None
    return [
        charts.weekly_rate(calendar, fit, per_slot(found.process.rates, day), previous),
        charts.daily_counts(
            calendar, found.daily_totals, fit, None if found.undated else found.first_day
        ),
        *charts.cumulative(calendar, fit),
    ]


def _mix_charts(found: FittedArrivals) -> list[Chart]:
    groups = list(found.groups.items())
    if len(groups) == 2:  # the second would only mirror the first
        groups = groups[:1]
    varying = [(title, model) for title, (_, model) in groups if model.varies]
    return [charts.mix(title, model.shares) for title, model in varying[:MOST_MIX_CHARTS]]


def _reason(found: FittedArrivals) -> str:
    process, rates = found.fit.process, found.fit.rates
    kind = "A renewal process" if process.gaps else "Poisson arrivals"
    if not process.gaps and process.cycle != "none":
        kind = "A nonhomogeneous Poisson process (NHPP)"
    if process.cycle == "none":
        why = "the config says so" if found.choices.cycle == "none" else "no cycle is evident"
        return f"{kind} at one steady rate, since {why}."
    shape = "steps chosen from the data"
    if found.interval:
        shape = f"steps of {found.interval}"
    elif rates.smooth:
        shape = "a smoothed curve where that fits better than steps"
    if len(rates.types.volumes) == 1:
        return f"{kind} at a rate that follows the time of day, as {shape}; all days share it."
    pooled = [
        ", ".join(WEEKDAYS[day] for day in group) for group in rates.types.volumes if len(group) > 1
    ]
    alike = f"Pooled as alike: {'; '.join(pooled)}." if pooled else "Every weekday differs."
    return f"{kind} at a rate that follows the week, as {shape}. {alike}"


def _components(found: FittedArrivals) -> list[str]:
    """A sentence for each model component."""
    process, variability, sentences = found.fit.process, found.fit.variability, []
    if process.day_factors:
        hour = round(24 * process.day_starts / process.day)
        sentences.append(
            f"Days differ in busyness by {variability.busyness**0.5:.0%} beyond chance, so each "
            "day draws a factor."
            + (f" The operation's day begins at {hour:02}:00." if hour else "")
        )
    if variability.bursts:
        widths = ", ".join(
            f"{variance**0.5:.0%} over {slots * SLOT_SECONDS // 60} minutes"
            for slots, variance in variability.bursts.items()
        )
        sentences.append(f"The rate comes in bursts within the day, varying by {widths}.")
    if surges := found.fit.surges:
        hours = [
            f"{_moment(found, 3600 * hour)} had {count:,}, not about {usual:,.0f}"
            for hour, count, usual in surges
        ]
        sentences.append(f"Hours of surge, modelled as rare events at any time: {_listed(hours)}.")
    if heaps := found.calendar.heaps:
        marks = (
            "the hour" if heaps.every == 3600 else f"multiples of {heaps.every / 60:.0f} minutes"
        )
        sentences.append(f"Arrivals are heaped: {heaps.share:.0%} come exactly on {marks}.")
    if process.batch:
        sentences.append(
            f"Arrivals come in batches of {process.batch.mean():.2f} on average, beyond those "
            "that share a timestamp by chance."
        )
    if process.gaps:
        sentences.append(
            f"Interarrival times are not exponential; relative to their mean they are "
            f"{process.gaps}."
        )
    none = "No departure from a Poisson process is both significant and large enough to model."
    return sentences or [none]


def _day(found: FittedArrivals, day: int) -> str:
    return f"day {day + 1}" if found.undated else day_text(found.first_day + day)


def _moment(found: FittedArrivals, seconds: float) -> str:
    day, minute = divmod(int(seconds // 60), 24 * 60)
    return f"{_day(found, day)} {minute // 60:02}:{minute % 60:02}"


def _unusual_times(found: FittedArrivals) -> list[str]:
    span = len(found.calendar.counts) * DAY_SECONDS
    fitted_from = max((found.regime.since or 0) - found.first_day, 0) * DAY_SECONDS
    holes = [
        f"{_moment(found, start)} to {_moment(found, end)}"
        for start, end in found.calendar.holes
        if start > 0 and fitted_from < end < span and not found.calendar.sampled
    ]
    abnormal = [
        f"{_day(found, each.day)} had {each.count:,}, not about {each.expected:,.0f}"
        for each in found.fit.variability.abnormal
    ]
    kept = "kept" if found.undated else "kept unless exclude_dates names them"
    lists = {
        "Holes in the log, left out of the observed time": holes,
        f"Abnormal days, {kept}": abnormal,
    }
    return [f"{heading}: {_listed(items)}." for heading, items in lists.items() if items]


def _listed(items: list[str]) -> str:
    earlier = len(items) - MOST_LISTED
    return "; ".join(items[-MOST_LISTED:]) + (f"; and {earlier} earlier" if earlier > 0 else "")
