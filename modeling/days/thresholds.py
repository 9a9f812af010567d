"""The stated rates of false alarms, and the scores that a change must pass to keep to them."""

from collections.abc import Collection

from scipy import special

FALSE_ALARMS_A_YEAR = 0.5  # for a steady input, over all its signals
FALSE_STEPS_A_LOG = 0.01  # the same for the search of a whole window
FALSE_TRENDS_A_LOG = 0.01  # and as many false shifts of the latest third
MAIN_SIGNALS, MAIN_SHARE = ("volume", "level", "mean"), 0.9  # these move queues most

# How many independent tests each search amounts to, as `benchmarks.change_thresholds` finds.
TESTS_A_NIGHT = 3.5
TESTS_A_DAY = 6.0
TESTS_A_TREND = 2.5


def threshold(rate: float, tests: float) -> float:
    """The score that chance passes at this rate, up or down, in so many tests (Bonferroni)."""
    return -float(special.ndtri(rate / tests / 2))


def share_of(name: str, names: Collection[str]) -> float:
    """One signal's share of an input's false alarms. Those beside the main one share alike."""
    others = sum(each not in MAIN_SIGNALS for each in names)
    return MAIN_SHARE if name in MAIN_SIGNALS else (1 - MAIN_SHARE) / others
