"""The keys that the kinds of input share, and what each kind's table can say of itself."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, field_validator

from checks.findings import CODES, Code
from flows.config.columns import ColumnPlan, given_columns
from flows.config.fields import Amount, ConfigTable, Dates, Share, Texts
from nightfit.errors import suggest

if TYPE_CHECKING:
    from flows.config.project import Config


class Gate(ConfigTable):
    """Limits beyond which an input is held. Those left out come from the top-level table."""

    min_records: Annotated[int, Field(ge=1)] = 20
    max_missing: Share = 0.25
    max_dirty: Share = 0.2
    allow_constant: bool = False


class LevelChoice(ConfigTable):
    """The levels of a column that a condition selects.

    `["A", "B"]` keeps those levels; `{ not = ["C"] }` keeps all the others.
    """

    among: Texts | None = Field(None, alias="in")
    besides: Texts = Field((), alias="not")


Condition = dict[
    str, Annotated[LevelChoice, BeforeValidator(lambda v: v if isinstance(v, dict) else {"in": v})]
]


class Bounds(ConfigTable):
    """The range of valid values. Records outside it are flagged."""

    min: Amount | None = None
    max: Amount | None = None


class Opinion(ConfigTable):
    """An expert's numbers. Which of them are given decides the family, unless it is named."""

    family: Literal["constant", "uniform", "triangular", "beta", "pert", "exponential"] | None = (
        None
    )
    value: Amount | None = None
    min: Amount | None = None
    mode: Amount | None = None
    max: Amount | None = None
    mean: Amount | None = None
    breakpoints: tuple[Amount, ...] = ()
    probabilities: tuple[float, ...] = ()


class InputSpec(ConfigTable):
    """The table of an input of any kind."""

    acknowledge: dict[Code, str] = Field(default_factory=dict)

    is_time: ClassVar[bool] = False  # whether its model is in the config's unit

    @field_validator("acknowledge", mode="before")
    @classmethod
    def _codes_with_reasons(cls, given: Any) -> Any:
        for code, reason in given.items() if isinstance(given, dict) else ():
            if code not in CODES:
                raise ValueError(f"{code!r} is not the code of a finding. {suggest(code, CODES)}")
            if not (isinstance(reason, str) and reason.strip()):
                raise ValueError(f'{code} needs your reason in quotes, such as "These are real".')
        return given

    @property
    def variant(self) -> str | None:
        """The name that it has in the catalogue of kinds, if that is not its `kind`."""
        return None

    @property
    def opinion(self) -> Opinion | None:
        """The expert's estimate that serves where there are too few records."""
        return None

    @property
    def is_outcome(self) -> bool:
        """Whether a simulation should be compared with it, and not draw from it."""
        return False

    def parts(self, config: "Config", name: str) -> dict[str, "Logged"]:
        """What has to be read from the logs for it, by name."""
        return {}

    def check_references(self, config: "Config", name: str) -> None:
        """Raise ConfigError if it does not go with the config's other tables."""


class Logged(InputSpec):
    """The keys that every input from a log takes."""

    source: Annotated[Texts, Field(min_length=1)]
    time: str | None = None
    where: Condition = Field(default_factory=dict)
    split_by: Texts = ()
    once_per: Texts = ()
    exclude_dates: Dates = ()
    gate: Gate = Gate()
    regime: Literal["current", "all"] = "current"
    on_drift: Literal["publish", "hold"] | None = None

    dates_its_source: ClassVar[bool] = False  # its timestamp is preferred to any other input's
    suggests_columns: ClassVar[bool] = False  # that would split it, of those that no input reads

    @property
    def dated_by(self) -> str | None:
        """The timestamp that places its records in time, if it names one."""
        return self.time

    @property
    def reads_whole_log(self) -> bool:
        """Whether it needs the rows before the window too."""
        return False

    def parts(self, config: "Config", name: str) -> dict[str, "Logged"]:
        return {name: self}

    def column_plan(self) -> ColumnPlan:
        """The columns that it reads."""
        return ColumnPlan(
            given_columns(self.time), labels=(*self.where, *self.split_by), keys=self.once_per
        )

    def conditions(self) -> dict[str, Condition]:
        """The levels that each of its keys names."""
        return {"where": self.where}

    def key_columns(self) -> dict[str, Texts]:
        """The columns by which each of its keys tells records apart."""
        return {"once_per": self.once_per}

    def idle_keys(self) -> list[str]:
        """The keys that are set, and that its other keys leave nothing to do."""
        return []
