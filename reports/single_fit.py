"""The result of `nightfit fit`: as text, as JSON and as a page."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property

from checks.iid import IidVerdict
from modeling import FitResult
from nightfit.arrays import Floats, Json
from nightfit.display import text_table
from reports import pages
from reports.charts.series import series_charts
from reports.evidence import PRECISION, FitEvidence, Section
from reports.exports.catalogue import TARGETS, Shown
from reports.exports.items import Quantity, identifier
from reports.narrative.iid import iid_reason
from reports.parameters import finite
from reports.words import number, p_value

MOST_RANKED = 8
LONGEST_PRINTED = 160  # characters; a longer expression is a table, too long for a terminal


@dataclass(frozen=True, eq=False)
class SingleFit:
    """One column's values, with their fit and their IID verdict."""

    column: str
    unit: str
    values: Floats
    result: FitResult
    iid: IidVerdict
    notes: tuple[str, ...]

    @cached_property
    def _evidence(self) -> FitEvidence:
        return FitEvidence.of(self.result, self.unit, len(self.result.candidates))

    @cached_property
    def _expressions(self) -> dict[str, Shown]:
        item = Quantity(
            self.column,
            "",
            1.0,
            identifier(self.column, set()),
            self.unit,
            "",
            self.result.distribution,
        )
        shown = {}
        for name, target in TARGETS.items():
            if name != "csv":
                each = target.express(item)
                rows = [
                    " ".join(cell if isinstance(cell, str) else f"{cell:.10g}" for cell in row)
                    for row in each.table or ()
                ]
                shown[name] = Shown(target.title, "\n".join([each.text, *rows]), each.note)
        return shown

    def text(self) -> str:
        """The result for a terminal: the choice, the ranking and each simulator's expression."""
        fit = self._evidence
        verdict = "Good enough." if fit.good_enough else "Not good enough."
        lines = [self._summary(), "", f"Choice:  {fit.model}", f"Verdict: {verdict} {fit.reason}"]
        if fit.mean_interval:
            low, high = fit.mean_interval
            line = f"The true mean is from {number(low)} to {number(high)} (95%)."
            if needed := fit.records_needed:
                line += f" Pinning it to {PRECISION:.0%} needs about {needed:,} more records."
            lines.append(line)
        lines += [*self.notes, *fit.notes, iid_reason(self.iid)]
        if fit.ranking:
            lines += ["", self._ranking_table()]
        lines += [f"Failed: {family} {why}." for family, why in fit.failures.items()]
        lines += ["", self._expression_table()]
        return "\n".join(lines)

    def _summary(self) -> str:
        summary = self._evidence.summary
        unit = f" in {self.unit}" if self.unit else ""
        if self.result.sample.discrete:
            spread = f"Lexis ratio {number(summary.lexis_ratio, 3)}"
        else:
            spread = f"CV {number(summary.cv, 3)}"
        return (
            f"{self.column}: {summary.count:,} values{unit}; mean {number(summary.mean)}, "
            f"median {number(summary.median)}, {spread}, skewness {number(summary.skewness, 3)}"
        )

    def _ranking_table(self) -> str:
        rows = [["Candidate", "BIC", "K-S p", "A-D p", "chi-square p", "good enough"]]
        for row in self._evidence.ranking[:MOST_RANKED]:
            p_values = [p_value(test.p_value) for test in row.tests.values()]
            good_enough = "no" if row.shortfall else "yes"
            rows.append([row.model[:70], f"{row.bic:.1f}", *p_values, good_enough])
        return text_table(rows)

    def _expression_table(self) -> str:
        rows = []
        for shown in self._expressions.values():
            text = " ".join(shown.text.split())
            # JaamSim defines a distribution in several statements, so it gets twice the room.
            longest = 2 * LONGEST_PRINTED if shown.target == "JaamSim" else LONGEST_PRINTED
            if len(text) > longest:
                text = "a table; --json and --report give it in full"
            rows.append((shown.target, text))
        return text_table(rows)

    def to_json(self) -> Json:
        """The result for `--json`, with every candidate and every expression in full."""
        fit, result = self._evidence, self.result
        candidates = [
            {
                "family": each.family,
                "model": each.distribution.to_json(),
                "log_likelihood": each.log_likelihood,
                "aic": each.aic,
                "bic": each.bic,
                "good_enough": each.good_enough,
                "shortfall": each.shortfall,
                "tests": {name: asdict(test) for name, test in each.tests.items()},
            }
            for each in result.candidates
        ]
        document = {
            "column": self.column,
            "unit": self.unit or None,
            "family": result.family,
            "model": result.distribution.to_json(),
            "mean": result.distribution.mean(),
            "variance": result.distribution.variance(),
            "good_enough": fit.good_enough,
            "reason": fit.reason,
            "resolution": result.resolution,
            "summary": asdict(fit.summary),
            "mean_interval": fit.mean_interval,
            "records_needed": fit.records_needed,
            "intervals": fit.intervals,
            "independence": iid_reason(self.iid),
            "candidates": candidates,
            "failures": fit.failures,
            "notes": [*self.notes, *fit.notes],
            "expressions": {name: each.text for name, each in self._expressions.items()},
        }
        return dict(finite(document))

    def page(self) -> bytes:
        """The result as an HTML report."""
        charts = tuple(series_charts(self.values, None, self.iid, self.unit))
        iid = replace(self.iid, blocks=False)  # a single fit has no bootstrap replicates
        section = Section(sentences=self.notes, fit=self._evidence, iid=iid, series_charts=charts)
        return pages.render(
            "fit.html",
            column=self.column,
            unit=self.unit,
            section=section,
            expressions=list(self._expressions.values()),
        )
