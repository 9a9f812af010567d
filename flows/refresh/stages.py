"""Runs the input and replay steps, and decides what each failure means for the release."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from checks.records import Records
from flows.config.project import Config
from flows.refresh import replays
from flows.refresh.inputs import from_fallback, refresh_input
from flows.refresh.previous import Prior
from flows.refresh.results import InputResult, held
from flows.refresh.runner import Runner
from flows.refresh.sources import SourceResult
from nightfit.errors import EmptySourceError, NightfitError, SourceError, StoreError, TransientError
from reports.evidence import ReplayEvidence

Sources = Mapping[str, SourceResult | Exception]

log = logging.getLogger("nightfit")


def refresh_inputs(
    runner: Runner, sources: Sources, priors: Mapping[str, Prior]
) -> tuple[dict[str, InputResult], bool]:
    """Every input's result, and whether the same logs would give the same again."""
    config = runner.config
    outcomes: dict[str, InputResult | Exception] = {}
    jobs = {}
    for name in config.inputs:
        own = {source: sources[source] for source in config.sources_of(name)}
        if faults := [each for each in own.values() if isinstance(each, Exception)]:
            outcomes[name] = faults[0]
        else:
            jobs[name] = (config, name, own, priors.get(name))
    outcomes |= runner.each("input", refresh_input, jobs)
    nothing_readable = all(isinstance(each, SourceError) for each in sources.values())
    results = {
        name: _after_failure(config, name, each, priors.get(name), nothing_readable)
        if isinstance(each := outcomes[name], Exception)
        else each
        for name in config.inputs
    }
    crashed = any(
        isinstance(e, Exception) and not isinstance(e, NightfitError) for e in outcomes.values()
    )
    return results, not crashed


def _after_failure(
    config: Config, name: str, error: Exception, prior: Prior | None, nothing_readable: bool
) -> InputResult:
    """A mistake in the config or a file stops the refresh; anything else holds this input only."""
    established = bool(prior and prior.fitted and prior.state.settings == config.digest_of(name))
    if (
        isinstance(error, EmptySourceError)
        and getattr(config.inputs[name], "fallback", None)
        and not established
    ):
        return from_fallback(config, name, prior, Records())
    if not isinstance(error, NightfitError):
        log.error("The input %s failed unexpectedly.", name, exc_info=error)
        return held(
            config,
            name,
            prior,
            f"It failed unexpectedly ({type(error).__name__}); the log has the details.",
        )
    went_bad = isinstance(error, SourceError) and established and not nothing_readable
    if isinstance(error, TransientError) or went_bad:
        return held(config, name, prior, str(error))
    if isinstance(error, StoreError):
        raise error
    raise type(error)(f"{config.file}: {error}")


def replay_inputs(
    runner: Runner, sources: Sources, results: dict[str, InputResult]
) -> tuple[dict[str, InputResult], dict[str, ReplayEvidence]]:
    """An input's first pair settles its ingredients; later pairs replay the outcome."""
    config, done = runner.config, {}
    waiting = replays.pairs_of(config, results)
    effort = max(1 / max(len(waiting), 1), replays.LEAST_EFFORT)
    settled: set[str] = set()

    def side(name: str) -> replays.Side:
        result = results[name].tonight
        return replays.Side(result.entry, result.replicates, result.coverage)

    for stage in ("replay", "further replay"):
        jobs = {}
        for name, pair in waiting.items():
            settles = stage == "replay" and not settled & {pair.arrivals, pair.service}
            if name not in done and (settles or stage != "replay"):
                settled |= {pair.arrivals, pair.service}
                names = {*config.sources_of(pair.arrivals), *config.sources_of(pair.service)}
                tables = {
                    s: each.extract.table
                    for s in names
                    if isinstance(each := sources[s], SourceResult)
                }
                jobs[name] = (
                    config,
                    pair,
                    tables,
                    (side(pair.arrivals), side(pair.service)),
                    settles,
                    effort,
                )
        outcomes = runner.each(stage, replays.run_replay, jobs) if jobs else {}
        for name, outcome in outcomes.items():
            done[name] = outcome
            if isinstance(outcome, Exception) or (outcome is None and name in config.replays):
                results = _warn_unreplayed(results, name, waiting[name].service, outcome)
        results = replays.settle(
            config, results, [e for e in outcomes.values() if isinstance(e, ReplayEvidence)]
        )
    return results, {name: e for name in waiting if isinstance(e := done[name], ReplayEvidence)}


def _warn_unreplayed(
    results: dict[str, InputResult], name: str, service: str, error: Exception | None
) -> dict[str, InputResult]:
    if error:
        log.error("The replay %s failed unexpectedly.", name, exc_info=error)
    why = "failed unexpectedly" if error else "has too few customers in a common period"
    entry = results[service].entry
    warnings = (*entry.warnings, f"The replay {name} {why}, so the model is unchecked.")
    return results | {service: replace(results[service], entry=replace(entry, warnings=warnings))}
