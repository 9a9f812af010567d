"""The last check in words."""

from collections.abc import Sequence

from checks.last_check.gaps import Cause, Figure
from nightfit.arrays import Json
from reports.words import number

_NAMES = {
    Figure.PER_DAY: "the mean number of arrivals a day",
    Figure.HOURLY_PROFILE: "the share of arrivals between {}",
    Figure.DAILY_SPREAD: "the standard deviation of a weekday's arrivals",
    Figure.MEAN: "the mean",
    Figure.P95: "the 95th percentile",
    Figure.ORDERING: "the share with {}",
    Figure.DEPENDENCE: "the mean of {}",
    Figure.ROWS_USED: "the share of the rows that is used",
    Figure.TIME_USED: "the share of the time that is used",
}
_SHARES = (Figure.HOURLY_PROFILE, Figure.ORDERING, Figure.ROWS_USED, Figure.TIME_USED)
# Each deliberate correction, and the key that would undo it.
CORRECTIONS = {
    Cause.REGIME: ("the model describes only the latest records", "`regime`"),
    Cause.CENSORING: (
        "values that were cut short count as lower bounds, and the log's figures leave them out",
        "`censored_when` or `still_open`",
    ),
    Cause.FINISHED_ONLY: (
        "the model allows for the long jobs that are not in the log yet",
        "`finished_only`",
    ),
    Cause.FORECAST: ("the config's forecast sets the level", "`per_day` or `mean`"),
    Cause.CONFIG: ("the config says so", "`valid`, or the keys that shape the arrivals"),
    Cause.HOLES: ("holes in the log are left out", "`holes`"),
    Cause.DIRT: ("some records are missing or dirty", "`where`"),
}


def figure_name(compared: Json) -> str:
    """What a row of `last_check` is the figure of."""
    name = _NAMES[Figure(compared["figure"])].format(compared.get("detail", ""))
    return f"{name}, for {compared['part']}," if compared.get("part") else name


def figure_value(compared: Json, side: str) -> str:
    """A row's figure for the `log` or the `release`."""
    value = compared[side]
    return f"{value:.1%}" if compared["figure"] in _SHARES else number(value, 3)


def gaps_text(gaps: Sequence[Json]) -> str:
    """A sentence for each of these rows, with the release's figure and the log's."""
    said = []
    for row in gaps:
        text = f"{figure_name(row)} is {figure_value(row, 'release')}"
        if row["figure"] not in (Figure.ROWS_USED, Figure.TIME_USED):
            text += f" against the log's {figure_value(row, 'log')}"
        said.append(f"{text[0].upper()}{text[1:]}.")
    return " ".join(said)
