"""Check IID: find which of an input's records are independent and identically distributed.

Records can differ from day to day (drift and change points), among groups, and through the week,
and they can depend on each other. The fit follows what is found here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from checks import populations
from checks.dependence import Population, Timing, examine
from checks.drift.findings import DriftStatus, DriftVerdict, Moved
from checks.drift.monitor import Monitor
from checks.heterogeneity import suggest_columns
from checks.history import History, judge_history
from checks.iid import IidStatus, IidVerdict, judge_iid
from checks.pace import unusual_pace
from checks.periods import find_periods
from checks.populations import Split
from checks.regimes import Regime
from checks.review import Pooling, Review
from checks.routes import split_routes
from flows.config.inputs import Arrivals, Category, Quantity, Routing, Staffing
from flows.extract.values.column import SECOND
from flows.jobs import InputJob, workers_of
from flows.settings import settled_by
from flows.stages import log
from flows.stages.clean import CleanedInput
from flows.transform.calendar import LaidOut, hours_of_week, lay_out
from flows.transform.daily import daily_data
from flows.transform.duty import COUNTS_AN_HOUR
from flows.transform.observations import Observations
from flows.transform.observe import POOLED_COLUMN
from flows.transform.routes import steps_of
from flows.transform.volumes import daily_volumes
from modeling.arrivals.calendar import Calendar
from modeling.arrivals.poisson_tests import count_residuals, operational_times
from modeling.arrivals.rates import estimate_rates
from modeling.bins import Binned
from modeling.blockwise import count_each
from modeling.dependence.records import MOST_EXAMINED, Series
from modeling.fitting.outliers import find_outliers
from modeling.forecasting.series import DailySeries
from modeling.forecasting.special_days import Effect, estimate_effects
from modeling.forecasting.volume import HORIZON
from modeling.survival.curve import complete, is_slight
from nightfit.arrays import Mask
from reports.narrative.iid import iid_consequences, iid_reason

HOUR_SECONDS = 3600
FEWEST_IN_A_SLOT = 30  # a timetable's records fall on few times, whose delays can differ widely
FINEST_TICK = 1000  # microseconds; exact timestamps this close count as simultaneous


@dataclass(frozen=True, eq=False)
class IidCheck:
    """What the check found. A field that does not apply to the input's kind keeps its default."""

    history: History
    verdict: IidVerdict  # on all the records of the current regime
    split: Split = field(default_factory=Split)
    # Of a quantity: all its records, and then each group's if there are several. Of a joint input:
    # each of its quantities. Of a timetable: the deviations from it.
    populations: tuple[Population, ...] = ()
    review: Review = field(default_factory=Review)
    calendar: Calendar | None = None  # of arrivals, in the current regime
    window: LaidOut | None = None  # and in the whole window
    volumes: DailySeries | None = None  # of arrivals that can be forecast, back into the archive
    effects: Mapping[int, Effect] = field(default_factory=dict)  # of the calendar on those

    @property
    def regime(self) -> Regime:
        """The records that the model should describe."""
        return self.history.regime


def check_iid(job: InputJob, cleaned: CleanedInput) -> IidCheck | None:
    """Judge drift, choose the current regime, and find its populations and their dependence.

    It gives None for too few records. The quality gate will hold those, but is not waited for.
    """
    spec = job.spec
    if cleaned.observations.logged < job.min_records:
        log.info("%s: too few records to check.", job.name)
        return None
    if isinstance(spec, Arrivals):
        checked = _check_arrivals(job, spec, cleaned)
    elif isinstance(spec, Quantity):
        checked = _check_quantity(job, spec, cleaned)
    elif isinstance(spec, Category):
        checked = _check_category(job, spec, cleaned)
    elif isinstance(spec, Staffing | Routing):
        checked = _check_structure(job, spec, cleaned)
        log.info("%s: Drift status: %s.", job.name, checked.history.drift.status)
        return checked
    else:
        checked = _check_joint(job, cleaned)
    found = f"{iid_reason(checked.verdict)} {iid_consequences(checked.verdict)}".strip()
    log.info("%s: %s Drift status: %s.", job.name, found, checked.history.drift.status)
    return checked


def _history(
    job: InputJob,
    cleaned: CleanedInput,
    laid_out: LaidOut | None = None,
    effects: Mapping[int, Effect] | None = None,
) -> History:
    """Choose the regime, and advance the drift monitor."""
    data = daily_data(job, cleaned, laid_out)
    if data is None:
        status = DriftStatus.STABLE if job.established else DriftStatus.NEW
        return History(DriftVerdict(status), None, Regime())
    ratios = {day: each.ratio for day, each in (effects or {}).items()}
    prior, data = job.comparable_prior, replace(data, calendar=ratios)
    before = Monitor.from_json(prior.monitor) if prior and prior.monitor else None
    follow = getattr(job.spec, "regime", "current") == "current"
    return judge_history(
        data, before, holds=job.holds_on_drift, follow=follow, seed=job.config.seed
    )


def _check_arrivals(job: InputJob, spec: Arrivals, cleaned: CleanedInput) -> IidCheck:
    """Under an NHPP, the interarrival times are IID once they are rescaled by the rate."""
    observations, seed = cleaned.observations, job.config.seed
    rules = replace(job.calendar_rules, excluded=[*job.excluded_days, *cleaned.atypical_days])
    window = lay_out(observations, cleaned.audit, cleaned.window, rules)
    calendar, first_day = window.calendar, window.first_day
    hourly = estimate_rates(calendar, spec.cycle, HOUR_SECONDS)
    volumes, effects = None, {}
    if cleaned.window and not (spec.is_study or spec.scheduled):
        volumes = daily_volumes(job, cleaned, window, hourly.rates)
        effects = estimate_effects(volumes, cleaned.specials, volumes.end + HORIZON)
    history = _history(job, cleaned, window, effects)
    start, since = history.regime.start, history.regime.since
    if since is not None:
        calendar = calendar.only(first_day + np.arange(len(calendar.counts)) >= since)

    deviations: tuple[Population, ...] = ()
    if calendar.counted:
        verdict = judge_iid(
            count_residuals(calendar, hourly.expected(calendar)), seed, serial=False
        )
    elif observations.values is None:
        rescaled = np.diff(operational_times(calendar, hourly.expected(calendar)))
        verdict = judge_iid(rescaled, seed, serial=False)
    else:
        deviations = (_deviations(observations[start:], seed),)
        verdict = deviations[0].verdict
    split = populations.by_level(
        {name: observations.labels[name][start:] for name in spec.split_by}
    )
    return IidCheck(
        history,
        verdict,
        split,
        deviations,
        calendar=calendar,
        window=window,
        volumes=volumes,
        effects=effects,
    )


def _deviations(due: Observations, seed: int) -> Population:
    """The deviations from a timetable of those who came, by the time at which they were due."""
    assert due.values is not None
    series = _series(due[~np.isnan(due.values)], seed)
    periods = None
    if len(series.values) and series.hours is not None and series.days is not None:
        binned = Binned.of_values(series.values)
        periods = find_periods(binned, series.hours, series.days, fewest=FEWEST_IN_A_SLOT)
    residuals = None if periods is None else series.residuals(periods)
    return Population(series, periods, judge_iid(series.values, seed, residuals, serial=False))


def _series(seen: Observations, seed: int, may_complete: bool = False) -> Series:
    """The values in time order. With `may_complete`, a few censored ones are taken as completed."""
    assert seen.values is not None
    hours = None if seen.wall is None else hours_of_week(seen.wall)
    if seen.censored is None:
        return Series(seen.values, None, hours, seen.days)
    completed = complete(seen.values, seen.censored, seed)
    if may_complete and is_slight(seen.values, seen.censored):
        return Series(completed, None, hours, seen.days)
    return Series(seen.values, seen.censored, hours, seen.days, completed)


def _check_quantity(job: InputJob, spec: Quantity, cleaned: CleanedInput) -> IidCheck:
    history = _history(job, cleaned)
    start = history.regime.start
    current = cleaned.observations[start:]
    series = _series(current, job.config.seed, may_complete=not spec.censored_when)
    binned = Binned.of_values(series.values, series.censored)
    split = _split(job, binned, current, spec.split_by)
    groups = split.groups if len(split.groups) > 1 else ()
    found = workers_of(job.config).together(
        partial(_population, job, current, series, binned, None),
        *(partial(_population, job, current, series, None, group.members) for group in groups),
    )
    # One resampling serves all the groups, so it takes blocks if any of them needs them.
    verdict = replace(found[0].verdict, blocks=any(each.verdict.blocks for each in found))
    review = _review(spec, cleaned, current, binned, start)
    is_open = any(each.still_open for each in cleaned.audit.unfinished)
    alarmed = history.drift.status == DriftStatus.DRIFT
    if is_open and series.censored is not None and series.days is not None and not alarmed:
        review = replace(review, pace=unusual_pace(series.values, series.censored, series.days))
    return IidCheck(history, verdict, split, tuple(found), review)


def _check_category(job: InputJob, spec: Category, cleaned: CleanedInput) -> IidCheck:
    """Levels have no order, so the tests are on whether each record has the commonest one."""
    history = _history(job, cleaned)
    current = cleaned.observations[history.regime.start :]
    labels = current.labels[spec.column]
    populations.check_level_counts({spec.column: labels})
    commonest = labels.codes[-MOST_EXAMINED:] == np.argmax(labels.counts())
    verdict = judge_iid(commonest.astype(float), job.config.seed, serial=False)
    binned = Binned(labels.codes, len(labels.names), None)
    return IidCheck(history, verdict, _split(job, binned, current, spec.split_by))


def _check_structure(job: InputJob, spec: Staffing | Routing, cleaned: CleanedInput) -> IidCheck:
    """Staffing and routing are no series of values, so only their regime and groups are found."""
    history = _history(job, cleaned)
    current = cleaned.observations[history.regime.start :]
    verdict = IidVerdict(IidStatus.UNTESTED, len(current))
    if isinstance(spec, Routing):
        columns = {name: current.labels[name] for name in spec.split_by}
        return IidCheck(history, verdict, split_routes(steps_of(current, spec.activity), columns))
    in_hours = [
        replace(each, before=each.before / COUNTS_AN_HOUR, after=each.after / COUNTS_AN_HOUR)
        if isinstance(each, Moved) and each.topic == "volume"
        else each
        for each in history.drift.findings
    ]
    return IidCheck(
        replace(history, drift=replace(history.drift, findings=tuple(in_hours))), verdict
    )


def _check_joint(job: InputJob, cleaned: CleanedInput) -> IidCheck:
    """Each quantity is tested alone, and the most serious verdict is the input's."""
    history, values = _history(job, cleaned), cleaned.observations.values
    assert values is not None
    found = tuple(
        Population(Series(column), None, judge_iid(column, job.config.seed, serial=False))
        for column in values[history.regime.start :].T
    )
    worst = max(found, key=lambda each: list(IidStatus).index(each.verdict.status))
    return IidCheck(history, worst.verdict, populations=found)


def _split(job: InputJob, binned: Binned, current: Observations, by: tuple[str, ...]) -> Split:
    previous = [group.levels for group in job.previous.groups] if job.previous else []
    return populations.split(binned, {name: current.labels[name] for name in by}, previous)


def _population(
    job: InputJob,
    current: Observations,
    series: Series,
    binned: Binned | None,
    members: Mask | None,
) -> Population:
    """Examine all the current records, or those of one group."""
    timing = None
    if current.wall is not None and series.days is not None and not current.undated:
        rows = (
            slice(-MOST_EXAMINED, None)
            if members is None
            else np.flatnonzero(members)[-MOST_EXAMINED:]
        )
        ticks = current.wall[rows] // max(round(current.tick * SECOND), FINEST_TICK)
        first = int(series.days.min())
        timing = Timing(ticks, dict(enumerate(count_each(series.days, first).tolist(), first)))
    own = series if members is None else series[members]
    found = examine(own, settled_by(job.config, job.name), job.config.seed, timing, binned)
    if members is None:
        return found
    # Only what the fit will read is kept, as a large log's groups take much memory.
    hours = None if found.periods is None else own.hours
    return replace(found, series=replace(own, hours=hours, days=None))


def _review(
    spec: Quantity, cleaned: CleanedInput, current: Observations, binned: Binned, start: int
) -> Review:
    assert current.values is not None
    pooling = None
    if spec.pool_with:
        inputs = current.labels[POOLED_COLUMN]
        differ = len(populations.split(binned, {POOLED_COLUMN: inputs}).groups) > 1
        pooling = Pooling(inputs.names, differ)
    named = {*spec.split_by, *spec.censored_when, POOLED_COLUMN}
    unnamed = {name: labels for name, labels in current.labels.items() if name not in named}
    suggestions = suggest_columns(binned, unnamed)
    if cleaned.unused_columns:
        unused = cleaned.unused_columns.since(start)
        if len(unused.records):
            suggestions += suggest_columns(binned[unused.records], unused.labels)
    in_full = current.values if current.censored is None else current.values[~current.censored]
    outliers = find_outliers(in_full) if len(in_full) else None
    return Review(outliers, spec.valid.max is not None, pooling, suggestions)
