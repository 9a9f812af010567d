"""What `init` cannot tell from a log. It asks if it can, and otherwise says what it assumed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

# Takes a question and its choices, and gives the index of one.
Ask = Callable[[str, Sequence[str]], int]
MOST_CHOICES = 9


@dataclass(frozen=True)
class Answer:
    """One answer, and the keys that would give it."""

    meaning: str
    how: str = ""


@dataclass
class Interview:
    """Asks each question, and keeps those that had to be answered by a guess."""

    ask: Ask | None = None
    warnings: list[str] = field(default_factory=list)  # each such question, and what was assumed
    comments: list[str] = field(default_factory=list)  # the same, and how to choose otherwise

    def choose(self, question: str, *choices: Answer) -> int:
        """The index of the user's choice, or 0 if there is no user to ask."""
        choices = choices[:MOST_CHOICES]
        if self.ask:
            return self.ask(question, [each.meaning for each in choices])
        warning = f"{question} Assumed: {choices[0].meaning}."
        self.warnings.append(warning)
        self.comments += [warning, *(f"If {each.meaning}: {each.how}" for each in choices[1:])]
        return 0
