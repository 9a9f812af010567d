"""The columns that are to be read from a source."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnPlan:
    """The columns to read from a source, by the type that each is read as.

    Columns go by the names that inputs use; `Source.columns` maps them to the file's. `a | b`
    merges two plans, with the columns of `a` first.
    """

    timestamps: tuple[str, ...] = ()  # the first dates a record where an input names no timestamp
    numbers: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()  # compared but never shown, so kept only as hashes
    # An end timestamp's start, and the longest duration that may be taken to have crossed midnight.
    follows: dict[str, tuple[str, float]] = field(default_factory=dict)
    verbatim: bool = False  # whether labels keep the spaces around them

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column in the plan, once each."""
        return tuple(dict.fromkeys((*self.timestamps, *self.numbers, *self.labels, *self.keys)))

    def __or__(self, other: "ColumnPlan") -> "ColumnPlan":
        def both(name: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys((*getattr(self, name), *getattr(other, name))))

        follows = other.follows | self.follows
        return ColumnPlan(
            both("timestamps"), both("numbers"), both("labels"), both("keys"), follows
        )


def given_columns(*columns: str | None) -> tuple[str, ...]:
    """Those of the columns that are given."""
    return tuple(column for column in columns if column)
