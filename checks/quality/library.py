"""Validates a data frame with Great Expectations, which no other module imports."""

import json
import logging
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

from checks.quality.verdict import Check, Expectation, GateSeverity, Scope, Validation
from nightfit.arrays import Json
from nightfit.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd

# Great Expectations keeps its current context in a global, so threads must take turns.
_ONE_AT_A_TIME = threading.RLock()
# Results are published, so they count the unexpected values and do not list them.
RESULT_FORMAT = {"result_format": "BASIC", "partial_unexpected_count": 0}
_POSITION = "nightfit_position"  # results come back reordered, and this key matches them up


@cache
def library() -> ModuleType:
    """Import Great Expectations, which takes seconds."""
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)  # results carry the errors
    import great_expectations

    return great_expectations


def validate(
    scope: Scope,
    frame: "pd.DataFrame",
    expectations: Sequence[Expectation],
    name: str | None = None,
    parameters: Json | None = None,
) -> Validation:
    """Validate a frame against a suite of these expectations, with these suite parameters.

    It raises `ConfigError` for an expectation that the library cannot build.
    """
    gx = library()
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), _on(frame, scope) as validator:
        built = [_build(each, position) for position, each in enumerate(expectations)]
        suite = gx.ExpectationSuite(name or scope.value, built, suite_parameters=parameters)
        validated = validator.validate_expectation_suite(suite, parameters)
        suite_json, result_json = _strict(suite.to_json_dict()), _strict(validated.to_json_dict())
    results = {
        each["expectation_config"]["meta"][_POSITION]: each for each in result_json["results"]
    }
    for result in results.values():
        for raised in _exceptions(result):
            raised["exception_traceback"] = ""  # it names folders of the machine that ran it
    checks = tuple(
        _check(expectation, GateSeverity(built[position].severity), results.get(position))
        for position, expectation in enumerate(expectations)
    )
    return Validation(scope, checks, suite_json, result_json, tuple(frame.columns), len(frame))


@cache
def _source() -> Any:
    """One context's source of frames. Each addition to a context writes its whole config out."""
    context = library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    return context.data_sources.add_pandas("nightfit")


@cache
def _batch_definition(scope: Scope) -> Any:
    return _source().add_dataframe_asset(scope.value).add_batch_definition_whole_dataframe("all")


@contextmanager
def _on(frame: "pd.DataFrame", scope: Scope) -> Iterator[Any]:
    """A validator of this frame. `Batch.validate` makes the same, but hashes the frame twice."""
    from great_expectations.data_context.data_context.context_factory import set_context
    from great_expectations.validator.v1_validator import Validator

    set_context(_source().data_context)
    try:
        yield Validator(_batch_definition(scope), RESULT_FORMAT, {"dataframe": frame})
    finally:
        # The engine keeps the frame and its metrics, which the next validation must not meet.
        _source()._execution_engine = None


def _build(expectation: Expectation, position: int) -> Any:
    """Each is built alone, because a loaded suite drops the kinds that it does not know."""
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    try:
        meta = (expectation.config.get("meta") or {}) | {_POSITION: position}
        config: Json = expectation.config | {"meta": meta}
        return ExpectationConfiguration(**config).to_domain_obj()
    except Exception as error:  # Great Expectations has no one class for these
        reason = " ".join(str(error).split())
        raise ConfigError(
            f"the expectation {expectation.kind!r} cannot be used: {reason}"
        ) from None


def _check(expectation: Expectation, severity: GateSeverity, result: Json | None) -> Check:
    if result is None:  # an expectation must not pass by its absence
        return Check(expectation, False, severity, error="Great Expectations gave no result.")
    found = result["result"] or {}
    errors = [str(raised["exception_message"]) for raised in _exceptions(result)]
    return Check(
        expectation,
        passed=bool(result["success"]),
        severity=severity,
        observed=found.get("observed_value"),
        unexpected=found.get("unexpected_count"),
        error=errors[0] if errors else None,
    )


def _exceptions(result: Json) -> Iterator[Json]:
    """The exceptions in a result, which has one record of them, or one for each metric."""
    info = result.get("exception_info") or {}
    for record in (info, *info.values()):
        if isinstance(record, dict) and record.get("raised_exception"):
            yield record


def _strict(document: Json) -> Json:
    """The same document as plain JSON, which has no NaN or infinity."""
    text = json.dumps(document, default=str)
    return dict(json.loads(text, parse_constant=lambda _: None))
