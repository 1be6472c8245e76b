"""The `data` section of a config: the tables, and where their files lie."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator

from spa_cli.errors import InputError
from spa_cli.stock.config.fields import REMOVE, Age, ByAge, Conflict, Encoding, Section, Year, as_list, as_number
from spa_cli.stock.config.yaml_tree import Map
from spa_cli.stock.files import quoted


def _columns(value: Any, handler: Any) -> Any:
    if not all(isinstance(part, str) for part in (value.values() if isinstance(value, dict) else [value])):
        raise ValueError("it must be a table's path, a column, or a map from each series to its column")
    return handler(value)


Names = Annotated[
    list[str], Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=list[str | float] | str | float)
]
Errors = Annotated[str | dict[str, str], WrapValidator(_columns)]
ERROR_KEYS = ("cv", "log_sd", "se")


class TableSpec(Section):
    """A file, and what it holds. Each key that a subclass adds names the column of that meaning."""

    path: str
    sheet: str | None = None
    where: dict[str, Names] = {}
    year: str | None = None
    missing: Names | None = None

    def __str__(self) -> str:
        return self.path


class CatchTable(TableSpec):
    catch: Names | None = None


class EffortTable(TableSpec):
    effort: Names | None = None


class AgeTable(TableSpec):
    age: str | None = None
    value: str | None = None


class IndexTable(AgeTable):
    series: Names | None = None
    index: Names | None = None
    name: str | None = None
    """That of a survey whose columns are its ages."""
    cv: Errors | None = None
    log_sd: Errors | None = None
    se: Errors | None = None


class LengthTable(TableSpec):
    length: str | None = None
    age: str | None = None
    number: str | None = None


class BiologyTable(TableSpec):
    age: str | None = None
    weight_female: str | None = None
    weight_male: str | None = None
    maturity: str | None = None


class CompositionTable(TableSpec):
    series: str | None = None
    sex: str | None = None
    sample_size: str | None = None


def _table(kind: type[TableSpec], plain: Any = str) -> WrapValidator:
    """Takes the form from the value, so that an error is about that form alone. A map with only a path is the path."""

    def validate(value: Any, _: Any) -> Any:
        if not isinstance(value, dict | TableSpec):
            return TypeAdapter(plain).validate_python(value)
        table = kind.model_validate(value)
        if table.sheet:
            if not (file := str(split_sheet(table.path)[0])).lower().endswith((".xlsx", ".xlsm")):
                raise ValueError("only an xlsx file has sheets. Remove the sheet")
            keys = table.model_dump(exclude_unset=True, exclude={"sheet"})
            table = kind.model_validate(keys | {"path": f"{file}#{table.sheet}"})
        return table.path if table.model_fields_set == {"path"} else table

    return WrapValidator(validate)


TableName = str | TableSpec
_AtAge = Annotated[AgeTable | ByAge, _table(AgeTable, ByAge)]
_Lengths = Annotated[str | LengthTable, _table(LengthTable)]


class DataSpec(Section):
    """The tables. A path is relative to the file that names it, and `book.xlsx#Sheet` names a sheet."""

    catch: Annotated[str | CatchTable, _table(CatchTable)] | None = None
    indices: Annotated[str | IndexTable, _table(IndexTable)] | None = None
    effort: Annotated[str | EffortTable, _table(EffortTable)] | None = None
    catch_at_age: Annotated[str | AgeTable, _table(AgeTable)] | None = None
    catch_at_length: _Lengths | None = None
    age_length_key: _Lengths | None = None
    catch_weight: _AtAge | None = None
    stock_weight: _AtAge | None = None
    maturity: _AtAge | None = None
    natural_mortality: _AtAge | None = None
    f_before_spawning: _AtAge | None = None
    m_before_spawning: _AtAge | None = None
    lowestoft: str | None = None
    biology: Annotated[str | BiologyTable, _table(BiologyTable)] | None = None
    compositions: Annotated[str | CompositionTable, _table(CompositionTable)] | None = None
    effort_index: str | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    missing: Names | None = None
    plus_age: Age | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Encoding | None = None

    def files(self) -> Iterator[tuple[list[str], str]]:
        """Each file or folder that is named, after the keys that lead to it."""
        for key in PATH_KEYS:
            if isinstance(table := getattr(self, key), TableName):
                yield ["data", key], str(table)
        for key in ERROR_KEYS:
            if names_a_file(errors := getattr(self.indices, key, None)):
                yield ["data", "indices", key], str(errors)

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
AT_AGE_KEYS = ("catch_at_age", "catch_at_length", "age_length_key", "lowestoft", "plus_age", *BY_AGE_KEYS)
"""Those of every model of the catch at age."""
_SETTINGS = ("effort_index", "first_year", "last_year", "missing", "plus_age", "decimal", "encoding")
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
        value = data[key]
        if isinstance(value, Map) and key == "lowestoft" and [name.lower() for name in value] == ["path"]:
            value = next(iter(value.values()))
        if isinstance(value, Map):
            if isinstance(value.get("path"), str) and "sheet" not in value:
                value.put("sheet", None, data.places[key])  # The sheet of a layer below is one of another file.
            for part, text in value.items():
                if isinstance(text, str) and (part == "path" or (part in ERROR_KEYS and _is_table(text, folder))):
                    value[part] = anchored(text, folder)
        elif not isinstance(value, str) or (key in BY_AGE_KEYS and as_number(value) is not None):
            continue
        elif key in BY_AGE_KEYS and re.fullmatch(r"[-\d.,; ]+", value):
            raise InputError(
                f"{data.places[key]}: data.{key}: {quoted(value)} is neither a number such as 0.2 nor a list such as "
                "[0.3, 0.2]. Use decimal points, and brackets round a list."
            )
        else:
            data[key] = anchored(value, folder)


def _is_table(text: str, folder: Path) -> bool:
    """Whether the value of a key for errors is a file, and not a column."""
    ending = re.search(r"\.(csv|tsv|txt|dat|xls[xm]?(#.+)?)$", text, flags=re.IGNORECASE)
    return bool(ending) or os.path.isfile(folder / text)  # noqa: PTH113 (Path.is_file raises on a long name)


def names_a_file(errors: object) -> bool:
    """By now the path of a table of errors is absolute."""
    return isinstance(errors, str) and Path(errors).is_absolute()


def anchored(source: str, folder: Path) -> str:
    """A table's path from that folder, with any sheet."""
    file, sheet = split_sheet(source)
    return str(absolute(str(file).replace("\\", "/"), folder)) + (f"#{sheet}" if sheet else "")


def split_sheet(source: str) -> tuple[Path, str | None]:
    """The file and the sheet of `book.xlsx#Sheet`."""
    match = re.fullmatch(r"(.*?\.xls[xm])#(.+)", source, flags=re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)
