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


@dataclass(frozen=True)
class Assumption:
    """A question that nobody was there to answer. Its first choice was taken."""

    question: str
    choices: tuple[Answer, ...]

    @property
    def warning(self) -> str:
        """The question and what was assumed."""
        return f"{self.question} Assumed: {self.choices[0].meaning}."

    def lines(self) -> list[str]:
        """The same, and how to choose otherwise."""
        return [self.warning, *(f"If {each.meaning}: {each.how}" for each in self.choices[1:])]


@dataclass
class Interview:
    """Asks each question, and keeps those that had to be answered by a guess."""

    ask: Ask | None = None
    guessed: list[Assumption] = field(default_factory=list)

    def choose(self, question: str, *choices: Answer) -> int:
        """The index of the user's choice, or 0 if there is no user to ask."""
        choices = choices[:MOST_CHOICES]
        if self.ask:
            return self.ask(question, [each.meaning for each in choices])
        self.guessed.append(Assumption(question, choices))
        return 0
