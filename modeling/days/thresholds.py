"""The stated rates of false alarms, and the scores that a change must pass to keep to them."""

from collections.abc import Collection

from scipy import special

FALSE_ALARMS_A_YEAR = 1.0  # at worst, for a steady input, over all its signals
FALSE_STEPS_A_LOG = 0.01  # the same for the search of a whole window
FALSE_TRENDS_A_LOG = 0.005  # and as many false shifts of the latest third
MAIN_SIGNALS, MAIN_SHARE = ("volume", "mean", "level"), 0.95  # these move queues most

# How many independent tests each search amounts to, as `benchmarks.change_thresholds` finds.
TESTS_A_NIGHT, TESTS_A_DAY, TESTS_A_TREND = 6.0, 6.0, 1.25


def alarm_threshold(share: float) -> float:
    """For a run of the latest days, in a signal that has this share of the false alarms."""
    return _two_sided(share * FALSE_ALARMS_A_YEAR / 365 / TESTS_A_NIGHT)


def step_threshold(share: float, days: int) -> float:
    """For a step anywhere in so many days."""
    return _two_sided(share * FALSE_STEPS_A_LOG / days / TESTS_A_DAY)


def trend_threshold(share: float) -> float:
    """For a trend or a recent shift. It is the lowest, as no search has picked the day."""
    return _two_sided(share * FALSE_TRENDS_A_LOG / TESTS_A_TREND)


def _two_sided(chance: float) -> float:
    return -float(special.ndtri(chance / 2))


def share_of(name: str, names: Collection[str]) -> float:
    """One signal's share of an input's false alarms. Those beside the main one share alike."""
    main = next((each for each in MAIN_SIGNALS if each in names), None)
    return MAIN_SHARE if name == main else (1 - MAIN_SHARE) / (len(names) - bool(main))
