"""Runs a refresh so that, however it ends, the record says so and a person is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from flows.config.fields import seconds_in
from flows.config.nights import next_due, today
from flows.config.project import Compute, Config, load_config
from flows.execution.time_limit import time_limit
from flows.operation import alerts
from flows.operation.journal import Journal
from flows.releases.lineage import Outcome
from nightfit.errors import ConfigError
from reports.store.runs import Result
from reports.summary import headline


@dataclass(frozen=True)
class Attempt:
    """One run of a config. `night` gives its `as_of`, which may depend on the config's zone."""

    config: Path
    night: Callable[[Config], date | None]
    scheduled: bool = False  # by Prefect
    notify: bool = True
    run_id: str | None = None
    emit: Callable[[Sequence[alerts.Event]], None] = lambda _: None

    def run(self, work: Callable[[Config, date | None], Outcome]) -> tuple[Config, Outcome]:
        """Load the config and do the work, within the time limit."""
        journal = Journal(self.config, self.scheduled and self.notify)
        config = as_of = due = mistake = None
        try:
            config = load_config(self.config)
            as_of = self.night(config)
            due = next_due(config) if self._keeps_the_schedule(config, as_of) else None
        except ConfigError as error:
            mistake = error
        limit = (config.compute if config else Compute()).timeout
        run, events = journal.begin(as_of, seconds_in(limit), due, self.run_id)
        try:
            if mistake or config is None:
                raise mistake or AssertionError
            with time_limit(limit):
                outcome = work(config, as_of)
        except BaseException as error:
            journal.end(run, Result.FAILED, alerts.reason_for(error))
            at_the_keyboard = isinstance(error, KeyboardInterrupt) and not self.scheduled
            failed = [] if at_the_keyboard else [alerts.failure(alerts.reason_for(error))]
            self._tell(journal, [*events, *failed])
            raise
        release = outcome.release
        result = Result.PUBLISHED if outcome.published else Result.UNCHANGED
        said = f"{headline(release, outcome.published)} {outcome.remark}".strip()
        if release:
            journal.end(replace(run, stopped=dict(outcome.stopped)), result, said, release.version)
        else:
            journal.end(run, Result.FAILED, said)
        if due:
            journal.look_back(due)  # the store may only now have been made
        if self.notify:
            announced = journal.announce(list(alerts.standing(outcome)))
            events += alerts.events_of(_untold(outcome, events), announced)
        self._tell(journal, events)
        return config, outcome

    def _keeps_the_schedule(self, config: Config, as_of: date | None) -> bool:
        """Whether this is tonight's run of a schedule, so that another can be expected."""
        tonight = as_of is not None and as_of >= today(config.timezone) - timedelta(1)
        return self.notify and tonight and (self.scheduled or "schedule" in config.model_fields_set)

    def _tell(self, journal: Journal, events: list[alerts.Event]) -> None:
        if self.notify:
            self.emit(events)
            journal.tell(events)
            return
        # A backfill's own events are of the past, but a run that it found dead is news.
        news = [each for each in events if each.details.keys() & {"killed", "due"}]
        if news:
            journal.tell(news)
        else:
            journal.renew_pages()


def _untold(outcome: Outcome, events: Sequence[alerts.Event]) -> Outcome:
    """A release whose run was killed before it could tell of it counts as new."""
    kills = [str(event.details["killed"]) for event in events if "killed" in event.details]
    if (
        outcome.release
        and not outcome.published
        and any(outcome.release.published_at >= t for t in kills)
    ):
        return replace(outcome, published=True)
    return outcome
