"""Check quality: put the records before the Great Expectations suites that make up the gate."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import call
from pathlib import Path

from checks.quality.built_in import (
    Limits,
    judge_header,
    judge_ids,
    judge_records,
    judge_usable,
    usable_sample,
)
from checks.quality.own_suite import OwnSuite, judge_own_suite
from checks.quality.verdict import Scope, Validation, Verdict
from flows.config.inputs import QuantitySpec
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob, SourceJob, workers_of
from flows.inputs.pulled import PulledSource
from flows.stages import log
from nightfit.errors import ConfigError
from reports.narrative.quality import hold_reason


def check_source_quality(job: SourceJob, source: PulledSource) -> Verdict:
    """Validate a source's rows: that its ids are unique, and against the user's own suite."""
    rows, settings = source.extract.rows, job.config.sources[job.name]
    assert rows is not None
    verdict = Verdict()
    if settings.id:
        verdict += _validate(job, [partial(judge_ids, *rows.ids(), job.name)])
    if file := settings.suite:
        try:
            suite = OwnSuite.from_json(json.loads(Path(job.config.locate(file)).read_bytes()))
            frame = rows.frame(suite, source.extract.header)
            verdict += _validate(job, [partial(judge_own_suite, frame, suite, job.name, file)])
        except json.JSONDecodeError as error:
            raise _unusable(job, f"it is not JSON ({error}).") from None
        except (OSError, UnicodeError, ConfigError) as error:
            raise _unusable(job, getattr(error, "strerror", None) or str(error)) from None
    _log(job.name, verdict)
    return verdict


def check_quality(job: InputJob, cleaned: CleanedInput, sources: Mapping[str, Verdict]) -> Verdict:
    """Validate an input's records against the built-in suites, and add its sources' verdicts."""
    limits, usable = _limits(job), cleaned.observations.logged
    values = usable_sample(usable, cleaned.observations.values, limits)
    calls = [partial(judge_header, h.columns, h.needed, h.source, h.file) for h in cleaned.headers]
    calls.append(partial(judge_usable, values, usable, limits))
    samples = {
        Scope.RECORDS: cleaned.all_records,
        Scope.NEW_RECORDS: cleaned.new_records,
        Scope.LATE_RECORDS: cleaned.late_records,
    }
    for scope, sample in samples.items():
        if sample and sample.records.read:
            calls.append(partial(judge_records, sample, limits, scope))
    verdict = sum(sources.values(), Verdict()) + _validate(job, calls)
    _log(job.name, verdict)
    return verdict


def _limits(job: InputJob) -> Limits:
    gate, spec = job.config.gate_of(job.name), job.config.inputs_of(QuantitySpec).get(job.name)
    must_vary = bool(spec and not gate.allow_constant and "constant" not in (spec.families or ()))
    return Limits(gate.min_records, gate.max_missing, gate.max_dirty, must_vary)


def _validate(job: InputJob | SourceJob, calls: Sequence[Callable[[], Validation]]) -> Verdict:
    return Verdict(tuple(workers_of(job.config).map_in_gate(call, calls)))


def _unusable(job: SourceJob, reason: str) -> ConfigError:
    file = job.config.sources[job.name].suite
    return ConfigError(f"sources.{job.name}.suite is {file!r}, but {reason}")


def _log(name: str, verdict: Verdict) -> None:
    checks = [check for validation in verdict.validations for check in validation.checks]
    met = f"{sum(check.passed for check in checks)} of {len(checks)} expectations are met"
    if verdict.passed:
        log.info("%s: %s.", name, met)
    else:
        log.warning("%s: %s. %s", name, met, hold_reason(verdict))
