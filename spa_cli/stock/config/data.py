"""The `data` section of a config: the tables, and where their files lie."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from spa_cli.errors import InputError
from spa_cli.stock.config.fields import REMOVE, ByAge, Conflict, Encoding, Section, Year, as_number
from spa_cli.stock.config.yaml_tree import Map
from spa_cli.stock.files import quoted


class DataSpec(Section):
    """The tables. A path is relative to the file that names it, and `book.xlsx#Sheet` names a sheet."""

    catch: str | None = None
    indices: str | None = None
    effort: str | None = None
    catch_at_age: str | None = None
    catch_at_length: str | None = None
    age_length_key: str | None = None
    catch_weight: ByAge | None = None
    stock_weight: ByAge | None = None
    maturity: ByAge | None = None
    natural_mortality: ByAge | None = None
    f_before_spawning: ByAge | None = None
    m_before_spawning: ByAge | None = None
    lowestoft: str | None = None
    biology: str | None = None
    compositions: str | None = None
    effort_index: str | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Encoding | None = None

    def conflicts(self) -> Iterator[Conflict]:
        if self.first_year is not None and self.last_year is not None and self.first_year >= self.last_year:
            yield ["first_year"], f"it must come before last_year, {self.last_year}."
        if self.effort_index and not (self.effort and self.indices):
            yield ["effort_index"], f"this key is ignored without both data.effort and data.indices. {REMOVE}"
        if self.catch_at_length or self.age_length_key:
            if self.catch_at_age:
                yield ["catch_at_age"], "catch_at_length with age_length_key is an alternative to it. Keep one."
            for key in ("catch_at_length", "age_length_key"):
                if getattr(self, key) is None:
                    yield [key], "catch_at_length and age_length_key go together. Add this table's path."


BY_AGE_KEYS = (
    "catch_weight",
    "stock_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
AT_AGE_KEYS = ("catch_at_age", "catch_at_length", "age_length_key", "lowestoft", *BY_AGE_KEYS)
"""Those of every model of the catch at age."""
_SETTINGS = ("effort_index", "first_year", "last_year", "decimal", "encoding")
PATH_KEYS = tuple(key for key in DataSpec.model_fields if key not in _SETTINGS)


def absolute(path: str | Path, folder: Path) -> Path:
    try:
        return Path(os.path.realpath(folder / Path(path).expanduser()))
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{quoted(path)} is not a path that can be opened. Check its spelling.") from None


def anchor_paths(layer: Map, folder: Path) -> None:
    data = layer.get("data")
    if not isinstance(data, Map):
        return
    for key in [key for key in data if key in PATH_KEYS]:
        value, sheet = data[key], None
        if isinstance(value, Map) and value:
            parts = {name.lower(): part for name, part in value.items()}
            value, sheet = parts.pop("path", None), parts.pop("sheet", None)
            if parts or not isinstance(value, str) or not isinstance(sheet, str | None):
                raise InputError(f"{data.places[key]}: data.{key}: write a path, or {{path: book.xlsx, sheet: Name}}.")
            if sheet and not value.lower().endswith((".xlsx", ".xlsm")):
                raise InputError(f"{data.places[key]}: data.{key}: only an xlsx file has sheets. Remove the sheet.")
        elif not isinstance(value, str) or (key in BY_AGE_KEYS and as_number(value) is not None):
            continue
        elif key in BY_AGE_KEYS and re.fullmatch(r"[-\d.,; ]+", value):
            raise InputError(
                f"{data.places[key]}: data.{key}: {quoted(value)} is neither a number such as 0.2 nor a list such as "
                "[0.3, 0.2]. Use decimal points, and brackets round a list."
            )
        data[key] = anchored(value, folder, sheet)


def anchored(source: str, folder: Path, sheet: str | None = None) -> str:
    """A table's path from that folder, with any sheet."""
    file, named_sheet = split_sheet(source)
    sheet = sheet or named_sheet
    return str(absolute(str(file).replace("\\", "/"), folder)) + (f"#{sheet}" if sheet else "")


def split_sheet(source: str) -> tuple[Path, str | None]:
    """The file and the sheet of `book.xlsx#Sheet`."""
    match = re.fullmatch(r"(.*?\.xls[xm])#(.+)", source, flags=re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)
