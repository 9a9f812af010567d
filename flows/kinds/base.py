"""What every kind of input does for the stages."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from checks import populations
from checks.history import History
from checks.iid import IidVerdict
from checks.populations import Split
from checks.regimes import Regime
from flows.config.inputs import InputConfig, QuantitySpec
from flows.execution.stage import Stage
from flows.extract.source import Extract
from flows.extract.table import Table
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, ReplayInput
from flows.inputs.job import InputJob
from flows.transform.days import with_means
from flows.transform.measures import Measurement, Measurer
from flows.transform.observations import Observations
from flows.transform.observe import Observed, account, in_scope
from modeling.bins import Binned
from modeling.days.table import Days
from modeling.forecasting.outlook import Outlook
from modeling.replicates import Resampling
from nightfit.arrays import Json
from nightfit.variable import Variable
from reports.narrative.iid import iid_json
from reports.parameters import Entry

Spec = TypeVar("Spec", bound=InputConfig | QuantitySpec)
Checked = TypeVar("Checked", bound=IidCheck)
Others = Mapping[str, ReplayInput | None]  # the inputs that a model rests on, by name


class Kind(ABC, Generic[Spec, Checked]):
    """One input's way from its sources' tables to a model.

    A kind only wires the layers together. Whatever holds for every input is done by the stages.
    """

    stage = Stage.FIT
    signal = "mix"  # what a change of regime is a change in
    counts_gaps = False  # and not jobs, among what is unfinished
    has_scorecard = False  # whether its forecasts are scored

    @property
    def may_close(self) -> bool:
        """Whether a weekday that has stopped having records can be taken as closed."""
        return True

    @property
    def charts_baseline(self) -> bool:
        """Whether drift's baseline is in the terms of the chart of its days."""
        return True

    def __init__(self, job: InputJob, spec: Spec, part: str | None = None) -> None:
        """`part` names the quantity, where `spec` is that of a pooled or a joint input's part."""
        self.job, self.spec, self.config, self.name = job, spec, job.config, part or job.name

    @abstractmethod
    def measure(self, rows: Measurer) -> Measurement:
        """Give each record its value, and flag those that have none."""

    @abstractmethod
    def check(self, cleaned: CleanedInput, history: History) -> Checked:
        """Find the populations in the current regime, and how they depart from IID."""

    @abstractmethod
    def fit(self, cleaned: CleanedInput, checked: Checked, others: Others) -> Fitted:
        """Fit the current regime as the check has divided it."""

    def observe(self, tables: Mapping[str, Table]) -> Observed:
        """The usable records of all its sources, and the account of the others."""
        return Observed.join([self.read(source, table) for source, table in tables.items()])

    def read(self, source: str, table: Table) -> Observed:
        """The same for one source."""
        part = self.config.parts(self.job.name)[self.name]
        rows = in_scope(self.config, source, table, {self.name: part})
        return account(self.job.name, rows, self.measure(rows), part.once_per)

    def archive(self, extracts: Sequence[Extract], seen: Observations) -> dict[int, float]:
        """The volume of each day before the window, if it is forecast."""
        return {}

    def with_values(self, days: Days, seen: Observations) -> Days:
        """The table of days, with the figure by which the input is followed from day to day."""
        return with_means(days, seen)

    def with_coverage(self, cleaned: CleanedInput) -> CleanedInput:
        """The same records, with whatever their times add to what is known of each day."""
        return cleaned

    def watched(self) -> Sequence[str]:
        """The columns whose mix of levels is watched for drift."""
        return self.config.parts(self.job.name)[self.name].split_by

    def edge_days(self, seen: Observations) -> int:
        """The days at each end of the window whose mix is distorted by that end."""
        return 0

    def forecast(
        self, cleaned: CleanedInput, days: Days, checked: Checked, fitted: Fitted
    ) -> Outlook | None:
        """The days ahead, for a kind that has a forecast."""
        return None

    def replay_role(self, seen: Observations) -> Literal["arrivals", "service"] | None:
        """Its part in the replays that the config does not name."""
        return None

    def iid(self, checked: Checked) -> Json | None:
        """The IID check's verdict, as it is published."""
        return iid_json(checked.verdict) if checked.verdict else None

    @staticmethod
    def in_unit(job: InputJob, entry: Entry, factor: float) -> Entry:
        """A published entry, with every time in it multiplied by `factor`."""

        def scaled(model: Json) -> Json:
            return Variable.from_json(model).scaled(factor).to_json()

        return replace(
            entry,
            model=entry.model and scaled(entry.model),
            groups=tuple(replace(group, model=scaled(group.model)) for group in entry.groups),
            summary={name: value * factor for name, value in entry.summary.items()},
            intervals={n: [end * factor for end in ends] for n, ends in entry.intervals.items()},
        )

    def current(self, cleaned: CleanedInput, regime: Regime) -> Observations:
        """The records of the current regime."""
        return cleaned.observations[regime.start :]

    def split(self, binned: Binned, current: Observations, by: Sequence[str]) -> Split:
        """The unlike populations, which stay as in the last release unless clearly wrong."""
        previous = [group.levels for group in self.job.previous.groups] if self.job.previous else []
        return populations.split(binned, {name: current.labels[name] for name in by}, previous)

    def resampling(self, current: Observations, verdict: IidVerdict) -> Resampling:
        """The bootstrap's draws: of single records, or of blocks where the IID check says so."""
        return Resampling.of(len(current), current.days, verdict.blocks, self.job.seed)
