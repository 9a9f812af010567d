"""Why an input is held, or is served by an expert's estimate, in words."""

from checks.records import Reason, Records

EXPERT = "An expert's estimate, from the config."
DRIFTED = 'It has drifted, and on_drift is "hold". Run `nightfit promote` to accept the new model.'


def removed_while_held(name: str) -> str:
    """An input that has left the config has taken its hold with it."""
    return f"{name} was held for drift, and that hold has ended, as it is no longer in the config."


def still_pooled(name: str, mean: float, since: str) -> str:
    """A promoted model that does not yet rest on the new regime alone."""
    return (
        f"The new model of {name} gives {mean:.4g}, as it still takes in days before {since}. It "
        "rests on the new days alone once there is a week of them."
    )


def where_rows_went(records: Records) -> tuple[str, ...]:
    """Why so few rows are left, if most went as duplicates or by a filter."""
    fates = {Reason.DUPLICATE: "as duplicates of their id", Reason.FILTERED: "by `where`"}
    return tuple(
        f"{records.count(reason):,} of the {records.read:,} rows were left out {how}."
        for reason, how in fates.items()
        if records.count(reason) > records.used
    )


def calibrated_with(held: list[str]) -> str:
    """Why a staffing is held though its own records are good."""
    return f"Its calibration rests on the records of {' and '.join(held)}, which cannot be used."


def cannot_be_fitted(error: Exception) -> str:
    """Why records that passed the gate gave no model."""
    return f"It cannot be fitted: {error}"


def crashed(error: Exception) -> str:
    """A fault in nightfit. The error's own text is left out, as it may hold a secret."""
    return f"It failed unexpectedly ({type(error).__name__}); the log has the details."
