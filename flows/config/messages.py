"""A config's faults in nightfit's own words, with the form that the key takes."""

import json
from collections.abc import Mapping

from pydantic import ValidationError

from flows.config.fields import ConfigTable, UnknownKeyError

# The form of the keys whose kind of value does not speak for itself.
_FORMS = {
    "valid": 'a table, such as { min = 1, max = "4 hours" }',
    "where": 'a table of columns and their levels, such as { outcome = ["served"] }',
    "censored_when": 'a table of columns and their levels, such as { status = ["open"] }',
    "in_state": 'a table of a column and its levels, such as { status = ["running"] }',
    "until": 'a table of a column and its levels, such as { status = ["down"] }',
    "leave_out": 'a list of tables, such as [{ outcome = ["hung up"], queued = [0] }]',
    "roster": 'a table of shifts and their servers, such as { "Mon-Fri 08:00-17:00" = 10 }',
    "servers": "a whole number from 1 up, or the name of a staffing input",
    "acknowledge": 'a table of codes and reasons, such as { outliers = "These are real" }',
    "fallback": "a table, such as { min = 1, mode = 3, max = 9 }",
    "formats": 'a table of columns and their formats, such as { start = "%d/%m/%Y %H:%M" }',
    "columns": 'a table of names, such as { ended = "Ende" }; in a joint input, a list of columns',
    "events": 'a table, such as { case = "id", activity = "step", time = "at" }',
    "special_days": 'a table of names and their dates, such as { sale = ["2025-11-28"] }',
    "header": 'true, false or a list of names, such as ["job", "submitted"]',
    "holes": 'true, false or a length, such as "2 hours"',
    "shift": "true, false or an amount",
    "name": "letters, digits, - and _",
    "store_url": "an address that begins with http:// or https://",
    "source": "the name of a source, or a list of them",
}
_KINDS = {
    "string": "text in quotes",
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a number",
    "tuple": "a list, in [square brackets]",
    "dict": "a table of keys and values",
    "model": "a table of keys and values",
}
_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_NOT_KEYS = (
    "bool",
    "in",
    "str",
    "int",
    "float",
    "constrained-int",
)  # pydantic's names for the sides of a union


def explain(error: ValidationError, tables: Mapping[str, type[ConfigTable]]) -> str:
    """Put the first fault in a sentence that names the key. `tables` says where each key goes."""
    fault = error.errors()[0]
    context, keys = fault.get("ctx", {}), [key for key in fault["loc"] if isinstance(key, str)]
    if keys[:1] == ["inputs"] and len(keys) > 2:
        del keys[2]  # pydantic puts the kind there
    keys = [key for key in keys if "[" not in key and key not in _NOT_KEYS]
    where = ".".join(keys)
    if fault["type"] == "missing":
        return f"{where} is required. Add it."
    if fault["type"] == "value_error":
        return f"{where}{': ' if where else ''}{_reason(context['error'], tables)}"
    form = _KINDS.get(fault["type"].partition("_")[0], "of another kind")
    if keys[-1:] == ["servers"]:
        form = _FORMS["servers"]
    elif limits := [
        f"{words} {context[key]:g}" for key, words in _LIMITS.items() if key in context
    ]:
        form = limits[0]
    elif "expected" in context:
        form = f"one of {context['expected']}".replace("'", '"')
    elif keys and keys[-1] in _FORMS:
        form = _FORMS[keys[-1]]
    given = json.dumps(fault["input"], default=str, ensure_ascii=False)
    return f"{where} is {given}; it must be {form}."


def _reason(error: Exception, tables: Mapping[str, type[ConfigTable]]) -> str:
    if isinstance(error, UnknownKeyError):
        for place, section in tables.items():
            if error.key in section.model_fields:
                return f"the key {error.key!r} does not go here. It goes {place}."
    return str(error)
