"""Every target, and a release written for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modeling.simulation import ExportForm
from reports.exports.anylogic import AnyLogic
from reports.exports.arena import Arena
from reports.exports.ciw import Ciw
from reports.exports.costs import Costs
from reports.exports.flexsim import FlexSim
from reports.exports.items import Contents, Quantity
from reports.exports.jaamsim import JaamSim
from reports.exports.plain_csv import PlainCsv
from reports.exports.salabim import Salabim
from reports.exports.sim_tools import SimTools
from reports.exports.simio import Simio
from reports.exports.simmer import Simmer
from reports.exports.target import Expression, Target

TARGETS: dict[str, Target] = {
    target.name: target
    for target in (
        Simio(),
        Arena(),
        AnyLogic(),
        FlexSim(),
        JaamSim(),
        Ciw(),
        Salabim(),
        SimTools(),
        Simmer(),
        PlainCsv(),
    )
}
LONGEST_SHOWN_FOR_A_GROUP = 400  # a page repeats no long table for every group
MOST_GROUPS_SHOWN = 4


@dataclass(frozen=True)
class Shown:
    """An expression as a page offers it."""

    target: str
    text: str
    note: str


@dataclass(frozen=True)
class Exported:
    """The files of an export, and the expressions that pages show."""

    files: dict[str, bytes]  # by path, starting with the target's name
    shown: dict[tuple[str, str], list[Shown]]  # by input and group


def export(contents: Contents, names: Sequence[str] = tuple(TARGETS)) -> Exported:
    """Write a release's models for the named targets; by default, for all of them."""
    targets = [TARGETS[name] for name in names]
    # Item by item, so that each quantile table is made once and then found in the cache.
    by_item = [[target.express(item) for target in targets] for item in contents.quantities]
    files: dict[str, bytes] = {}
    shown: dict[tuple[str, str], list[Shown]] = defaultdict(list)
    for index, target in enumerate(targets):
        expressions = [row[index] for row in by_item]
        own = target.files(contents, expressions)
        files |= {f"{target.name}/{path}": content for path, content in own.items()}
        if target.name != "csv":  # it has no expressions to copy
            for item, each in zip(contents.quantities, expressions, strict=True):
                shown[item.input, item.group].append(_shown(target, item, each))
    for name in dict.fromkeys(item.input for item in contents.quantities):
        if (name, "") in shown:
            shown[name, ""] = _nearest_form(contents, name, shown)
    for other in (*contents.rates, *contents.shifts, *contents.routes):
        if not other.group:
            where = f"Each target's is in its folder of exports/, as {other.name}. {other.note}"
            shown[other.input, ""].append(Shown("All", "", where.strip()))
    return Exported(files, dict(shown))


def _shown(target: Target, item: Quantity, expression: Expression) -> Shown:
    text, note = expression.text, expression.note
    if item.group and len(text) > LONGEST_SHOWN_FOR_A_GROUP:
        text, note = "", f"{note} It is in exports/{target.name}/inputs.csv."
    elif expression.table:
        note = f"{note} The table is exports/{target.name}/tables/{item.name}.csv."
    return Shown(target.title, text, note)


def _nearest_form(
    contents: Contents, name: str, shown: Mapping[tuple[str, str], list[Shown]]
) -> list[Shown]:
    """Offer the form that came nearest in the input's replay; without one, all that it has."""
    whole, *groups = (item for item in contents.quantities if item.input == name)
    by_time = any(item.pattern for item in groups or [whole])
    form, costs = ExportForm.TABLES, ""
    for found in Costs.all_of(contents.parameters, name)[:1]:
        form, costs = found.nearest, " ".join(found.sentences(contents.unit))
    if form == ExportForm.TABLES and by_time:
        advice = (
            "No one expression comes near enough, since it follows the time of week. Follow "
            "README.txt in your simulator's folder of exports/."
        )
        return [Shown("Use", "", f"{advice} {costs}".strip())]
    if form == ExportForm.POOLED or not groups:
        note = f"{whole.note} {costs}".strip()
        return [*shown[name, ""], *([Shown("All", "", note)] if note else [])]
    rows = [Shown("Use", "", f"Give each group of arrivals its own expression. {costs}".strip())]
    for own in zip(*(shown[name, item.group] for item in groups[:MOST_GROUPS_SHOWN]), strict=True):
        pairs = zip(groups, own, strict=False)
        rows += [Shown(f"{e.target}: {item.group}", e.text, e.note) for item, e in pairs]
    if groups[MOST_GROUPS_SHOWN:]:
        rows.append(Shown("All", "", "The other groups' expressions are under their own headings."))
    return rows
