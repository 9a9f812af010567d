"""A joint input: several quantities of one record, drawn together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from checks.dependence import Examined
from checks.findings import Finding
from checks.history import History
from checks.iid import IidStatus, judge_iid
from checks.last_check.release import JointFigures
from checks.records import Reason
from flows.config.inputs import JointSpec
from flows.extract.table import Table
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted
from flows.inputs.job import InputJob, workers_of
from flows.kinds.base import Kind, Others
from flows.kinds.distribution_jobs import FitJob, fit_all
from flows.kinds.measured import QUANTITIES
from flows.kinds.quantity import QuantityKind
from flows.transform.measures import Measurement, Measurer
from flows.transform.observe import Observed, account, in_scope
from modeling.dependence.records import Series
from modeling.joint import JointRecords
from modeling.survival.curve import SLIGHT_CENSORING
from modeling.variables import FitSettings
from nightfit.arrays import Json
from nightfit.distributions import from_json
from reports.narrative.joint import describe_joint
from reports.parameters import Entry


class JointKind(Kind[JointSpec, IidCheck]):
    """A record is used only if it has every quantity."""

    signal = "mean"

    @property
    def quantities(self) -> list[QuantityKind[Any]]:
        """Each quantity, as the kind that it is alone."""
        parts = self.spec.quantities(self.config)
        return [QUANTITIES[spec.kind](self.job, spec, name) for name, spec in parts.items()]

    def read(self, source: str, table: Table) -> Observed:
        rows = in_scope(self.config, source, table, self.config.parts(self.name))
        return account(self.name, rows, self.measure(rows), self.quantities[0].spec.once_per)

    def measure(self, rows: Measurer) -> Measurement:
        """It cannot censor, so it leaves out the open records, and says if they are many."""
        measured = [(each, each.values(rows)) for each in self.quantities]
        unfinished, absent = np.zeros(len(rows.table), bool), 0
        for quantity, own in measured:
            followed = quantity.with_open_jobs(rows, own)
            absent = max(absent, len(followed.unlogged.rows))
            if followed.censored is not None:
                unfinished |= followed.censored
        unfinished &= rows.ledger.used
        rows.ledger.overrule(unfinished, Reason.STILL_OPEN)
        left_out = int(np.count_nonzero(unfinished)) + absent
        share = left_out / max(left_out + int(np.count_nonzero(rows.ledger.used)), 1)
        if share > SLIGHT_CENSORING:
            rows.findings.append(Finding.of("joint_lacks_open_jobs", share, share=share))
        return Measurement(
            np.column_stack([own.values for _, own in measured if own.values is not None])
        )

    def watched(self) -> Sequence[str]:
        return ()

    def check(self, cleaned: CleanedInput, history: History) -> IidCheck:
        """Each quantity is tested alone, and the most serious verdict is the input's."""
        values, seed = self.current(cleaned, history.regime).values, self.config.seed
        assert values is not None
        found = tuple(
            Examined(Series(each), verdict=judge_iid(each, seed, serial=False)) for each in values.T
        )
        worst = max(found, key=lambda each: list(IidStatus).index(each.verdict.status))
        return IidCheck(history, worst.verdict, populations=found)

    def fit(self, cleaned: CleanedInput, checked: IidCheck, others: Others) -> Fitted:
        current, regime, verdict = (
            self.current(cleaned, checked.regime),
            checked.regime,
            checked.verdict,
        )
        assert current.values is not None and verdict is not None
        names, jobs = [each.name for each in self.quantities], []
        for quantity, found in zip(self.quantities, checked.populations, strict=True):
            settings, values = quantity.settings(current.tick), found.series.values
            if not (quantity.spec.is_time or settings.families) and np.all(
                values == np.round(values)
            ):
                settings = replace(settings, discrete=True)
            jobs.append(
                FitJob(
                    found, settings, self.config.unit if quantity.spec.is_time else "", brief=True
                )
            )
        records = JointRecords.of(
            current.values, [e.settings for e in jobs], [e.unit for e in jobs]
        )
        for total in records.parts:
            own, series = jobs[total], Series(records.drawn[:, total])
            settings = FitSettings(discrete=own.settings.discrete, seed=self.config.seed)
            jobs.append(
                replace(
                    own,
                    population=replace(own.population, series=series),
                    settings=settings,
                    tested=0,
                )
            )
        fits = fit_all(jobs, workers_of(self.config))
        model, resampling = (
            records.model(names, [each.distribution for each in fits]),
            self.resampling(current, verdict),
        )
        evidence = {name: each.evidence for name, each in zip(names, fits, strict=False)}
        resampled = {"marginals": [resampling.of_values(column) for column in current.values.T]}
        if model.totals:
            resampled["remainders"] = [
                resampling.of_values(records.drawn[:, n]) for n in records.parts
            ]
        return Fitted(
            model=model,
            description=describe_joint(
                evidence, records.correlations(), model.totals, regime, verdict
            ),
            replicates={"model": resampled},
            findings=tuple(
                e for name, fit in zip(names, fits, strict=False) for e in fit.findings_for(name)
            ),
            figures=JointFigures.of(
                names, current.values, cleaned.observations.in_full(regime.since)
            ),
        )

    @staticmethod
    def in_unit(job: InputJob, entry: Entry, factor: float) -> Entry:
        times, model = (
            {n for n, part in job.config.parts(job.name).items() if part.is_time},
            dict(entry.model or {}),
        )

        def scaled(name: str, part: Json) -> Json:
            return from_json(part).scaled(factor).to_json() if name in times else part

        model["marginals"] = list(map(scaled, model["names"], model["marginals"]))
        if "totals" in model:
            model["totals"] = [
                e | {"remainder": scaled(e["name"], e["remainder"])} for e in model["totals"]
            ]
        first = factor if model["names"][0] in times else 1  # the summary is of that part
        return replace(entry, model=model, summary={n: v * first for n, v in entry.summary.items()})
