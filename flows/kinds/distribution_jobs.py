"""The fit of one distribution, as a job that a worker process can take with few imports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from checks.dependence import Examined
from checks.findings import Finding
from checks.heterogeneity import find_modes
from checks.review import fit_findings
from flows.execution.workers import Workers
from modeling.dependence.records import Series
from modeling.variables import FitSettings, fit_series, with_dependence
from nightfit.arrays import Json
from nightfit.distributions import Distribution, from_json
from nightfit.errors import ModelError
from nightfit.variable import Variable
from reports.evidence import FitEvidence
from reports.narrative.quantities import all_censored

# More values cost more time and memory to send than to fit.
MOST_SENT = 3_000_000
TESTED_IN_WHOLE, TESTED_IN_PART = 5, 3  # the best candidates that get goodness-of-fit tests


@dataclass(frozen=True, eq=False)
class FitJob:
    """One population to be fitted."""

    population: Examined
    settings: FitSettings
    unit: str = ""
    previous: Distribution | None = None  # the last release's, to be drawn beside tonight's
    incumbent: str | None = None  # and its family
    brief: bool = False  # a part of an input gets less evidence than the whole
    tested: int = TESTED_IN_PART

    @classmethod
    def of(
        cls,
        population: Examined,
        settings: FitSettings,
        unit: str,
        previous: Json | None,
        whole: bool,
    ) -> "FitJob":
        """The job for a whole input or a part of one, with the last release's model of it."""
        before, tested = (
            from_json(previous) if previous else None,
            TESTED_IN_WHOLE if whole else TESTED_IN_PART,
        )
        return cls(population, settings, unit, before, _family(previous), not whole, tested)


@dataclass(frozen=True, eq=False)
class DistributionFit:
    """A fitted model with its evidence, small enough to pass between processes."""

    variable: Variable
    evidence: FitEvidence
    findings: tuple[Finding, ...]

    @property
    def distribution(self) -> Distribution:
        """The distribution over the whole week."""
        return self.variable.distribution

    def findings_for(self, part: str) -> list[Finding]:
        """Its findings, as those of a group or of one of several quantities."""
        return [replace(each, part=part) for each in self.findings]


def fit_all(jobs: Sequence[FitJob], workers: Workers) -> list[DistributionFit]:
    """Fit the jobs side by side; large samples stay in this process."""
    return workers.map(
        fit_distribution, jobs, keep=lambda job: len(job.population.series.values) > MOST_SENT
    )


def fit_distribution(job: FitJob) -> DistributionFit:
    """Choose and fit the population's model, and gather the evidence for it."""
    series, thinning = job.population.series, job.population.verdict.thinning
    if series.censored is not None and series.censored.all():
        if not job.brief or series.values.min() < 0 or not series.values.any():
            raise ModelError(f"none of the {len(series.values):,} values was seen in full.")
        return _without_events(job)
    result = fit_series(series, job.settings, thinning, job.incumbent)
    findings = list(fit_findings(result, result.reason, job.unit))
    modes = () if job.brief else find_modes(result.sample.values, result.sample.rounding.step)
    if len(modes) > 1:
        findings.append(Finding.of("several_modes", count=len(modes), modes=modes, unit=job.unit))
    evidence = FitEvidence.of(result, job.unit, job.tested, job.previous, job.brief)
    return DistributionFit(
        with_dependence(job.population, job.settings, result), evidence, tuple(findings)
    )


def _without_events(job: FitJob) -> DistributionFit:
    """A group of survivors, fitted as if its longest had just ended, to err on the short side."""
    values = job.population.series.values
    censored = np.arange(len(values)) != np.argmax(values)
    settings = replace(job.settings, families=None)
    result = fit_series(Series(values, censored), settings, job.population.verdict.thinning)
    reason = all_censored(len(values), result.family)
    evidence = FitEvidence.of(result, job.unit, job.tested, job.previous, job.brief)
    return DistributionFit(
        Variable(result.distribution),
        replace(evidence, reason=reason),
        tuple(fit_findings(result, reason, job.unit)),
    )


def fit_variable(job: FitJob) -> Variable:
    """The same model without its evidence."""
    result = fit_series(job.population.series, job.settings, job.population.verdict.thinning)
    return with_dependence(job.population, job.settings, result)


def _family(model: Json | None) -> str | None:
    """The fitted family of a published model, looking past any point masses."""
    while model and model["family"] == "mixture" and model["components"][0]["family"] == "constant":
        model = model["components"][-1]
    return str(model["family"]) if model else None
