"""One refresh, from logs to a release."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

from checks import gate
from flows.config.project import Config
from flows.extract.files import LogFile
from flows.extract.locate import locate
from flows.extract.window import date_of
from flows.refresh import fingerprints
from flows.refresh.lineage import Lineage, Outcome
from flows.refresh.previous import Previous
from flows.refresh.publishing import Draft, state_of, write_release
from flows.refresh.runner import Runner
from flows.refresh.sources import SourceResult, read_source
from flows.refresh.stages import Sources, refresh_inputs, replay_inputs
from flows.version import code_version
from nightfit.errors import NightfitError, StoreError, TransientError
from reports.store.local import locked
from reports.store.manifest import Manifest, SourceState
from reports.store.store import Store


def refresh(runner: Runner, as_of: date | None = None, *, in_sequence: bool = False) -> Outcome:
    """With `in_sequence`, build on the night before `as_of`, and leave any later one latest."""
    config, store = runner.config, Store(runner.config.locate(runner.config.store))
    with one_at_a_time(config), runner.refreshing():
        lineage = Lineage(store, as_of if in_sequence else None)
        used = dict.fromkeys(source for name in config.inputs for source in config.sources_of(name))
        located = runner.each("locate", locate, {name: (config, name, as_of) for name in used})
        request = fingerprints.of_request(config, located, as_of)
        if repeat := lineage.repeat(lambda known: known.request == request):
            return repeat

        threading.Thread(target=gate.library).start()
        base = lineage.base
        jobs = {
            name: (config, name, files, as_of, base.sources.get(name) if base else None)
            for name, files in located.items()
            if not isinstance(files, Exception)
        }
        faults = {name: each for name, each in located.items() if isinstance(each, Exception)}
        sources: Sources = faults | runner.each("source", read_source, jobs)
        content = fingerprints.of_content(config, located, sources)
        if repeat := lineage.repeat(lambda known: known.content == content):
            return repeat

        priors = Previous.load(store, base).inputs if base else {}
        results, repeatable = refresh_inputs(runner, sources, priors)
        results, replays = replay_inputs(runner, sources, results)
        states = {
            name: state_of(result, config.digest_of(name)) for name, result in results.items()
        }
        if all(result.entry.model is None for result in results.values()):
            return Outcome(states)

        manifest = Manifest(
            version=0,
            as_of=_as_of(as_of, sources, base),
            published_at="",
            previous=base.version if base else None,
            action="refresh",
            code_version=code_version(),
            seed=config.seed,
            config=config.digest,
            request=request if repeatable and not _passing(sources) else "",
            content=content if repeatable else "",
            sources={name: _source_state(located[name], sources[name]) for name in used},
            inputs=states,
            timings=dict(runner.timings),
        )
        with runner.timing("publish"):
            return lineage.announce(
                write_release(
                    store, Draft(manifest, config.unit, config.timezone, results, replays)
                )
            )


@contextmanager
def one_at_a_time(config: Config) -> Iterator[None]:
    """A second refresh waits for the first, and then most likely finds nothing new."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(Path(config.locate(config.cache))))
        except OSError as error:
            raise StoreError(
                f"The cache {config.cache} cannot be made ({error.strerror}). Set cache to a "
                "folder that can be written."
            ) from None
        yield


def _passing(sources: Sources) -> bool:
    return any(isinstance(each, TransientError) for each in sources.values())


def _as_of(stated: date | None, sources: Sources, base: Manifest | None) -> str | None:
    windows = [
        each.extract.table.window for each in sources.values() if isinstance(each, SourceResult)
    ]
    if stated or any(windows):
        return (stated or date_of(max(window.end for window in windows if window))).isoformat()
    return base.as_of if base and not windows else None


def _source_state(
    files: Sequence[LogFile] | Exception, result: SourceResult | Exception
) -> SourceState:
    logs = {} if isinstance(files, Exception) else {file.name: file.digest for file in files}
    if isinstance(result, Exception):
        return SourceState(
            logs, fault=str(result) if isinstance(result, NightfitError) else type(result).__name__
        )
    return SourceState(logs, list(result.extract.header), list(result.extract.parsed))
