"""Keeps the record of runs, and sees that each alert is delivered sooner or later."""

import logging
import os
import re
import socket
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from flows.config.channels import Channels
from flows.operation import webhook
from flows.operation.alerts import Event, EventKind
from flows.releases.writing import write_metrics, write_overview
from flows.support.checksummed_json import read_checksummed, write_checksummed
from nightfit.errors import NightfitError
from reports.narrative import runs as sentences
from reports.store.runs import MOST_UNDELIVERED, Result, Run, Runs, timestamp

log = logging.getLogger("nightfit")


class Journal:
    """One config's record. A fault in keeping it is logged, and never fails a refresh."""

    def __init__(self, config: Path, scheduled: bool = False) -> None:
        self.channels = Channels.of(config)
        self._scheduled = scheduled
        name = re.sub(r"\W+", "-", self.channels.project)
        self._outbox = self.channels.cache / f"undelivered-{name}.json"

    def begin(
        self, as_of: date | None, seconds: float, next_due: datetime | None, run_id: str | None
    ) -> tuple[Run, list[Event]]:
        """Record a run's start. Gives it, with an event for each earlier run that went wrong."""
        now, events = datetime.now(UTC), list[Event]()
        run = Run(
            id=run_id or uuid.uuid4().hex,
            started_at=timestamp(now),
            deadline=timestamp(now + timedelta(seconds=min(seconds, 1e9))),
            host=socket.gethostname(),
            pid=os.getpid(),
            as_of=as_of.isoformat() if as_of else None,
        )

        def started(runs: Runs) -> Runs:
            runs, events[:] = _noticed(runs, now)
            runs = replace(runs, next_due=timestamp(next_due)) if next_due else runs
            return runs.with_run(run)

        if self._update(started):
            self._refresh(write_metrics)
        return run, events

    def end(self, run: Run, result: Result, message: str, version: int | None = None) -> None:
        """Record how a run ended."""
        ended_at = timestamp(datetime.now(UTC))
        ended = replace(run, result=result, ended_at=ended_at, version=version, message=message)
        self._update(lambda runs: runs.with_run(ended))

    def announce(self, standing: Sequence[str]) -> Sequence[str]:
        """Record the alarms that stand as told of, and give those that had been before."""
        before: list[str] = []

        def announced(runs: Runs) -> Runs:
            before[:] = runs.announced
            return replace(runs, announced=tuple(standing))

        self._update(announced)
        return before

    def crashed(self, run_id: str, message: str) -> list[Event]:
        """Record that a run was killed, unless it could tell of its own end."""
        store, now = self.channels.store, timestamp(datetime.now(UTC))
        recorded: list[Run] = []
        with suppress(NightfitError):
            recorded = [run for run in (store.runs().runs if store else ()) if run.id == run_id]
        run = recorded[0] if recorded else Run(run_id, now, now, "", 0)
        if run.result != Result.RUNNING:
            return []
        self.end(run, Result.KILLED, message)
        killed = replace(run, result=Result.KILLED, message=message)
        return [Event(EventKind.FAILED, sentences.failed(killed))]

    def look_back(self, next_due: datetime | None = None) -> list[Event]:
        """Record any run that has died or never started, and give an event for each."""
        events: list[Event] = []

        def noticed(runs: Runs) -> Runs:
            runs, events[:] = _noticed(runs, datetime.now(UTC))
            return replace(runs, next_due=timestamp(next_due)) if next_due else runs

        self._update(noticed)
        return events

    def tell(self, events: Sequence[Event]) -> None:
        """Send these events, and any that could not be sent before. Then renew the pages."""
        channels, now = self.channels, timestamp(datetime.now(UTC))
        if channels.webhook:
            fresh = [
                {"event": event.kind, "text": event.text, "at": now, **event.details}
                for event in events
                if event.kind.is_among(channels.wanted)
            ]
            self._deliver(channels.webhook, fresh)
        self.renew_pages()

    def renew_pages(self) -> None:
        """Bring the dashboard and the metrics up to the record."""
        if self._has_store():
            self._refresh(write_overview)

    def _deliver(self, address: str, fresh: list[dict[str, Any]]) -> None:
        store, kept = self.channels.store, list(read_checksummed(self._outbox) or ())
        with suppress(NightfitError):
            kept += store.runs().undelivered if store else ()
        alerts = [*(each | {"delayed": True} for each in kept), *fresh]
        if not alerts:
            return
        fault = webhook.post(address, self.channels.project, alerts)
        left = alerts if fault else []
        if fault:
            log.warning("The webhook could not be told (%s). The next run tries again.", fault)
        elif not kept:
            return

        def settled(runs: Runs) -> Runs:
            others = [each for each in runs.undelivered if each not in kept]
            return replace(runs, undelivered=(*others, *left))

        # The store may be the very thing that has failed, and then the cache keeps them.
        with suppress(OSError):
            if self._update(settled) or not left:
                self._outbox.unlink(missing_ok=True)
            else:
                write_checksummed(self._outbox, left[-MOST_UNDELIVERED:])

    def _has_store(self) -> bool:
        """A mistake at the command line must not make a store, so only a schedule's run does."""
        store = self.channels.store
        with suppress(NightfitError):
            return store is not None and (self._scheduled or store.exists())
        return False

    def _update(self, change: Callable[[Runs], Runs]) -> bool:
        if self.channels.store is None or not self._has_store():
            return False
        try:
            self.channels.store.update_runs(change)
        except NightfitError as error:
            log.debug("The run could not be recorded: %s", error)
            return False
        return True

    def _refresh(self, write: Callable[..., None]) -> None:
        try:
            write(self.channels.store)
        except NightfitError as error:
            log.debug("The store's pages could not be renewed: %s", error)


def _noticed(runs: Runs, now: datetime) -> tuple[Runs, list[Event]]:
    """The record with its dead runs and any missed night settled, and an event for each."""
    seen = runs.as_seen_at(now)
    died = [after for before, after in zip(runs.runs, seen.runs, strict=True) if before != after]
    events = [
        Event(EventKind.FAILED, sentences.failed(run), {"killed": run.started_at}) for run in died
    ]
    if runs.next_due and runs.is_overdue(now) and runs.told_of != runs.next_due:
        events.append(
            Event(EventKind.MISSED, sentences.missed(runs.next_due), {"due": runs.next_due})
        )
        seen = replace(seen, told_of=runs.next_due)
    return seen, events
