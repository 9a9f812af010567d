"""Allows for the jobs and gaps that had not ended when the log did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.records import INCOMPLETE, Reason
from checks.unfinished import Jobs, Unfinished
from flows.config.inputs import DurationSpec, GapSpec
from flows.config.project import Config
from flows.extract.values import zones
from flows.extract.values.column import DAY, Column, State
from flows.extract.values.labels import combine
from flows.transform.measures import Measurement, Measurer, Unlogged
from flows.transform.observations import Audit
from modeling.survival.blank_ends import BlankEnds
from modeling.survival.finished_only import Completeness
from nightfit.arrays import Floats, Integers, Mask

LATEST_EXPORT = 60 * DAY  # after the log's last time; a filled end beyond that is a placeholder
FEWEST_APART, MOST_APART = 30, 30  # records in a set of levels, and such sets
MOST_TOO_EARLY = 0.5  # of the jobs; a log with more is dated by its ends, and not cut


@dataclass
class FollowUp:
    """Follows one table's records to the log's end, amending the ledger and the gate's columns."""

    rows: Measurer

    def of_jobs(self, spec: DurationSpec, measured: Measurement) -> Measurement:
        """Censor the open jobs at the log's end, or add those that the log does not hold yet."""
        values, censored, began = measured.values, measured.censored, measured.began
        stated = censored is not None and not spec.still_open  # the config says which are open
        if began is None or values is None or stated or self.rows.table.undated:
            return measured
        ended = measured.ended or Column(
            began.values + (np.nan_to_num(values) * self.rows.micros).astype(np.int64), began.states
        )
        jobs = Jobs(began.values, ended.values, self.rows.ledger.used, self._blank(measured))
        filled = None if spec.still_open is False or not measured.ended else jobs.filled_ends()
        if filled is not None:
            return self._with_filled_ends(jobs, filled, values, measured.end)
        log_end = jobs.log_end(began.observed)
        early = None if spec.finished_only is False else jobs.begun_too_early()
        if early is not None:
            mostly = np.count_nonzero(early) > MOST_TOO_EARLY * np.count_nonzero(jobs.finished)
            if mostly and not jobs.blank.any():  # all that ended in a period are a fair sample
                return Measurement(values, censored, dated_by=ended.values)
            self.rows.ledger.overrule(early, Reason.OUTSIDE_WINDOW)
            jobs = replace(jobs, finished=jobs.finished & ~early, blank=jobs.blank & ~early)
        found = Unfinished(log_end, 0, too_early=0 if early is None else int(early.sum()))
        if not spec.still_open and _only_finished(jobs, log_end, spec.finished_only):
            return self._with_absent_jobs(jobs, values, censored, found, spec.split_by)
        if spec.still_open is None:
            judged = jobs.blank_ends(log_end)
        else:
            judged = BlankEnds(jobs.blank & spec.still_open)
        found = replace(found, longer=judged.longer, shorter=judged.shorter)
        rows = np.flatnonzero(judged.still_open)
        ages = np.maximum(log_end - began.values[rows], 0) / self.rows.micros
        low, high = self.rows.config.bounds_of(spec)
        rows, ages = rows[ages <= high], np.maximum(ages[ages <= high], low)
        lost = int(np.count_nonzero(jobs.blank)) - len(rows)
        if len(rows):
            censored = np.zeros(len(values), bool) if censored is None else censored
            values[rows], censored[rows] = ages, True
            self.rows.ledger.overrule(rows, Reason.USED)
            self.rows.columns.close(measured.end, rows, log_end)
        used = int(np.count_nonzero(self.rows.ledger.used))
        found = replace(found, records=used, still_open=len(rows), lost=lost)
        return Measurement(values, censored, unfinished=found)

    def _with_filled_ends(self, jobs: Jobs, filled: Mask, values: Floats, end: str) -> Measurement:
        log_end = replace(jobs, finished=jobs.finished & ~filled, blank=filled).log_end()
        stamp = int(jobs.ends[filled][0])
        log_end = stamp if stamp - log_end < LATEST_EXPORT else log_end
        values[filled] = np.maximum(log_end - jobs.starts[filled], 0) / self.rows.micros
        self.rows.columns.close(
            end, np.flatnonzero(filled), max(log_end, int(jobs.starts[filled].max()))
        )
        count, used = int(filled.sum()), int(jobs.finished.sum())
        return Measurement(
            values, filled, unfinished=Unfinished(log_end, used, count, filled=count)
        )

    def _parents(
        self, jobs: Jobs, log_end: int, pooled: Completeness, by: Sequence[str]
    ) -> Integers:
        """The absent jobs' rows, estimated apart for each set of levels, as slow ones lack most."""
        if not by:
            return _parents_of_absent(jobs, log_end, pooled)
        cells = combine([self.rows.table.labels[name].codes.astype(np.uint64) + 1 for name in by])
        keys, sizes = np.unique(cells[jobs.finished], return_counts=True)
        common = keys[np.argsort(-sizes)][: min(np.sum(sizes >= FEWEST_APART), MOST_APART)]
        parents: list[Integers] = [np.empty(0, np.int64)]
        for members in (*(cells == key for key in common), ~np.isin(cells, common)):
            own = replace(jobs, finished=jobs.finished & members)
            if own.finished.any():
                parents.append(_parents_of_absent(own, log_end, own.completeness(log_end)))
        return np.concatenate(parents)

    def _blank(self, measured: Measurement) -> Mask:
        """The records whose only fault is that they have no end."""
        assert measured.began is not None
        incomplete = np.zeros(len(self.rows.table), bool)
        for reason in INCOMPLETE:
            incomplete |= self.rows.ledger.reasons == np.uint8(reason)
        if measured.superseded is not None:
            incomplete[measured.superseded] = False
        return incomplete & measured.began.present if incomplete.any() else incomplete

    def _with_absent_jobs(
        self,
        jobs: Jobs,
        values: Floats,
        censored: Mask | None,
        found: Unfinished,
        by: Sequence[str],
    ) -> Measurement:
        completeness, records = jobs.completeness(found.log_end), int(jobs.finished.sum())
        rows = self._parents(jobs, found.log_end, completeness, by)
        ages = np.maximum((found.log_end - jobs.starts[rows]) / self.rows.micros, values[rows])
        found = replace(found, records=records, completeness=completeness, absent=len(rows))
        return Measurement(
            values, censored, unlogged=Unlogged(rows, jobs.starts[rows], ages), unfinished=found
        )

    def of_gaps(self, spec: GapSpec, measured: Measurement) -> Measurement:
        """Date each gap by its start, and add the open gap since each key's last record."""
        assert measured.began is not None and measured.latest is not None
        began, times = measured.began.values, self.rows.table.timestamps[spec.time]
        plain = Measurement(measured.values, measured.censored, dated_by=began)
        since = self.rows.table.timestamps[spec.since or spec.time]
        rows = measured.latest[since.present[measured.latest]]
        if spec.still_open is False or len(rows) == 0:
            return plain
        # The open gaps follow the table's own rows, as jobs with no end.
        no_rows, all_open = np.zeros(len(self.rows.table), bool), np.ones(len(rows), bool)
        jobs = Jobs(
            np.concatenate([began, since.values[rows]]),
            np.concatenate([times.values, since.values[rows]]),
            np.concatenate([self.rows.ledger.used, ~all_open]),
            np.concatenate([no_rows, all_open]),
        )
        inside = self.rows.ledger.reasons != np.uint8(Reason.OUTSIDE_WINDOW)
        log_end = int(times.values.max(initial=0, where=times.present & inside))
        judged = BlankEnds(jobs.blank) if spec.still_open else jobs.blank_ends(log_end)
        still_open = judged.still_open[len(self.rows.table) :]
        ages = (log_end - since.values[rows]) / self.rows.micros
        low, high = self.rows.config.bounds_of(spec)
        kept = still_open & (ages > max(low, 0)) & (ages <= high)
        used, lost = (
            int(np.count_nonzero(self.rows.ledger.used)),
            int(np.count_nonzero(~still_open)),
        )
        return replace(
            plain,
            unlogged=Unlogged(rows[kept], since.values[rows[kept]], ages[kept]),
            unfinished=Unfinished(
                log_end, used, int(kept.sum()), lost, judged.longer, judged.shorter
            ),
        )

    def of_rows(self, measured: Measurement, by: Sequence[str]) -> tuple[Measurement, Integers]:
        """For an input that is no duration: whether its rows are logged only once they finish.

        It goes by the `end` of each duration that the config takes from the same source. It also
        gives, for each absent job, a row that has its levels in the columns `by`.
        """
        time, none_absent = self.rows.dating, np.empty(0, np.int64)
        if not time or self.rows.table.undated:
            return measured, none_absent
        began, found = self.rows.table.timestamps[time], []
        for end, stated in _ends_in(self.rows.config, self.rows.source_name).items():
            if end not in self.rows.table.timestamps or end == time or stated is False:
                continue
            ended, used = self.rows.table.timestamps[end], self.rows.ledger.used & began.present
            finished = used & ended.present & (ended.values >= began.values)
            blank = used & (ended.states == np.uint8(State.MISSING))
            jobs = Jobs(began.values, ended.values, finished, blank)
            if jobs.filled_ends() is not None:
                return measured, none_absent
            log_end, early = jobs.log_end(began.observed), jobs.begun_too_early()
            if early is not None:
                jobs = replace(jobs, finished=finished & ~early, blank=blank & ~early)
            only_finished = _only_finished(jobs, log_end, stated)
            if only_finished or early is not None:
                found.append((jobs, log_end, early, only_finished))
        if not found:
            return measured, none_absent
        # A row waits for its last step, which has the longest lengths.
        jobs, log_end, early, only_finished = max(
            found, key=lambda each: float(each[0].lengths(each[0].finished).sum())
        )
        if early is not None:
            self.rows.ledger.overrule(early, Reason.OUTSIDE_WINDOW)
        records = int(np.count_nonzero(self.rows.ledger.used))
        unfinished = Unfinished(
            log_end, records, too_early=0 if early is None else int(early.sum())
        )
        if not only_finished:
            return replace(measured, unfinished=unfinished), none_absent
        completeness = jobs.completeness(log_end)
        rows = self._parents(jobs, log_end, completeness, by)
        levels = {name: self.rows.table.labels[name][rows] for name in by}
        unfinished = replace(unfinished, completeness=completeness, absent_levels=levels)
        return replace(measured, unfinished=replace(unfinished, absent=len(rows))), rows


def _parents_of_absent(jobs: Jobs, log_end: int, completeness: Completeness) -> Integers:
    """For each job that a log of finished ones lacks, the row of one that began at its time."""
    young = jobs.finished
    if completeness.chances[-1] == 1:  # the older jobs have all had time to finish
        young = young & (jobs.starts > log_end - int(completeness.ages[-1]))
    rows = np.flatnonzero(young)
    return np.repeat(rows, completeness.absent((log_end - jobs.starts[rows]).astype(float)))


def logged_share(audit: Audit, wall: Integers, timezone: str) -> Floats:
    """Of the jobs that began at each wall-clock time, the share that have their row by now."""
    share = np.ones(len(wall))
    for found in audit.unfinished:
        if found.completeness:
            ages = zones.to_wall(np.array([found.log_end]), timezone)[0] - wall
            weight = found.records / max(audit.records.used, found.records, 1)
            share -= weight * (1 - found.completeness.at(ages))
    return share


def _only_finished(jobs: Jobs, log_end: int, stated: bool | None) -> bool:
    if stated is None:
        return jobs.holds_only_finished(log_end)
    return stated and bool(jobs.finished.any())


def _ends_in(config: Config, source: str) -> dict[str, bool | None]:
    """The columns that end the source's durations, each with its `finished_only`."""
    return {
        spec.end: spec.finished_only
        for spec in config.inputs_of(DurationSpec).values()
        if spec.end and source in spec.source
    }
