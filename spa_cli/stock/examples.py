"""The shipped stocks, as `spa init --example` writes them."""

import re
from pathlib import Path

from spa_cli.errors import InputError, suggest
from spa_cli.stock.files import quoted

_PACKAGE = Path(__file__).resolve().parent.parent
_TABLE = re.compile(r"\.\./data/(([\w-]+)/[\w.-]+)")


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
