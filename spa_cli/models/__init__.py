"""The list of models, and the reading of a config against their declarations. A new model is one line in the list."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spa_cli.models.base import Model
from spa_cli.models.by_age.sam.model import Sam
from spa_cli.models.by_age.separable import Separable
from spa_cli.models.by_age.vpa import Vpa
from spa_cli.models.by_age.xsa.model import Xsa
from spa_cli.models.surplus.production import Production
from spa_cli.models.surplus.spict.model import Spict
from spa_cli.models.surplus.state_space import StateSpace
from spa_cli.models.two_sex.age_structured import AgeStructured
from spa_cli.stock.config.declaration import Declarations
from spa_cli.stock.config.json_schema import json_schema
from spa_cli.stock.config.schema import Config
from spa_cli.stock.load import list_files, read_config, read_stock
from spa_cli.stock.stock import Stock

MODELS: dict[str, type[Model]] = {
    model.declaration.name: model
    for model in (
        Production,
        StateSpace,
        Spict,
        Vpa,
        Xsa,
        Separable,
        Sam,
        AgeStructured,
    )
}
FIRST_MODEL = StateSpace.declaration.name
"""The one whose template `spa init` writes unless it is told otherwise."""


def declarations() -> Declarations:
    return {name: model.declaration for name, model in MODELS.items()}


def load_config(path: Path | str, overrides: Sequence[str] = ()) -> Config:
    """The config with all that it extends and each `key.path=value` of `overrides`. No table is read."""
    return read_config(path, overrides, declarations())


def input_files(path: Path | str, overrides: Sequence[str] = ()) -> list[Path]:
    """Every config and table that the stock depends on."""
    return list_files(path, overrides, declarations())


def load_stock(path: Path | str, overrides: Sequence[str] = (), require_indices: bool = True) -> Stock:
    """The stock that a config describes.

    Without `require_indices`, data that are sound but cannot be fitted as they stand load with a note: a stock with
    no index, and a Lowestoft catch file that marks whole years as unknown.
    """
    return read_stock(path, overrides, declarations(), require_indices)


def build_model(stock: Stock) -> Model:
    """The model that the stock's config asks for, with the config's parameter names checked against it."""
    model = MODELS[stock.config.model.type](stock)
    model.parameters.refuse_unknown(stock)
    return model


def config_schema() -> dict[str, Any]:
    return json_schema(declarations())


def template_files(name: str) -> dict[str, bytes]:
    return MODELS[name].declaration.template_files()
