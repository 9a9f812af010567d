"""Where a refresh comes from: the release that it builds on or repeats, and the logs it read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

from checks.dates import date_of
from checks.silence import export_stopped
from flows.config.project import Config
from flows.execution.runner import Pending
from flows.extract.files import LogFile
from flows.extract.locate import forget_other_sources
from flows.inputs.job import InputJob, SourceJob
from flows.inputs.pulled import PulledSource
from flows.releases import fingerprints, serving
from flows.releases.previous import Previous, first_sound, standing_release
from flows.releases.writing import make_latest, write_overview
from flows.support.version import code_version
from nightfit.errors import DamagedError, NightfitError, SourceError, StoreError
from reports.narrative.findings import said
from reports.narrative.holds import removed_while_held
from reports.narrative.runs import ROLLBACK_STANDS
from reports.store.local import locked
from reports.store.manifest import Action, InputState, Manifest, SourceState, Status
from reports.store.store import DASHBOARD


@dataclass(frozen=True)
class Outcome:
    """What a refresh came to."""

    inputs: Mapping[str, InputState]
    release: Manifest | None = None  # None if no input has a model, so that there is no release
    published: bool = False
    previous: Manifest | None = None
    remark: str = ""  # why the latest release is not what this refresh would have made it
    stopped: Mapping[str, str] = field(default_factory=dict)  # by source, where no release says so

    @property
    def held(self) -> list[str]:
        """The inputs that keep their last good model."""
        return [name for name, state in self.inputs.items() if state.status == Status.HELD]


@contextmanager
def open_lineage(config: Config, as_of: date | None, in_sequence: bool) -> Iterator["Lineage"]:
    """Wait for any other refresh of this config to end, and then see what the store holds."""
    serving.refuse_the_future(as_of, config.timezone)
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(Path(config.locate(config.cache))))
        except OSError as error:
            raise StoreError(
                f"The cache {config.cache} cannot be made ({error.strerror}). Set cache to a "
                "folder that can be written."
            ) from None
        forget_other_sources(config)
        yield Lineage(config, as_of, in_sequence)


class Lineage:
    """Follows one refresh from the release that it builds on to the manifest of its own.

    `in_sequence` is for nights that are run in order, as a schedule or a backfill runs them.
    """

    def __init__(self, config: Config, as_of: date | None, in_sequence: bool) -> None:
        self.config, self.store = config, config.open_store()
        self._nothing_readable = False
        self._stated = as_of
        self._standing = standing_release(self.store)
        self._night = as_of if serving.keeps_later_nights(self._standing, in_sequence) else None
        serving.refuse_another_project(config, self._standing)
        self._located: fingerprints.Located = {}
        self._sources: dict[str, SourceState] = {}
        self._as_of: str | None = None
        self._request = self._content = ""

    def source_jobs(self) -> list[SourceJob]:
        """A job for each source that an input reads."""
        config, before = self.config, self.base.sources if self.base else {}
        used = dict.fromkeys(source for name in config.inputs for source in config.sources_of(name))
        return [SourceJob(config, name, self._stated, before.get(name)) for name in used]

    def input_jobs(self) -> list[InputJob]:
        """A job for each input, with those that rest on others last."""
        priors = Previous.load(self.store, self.base).inputs if self.base else {}
        sources = self.base.sources.values() if self.base else ()
        seen = frozenset(digest for source in sources for digest in source.logs.values())
        jobs = [
            InputJob(self.config, name, priors.get(name), self._nothing_readable, seen)
            for name in self.config.inputs
        ]
        return sorted(jobs, key=lambda job: bool(job.calibrated_with))

    def record_files(self, files: Mapping[str, Pending[list[LogFile]]]) -> Outcome | None:
        """Note the logs that were found. If the same request was met before, give its outcome."""
        self._located = {name: each.outcome() for name, each in files.items()}
        self._request = fingerprints.of_request(self.config, self._located, self._stated)
        return self._repeat(lambda known: known.request == self._request)

    def record_sources(self, sources: Mapping[str, Pending[PulledSource]]) -> Outcome | None:
        """Note what the logs held. If a release has the same records, give its outcome."""
        pulled = {name: each.outcome() for name, each in sources.items()}
        self._nothing_readable = all(isinstance(each, SourceError) for each in pulled.values())
        self._sources = {name: _source_state(self._located[name], pulled[name]) for name in pulled}
        self._as_of = self._window_end(pulled)
        self._content = fingerprints.of_content(self.config, self._located, pulled)
        rollback = serving.Rollback.standing_in(self.store, self._standing)
        if not self._in_the_past and rollback.rejects(self.config, self._sources, self._as_of):
            assert self.base is not None
            stopped = _stopped(pulled)
            return Outcome(self.base.inputs, self.base, remark=ROLLBACK_STANDS, stopped=stopped)
        return self._repeat(lambda known: known.content == self._content)

    def manifest(
        self, inputs: dict[str, InputState], timings: Mapping[str, float], repeatable: bool
    ) -> Manifest:
        """The new release's manifest, but for its number, its time and its files.

        One that is not `repeatable` gets no fingerprints, so that the next run tries again.
        """
        return Manifest(
            version=0,
            as_of=self._as_of,
            published_at="",
            previous=self.base.version if self.base else None,
            action=Action.REFRESH,
            code_version=code_version(),
            seed=self.config.seed,
            config=self.config.digest,
            request=self._request if repeatable else "",
            content=self._content if repeatable else "",
            sources=self._sources,
            inputs=inputs,
            timings=dict(timings),
            project=self.config.name or "",
        )

    def _window_end(self, pulled: fingerprints.Pulled) -> str | None:
        if self._stated:
            return self._stated.isoformat()
        tables = [each.extract.table for each in pulled.values() if isinstance(each, PulledSource)]
        if ends := [table.window.end for table in tables if table.window]:
            return date_of(max(ends)).isoformat()
        return self.base.as_of if self.base and not tables else None

    @property
    def _in_the_past(self) -> bool:
        return self._is_later(self._standing)

    def _is_later(self, release: Manifest | None) -> bool:
        if self._night is None or release is None:
            return False
        return serving.is_of_a_later_night(release, self._night, self.config.timezone)

    @cached_property
    def base(self) -> Manifest | None:
        """The release to build on, which never knows of a later night."""
        if not self._in_the_past:
            return self._standing
        earlier = [each for each in self.store.history() if not self._is_later(each)]
        earlier.sort(key=lambda each: (each.as_of or "", each.version), reverse=True)
        return first_sound(self.store, (each.version for each in earlier))

    def _repeat(self, same: Callable[[Manifest], bool]) -> Outcome | None:
        """The outcome, if this refresh would only repeat a release that is already there."""
        store, base = self.store, self.base
        if base and same(base):
            pointer = self._pointer()
            if self._in_the_past or pointer == base.version:
                if store.read(DASHBOARD) is None:
                    write_overview(store, store.latest())
                return Outcome(base.inputs, base)
            if pointer is None:
                return self.announce(base)  # only the pointer was lost
        if self._in_the_past:
            return None
        for version in reversed(store.versions()):
            if base and version < base.version:
                break
            release = first_sound(store, [version])
            if release and same(release):
                if base and version <= (store.rolled_back_from() or 0):
                    return Outcome(base.inputs, base, remark=ROLLBACK_STANDS)
                if release.previous == (base and base.version):
                    return self.announce(release)  # it was written, but its writer was killed
        return None

    def announce(self, release: Manifest) -> Outcome:
        """Make a written release the latest, unless a sound one is newer or of a later night."""

        def stays(version: int) -> bool:
            ahead = self._is_later(self.store.describe(version)) or version > release.version
            return ahead and not self.store.damage(version)

        rolled_back = self.store.rolled_back_from()
        if self._in_the_past and self._standing:
            write_overview(self.store, self._standing)
        else:
            make_latest(self.store, release, unless=stays)
        remark, latest = "", self._pointer()
        if latest not in (None, release.version):
            remark = f"Release {latest} stays the latest, as it is newer or of a later night."
        elif self.base:
            ended = [f"This ends the rollback to release {self.base.version}."] * bool(rolled_back)
            gone = serving.holds_removed(self.base, release)
            remark = " ".join([*ended, *map(removed_while_held, gone)])
        return Outcome(release.inputs, release, True, self.base, remark)

    def _pointer(self) -> int | None:
        with suppress(DamagedError):
            return self.store.latest_version()
        return None


def _stopped(pulled: fingerprints.Pulled) -> dict[str, str]:
    """The warning for each source whose export has stopped, or is past its `max_age`."""
    return {
        name: said(export_stopped(name, each.extract.last_day or 0))
        for name, each in pulled.items()
        if isinstance(each, PulledSource) and (each.stopped or each.stale)
    }


def _source_state(
    files: Sequence[LogFile] | Exception, pulled: PulledSource | Exception
) -> SourceState:
    logs = {} if isinstance(files, Exception) else {file.name: file.digest for file in files}
    if isinstance(pulled, NightfitError):
        return SourceState(logs, fault=str(pulled))
    if isinstance(pulled, Exception):
        return SourceState(logs, fault=type(pulled).__name__)
    extract = pulled.extract
    return SourceState(
        logs=logs,
        columns=list(extract.header),
        parsed=list(extract.parsed),
        last_day=extract.last_day,
        stopped=said(pulled.stopped) if pulled.stopped else None,
        chunks=list(extract.chunks),
    )
