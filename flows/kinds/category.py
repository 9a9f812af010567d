"""A category: the share of each level of a column."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from checks import populations
from checks.history import History
from checks.iid import judge_iid
from checks.records import Reason
from flows.config.inputs import CategorySpec
from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.fitted import Fitted, FittedGroup
from flows.kinds.base import Kind, Others
from flows.transform.measures import Measurement, Measurer, Unlogged
from flows.transform.unfinished import FollowUp
from modeling.bins import Binned
from modeling.days.table import Days
from modeling.dependence.records import MOST_EXAMINED
from modeling.forecasting.outlook import Outlook, factors_of, share_levels
from modeling.labels import BLANK
from modeling.models import Categorical
from reports.narrative import forecast as sentences
from reports.narrative.categories import describe_category

MOST_FOLLOWED = 8  # of the levels; the rarer ones' daily shares are mostly noise


class CategoryKind(Kind[CategorySpec, IidCheck]):
    """A choice among the levels of a column."""

    def measure(self, rows: Measurer) -> Measurement:
        column = self.spec.column
        labels = rows.columns.labels[column] = rows.table.labels[column]
        rows.ledger.exclude(labels.among([BLANK]), Reason.MISSING, column)
        measured, absent = FollowUp(rows).of_rows(Measurement(), (column, *self.spec.split_by))
        if not (rows.dating and len(absent)):
            return measured
        starts = rows.table.timestamps[rows.dating].values[absent]
        return replace(measured, unlogged=Unlogged(absent, starts))

    def watched(self) -> Sequence[str]:
        return (*self.spec.split_by, self.spec.column)

    def check(self, cleaned: CleanedInput, history: History) -> IidCheck:
        """Levels have no order, so the tests are on whether each record has the commonest one."""
        current = self.current(cleaned, history.regime)
        labels = current.labels[self.spec.column]
        populations.check_level_counts({self.spec.column: labels})
        commonest = labels.codes[-MOST_EXAMINED:] == np.argmax(labels.counts())
        verdict = judge_iid(commonest.astype(float), self.config.seed, serial=False)
        binned = Binned(labels.codes, len(labels.names), None)
        return IidCheck(history, verdict, self.split(binned, current, self.spec.split_by))

    def fit(self, cleaned: CleanedInput, checked: IidCheck, others: Others) -> Fitted:
        assert checked.verdict is not None
        current, split = self.current(cleaned, checked.regime), checked.split
        labels, resampling = (
            current.labels[self.spec.column],
            self.resampling(current, checked.verdict),
        )
        whole, models, resampled = Categorical.of(labels), [], []
        for group in split.groups:
            models.append(Categorical.of(labels[group.members]))
            resampled.append(
                resampling[group.members].of_levels(labels[group.members], models[-1].levels)
            )
        pairs = zip(split.groups, models, strict=True)
        return Fitted(
            model=whole,
            description=describe_category(whole, models, split, checked.regime, checked.verdict),
            groups=tuple(FittedGroup(group.levels, group.share, own) for group, own in pairs),
            replicates={"model": resampling.of_levels(labels, whole.levels), "groups": resampled},
        )

    def forecast(
        self, cleaned: CleanedInput, days: Days, checked: IidCheck, fitted: Fitted
    ) -> Outlook:
        model, current = fitted.model, self.current(cleaned, checked.regime)
        assert isinstance(model, Categorical) and current.days is not None
        common, labels = list(model.shares)[:MOST_FOLLOWED], current.labels[self.spec.column]
        found = dict(
            zip(
                common,
                share_levels(current.days, [labels.among([e]) for e in common]),
                strict=False,
            )
        )
        levels = [found.get(name) for name in model.levels]
        reason = sentences.of_mix(model.levels, levels).strip() or sentences.STEADY_MIX
        return Outlook({"factors": factors_of(levels), "reason": reason})
