"""The names of the stages of a refresh."""

from enum import StrEnum


class Stage(StrEnum):
    """A stage, by the name that its tasks have. `LOCATE` is the first half of the pull."""

    LOCATE = "locate"
    PULL = "pull"
    CLEAN = "clean"
    CHECK_SOURCE = "check quality of source"
    CHECK_QUALITY = "check quality"
    CHECK_IID = "check IID"
    ESTIMATE_RATES = "estimate rates"
    FIT = "fit"
    VALIDATE = "validate"
    PUBLISH = "publish"
