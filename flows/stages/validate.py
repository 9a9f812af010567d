"""Validate: replay each set of arrivals and service times through a queue, beside the log."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from checks.replay.drift_effect import ReplayedQueue
from checks.replay.recorded_wait import queue_of
from checks.replay.replay import replay
from checks.replay.sensitivity import ReplayInputs, WaitSensitivity, analyse_wait
from checks.replay.trial import Trial
from flows.config.fields import in_unit
from flows.config.project import Config, ReplaySpec
from flows.execution.runner import Pending, Runner
from flows.execution.stage import Stage
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, ReplayInput
from flows.inputs.job import InputJob
from flows.inputs.validated import PendingReplay, Validated
from flows.kinds.catalogue import kind_of
from flows.kinds.queue import customers_of, servers_of, trial_of, with_own_staffing
from flows.releases.holds import Decision
from flows.stages import log
from flows.stages.hold_out import HoldOut
from modeling import replicates
from modeling.models import summary_of
from modeling.simulation import Queue
from reports.parameters import Entry, Parameters

MOST_DEFAULT_SERVICES = 3  # for one arrivals input
SAME_RECORDS = 0.5  # of the arrivals must have the duration for the two to be paired by default
LEAST_EFFORT = 0.1  # the simulation budget is shared among the replays, down to this share each


@dataclass(frozen=True, eq=False)
class ReplayJob:
    """One queue to replay."""

    config: Config
    name: str
    spec: ReplaySpec
    inputs: Mapping[str, ReplayInput]
    effort: float


def replay_input(
    job: InputJob,
    cleaned: Pending[CleanedInput],
    checked: Pending[IidCheck | None],
    fitted: Pending[Fitted | None],
) -> ReplayInput | None:
    """What a replay would need of an input; None if it has no model, or can be in no replay."""
    config = job.config
    named = any(job.name in pair.inputs for pair in config.replays.values())
    model, check = fitted.outcome(), checked.outcome()
    if not (isinstance(model, Fitted) and isinstance(check, IidCheck)):
        return None
    own = cleaned.result().for_refitting()
    role = kind_of(job).replay_role(own.observations) if config.default_replays else None
    return ReplayInput(job.name, model, own, check.history.drift, role) if named or role else None


def validate_all(
    runner: Runner,
    inputs: Mapping[str, Pending[ReplayInput | None]],
    decisions: Mapping[str, Pending[Decision]],
) -> dict[str, PendingReplay]:
    """Replay every pair of inputs that have new models.

    The replays start before the quality gate has answered. They are run again in the rare case
    that it holds one of their inputs.
    """
    fitted = {name: found for name, each in inputs.items() if (found := each.result())}

    def is_held(name: str) -> bool:
        return decisions[name].result().fitted is not fitted[name].fitted

    held_so_far = {name for name in fitted if decisions[name].future.done() and is_held(name)}
    hopeful = {name: each for name, each in fitted.items() if name not in held_so_far}
    validations = _replay_pairs(runner, hopeful, inputs)
    passed = {name: each for name, each in fitted.items() if not is_held(name)}
    if _pairs(runner.config, passed) != {name: each.pair for name, each in validations.items()}:
        validations = _replay_pairs(runner, passed, inputs)
    for name, validation in validations.items():
        if isinstance(error := validation.task.outcome(), Exception):
            failed = "The replay %s failed unexpectedly."
            logging.getLogger("nightfit").error(failed, name, exc_info=error)
    return validations


def _replay_pairs(
    runner: Runner, inputs: Mapping[str, ReplayInput], fits: Mapping[str, Pending[Any]]
) -> dict[str, PendingReplay]:
    pairs, validations = _pairs(runner.config, inputs), {}
    effort = max(1 / max(len(pairs), 1), LEAST_EFFORT)
    for name, pair in pairs.items():
        own = {each: inputs[each] for each in pair.inputs if each in inputs}
        job = ReplayJob(runner.config, name, pair, own, 1.0 if pair.wait else effort)
        task = runner.submit(Stage.VALIDATE, job, validate, after=[fits[each] for each in own])
        validations[name] = PendingReplay(pair, task)
    return validations


def validate(job: ReplayJob) -> Validated | None:
    """Replay one queue. It gives None where its inputs have too few customers in common."""
    config, spec, inputs = job.config, job.spec, job.inputs
    customers = customers_of(config, spec, inputs, job.effort)
    if customers is None:
        log.info("%s: too few customers in a common period.", job.name)
        return None
    trial, duty = trial_of(config, spec, inputs, customers, job.effort), None
    if spec.staffing and spec.staffing in inputs:
        trial = with_own_staffing(trial, customers, inputs[spec.staffing].fitted)
        duty = inputs[spec.staffing].fitted.duty
    servers, refit = (
        servers_of(config, spec, inputs),
        HoldOut(config, spec, inputs, customers, trial),
    )
    result = replay(
        trial,
        None if servers is None else queue_of(servers, trial),
        target_wait=None if spec.target_wait is None else in_unit(spec.target_wait, config.unit),
        refit=refit if refit.is_possible else None,
        calibrated=bool(duty and duty.calibration),
    )
    log.info("%s: %s, on %s customers.", job.name, result.verdict, f"{result.customers:,}")

    queue, effects = ReplayedQueue(trial, customers.days, result.queues[0]), {}
    for side in (inputs[spec.arrivals], inputs[spec.service]):
        period = side.fitted.period
        if effect := queue.effect_of(side.drift, period.first if period else None):
            effects[side.name] = effect
    sensitivity = _sensitivity(job, trial, result.queues[0]) if job.effort > LEAST_EFFORT else None
    borrowed = 1 - float(trial.log.own.mean())
    return Validated(result, borrowed, customers.unrecorded, sensitivity, effects)


def _pairs(config: Config, inputs: Mapping[str, ReplayInput]) -> dict[str, ReplaySpec]:
    """The replays in the config, then arrivals with the durations that are on the same records."""
    pairs = dict(config.replays)
    named = {pair.arrivals for pair in pairs.values()}
    for name in config.inputs:
        if name in inputs.keys() - named and inputs[name].role == "arrivals":
            for service in _default_services(config, name, inputs):
                pairs.setdefault(
                    f"{name} and {service}", ReplaySpec(arrivals=name, service=service)
                )
    replayable = {name for name, each in inputs.items() if not each.fitted.forecast}
    replayable |= {name for name in config.inputs if not config.sources_of(name)}  # rosters
    return {name: pair for name, pair in pairs.items() if replayable.issuperset(pair.inputs)}


def _default_services(
    config: Config, arrivals: str, inputs: Mapping[str, ReplayInput]
) -> list[str]:
    """The longest durations on the arrivals' own records, as the likeliest to be the service."""
    named = {pair.service for pair in config.replays.values()}
    enough = SAME_RECORDS * len(inputs[arrivals].observations)
    means = {}
    for name, each in inputs.items():
        same_records = (
            config.sources_of(name) == config.sources_of(arrivals)
            and len(each.observations) >= enough
        )
        if each.role == "service" and name not in named and same_records:
            means[name] = summary_of(each.fitted.model).get("mean", math.inf)
    return sorted(means, key=lambda name: -means[name])[:MOST_DEFAULT_SERVICES]


def _sensitivity(job: ReplayJob, trial: Trial, queue: Queue) -> WaitSensitivity:
    """The analyses are the client's own, so they get the two models as a release of their own."""
    config, arrivals, service = job.config, job.spec.arrivals, job.spec.service
    entries = {
        arrivals: Entry("arrivals", model=trial.models.process.to_json()),
        service: Entry("duration", model=trial.models.service.whole.to_json()),
    }
    resampled = {
        name: {"count": replicates.COUNT, "model": job.inputs[name].fitted.replicates["model"]}
        for name in entries
    }
    release = Parameters(0, None, config.unit, config.timezone, entries).to_json()
    inputs = ReplayInputs(release, replicates=partial(dict, inputs=resampled))
    return analyse_wait(trial, queue, inputs, arrivals, service, config.seed)
