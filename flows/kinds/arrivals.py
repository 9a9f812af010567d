"""Arrivals: a nonhomogeneous Poisson process (NHPP) with its departures, or a timetable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from checks import populations
from checks.dependence import Examined
from checks.history import History
from checks.iid import IidVerdict, judge_iid
from checks.model_findings import arrival_findings, mistaken_for_volume
from checks.periods import find_periods
from checks.record_findings import count_findings
from checks.records import Reason
from checks.scorecard import Track
from flows.config.fields import seconds_in
from flows.config.inputs import ArrivalsSpec
from flows.execution.stage import Stage
from flows.extract.source import Extract
from flows.extract.table import Table
from flows.extract.values.column import SECOND, State
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup, Period
from flows.inputs.job import InputJob, workers_of
from flows.kinds.base import Kind, Others
from flows.kinds.distribution_jobs import FitJob, fit_all
from flows.kinds.examining import series_of
from flows.transform import counts, studies
from flows.transform.calendar import (
    CountedWindow,
    ObservedTime,
    Rules,
    arrival_figures,
    count_arrivals,
    hours_of_week,
)
from flows.transform.days import archive_of, with_hourly_counts
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from flows.transform.observe import Observed, account, in_scope
from flows.transform.unfinished import FollowUp
from modeling import replicates
from modeling.arrivals.calendar import Calendar
from modeling.arrivals.fit import ArrivalChoices, ArrivalFit, fit_arrivals
from modeling.arrivals.mix import hourly_shares, with_absent
from modeling.arrivals.poisson_tests import count_residuals, operational_times
from modeling.arrivals.precision import rate_interval
from modeling.arrivals.timetable import fit_timetable
from modeling.bins import Binned
from modeling.days.series import THURSDAY
from modeling.days.table import Days
from modeling.forecasting.outlook import (
    Outlook,
    arrival_outlook,
    factors_of,
    forecast_days,
    share_levels,
    weekly_hours,
)
from modeling.forecasting.special_days import estimate_effects
from modeling.forecasting.volume import HORIZON, LONGEST_HISTORY
from modeling.models import ArrivalShare
from modeling.variables import FitSettings
from nightfit.arrays import Json
from nightfit.arrivals.arrivals import process_from_json
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.process import Process
from nightfit.clock import Clock
from nightfit.units import SECONDS_IN
from nightfit.variable import Variable
from reports.evidence import FitEvidence
from reports.narrative import forecast as sentences
from reports.narrative.arrivals import FittedArrivals, describe_arrivals
from reports.narrative.iid import iid_json
from reports.narrative.populations import title
from reports.parameters import Entry

FEWEST_IN_A_SLOT = 30  # a timetable's records fall on few times, whose delays can differ widely


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrivalsCheck(IidCheck):
    """What the check found, with the arrivals on their calendar."""

    verdict: IidVerdict
    calendar: Calendar  # of the current regime
    window: CountedWindow


class ArrivalsKind(Kind[ArrivalsSpec, ArrivalsCheck]):
    """The times at which customers come."""

    stage = Stage.ESTIMATE_RATES
    signal = "volume"
    has_scorecard = True

    def read(self, source: str, table: Table) -> Observed:
        if not self.spec.count:
            return super().read(source, table)
        table, interval = counts.by_interval(table, self.spec)
        rows = in_scope(self.config, source, table, {self.name: self.spec})
        found = account(self.name, rows, self.measure(rows), ())
        if rows.wall is None:
            return found
        seen, dated = found.observations, table.timestamps[self.spec.time].present
        assert seen.wall is not None and seen.values is not None
        findings = (*found.audit.findings, *count_findings(seen.wall, seen.values))
        rule = self.spec.missing_rows
        seen, watch = counts.as_arrivals(seen, rows.ledger, rows.wall, dated, interval, rule)
        return Observed(seen, replace(found.audit, findings=findings, watch=watch), found.columns)

    def measure(self, rows: Measurer) -> Measurement:
        # The repeated hour needs no resolving: rates go by the wall clock, with that hour doubled.
        spec, ledger = self.spec, rows.ledger
        due = rows.timestamp(spec.dated_by)
        ledger.exclude(due.states == State.SKIPPED, Reason.AMBIGUOUS_CLOCK, spec.dated_by)
        if spec.count:
            return Measurement(counts.measured(rows, spec))
        if spec.scheduled:
            came = rows.table.timestamps[spec.time]
            ledger.exclude(came.states == State.UNPARSEABLE, Reason.UNPARSEABLE, spec.time)
            if came.present.any():  # a booking whose time has not come is no no-show
                ahead = due.values > came.values.max(initial=0, where=came.present)
                ledger.exclude(ahead & ~came.present, Reason.OUTSIDE_WINDOW)
            return Measurement(
                np.where(came.present, (came.values - due.values) / rows.micros, np.nan)
            )
        if spec.is_study and (watch := studies.watch_of(rows, spec)):
            return Measurement(watch=watch)
        return FollowUp(rows).of_rows(Measurement(), spec.split_by)[0]

    def archive(self, extracts: Sequence[Extract], seen: Observations) -> dict[int, float]:
        """What the logs no longer tell is as earlier releases have kept it."""
        prior = self.job.comparable_prior
        return Track.from_json(prior.track if prior else None).volumes | archive_of(
            self.spec, extracts, seen
        )

    @property
    def may_close(self) -> bool:
        spec = self.spec
        return not (spec.is_study or spec.holes is True or spec.missing_rows == "unobserved")

    @property
    def charts_baseline(self) -> bool:
        return not self.spec.is_study

    def with_values(self, days: Days, seen: Observations) -> Days:
        return with_hourly_counts(days, seen)

    def with_coverage(self, cleaned: CleanedInput) -> CleanedInput:
        """Silences in the timestamps tell how much of each day was observed."""
        spec, days = self.spec, cleaned.days
        holes = seconds_in(spec.holes) if isinstance(spec.holes, str) else spec.holes
        plain = spec.heaps is None and spec.process == "poisson"
        heaps = False if spec.scheduled or plain else spec.heaps
        rules = Rules(self.config.seed, holes, heaps, spec.cycle)
        counted = count_arrivals(cleaned.observations, cleaned.audit, cleaned.window, days, rules)
        days, effects = days and counted.covering(days, cleaned.ends_at_midnight), {}
        if days and not (spec.is_study or spec.scheduled):
            effects = estimate_effects(
                days.volumes().latest(LONGEST_HISTORY), cleaned.specials, days.end + HORIZON
            )
        return replace(cleaned, days=days, effects=effects, counted=counted)

    def choices(self, undated: bool) -> ArrivalChoices:
        """What the config settles about the process."""
        spec = self.spec
        interval = seconds_in(spec.interval) if spec.interval else None
        cycle = (
            "day" if undated and spec.cycle == "auto" else spec.cycle
        )  # its weekdays are made up
        process = "poisson" if spec.scheduled else spec.process
        hour = None if spec.day_starts is None else int(spec.day_starts.partition(":")[0])
        return ArrivalChoices(
            process, cycle, interval, spec.busyness, spec.bursts, spec.batches, hour
        )

    def check(self, cleaned: CleanedInput, history: History) -> ArrivalsCheck:
        """Under an NHPP, the interarrival times are IID once they are rescaled by the rate."""
        window, seed = cleaned.counted, self.config.seed
        assert window is not None
        current, calendar = self.current(cleaned, history.regime), window.calendar
        if (since := history.regime.since) is not None:
            calendar = calendar.only(window.first_day + np.arange(len(calendar.counts)) >= since)
        deviations = () if current.values is None else (_deviations(current, seed),)
        if deviations:
            verdict = deviations[0].verdict
        elif calendar.counted:
            verdict = judge_iid(
                count_residuals(calendar, window.hourly.expected(calendar)), seed, serial=False
            )
        else:
            rescaled = np.diff(operational_times(calendar, window.hourly.expected(calendar)))
            verdict = judge_iid(rescaled, seed, serial=False)
        split = populations.by_level({name: current.labels[name] for name in self.spec.split_by})
        return ArrivalsCheck(
            history,
            split=split,
            populations=deviations,
            verdict=verdict,
            calendar=calendar,
            window=window,
        )

    def fit(self, cleaned: CleanedInput, checked: ArrivalsCheck, others: Others) -> Fitted:
        """The rate comes first. Departures from Poisson are added where the records show them."""
        job, spec, seen, regime = self.job, self.spec, cleaned.observations, checked.regime
        calendar, window, previous = checked.calendar, checked.window, None
        day, choices = Clock(self.config.unit).day, self.choices(seen.undated)
        if job.previous and job.previous.model:
            previous = process_from_json(job.previous.model, day).rates
        fit = fit_arrivals(calendar, day, choices, previous)
        process, deviation = (
            self._timetable(seen, checked) if spec.scheduled else (fit.process, None)
        )
        factor = spec.per_day / (process.rates.mean_rate * day) if spec.per_day else None
        groups = _groups(cleaned, checked, fit)
        models = Fitted(
            process,
            groups=tuple(group for group, _ in groups),
            observed=ObservedTime(window.first_day, calendar.exposure),
        )
        if job.models_only:
            return models
        found = FittedArrivals(
            calendar=calendar,
            daily_totals=window.calendar.counts.sum(axis=1),
            first_day=window.first_day,
            undated=seen.undated,
            regime=regime,
            iid=checked.verdict,
            choices=choices,
            interval=spec.interval,
            fit=fit,
            process=process,
            deviation=deviation,
            forecast_factor=factor,
            groups={title(group.levels): (group.share, model) for group, model in groups},
            previous=previous,
            unfinished=cleaned.audit.unfinished,
            watch=cleaned.audit.watch,
        )
        process = process if factor is None else process.scaled(factor)
        levels = len(fit.rates.types.volumes)
        interval = rate_interval(calendar, fit.rates.expected(calendar), levels, process)
        interval = regime.widened(interval, process.rates.mean_rate * day)
        figures = arrival_figures(seen, window, calendar, SECONDS_IN[self.config.unit] * SECOND)
        figures = replace(figures, keys=frozenset(spec.model_fields_set), factor=factor or 1.0)
        resampled = replicates.of_arrivals(calendar, process, job.seed, checked.verdict.blocks)
        return replace(
            models,
            model=process,
            description=describe_arrivals(found),
            period=Period(
                regime.since or window.first_day, window.first_day + len(calendar.counts) - 1
            ),
            replicates={"model": resampled},
            forecast=factor is not None,
            intervals={} if factor else {"per_day": interval},
            records=cleaned.audit.used_since(regime.since) if calendar.counted else None,
            figures=replace(figures, plain=None) if spec.is_study else figures,
            findings=(
                *mistaken_for_volume(cleaned.audit.unfinished, regime),
                *arrival_findings(calendar, fit.rates, cleaned.audit.watch, seen.undated),
            ),
        )

    def _timetable(
        self, seen: Observations, checked: ArrivalsCheck
    ) -> tuple[Process, FitEvidence | None]:
        assert seen.values is not None
        settings, day = FitSettings(signed=True, seed=self.config.seed), Clock(self.config.unit).day
        job = FitJob(checked.populations[0], settings, f"deviation, {self.job.unit}")
        (fit,) = fit_all([job], workers_of(self.config))
        deviations = seen.values[checked.regime.start :]
        return fit_timetable(checked.calendar, deviations, fit.variable, day), fit.evidence

    def forecast(
        self, cleaned: CleanedInput, days: Days, checked: ArrivalsCheck, fitted: Fitted
    ) -> Outlook | None:
        process, effects, groups = fitted.model, cleaned.effects, checked.split.groups
        dates = self.current(cleaned, checked.regime).days
        if self.spec.is_study or dates is None or not isinstance(process, RateProcess):
            return None
        volume = forecast_days(process, days, effects, fitted.forecast)
        levels = share_levels(dates, [group.members for group in groups])
        week = weekly_hours(process).sum(axis=1)
        reason = sentences.of_volume(
            volume, week, days.end, cleaned.specials, effects, fitted.forecast
        )
        reason += sentences.of_mix([title(group.levels) for group in groups], levels)
        outlook = arrival_outlook(process, days, volume, effects, cleaned.atypical_days).adding(
            reason=reason
        )
        return outlook.adding(group_factors=factors_of(levels)) if any(levels) else outlook

    def iid(self, checked: ArrivalsCheck) -> Json:
        """Their dependence is in the process's own components, so the verdict decides nothing."""
        published = iid_json(checked.verdict)
        return {key: published[key] for key in ("verdict", "reason", "count")}

    def replay_role(self, seen: Observations) -> Literal["arrivals"]:
        return "arrivals"

    @staticmethod
    def in_unit(job: InputJob, entry: Entry, factor: float) -> Entry:
        return replace(entry, model=entry.model and _arrivals_in_unit(entry.model, factor))


def _deviations(due: Observations, seed: int) -> Examined:
    """The deviations from a timetable of those who came, by the time at which they were due."""
    assert due.values is not None
    series = series_of(due[~np.isnan(due.values)], seed)
    periods = None
    if len(series.values) and series.hours is not None and series.days is not None:
        binned = Binned.of_values(series.values)
        periods = find_periods(binned, series.hours, series.days, fewest=FEWEST_IN_A_SLOT)
    residuals = None if periods is None else series.residuals(periods)
    return Examined(
        series, periods, verdict=judge_iid(series.values, seed, residuals, serial=False)
    )


def _groups(
    cleaned: CleanedInput, checked: IidCheck, fit: ArrivalFit
) -> list[tuple[FittedGroup, ArrivalShare]]:
    """Each group with its share through the week, counting the jobs that are not in the log yet."""
    observations, groups, start = cleaned.observations, checked.split.groups, checked.regime.start
    if not groups:
        return []
    assert observations.wall is not None and observations.days is not None
    codes = np.zeros(len(groups[0].members), np.int32)
    for code, group in enumerate(groups):
        codes[group.members] = code
    hours = hours_of_week(observations.wall[start:]).astype(np.int32)
    weeks = (observations.days[start:] + THURSDAY) // 7
    shares = hourly_shares(weeks, hours, codes, len(groups), fit.rates.types.shapes)
    overall = np.array([group.share for group in groups])
    absent = [sum(each.absent_among(g.levels) for each in cleaned.audit.unfinished) for g in groups]
    if any(absent):
        overall, shares = (with_absent(e, np.bincount(codes), absent) for e in (overall, shares))
    models = map(ArrivalShare, shares)
    return [
        (FittedGroup(g.levels, float(share), m), m)
        for g, share, m in zip(groups, overall, models, strict=True)
    ]


def _arrivals_in_unit(model: Json, factor: float) -> Json:
    if model["family"] == "scheduled":
        times = [time * factor for time in model["timetable"]["times"]]
        deviation = Variable.from_json(model["deviation"]).scaled(factor).to_json()
        return model | {"timetable": model["timetable"] | {"times": times}, "deviation": deviation}
    rates = [
        {"start": r["start"] * factor, "end": r["end"] * factor, "rate": r["rate"] / factor}
        for r in model["rates"]
    ]
    bursts = [burst | {"width": burst["width"] * factor} for burst in model.get("bursts", ())]
    scaled = model | {"rates": rates} | ({"bursts": bursts} if bursts else {})
    if "day_starts" in model:
        scaled["day_starts"] = model["day_starts"] * factor
    if "heaps" in model:
        scaled["heaps"] = model["heaps"] | {"every": model["heaps"]["every"] * factor}
    return scaled
