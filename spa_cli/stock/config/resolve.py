"""From a config file and its overrides to a valid Config."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spa_cli.errors import InputError
from spa_cli.stock.config.layers import merged_tree, split_sheet
from spa_cli.stock.config.messages import explain
from spa_cli.stock.config.rules import conflicts
from spa_cli.stock.config.schema import PATH_KEYS, Config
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


def resolve_config(path: Path, overrides: Sequence[str], reading: Reading) -> tuple[Config, Origins]:
    tree = merged_tree(path, overrides, reading)
    origins = Origins(path, tree)
    name = tree.get("name", path.stem)
    try:
        config = Config.model_validate({"name": name, "title": name, "model": {}, **tree})
    except ValidationError as error:
        raise origins.error(*explain(error, Config)) from None
    if conflict := next(conflicts(config), None):
        raise origins.error(*conflict)
    return config, origins


def named_files(config: Config, origins: Origins) -> list[Path]:
    """The files and folders that the data keys name. Each exists."""
    paths = []
    for key in PATH_KEYS:
        if isinstance(source := getattr(config.data, key), str):
            path = split_sheet(source)[0]
            if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
                raise origins.error(
                    ["data", key],
                    f"{path} does not exist. Correct the path, which starts from the config that names it "
                    "or, after --set, from the working directory.",
                )
            paths.append(path)
    return paths
