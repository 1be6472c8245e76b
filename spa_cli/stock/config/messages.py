"""Pydantic's validation errors, reworded for someone who is editing a config."""

import re
from typing import Any

from pydantic import BaseModel, ValidationError

from spa_cli.errors import suggest
from spa_cli.stock.files import quoted

_LIMITS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most", "exclusiveMaximum": "below"}
_ENTRIES = {"parameters": "{start: 0.3} or {fixed: 0.3}", "indices": "{use: false} or {weight: 0.5}"}
_EXPECTED = {
    "float": "a number, with a decimal point and no unit or thousands separator",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "dict": "a map of keys and values",
    "model": "a map of keys and values",
    "tuple": "a list of two, such as [1, 2]",
    "too": "a list with at least one item",
    "list": "a list, such as [1, 2]",
}


def explain(error: ValidationError, schema: type[BaseModel]) -> tuple[list[str], str]:
    """The keys that lead to the first problem, and a sentence about it."""
    details = error.errors(include_url=False)
    detail = next((detail for detail in details if detail["type"] == "extra_forbidden"), details[0])
    kind, value, context, location = detail["type"], detail["input"], detail.get("ctx", {}), detail["loc"]
    keys = [key for key in location if isinstance(key, str) and key != "[key]"]
    shown = "these settings" if isinstance(value, dict) else quoted(value).replace("\\'", "")
    if keys[2:3] == ["prior"] and len(keys) > 3:
        distribution = keys.pop(3)
        if kind == "extra_forbidden":
            return keys, f"a {distribution} prior has no such key. {_PRIORS}"
    if kind.startswith("union_tag") or (keys[2:] == ["prior"] and kind == "model_attributes_type"):
        return keys, f"this needs a known dist. {_PRIORS}"
    if kind == "missing" and isinstance(location[-1], str):
        choices = ", ".join(_property(schema, keys).get("enum", []))
        return keys, "this key is missing. Add it" + (f", with one of: {choices}." if choices else ".")
    if value == {}:
        return keys, "this key has no value. Give one, or remove the key."
    if kind == "literal_error":
        return keys, f"{shown} is not known. " + suggest(str(value), re.findall(r"'(.*?)'", context["expected"]))
    if kind == "value_error":
        return keys, f"{context['error']}." if isinstance(value, dict) else f"{shown} is refused: {context['error']}."
    if kind.startswith(("greater_than", "less_than")):
        found = _property(schema, keys)
        allowed = " and ".join(f"{words} {found[key]:g}" for key, words in _LIMITS.items() if key in found)
        return keys, f"{shown} is out of range. It must be {allowed or detail['msg'].split(' be ')[-1]}."
    if kind in ("dict_type", "model_type") and len(keys) == 2 and keys[0] in _ENTRIES:
        return keys, f"{shown} does not say which setting it is. Write it like {_ENTRIES[keys[0]]}."
    if kind in ("missing", "too_long"):
        kind = "tuple"
    expected = _EXPECTED.get(kind.split("_")[0])
    return keys, f"{shown} cannot stand here. " + (f"It must be {expected}." if expected else f"{detail['msg']}.")


_PRIORS = (
    "Write {dist: lognormal, median: , log_sd: }, {dist: normal, mean: , sd: }, {dist: beta, a: , b: }, "
    "{dist: log_gamma, shape: , rate: } or none."
)


def _property(schema: type[BaseModel], keys: list[str]) -> dict[str, Any]:
    """The JSON Schema of the single values under a key. Empty if it cannot be told."""
    node = root = schema.model_json_schema()
    for key in keys:
        node = node.get("properties", {}).get(key) or node.get("additionalProperties") or {}
        while inner := node.get("$ref") or node.get("items") or node.get("anyOf", [None])[0]:
            node = root["$defs"][inner.rpartition("/")[2]] if isinstance(inner, str) else inner
    return node
