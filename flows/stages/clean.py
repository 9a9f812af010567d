"""Clean: derive an input's observations from its sources, and flag the records that are dirty."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from checks.findings import Finding
from checks.model_findings import closure_findings
from checks.records import Reason
from flows.extract import column_plan
from flows.extract.window import Window
from flows.inputs.cleaned import CleanedInput, Header
from flows.inputs.job import InputJob
from flows.inputs.pulled import PulledSource
from flows.kinds.catalogue import kind_of
from flows.stages import log
from flows.transform import idle_settings
from flows.transform.days import daily_counts_of, dirt_of, immature_days, without_days
from flows.transform.observations import Audit
from flows.transform.observe import unused_columns_of
from flows.transform.record_columns import RecordColumns, sample_records
from flows.transform.special_days import special_days
from modeling.days.table import Coverage, Days
from modeling.forecasting.volume import HORIZON, LONGEST_HISTORY
from nightfit.errors import SourceError, suggest
from reports.store.manifest import Status


def clean(job: InputJob, sources: Mapping[str, PulledSource]) -> CleanedInput:
    """Give every record of the input's sources a value, or a reason for its exclusion.

    It raises `SourceError` where the config cannot be right for these logs.
    """
    config, kind = job.config, kind_of(job)
    headers = tuple(_header(job, name, source) for name, source in sources.items())
    tables = {name: source.extract.table for name, source in sources.items()}
    observations, audit, columns = kind.observe(tables)
    _refuse_unreadable(job, audit)
    window, specials, archive = (
        Window.spanning([t.window for t in tables.values() if t.window]),
        {},
        {},
    )
    if window:
        specials = special_days(
            config, min(window.start, window.end - LONGEST_HISTORY), window.end + HORIZON
        )
        archive = kind.archive([each.extract for each in sources.values()], observations)
    through, new_since = _new_days(job, audit.last_day)
    has_new_days = new_since is not None and audit.days is not None
    late = _late_files(job, sources, columns, through, new_since)
    cleaned = CleanedInput(
        observations=observations,
        audit=audit,
        all_records=sample_records(columns),
        new_records=sample_records(columns, new_since) if has_new_days else None,
        late_records=sample_records(columns, files=late) if late else None,
        late_logs=tuple(sorted(late.values())),
        through=through,
        new_since=new_since,
        headers=headers,
        unused_columns=None,
        ends_at_midnight=all(table.window and table.window.end_stated for table in tables.values()),
        window=window,
        findings=_findings(job, sources),
        source_changes=tuple(found for each in sources.values() for found in each.changes),
        specials=specials,
        archive=archive,
    )
    cleaned = with_days(job, cleaned)
    records = cleaned.audit.records
    excluded = ", ".join(f"{count:,} {reason}" for reason, count in records.excluded.items())
    log.info(
        "%s: %s records used. Excluded: %s.", job.name, f"{records.used:,}", excluded or "none"
    )
    if not any(part.suggests_columns for part in config.parts(job.name).values()):
        return cleaned
    source = next(iter(tables))
    return replace(
        cleaned,
        unused_columns=unused_columns_of(config, source, tables[source], cleaned.observations),
    )


def with_days(job: InputJob, cleaned: CleanedInput) -> CleanedInput:
    """Decide what each day was, and leave out the records that are no part of the typical week."""
    kind, seen, audit, window = kind_of(job), cleaned.observations, cleaned.audit, cleaned.window
    if window and window.start < window.end and seen.days is not None:
        first, counts = daily_counts_of(seen, window, cleaned.archive)
        dirt = dirt_of(audit, first, len(counts))
        days = Days.of(
            first, counts, job.excluded_days, cleaned.atypical_days, kind.may_close, dirt
        )
        days = kind.with_values(days, seen)
        days = days.with_partial(immature_days(days, audit, seen.timezone))
        seen, audit = without_days(seen, audit, cleaned.atypical_days, Reason.SPECIAL_DAY)
        seen, audit = without_days(
            seen, audit, days.having(Coverage.OUTDATED), Reason.CLOSED_WEEKDAY
        )
        findings = (*cleaned.findings, *closure_findings(days, audit.records))
        cleaned = replace(cleaned, observations=seen, audit=audit, days=days, findings=findings)
    return kind.with_coverage(cleaned) if seen.logged >= job.min_records else cleaned


def _findings(job: InputJob, sources: Mapping[str, PulledSource]) -> tuple[Finding, ...]:
    config, extracts = job.config, [each.extract for each in sources.values()]
    found = [e for part in config.parts(job.name).values() for e in idle_settings.of_input(part)]
    found += idle_settings.of_dates(config, job.spec, extracts)
    for name, each in sources.items():
        found += [*each.extract.findings, *idle_settings.of_source(config, name, each.extract)]
        found += [each.stopped] if each.stopped else []
    return tuple(found)


def _new_days(job: InputJob, through: int | None) -> tuple[int | None, int | None]:
    """The last day with records, and the first day that the previous release had not seen."""
    before = job.comparable_prior.state if job.comparable_prior else None
    if through is None:
        return (before.through, before.new_since) if before else (None, None)
    if before is None or before.through is None or through < before.through:
        return through, None
    if through == before.through and before.status == Status.HELD:
        return through, before.new_since  # the days that failed are judged again
    return through, before.through + 1


def _late_files(
    job: InputJob,
    sources: Mapping[str, PulledSource],
    columns: Sequence[RecordColumns],
    through: int | None,
    new_since: int | None,
) -> dict[str, str]:
    """The hash of each file that was not seen before, and that holds only days which were."""
    if job.comparable_prior is None or new_since is None:
        return {}
    before, seen = job.comparable_prior.state, job.seen_logs
    if before.status == Status.HELD and through == before.through:
        seen = seen.difference(before.late_logs)  # the files that failed are judged again
    unseen = {n: d for each in sources.values() for n, d in each.digests.items() if d not in seen}
    old = {name for table in columns for name in table.files_before(new_since)} if unseen else ()
    return {name: digest for name, digest in unseen.items() if name in old}


def _header(job: InputJob, name: str, source: PulledSource) -> Header:
    """A column that no file ever had is the config's mistake; one that has gone is the data's."""
    extract, settings = source.extract, job.config.sources[name]
    columns = column_plan.read_for(job.config, job.name, name)
    needed = tuple(column_plan.in_file(settings, column) for column in columns)
    if not job.established and any(column in extract.absent for column in columns):
        others = [column for column in extract.header if column not in needed]
        faults = " ".join(
            f"{extract.newest_file} has no column {column!r}. {suggest(column, others)}"
            for column in needed
            if column not in extract.header
        )
        raise SourceError(f"inputs.{job.name}: {faults}")
    return Header(name, extract.newest_file, extract.header, needed)


def _refuse_unreadable(job: InputJob, audit: Audit) -> None:
    """Where nothing at all can be read, and never could, the config names the wrong format."""
    unread = audit.records.count(Reason.UNPARSEABLE)
    mostly_unread = unread > 0 and unread >= len(audit.reasons) / 2
    if job.established or job.may_fall_back or audit.records.used or not mostly_unread:
        return
    position = audit.flagged["reason"].index(Reason.UNPARSEABLE.label).as_py()
    (first,) = audit.flagged.slice(position, 1).to_pylist()
    where = f"column {first['column']!r}" if first["column"] else "line"
    raise SourceError(
        f"inputs.{job.name}: no record can be read. In {first['file']}, row {first['row']}, the "
        f"{where} holds {first['value']!r}. Check the column, or say how to read it with the "
        "source's formats, date, decimal or delimiter."
    )
