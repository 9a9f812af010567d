"""The tables that wire a whole model into a simulator that runs no exported code."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise

from nightfit.arrays import Json
from nightfit.staffing import WEEK_MINUTES
from reports.exports.items import Contents, Quantity, Rates, Routes, Shifts
from reports.exports.syntax import Rows, clock_text, n

START, END, ANY = "(start)", "(end)", "(any)"


def wiring_tables(contents: Contents) -> dict[str, Rows]:
    """Each table by its path."""
    tables = {f"by_time/{i.name}.csv": _by_time(i) for i in contents.quantities if i.pattern}
    tables |= {f"staffing/{item.name}.csv": _staffing(item) for item in contents.shifts}
    tables |= {f"routing/{item.name}.csv": _routing(item) for item in contents.routes}
    if any(contents.draws_from.values()):
        rows = [(g, *each) for g, own in contents.draws_from.items() for each in own.items()]
        tables["groups.csv"] = [("arrivals", "input", "draws_from"), *rows]
    return tables


def _by_time(item: Quantity) -> Rows:
    pattern = item.pattern
    assert pattern is not None
    hours, scales = 168 / len(pattern.slots), pattern.scales or [1.0] * len(pattern.slots)
    rows = [
        (
            slot + 1,
            clock_text(slot * hours, "hours"),
            period + 1,
            item.periods[period],
            scales[slot],
        )
        for slot, period in enumerate(pattern.slots)
    ]
    return [("row", "from", "period", "component", "scale"), *rows]


def _staffing(item: Shifts) -> Rows:
    spans = zip(pairwise([*item.roster.starts, WEEK_MINUTES]), item.roster.servers, strict=True)
    rows = [
        (clock_text(start, "minutes"), start / 60, end / 60, servers, end - start)
        for (start, end), servers in spans
    ]
    return [("from", "start_hour", "end_hour", "servers", "duration_minutes"), *rows]


def choices(model: Json) -> Iterator[tuple[str, str, dict[str, float]]]:
    """Each row of a routing: its activity, the previous one, and the chance of each next."""
    yield START, ANY, model["first"]
    for activity, row in model["next"].items():
        contexts = [(p or START, own) for own in row.get("after", ()) for p in own["previous"]]
        for previous, own in [(ANY, row), *contexts]:
            yield activity, previous, own["to"] | ({END: own["end"]} if own["end"] else {})


def _routing(item: Routes) -> Rows:
    rows: Rows = [("activity", "previous", "next", "probability", "cumulative")]
    for activity, previous, chances in choices(item.model):
        totals = [*list(accumulate(chances.values()))[:-1], 1.0]
        rows += [(activity, previous, *e, t) for e, t in zip(chances.items(), totals, strict=True)]
    return rows


def thinning_steps(rates: Sequence[Rates]) -> list[str]:
    """For each arrivals input that has random factors or batches, the numbers that it needs."""
    lines = []
    for item in rates:
        if item.group or not (found := item.thinning):
            continue
        lines.append(
            f"{item.name}: the headroom is {found.headroom}. Its groups share each factor's draw."
        )
        for factor in found.factors:
            every, first = (f"{n(t * 24 / item.day)} hours" for t in (factor.width, factor.start))
            if factor.width < item.day / 24:
                every = f"{n(round(factor.width * 1440 / item.day, 6))} minutes"
            runs = [(name, len(list(run))) for name, run in groupby(factor.names)]
            names = ", then ".join(
                f"{name} ({times} times)" if times > 1 else name for name, times in runs
            )
            turns = ", beginning on Monday" if len(factor.names) > 1 else ""
            start = f", at the start and then from {first}," if factor.start else ""
            lines.append(f"  Every {every}{start} draw a factor from {names}{turns}.")
        if found.batch:
            lines.append(f"  Each event that is kept brings {found.batch} arrivals.")
    return lines
