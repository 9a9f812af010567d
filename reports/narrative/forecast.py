"""A dated forecast, and how earlier ones have done, in words."""

from collections.abc import Mapping, Sequence

from checks.dates import day_text
from modeling.days.series import weekday_of
from modeling.forecasting.level import PresentLevel
from modeling.forecasting.special_days import ATYPICAL, CalendarEffect, Occasion, Special
from modeling.forecasting.volume import FEWEST_DAYS, HORIZON, VolumeForecast
from nightfit.arrays import Floats
from reports.words import number

MOST_NAMED = 6
STEADY_MIX = "The mix is forecast to stay as it is, since following it has not predicted better."


def special_name(special: Special) -> str:
    """A special day as a chart's label has it."""
    named_alone = special.kind in (Occasion.HOLIDAY, Occasion.OWN, Occasion.CLOSURE)
    return special.name if named_alone else f"{special.kind} ({special.name})"


def of_volume(
    volume: VolumeForecast,
    week: Floats,
    start: int,
    specials: Mapping[int, Special],
    effects: Mapping[int, CalendarEffect],
    stated: bool,
) -> str:
    """The next week's volume, how it was forecast, and the special days ahead."""
    total = float(volume.expected[:7].sum())
    said = [
        f"The week from {day_text(start)} is forecast at {number(total, 3)} arrivals, "
        f"{total / week.sum() - 1:+z.0%} on the typical week."
    ]
    tested = f"{volume.origins} past days"
    if stated:
        said.append("The config sets the level.")
    elif not volume.origins:
        said.append(f"With under {FEWEST_DAYS} days of history, it is the plain average.")
    elif volume.is_average:
        said.append(f"It is the plain average, as no method did better on {tested}.")
    else:
        follows = [
            f"the level since {day_text(volume.step)}" if volume.step else "the present level",
            *["its trend"] * volume.has_trend,
            *["the season"] * volume.has_season,
        ]
        said.append(
            f"It follows {', '.join(follows)} and the weekday. Tried on {tested}, "
            f"this forecast was {volume.error:.1%} out, and the plain average"
            f"{', with the same special days,' * bool(specials)} was "
            f"{volume.average_error:.1%} out."
        )
    coming = [
        f"{day_text(day)}, {_coming(each, effects[day], volume.expected[day - start])}"
        for day, each in sorted(specials.items())
        if start <= day < start + HORIZON
        and each.kind in ATYPICAL
        and day in effects
        and (week[weekday_of(day)] or each.kind == Occasion.OWN)
    ]
    if coming:
        more = "; and more" if len(coming) > MOST_NAMED else ""
        said.append(f"Special days: {'; '.join(coming[:MOST_NAMED])}{more}.")
    if any(day >= start and day not in specials for day in effects):
        said.append("It allows for the turn of the month.")
    return " ".join(said)


def _coming(special: Special, effect: CalendarEffect, expected: float) -> str:
    size = f"{effect.ratio - 1:+z.0%}" if effect.like is None else f"{number(expected, 3)} arrivals"
    is_assumed = not effect.seen and special.kind != Occasion.CLOSURE
    return f"{special_name(special)}, {size}{' (assumed, as it is not in the log)' * is_assumed}"


def of_mix(names: Sequence[str], levels: Sequence[PresentLevel | None]) -> str:
    """The shares that the forecast moves, after a space; or nothing."""
    moved = [
        f"{name} {each.factor - 1:+z.0%}" for name, each in zip(names, levels, strict=False) if each
    ]
    return f" The mix follows its latest days: {'; '.join(moved[:MOST_NAMED])}." if moved else ""


def of_level(
    mean: float, unit: str, whole: PresentLevel | None, groups: Mapping[str, PresentLevel | None]
) -> str:
    """The mean that is forecast, with any group whose own level has moved."""
    moved = [f"{name} {each.factor - 1:+z.0%}" for name, each in groups.items() if each]
    by_group = f" By group: {'; '.join(moved[:MOST_NAMED])}." if moved and len(groups) > 1 else ""
    if whole is None:
        return f"The mean is forecast to stay as it is in the typical week.{by_group}"
    return (
        f"The mean is forecast at {f'{number(mean * whole.factor, 3)} {unit}'.strip()}, "
        f"{whole.factor - 1:+z.0%} on the typical week, as its latest days have been.{by_group}"
    )
