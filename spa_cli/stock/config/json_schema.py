"""The JSON Schema of a config file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from spa_cli.stock.config.declaration import Declarations
from spa_cli.stock.config.schema import COMMAND_OPTIONS, Config


def json_schema(models: Declarations) -> dict[str, Any]:
    """A file may leave any section to the one that it extends. One that names its model may hold only its keys."""
    classes = [Config, *(kind for model in models.values() for kind in (model.settings, model.index_settings))]
    places, whole = models_json_schema([(kind, "validation") for kind in dict.fromkeys(classes)])
    sections = whole["$defs"]
    name_of = {kind: place["$ref"].rpartition("/")[2] for (kind, _), place in places.items()}
    schema, own = sections.pop("Config"), {}
    for name, model in models.items():
        for section, kind in (("model", model.settings), ("indices", model.index_settings)):
            own[name, section] = {key: sections[name_of[kind]]["properties"][key] for key in model.keys(section)}
        own[name, "model"]["type"] = {"const": name}
    for merged in set(classes[1:]):
        del sections[name_of[merged]]
    for section, title in (("model", "ModelSpec"), ("indices", "IndexSpec")):
        sections[title] = _any_of([own[name, section] for name in models])
    sections["ModelSpec"]["properties"]["type"] = {"enum": list(models)}
    schema["allOf"] = [
        {
            "if": _holding("model", _holding("type", {"const": name})),
            "then": {
                "properties": {
                    "model": _any_of([own[name, "model"]]),
                    "indices": {"additionalProperties": _any_of([own[name, "indices"]])},
                }
            },
        }
        for name in models
    ]
    del schema["required"]
    schema["properties"]["extends"] = {"type": "string", "description": "The config that this one is laid over."}
    for section in sections.values():
        if "where" in section.get("properties", ()):
            del section["required"]
            section["properties"]["sheet"] = {"type": ["string", "integer", "null"]}
    for command in {kind.__name__ for kind in COMMAND_OPTIONS.values()}:
        properties = sections[command]["properties"]
        properties |= {key: _one_or_several(value) for key, value in properties.items()}
        properties |= {key.replace("_", "-"): value for key, value in properties.items()}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "$defs": sections}


def _holding(key: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"properties": {key: schema}, "required": [key]}


def _any_of(sections: list[dict[str, Any]]) -> dict[str, Any]:
    """A map whose keys are those of any of the sections, in any of their forms."""
    forms: dict[str, list[Any]] = {}
    for section in sections:
        for key, form in section.items():
            if form not in forms.setdefault(key, []):
                forms[key].append(form)
    properties = {key: own[0] if len(own) == 1 else {"anyOf": own} for key, own in forms.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _one_or_several(schema: dict[str, Any]) -> dict[str, Any]:
    if schema.get("type") != "array":
        return schema
    item = _one_or_several(schema["items"])
    return {"anyOf": [schema | {"items": item}, item]}
