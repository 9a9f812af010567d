"""Pull: find a source's logs, and read the records of the window into a typed table."""

from collections.abc import Sequence
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from checks.dates import day_number
from checks.drift.findings import ColumnsChanged, SourceFinding, Stale
from checks.findings import Finding
from checks.silence import WEEKS_COMPARED, empty_working_days, export_stopped
from flows.config.fields import seconds_in
from flows.config.nights import today
from flows.extract.files import LogFile
from flows.extract.formats.batch import column_key
from flows.extract.locate import locate
from flows.extract.source import Extract, extract
from flows.extract.values import zones
from flows.extract.values.column import DAY, SECOND
from flows.inputs.job import SourceJob
from flows.inputs.pulled import PulledSource
from flows.stages import log
from flows.transform.special_days import special_days
from modeling.forecasting.special_days import ATYPICAL


def locate_logs(job: SourceJob) -> list[LogFile]:
    """Find and hash the source's files, fetching those that are remote or in a database."""
    files = locate(job.config, job.name, job.as_of)
    megabytes = sum(file.size for file in files) / 1e6
    log.info("%s: files found: %d, of %.1f MB in all.", job.name, len(files), megabytes)
    return files


def pull(job: SourceJob, files: Sequence[LogFile]) -> PulledSource:
    """Read the files, or take them from the cache where they have not changed."""
    extracted = extract(job.config, job.name, files, job.as_of)
    rows, parsed = f"{len(extracted.table):,}", len(extracted.parsed)
    log.info("%s: %s rows read. Files not in the cache: %d.", job.name, rows, parsed)
    changes: list[SourceFinding] = [*_column_changes(job, extracted), *_staleness(job, extracted)]
    digests = {file.name: file.digest for file in files}
    return PulledSource(extracted, tuple(changes), digests, _stopped(job, extracted))


def _stopped(job: SourceJob, extracted: Extract) -> Finding | None:
    """A night knows which days should be in the log. A `max_age` takes the place of this guess."""
    config, before = job.config, job.previous
    if job.as_of is None and before and before.last_day == extracted.last_day:
        # A run with no date cannot tell, but no record has come since.
        return export_stopped(job.name, before.last_day or 0) if before.stopped else None
    if job.as_of is None or extracted.last_day is None or config.sources[job.name].max_age:
        return None
    until = day_number(min(job.as_of, today(config.timezone)))
    specials = special_days(config, extracted.last_day - 7 * WEEKS_COMPARED, until)
    excluded = set(map(day_number, config.exclude_dates))
    excluded |= {day for day, special in specials.items() if special.kind in ATYPICAL}
    empty = empty_working_days(extracted.records_by_day, until, excluded)
    return export_stopped(job.name, extracted.last_day, empty) if empty else None


def _staleness(job: SourceJob, extracted: Extract) -> list[Stale]:
    config = job.config
    max_age = config.sources[job.name].max_age
    if max_age is None or extracted.last_day is None:
        return []
    now = datetime.now(UTC)
    if job.as_of:
        now = datetime.combine(job.as_of, time(), ZoneInfo(config.timezone))
    day_ends = int(zones.to_utc(np.array([(extracted.last_day + 1) * DAY]), config.timezone)[0])
    column = next(iter(extracted.table.timestamps.values()))
    times = column.values[column.present & (column.values < day_ends)]
    newest = int(times.max()) if len(times) else day_ends
    if now.timestamp() - newest / SECOND <= seconds_in(max_age):
        return []
    return [Stale(job.name, extracted.last_day, max_age)]


def _column_changes(job: SourceJob, extracted: Extract) -> list[ColumnsChanged]:
    if not (job.previous and job.previous.columns):
        return []

    def only_in(some: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
        keys = set(map(column_key, others))
        return tuple(column for column in some if column_key(column) not in keys)

    before, after = job.previous.columns, extracted.header
    changes = [
        ColumnsChanged(job.name, only_in(after, before), gained=True),
        ColumnsChanged(job.name, only_in(before, after), gained=False),
    ]
    return [change for change in changes if change.columns]
