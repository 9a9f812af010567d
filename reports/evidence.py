"""What a report shows about each input. Plain records, small enough to pass between processes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from checks.iid import IidVerdict
from checks.quality.verdict import Verdict
from checks.replay.replay import Replay
from checks.replay.sensitivity import WaitSensitivity
from modeling import FitResult
from modeling.arrivals.poisson_tests import PoissonTest
from modeling.fitting.adequacy import Comparison
from modeling.fitting.bootstrap import GoodnessTest
from modeling.fitting.summary import Summary
from nightfit.distributions import Distribution
from reports.charts.chart import Chart
from reports.charts.fit import FitCharts

if TYPE_CHECKING:  # the processes that fit need no Arrow
    import pyarrow as pa

PRECISION = 0.05  # of the mean, for which a report says how many more records are needed


@dataclass(frozen=True)
class Ranked:
    """One candidate distribution, as a row of the ranking."""

    family: str
    model: str
    log_likelihood: float
    aic: float
    bic: float
    tests: dict[str, GoodnessTest]  # empty for those too far down the ranking to be worth testing
    shortfall: str | None
    chosen: bool


@dataclass(frozen=True)
class FitEvidence:
    """A fitted distribution's figures, ranking and charts, without the values behind them."""

    model: str
    reason: str
    good_enough: bool
    summary: Summary
    mean_interval: tuple[float, float] | None
    records_needed: int | None  # more of them, to pin the mean within PRECISION
    intervals: dict[str, tuple[float, float]]
    comparisons: tuple[Comparison, ...]
    ranking: tuple[Ranked, ...]
    failures: dict[str, str]
    notes: tuple[str, ...]
    charts: tuple[Chart, ...]
    further_charts: tuple[Chart, ...]

    @classmethod
    def of(
        cls,
        result: FitResult,
        unit: str,
        tested: int,
        previous: Distribution | None = None,
        brief: bool = False,
    ) -> "FitEvidence":
        """The evidence for a fit, with goodness-of-fit tests for the best `tested` candidates."""
        chosen = result.choice.candidate
        charts = FitCharts(result.sample, result.distribution, unit, previous)
        ranking = tuple(
            Ranked(
                c.family,
                str(c.distribution),
                c.log_likelihood,
                c.aic,
                c.bic,
                c.tests if rank < tested else {},
                c.shortfall,
                c is chosen,
            )
            for rank, c in enumerate(result.candidates[: tested if brief else None])
        )
        varies = result.sample.distinct > 1 or len(result.sample.censored) > 0
        interval = result.mean_interval() if varies else None
        known = interval is not None and 0 < abs(sum(interval)) < float("inf")
        return cls(
            model=str(result.distribution),
            reason=result.reason,
            good_enough=result.good_enough,
            summary=result.summary,
            mean_interval=interval,
            records_needed=result.records_needed(PRECISION) if known else None,
            intervals=chosen.intervals() if chosen and not brief else {},
            comparisons=result.adequacy.comparisons,
            ranking=ranking,
            failures=result.failures,
            notes=result.notes,
            charts=tuple(charts.brief()) if varies else (),
            further_charts=tuple(charts.further()) if varies and not brief else (),
        )


@dataclass(frozen=True)
class TextTable:
    """Rows of text under a header. The `numeric` columns are set flush right."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    numeric: tuple[int, ...] = ()


@dataclass(frozen=True)
class Section:
    """The evidence for one population, or for all of an input's records."""

    title: str = ""
    share: float = 1.0
    sentences: tuple[str, ...] = ()
    fit: FitEvidence | None = None
    iid: IidVerdict | None = None
    iid_subject: str = "values"
    poisson: tuple[PoissonTest, ...] = ()
    shares: dict[str, float] = field(default_factory=dict)  # of categories
    charts: tuple[Chart, ...] = ()
    series_charts: tuple[Chart, ...] = ()
    tables: tuple[TextTable, ...] = ()


@dataclass(frozen=True)
class Description:
    """What a release says about a model: why it was chosen, and the evidence."""

    reason: str = ""
    sections: tuple[Section, ...] = ()  # the whole first, then any groups


@dataclass(frozen=True)
class InputEvidence:
    """One input's part of the report."""

    verdict: Verdict = field(default_factory=Verdict)
    sections: tuple[Section, ...] = ()
    flagged: "pa.Table | None" = None
    days: tuple[Chart, ...] = ()
    forecast: bool = False  # the model was moved away from what the sections show


@dataclass(frozen=True)
class ReplayEvidence:
    """One replay's part of the report."""

    inputs: dict[str, str | int | None]  # by their keys in the config
    replay: Replay
    notes: tuple[str, ...] = ()
    sensitivity: WaitSensitivity | None = None
