"""A dated forecast, and how earlier ones have done, in words."""

import calendar
from collections.abc import Mapping, Sequence

from modeling.forecasting.level import PresentLevel
from modeling.forecasting.series import weekday_of
from modeling.forecasting.special_days import ATYPICAL, Effect, Kind, Special
from modeling.forecasting.volume import FEWEST_DAYS, HORIZON, VolumeForecast
from nightfit.arrays import Floats
from reports.narrative.dates import day_text
from reports.words import number

MOST_NAMED = 6
STEADY_MIX = "The mix is forecast to stay as it is, since following it has not predicted better."


def special_name(special: Special) -> str:
    """A special day as a chart's label has it."""
    named_alone = special.kind in (Kind.HOLIDAY, Kind.OWN, Kind.CLOSURE)
    return special.name if named_alone else f"{special.kind} ({special.name})"


def of_volume(
    volume: VolumeForecast,
    week: Floats,
    start: int,
    specials: Mapping[int, Special],
    effects: Mapping[int, Effect],
    stated: bool,
) -> str:
    """The next week's volume, how it was forecast, and the special days ahead."""
    total = float(volume.expected[:7].sum())
    said = [
        f"The week from {day_text(start)} is forecast at {number(total, 3)} arrivals, "
        f"{total / week.sum() - 1:+.0%} on the typical week."
    ]
    tested = f"from {volume.origins} past days"
    if stated:
        said.append("The config sets the level.")
    elif not volume.origins:
        said.append(f"With under {FEWEST_DAYS} days of history, it is the plain average.")
    elif volume.is_average:
        said.append(f"It is the plain average, as no method did better {tested}.")
    else:
        follows = [
            f"the level since {day_text(volume.step)}" if volume.step else "the present level",
            *["its trend"] * volume.has_trend,
            *["the season"] * volume.has_season,
        ]
        said.append(
            f"It follows {', '.join(follows)} and the weekday. That missed the week ahead by "
            f"{volume.error:.1%} {tested}, and the plain average"
            f"{', with the same special days,' * bool(specials)} by {volume.average_error:.1%}."
        )
    coming = [
        f"{day_text(day)}, {_coming(each, effects[day], volume.expected[day - start])}"
        for day, each in sorted(specials.items())
        if start <= day < start + HORIZON
        and each.kind in ATYPICAL
        and day in effects
        and (week[weekday_of(day)] or each.kind == Kind.OWN)
    ]
    if coming:
        more = "; and more" if len(coming) > MOST_NAMED else ""
        said.append(f"Special days: {'; '.join(coming[:MOST_NAMED])}{more}.")
    if any(day >= start and day not in specials for day in effects):
        said.append("It allows for the turn of the month.")
    return " ".join(said)


def _coming(special: Special, effect: Effect, expected: float) -> str:
    size = f"{effect.ratio - 1:+.0%}" if effect.like is None else f"{number(expected, 3)} arrivals"
    is_assumed = not effect.seen and special.kind != Kind.CLOSURE
    return f"{special_name(special)}, {size}{' (assumed, as it is not in the log)' * is_assumed}"


def newly_shut(weekday: int, weeks: int) -> str:
    """The warning for a weekday that the forecast takes as closed, and the typical week as open."""
    name = calendar.day_name[weekday]
    return (
        f"The last {weeks} {name}s had no arrivals, so the forecast has none on {name}s. The "
        "typical week still has them, and takes those days for holes in the log. If the closure is "
        "for good, shorten the window."
    )


def of_mix(names: Sequence[str], levels: Sequence[PresentLevel | None]) -> str:
    """The shares that the forecast moves, after a space; or nothing."""
    moved = [
        f"{name} {each.factor - 1:+.0%}" for name, each in zip(names, levels, strict=False) if each
    ]
    return f" The mix follows its latest days: {'; '.join(moved[:MOST_NAMED])}." if moved else ""


def of_level(
    mean: float, unit: str, whole: PresentLevel | None, groups: Mapping[str, PresentLevel | None]
) -> str:
    """The mean that is forecast, with any group whose own level has moved."""
    moved = [f"{name} {each.factor - 1:+.0%}" for name, each in groups.items() if each]
    by_group = f" By group: {'; '.join(moved[:MOST_NAMED])}." if moved and len(groups) > 1 else ""
    if whole is None:
        return f"The mean is forecast to stay as it is in the typical week.{by_group}"
    return (
        f"The mean is forecast at {f'{number(mean * whole.factor, 3)} {unit}'.strip()}, "
        f"{whole.factor - 1:+.0%} on the typical week, as its latest days have been.{by_group}"
    )
