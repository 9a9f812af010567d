"""What a simulator's export has to say, and what all of them share."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from nightfit.arrays import Floats
from nightfit.distributions import (
    Constant,
    Distribution,
    Erlang,
    Gamma,
    Mixture,
    Shifted,
    Truncated,
)
from reports.exports import tables
from reports.exports.costs import Costs
from reports.exports.items import Contents, Item, Quantity, Rates
from reports.exports.syntax import Rows, clock_text, csv_file, n
from reports.exports.wiring import thinning_steps, wiring_tables
from reports.summary import printable

# A bound is left out if so few draws pass it, and they add this little to the second moment.
NEGLIGIBLE_CUT, NEGLIGIBLE_EFFECT = 1e-4, 0.002
_COLUMNS = ("input", "group", "share", "name", "unit", "expression", "file", "notes")


@dataclass(frozen=True)
class Expression:
    """A distribution in a target's syntax, with a note on how to use it."""

    text: str
    note: str = ""
    table: Rows | None = None  # goes in a file of its own, under the item's name


class Target(ABC):
    """A simulator to export for. A subclass gives its syntax, and `express` picks the form."""

    name: ClassVar[str]
    title: ClassVar[str]
    guide: ClassVar[str]  # how to use the files
    has_code: ClassVar[bool] = False  # whether it carries the whole model as code, or as tables
    has_constants: ClassVar[bool] = True  # if not, one is a discrete distribution with one value

    @abstractmethod
    def family(self, model: Distribution, shift: float, item: Quantity) -> str | None:
        """Write a shifted model with the target's own function.

        Return None if it has none whose syntax is confirmed.
        """

    @abstractmethod
    def discrete(self, values: Floats, probabilities: Floats, item: Quantity) -> Expression:
        """Write a distribution that takes these values with these probabilities."""

    @abstractmethod
    def continuous(self, values: Floats, cumulative: Floats, item: Quantity) -> Expression:
        """Write a distribution whose distribution function is linear between these points.

        The values rise, except that two zeros at the start stand for a mass at zero.
        """

    def mixture(self, weights: Sequence[float], parts: Sequence[str]) -> str | None:
        """Write a mixture of expressions, or return None if no syntax for one is confirmed."""
        return None

    def rate_note(self, item: Rates) -> str:
        """Say what must be set for a rate table."""
        return f"It repeats every {n(round(24 * item.table.period / item.day, 6))} hours."

    def rate_table(self, item: Rates) -> Rows | None:
        """Return the rows of an arrival process's file, or None if `code` carries the rates."""
        return None

    def code(self, contents: Contents, expressions: Sequence[Expression]) -> dict[str, str]:
        """Return any source files, by name."""
        return {}

    def constant(self, value: float, item: Quantity) -> Expression:
        """Write a constant; in brackets if negative, so that it is no spreadsheet formula."""
        if not self.has_constants:
            return self.discrete(np.array([value], float), np.ones(1), item)
        return Expression(n(value) if value >= 0 else f"({n(value)})")

    def express(self, item: Quantity) -> Expression:
        """Write a distribution: by its families if possible, else as masses or a quantile table."""
        model = _unbounded(item.distribution)
        if isinstance(model, Constant):
            return self.constant(model.value, item)
        if (text := self._named(model, item)) is not None:
            return Expression(text)
        if (listing := tables.masses(item.distribution)) is not None:
            return self.discrete(*listing, item)
        table = self.continuous(*tables.quantile_table(item.distribution), item)
        note = "A quantile table that keeps the mean and the tail."
        if item.distribution.whole:
            note += " Round its draws."
        return Expression(table.text, f"{note} {table.note}".strip(), table.table)

    def _named(self, model: Distribution, item: Quantity, shift: float = 0.0) -> str | None:
        if isinstance(model, Shifted):
            return self._named(model.base, item, shift + model.shift)
        if isinstance(model, Constant):
            constant = self.constant(model.value + shift, replace(item, distribution=model))
            return None if constant.table else constant.text
        if isinstance(model, Mixture):
            parts = [self._named(_unbounded(each), item, shift) for each in model.components]
            return None if None in parts else self.mixture(model.weights, list(map(str, parts)))
        # Targets disagree on what an Erlang's mean is, but not on a gamma.
        model = Gamma(model.shape, model.scale) if isinstance(model, Erlang) else model
        return self.family(model, shift, item)

    def files(self, contents: Contents, expressions: Sequence[Expression]) -> dict[str, bytes]:
        """Return every file of the target's folder, by path, given each quantity's expression."""
        rows: dict[str, Rows] = {}
        index = self._index(contents.quantities, expressions, rows)
        for rates in contents.rates:
            path = self._add_rates(rates, rows)
            if rates.thinning and not self.has_code:
                self._add_rates(rates.events, rows)
            index.append(_index_row(rates, "", path, f"{self.rate_note(rates)} {rates.note}"))
        for folder, items in (("staffing", contents.shifts), ("routing", contents.routes)):
            index += [
                _index_row(i, "", "" if self.has_code else f"{folder}/{i.name}.csv", "")
                for i in items
            ]
        if not self.has_code:
            rows |= wiring_tables(contents)
        if contents.components and not self.has_code:
            parts = list(map(self.express, contents.components))
            rows["components.csv"] = self._index(contents.components, parts, rows)
        texts = self.code(contents, expressions) | {"README.txt": self._readme(contents)}
        files = {path: csv_file(each) for path, each in (rows | {"inputs.csv": index}).items()}
        return files | {path: text.encode(errors="replace") for path, text in texts.items()}

    def _index(
        self, items: Sequence[Quantity], expressions: Sequence[Expression], files: dict[str, Rows]
    ) -> Rows:
        index: Rows = [_COLUMNS]
        for item, expression in zip(items, expressions, strict=True):
            path = f"tables/{item.name}.csv" if expression.table else ""
            if expression.table:
                files[path] = expression.table
            index.append(_index_row(item, expression.text, path, f"{expression.note} {item.note}"))
        return index

    def _add_rates(self, item: Rates, files: dict[str, Rows]) -> str:
        if (table := self.rate_table(item)) is None:
            return ""
        files[f"rates/{item.name}.csv"] = table
        return f"rates/{item.name}.csv"

    def _readme(self, contents: Contents) -> str:
        def listed(lines: Sequence[str]) -> str:
            wrapped = (textwrap.fill(printable(e), 96, subsequent_indent="    ") for e in lines)
            return "\n".join(f"  {each}" for each in wrapped)

        parts = [
            f"Release {contents.version} for {self.title}. Times are in {contents.unit}, and the "
            "clock starts on a Monday at 00:00.\ninputs.csv lists every input and group.",
            self.guide,
        ]
        if contents.rates:
            notes = [f"{item.name}: {self.rate_note(item)}" for item in contents.rates]
            parts.append(f"The rate tables:\n{listed(notes)}")
        if not self.has_code and not any(contents.draws_from.values()):
            parts.append(
                "The arrivals are not split into groups, so there is no groups.csv. Use each "
                "input's row that has no group,\nor choose among its groups by their shares."
            )
        if not self.has_code:
            parts.append("Skip any step whose files are not here: this release does not need it.")
        for name, columns in contents.unsettled.items():
            warning = (
                f"{name} also differs by {' and '.join(columns)}, which the arrivals are not split "
                "by, so some groups of arrivals draw from all its records. "
                "Add that to their split_by."
            )
            parts.append(f"Take care:\n{listed([warning])}")
        if not self.has_code and (steps := thinning_steps(contents.rates)):
            parts.append(
                f"The factors and batches, by their names in components.csv:\n{listed(steps)}"
            )
        if lost := contents.left_out(self.has_code):
            parts.append(
                f"It leaves out these, which `nightfit export traces` carries:\n{listed(lost)}"
            )
        else:
            parts.append("Wired in full, it leaves out nothing of the release.")
        costs = [
            text
            for each in Costs.all_of(contents.parameters)
            for text in each.sentences(contents.unit)
        ]
        unmeasured = "This release has no replay that measured what a simpler form costs."
        parts.append(f"What each form costs:\n{listed(costs)}" if costs else unmeasured)
        return "\n\n".join(parts) + "\n"


@lru_cache(maxsize=64)
def _unbounded(model: Distribution) -> Distribution:
    """The distribution without any bounds that make no difference."""
    if not isinstance(model, Truncated) or model.kept < 1 - NEGLIGIBLE_CUT:
        return model
    # A single negative time stops most simulators, so a bound that prevents one must stay.
    if model.base.quantile(1e-9) < 0 <= model.quantile(1e-9):
        return model
    effect = abs(model.base.second_moment() / model.second_moment() - 1)
    return model.base if effect < NEGLIGIBLE_EFFECT else model


def hourly_rows(steps: Iterable[tuple[float, float, float]], item: Rates) -> Rows:
    """Return a table of each step's start and end in hours, and its rate per hour."""
    hour = item.day / 24
    rows = [
        (clock_text(start, item.unit), start / hour, end / hour, rate * hour)
        for start, end, rate in steps
    ]
    return [("from", "start_hour", "end_hour", "rate_per_hour"), *rows]


def _index_row(item: Item, expression: str, path: str, note: str) -> Sequence[object]:
    return item.input, item.group, item.share, item.name, item.unit, expression, path, note.strip()
