"""One refresh, from logs to a release: the stages, in order."""

from datetime import date

from flows.execution.runner import Pending, Runner
from flows.execution.stage import Stage
from flows.inputs.fitted import ReplayInput
from flows.inputs.job import workers_of
from flows.kinds.catalogue import kind_of
from flows.kinds.stated import stated
from flows.releases.holds import Decision, decide
from flows.releases.lineage import Outcome, open_lineage
from flows.stages.check_iid import check_iid
from flows.stages.check_quality import check_quality, check_source_quality
from flows.stages.clean import clean
from flows.stages.fit import fit
from flows.stages.publish import publish
from flows.stages.pull import locate_logs, pull
from flows.stages.validate import replay_input, validate_all


def refresh(runner: Runner, as_of: date | None = None, *, in_sequence: bool = False) -> Outcome:
    """Read the logs, fit every input and publish one release.

    With `in_sequence`, build on the night before `as_of`, and leave any later night the latest.
    """
    start = runner.submit
    with open_lineage(runner.config, as_of, in_sequence) as lineage, runner.refreshing():
        sources = lineage.source_jobs()
        files = {job.name: start(Stage.LOCATE, job, locate_logs) for job in sources}
        if repeat := lineage.record_files(files):
            return repeat
        workers_of(runner.config).start()
        pulled = {job.name: start(Stage.PULL, job, pull, files[job.name]) for job in sources}
        if repeat := lineage.record_sources(pulled):
            return repeat
        suites = {
            job.name: start(Stage.CHECK_SOURCE, job, check_source_quality, pulled[job.name])
            for job in sources
            if job.has_suites
        }

        models: dict[str, Pending[ReplayInput | None]] = {}
        decisions: dict[str, Pending[Decision]] = {}
        for job in lineage.input_jobs():
            if job.is_stated:
                decisions[job.name] = runner.join(Decision, job, stated(job))
                continue
            cleaned = start(Stage.CLEAN, job, clean, job.own(pulled))
            # The gate runs beside the fit, and `decide` drops a model whose records fail it.
            quality = start(Stage.CHECK_QUALITY, job, check_quality, cleaned, job.own(suites))
            iid = start(Stage.CHECK_IID, job, check_iid, cleaned)
            model = start(kind_of(job).stage, job, fit, cleaned, iid, job.others(models))
            models[job.name] = runner.join(replay_input, job, cleaned, iid, model)
            decisions[job.name] = runner.join(
                decide, job, cleaned, quality, iid, model, job.others(decisions)
            )
        del pulled  # the raw tables are freed once the last input is cleaned

        validations = validate_all(runner, models, decisions)
        replays = [validation.task for validation in validations.values()]
        return runner.run(
            Stage.PUBLISH, publish, lineage, decisions, validations, runner.timings, after=replays
        )
