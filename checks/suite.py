"""A user's own Great Expectations suite, as rules for the gate."""

from typing import TYPE_CHECKING, Any

from checks.gate import Rule, Verdict, library, validate
from nightfit.arrays import Json
from nightfit.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list", "column_set")
_ON_TEXT = ("regex", "length", "like_pattern", "strftime", "parseable", "json")


def expectations_in(suite: Any) -> list[Json]:
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if (
        not listed
        or not isinstance(listed, list)
        or not all(isinstance(each, dict) for each in listed)
    ):
        raise ConfigError("it lists no expectations. Save it with ExpectationSuite.to_json_dict().")
    return [
        {"type": e.get("type") or e.get("expectation_type"), "kwargs": e.get("kwargs") or {}}
        for e in listed
    ]


def columns_of(expectation: Json) -> list[str]:
    named = [expectation["kwargs"][key] for key in _COLUMN_KEYS if expectation["kwargs"].get(key)]
    return [
        str(column) for each in named for column in (each if isinstance(each, list) else [each])
    ]


def wants_text(expectation: Json) -> bool:
    """Whether it reads its column as written, so that 007 must not become 7."""
    values = expectation["kwargs"].get("value_set") or ()
    return any(word in str(expectation["type"]) for word in _ON_TEXT) or any(
        isinstance(v, str) for v in values
    )


def judge_suite(frame: "pd.DataFrame", expectations: list[Json], name: str) -> Verdict:
    """Each is built here: a loaded suite drops the kinds that it does not know, and passes."""
    registry = library().expectations.registry

    def rule(expectation: Json) -> Rule:
        kind, columns = expectation["type"], ", ".join(columns_of(expectation))
        try:
            built = registry.get_expectation_impl(kind)(**expectation["kwargs"])
        except Exception as error:  # Great Expectations has no one class for these
            raise ConfigError(
                f"the expectation {kind!r} cannot be used: {' '.join(str(error).split())}"
            ) from None

        def describe(seen: Any, passed: bool) -> str:
            observed = "" if passed or seen is None else f" (found: {str(seen)[:80]})"
            return (
                f"{kind}{f' on {columns}' if columns else ''}, from {name}, "
                f"{'holds' if passed else 'fails'}{observed}."
            )

        return Rule(f"{name}: {kind}", built, describe)

    return validate(frame, list(map(rule, expectations)))
