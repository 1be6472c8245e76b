"""From a config file and its overrides to a valid Config."""

import operator
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from spa_cli.errors import InputError
from spa_cli.stock.config.data import PATH_KEYS, split_sheet
from spa_cli.stock.config.declaration import Declaration, Declarations
from spa_cli.stock.config.fields import FileName
from spa_cli.stock.config.layers import alternatives, merged_tree
from spa_cli.stock.config.messages import explain
from spa_cli.stock.config.rules import conflicts, foreign_keys
from spa_cli.stock.config.schema import Config
from spa_cli.stock.config.yaml_tree import Map
from spa_cli.stock.files import Reading


@dataclass(frozen=True)
class Origins:
    """Where each key of a merged config was written."""

    path: Path
    tree: Map

    def error(self, keys: Sequence[str], problem: str) -> InputError:
        place = str(self.path)
        node: Any = self.tree
        for key in keys:
            if isinstance(node, Map) and key in node:
                place, node = node.places[key], node[key]
        return InputError(f"{place}: {'.'.join(keys)}: {problem}")


def _validated(schema: type[BaseModel], values: Any, origins: Origins, *keys: str) -> Any:
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        inner, problem = explain(error, schema)
        raise origins.error([*keys, *inner], problem) from None


def _schema_of(own: Declaration) -> type[Config]:
    entry: Any = own.index_settings
    return create_model("Config", __base__=Config, model=(own.settings, ...), indices=(dict[str, entry], {}))


def resolve_config(
    path: Path, overrides: Sequence[str], reading: Reading, models: Declarations
) -> tuple[Config, Origins]:
    names: Any = Literal[tuple(models)]
    choice = create_model("ModelType", __config__=ConfigDict(extra="ignore"), type=(names, ...))
    entry: Any = reduce(operator.or_, [model.index_settings for model in models.values()])
    keys = {key: field.annotation for key, field in Config.model_fields.items()}
    keys |= {"model": reduce(operator.or_, [choice, *(model.settings for model in models.values())])}
    tree = merged_tree(path, overrides, reading, keys | {"indices": dict[str, entry]})
    origins = Origins(path, tree)
    if not isinstance(section := tree.get("model") or {"": None}, dict):
        example = section if section in tuple(models) else "NAME"
        raise origins.error(["model"], f"this is a section with keys of its own. Write `model: {{type: {example}}}`.")
    own = models[_validated(choice, section, origins, "model").type]
    if conflict := next(foreign_keys(tree, own, models), None):
        raise origins.error(*conflict)
    name = tree.get("name", path.stem)
    checked = _validated(_schema_of(own), {"name": name, "title": name, **tree}, origins)
    # A class that is made on the spot could not be sent to a worker.
    config = Config.model_construct(checked.model_fields_set, **dict(checked))
    config._declaration = own
    if conflict := next(conflicts(config), None):
        raise origins.error(*conflict)
    return config, origins


def _own_files(section: BaseModel, keys: list[str]) -> Iterator[tuple[list[str], str]]:
    for key, field in type(section).model_fields.items():
        if isinstance(value := getattr(section, key), BaseModel):
            yield from _own_files(value, [*keys, key])
        elif isinstance(value, str) and FileName in alternatives(field.annotation):
            yield [*keys, key], value


def own_files(config: Config) -> list[tuple[list[str], str]]:
    """The files that the model's own keys name, each after the keys that lead to it."""
    sections = [(config.model, ["model"]), *((spec, ["indices", name]) for name, spec in config.indices.items())]
    return [found for section, keys in sections for found in _own_files(section, keys)]


def require_files(config: Config, origins: Origins) -> None:
    """Refuse a key whose file or folder does not exist."""
    tables = [(["data", key], getattr(config.data, key)) for key in PATH_KEYS]
    for keys, source in [*tables, *own_files(config)]:
        # Path.exists raises on a long name.
        if isinstance(source, str) and not os.path.exists(path := split_sheet(source)[0]):  # noqa: PTH110
            raise origins.error(
                keys,
                f"{path} does not exist. Correct the path, which starts from the config that names it "
                "or, after --set, from the working directory.",
            )
