"""The files that `spa init` writes: a shipped stock, or a template for a model."""

import re
from pathlib import Path
from typing import get_args

from spa_cli.errors import InputError, suggest
from spa_cli.stock.config.schema import ModelType
from spa_cli.stock.files import quoted

_PACKAGE = Path(__file__).resolve().parent.parent
_TEMPLATES = _PACKAGE / "models"
_TABLE = re.compile(r"\.\./data/(([\w-]+)/[\w.-]+)")
_TEMPLATE_TABLES = {
    "production": "surplus",
    "state_space": "surplus",
    "vpa": "by_age",
    "separable": "by_age",
    "age_structured": "two_sex",
}


def _root() -> Path:
    """A wheel holds configs/ and data/ inside the package; a checkout holds them beside it."""
    return _PACKAGE / "examples" if (_PACKAGE / "examples" / "configs").is_dir() else _PACKAGE.parent


def example_names() -> list[str]:
    return sorted(path.stem for path in (_root() / "configs").glob("*.yaml"))


def example_files(name: str) -> dict[str, bytes]:
    """`<name>.yaml`, and its tables and their credit under data/, by relative path."""
    if name not in example_names():
        raise InputError(f"--example: there is no example {quoted(name)}. {suggest(name, example_names())}")
    config = (_root() / "configs" / f"{name}.yaml").read_text(encoding="utf-8")
    files = {f"{name}.yaml": _TABLE.sub(r"data/\1", config).encode()}
    for table, folder in _TABLE.findall(config):
        files[f"data/{table}"] = (_root() / "data" / table).read_bytes()
        files[f"data/{folder}/README.md"] = _credit(folder).encode()
    return files


def _credit(folder: str) -> str:
    """The folder's row in the table of data/README.md."""
    lines = (_root() / "data" / "README.md").read_text(encoding="utf-8").splitlines()
    row = next(line for line in lines if line.startswith(f"| {folder} |"))
    _, stock, units, source = (cell.strip() for cell in row.strip("| ").split("|"))
    return f"# {stock}\n\nUnits: {units}.\n\nSource: {source}\n"


def template_files(model_type: str) -> dict[str, bytes]:
    """A commented `stock.yaml` and its tables of made-up numbers, by file name."""
    if model_type not in _TEMPLATE_TABLES:
        raise InputError(f"There is no model {quoted(model_type)}. {suggest(model_type, get_args(ModelType))}")
    folder = _TEMPLATES / _TEMPLATE_TABLES[model_type] / "templates"
    tables = sorted(folder.glob("*.csv"))
    config = (folder / f"{model_type}.yaml").read_bytes()
    return {"stock.yaml": config, **{table.name: table.read_bytes() for table in tables}}
