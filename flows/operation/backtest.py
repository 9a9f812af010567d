"""Scores the forecasts that past nights would have made, with no store."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

from checks.dates import date_of, day_number
from checks.scorecard import Score, Scorecard, Track
from checks.span import first_and_last_day
from flows.config.project import Config
from flows.execution.progress import report_progress
from flows.inputs.job import InputJob, SourceJob
from flows.inputs.pulled import PulledSource
from flows.kinds.catalogue import kind_of
from flows.releases.tracks import advanced
from flows.stages.check_iid import check_iid
from flows.stages.clean import clean
from flows.stages.fit import fit
from flows.stages.pull import locate_logs, pull
from modeling.forecasting.outlook import DAYS_AHEAD
from nightfit.errors import ConfigError, EmptySourceError, ModelError
from reports.store.local import locked

FIRST_WEEKS, MOST_NIGHTS = 8, 52  # by default: the history before the first night, and the nights
FEWEST_DAYS = 14


def backtest(
    config: Config, names: Sequence[str], first: date | None, last: date | None, every: int
) -> tuple[list[date], dict[str, Scorecard | None]]:
    """Refit these inputs, or all that are forecast, on each night, and score the week after it.

    Return the nights that were tried, and each input's scores, summed up.
    """
    every_job = (InputJob(config, name, None) for name in config.inputs)
    scorable = [job.name for job in every_job if not job.is_stated and kind_of(job).has_scorecard]
    for name in set(names) - set(scorable):
        raise ConfigError(
            f"{name!r} is no input with a forecast. Choose from {', '.join(scorable)}."
        )
    if first and last and first > last:
        raise ConfigError(f"--from {first} is after --to {last}.")
    jobs = [InputJob(config, name, None) for name in names or scorable]
    with locked(Path(config.locate(config.cache))):
        nights, end = _nights(config, jobs, first, last, every)
        scores: dict[str, dict[tuple[int, int], Score]] = {job.name: {} for job in jobs}
        tracks = {job.name: Track() for job in jobs}
        # Each night's week is scored by the first stop at or after its end.
        stops = sorted({*nights, *(min(night + DAYS_AHEAD, end) for night in nights)})
        for done, stop in enumerate(stops):
            report_progress(str(date_of(stop)), done, len(stops))
            for name, track in _night(jobs, date_of(stop), tracks, stop in nights):
                tracks[name] = track
                scores[name] |= track.scores
    return list(map(date_of, nights)), {name: Scorecard.of(each) for name, each in scores.items()}


def _pulled(
    config: Config, jobs: Sequence[InputJob], as_of: date | None
) -> dict[str, PulledSource]:
    names = dict.fromkeys(source for job in jobs for source in config.sources_of(job.name))
    sources = (SourceJob(config, name, as_of, None) for name in names)
    return {each.name: pull(each, locate_logs(each)) for each in sources}


def _nights(
    config: Config, jobs: Sequence[InputJob], first: date | None, last: date | None, every: int
) -> tuple[list[int], int]:
    """The nights to try, and the day after the logs' last."""
    whole = (
        config.model_copy(update={"window": None})
        if any(e.url for e in config.sources.values())
        else config
    )
    extracts = [each.extract for each in _pulled(whole, jobs, None).values()]
    spans = [first_and_last_day(each.records_by_day) for each in extracts if each.table.window]
    if not spans:
        raise ConfigError("The records have no dates, so there are no past nights to try.")
    start, end = min(span[0] for span in spans), max(span[1] for span in spans) + 1
    usual_last = max(end - DAYS_AHEAD, day_number(first) if first else start)
    stop = min(day_number(last) if last else usual_last, end - 1)
    history = min(7 * FIRST_WEEKS, max((end - start) // 2, FEWEST_DAYS))
    begin = day_number(first) if first else max(start + history, stop - every * (MOST_NIGHTS - 1))
    if not start < begin <= stop:
        raise ConfigError(
            f"The logs run from {date_of(start)} to {date_of(end - 1)}, which leaves no night with "
            "records both before and after it. A backtest needs three weeks, or --from and --to "
            "within those dates."
        )
    return list(range(begin, stop + 1, every)), end


def _night(
    jobs: Sequence[InputJob], as_of: date, tracks: Mapping[str, Track], speaks: bool
) -> Iterator[tuple[str, Track]]:
    """Each input's track after the night's stages, but for the quality gate and the replays."""
    try:
        sources = _pulled(jobs[0].config, jobs, as_of)
    except EmptySourceError:
        return
    for job in jobs:
        cleaned = clean(job, job.own(sources))
        try:
            fitted = fit(job, cleaned, check_iid(job, cleaned), {})
        except ModelError:
            continue
        if fitted and cleaned.days:
            yield job.name, advanced(tracks[job.name], cleaned.days, fitted.outlook, {}, speaks)
