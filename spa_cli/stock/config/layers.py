"""A config's layers (the files it extends, itself, then each --set) merged into one tree."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.config.fields import as_number
from spa_cli.stock.config.schema import BY_AGE_KEYS, PATH_KEYS, Config
from spa_cli.stock.config.yaml_tree import Map, parse_yaml
from spa_cli.stock.files import Reading, quoted

_QUANTITIES = ("catch", "biomass", "effort", "index", "numbers", "weight")
_SET_KEY = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|((?:\[[^\]]*\]|[^.=\[])+))\s*([.=])""")


def merged_tree(path: Path, overrides: Sequence[str], reading: Reading) -> Map:
    """Every layer in turn, with standard keys and absolute paths."""
    tree = _file_tree(path, reading, ())
    for override in overrides:
        layer = _standard(_override_tree(override), Config, ())
        _anchor_paths(layer, Path.cwd())
        _merge(tree, layer, (), whole_parameters=False)
    return tree


def absolute(path: str | Path, folder: Path) -> Path:
    try:
        return Path(os.path.realpath(folder / Path(path).expanduser()))
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{quoted(path)} is not a path that can be opened. Check its spelling.") from None


def _file_tree(path: Path, reading: Reading, children: tuple[Path, ...]) -> Map:
    if path in children:
        chain = " extends ".join(map(str, (*children, path)))
        raise InputError(f"{children[-1]}: extends goes round in a circle ({chain}). Remove one of these links.")
    if len(children) > limits.EXTENDS_DEPTH:
        raise InputError(f"{children[0]}: extends is over the limit of {limits.EXTENDS_DEPTH} levels. Merge some.")
    document = parse_yaml(reading.text(path, limits.CONFIG_BYTES), str(path))
    if not isinstance(document, Map) or not document:
        raise InputError(f"{path} is not a config, which has keys such as data: and model:. `spa init` writes one.")
    layer = _standard(document, Config, ())
    _anchor_paths(layer, path.parent)
    tree = Map()
    if (base := layer.pop("extends", None)) is not None:
        base_path = absolute(base.replace("\\", "/"), path.parent) if isinstance(base, str) else None
        if base_path is None or not os.path.isfile(base_path):  # noqa: PTH113 (Path.is_file raises on a long name)
            raise InputError(
                f"{layer.places['extends']}: extends: there is no file {base_path or quoted(base)}. "
                "Name one config, by its path from this file."
            )
        tree = _file_tree(base_path, reading, (*children, path))
        tree.pop("name", None)
    _merge(tree, layer, (), whole_parameters=True)
    return tree


def _override_tree(override: str) -> Map:
    place = f"--set {override}"
    keys: list[str] = []
    position = 0
    while (match := _SET_KEY.match(override, position)) and len(keys) < limits.CONFIG_NESTING:
        keys.append((match[1] or match[2] or match[3]).strip())
        position = match.end()
        if match[4] == "=":
            break
    else:
        raise InputError(f"{place}: write it as key.path=value, such as model.shape=fox.")
    if _spelling(keys[0]) == "extends" or not override[position:].strip():
        raise InputError(f"{place}: give a key other than extends, and a value. The value null removes a key.")
    if _spelling(keys[0]) == "indices" and len(keys) > 3:
        keys = [keys[0], ".".join(keys[1:-1]), keys[-1]]
    tree = parse_yaml(override[position:], place, numbered=False)
    for key in reversed(keys):
        value, tree = tree, Map()
        tree.put(key, value, place)
    return tree


def _spelling(word: str) -> str:
    return re.sub(r"[-\s]+", "_", word.lower())


def _alternatives(annotation: Any) -> Iterator[Any]:
    """A type and those that it is made of, down to sections, maps and choices."""
    yield annotation
    if get_origin(annotation) not in (dict, Literal):
        for part in get_args(annotation):
            yield from _alternatives(part)


def _standard(value: Any, annotation: Any, path: tuple[str, ...]) -> Any:
    """A tree with keys and choices spelt as the schema has them. The user's own names stay as they are."""
    kinds = list(_alternatives(annotation))
    if isinstance(value, list):
        return [_standard(item, annotation, path) for item in value]
    if isinstance(value, str):
        choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
        return _spelling(value) if _spelling(value) in choices else value
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    entries = [get_args(kind)[1] for kind in kinds if get_origin(kind) is dict]
    if not isinstance(value, Map) or not (sections or entries):
        return value
    known: dict[str, Any] = {} if path else {"extends": str}
    for section in sections:
        for key, field in section.model_fields.items():
            known[key] = known[key] | field.annotation if key in known else field.annotation
    result = Map()
    for written, item in value.items():
        place = value.places[written]
        key = _spelling(written) if sections or (path == ("units",) and written.lower() in _QUANTITIES) else written
        if sections and key not in known:
            raise InputError(f"{place}: unknown key {quoted('.'.join((*path, written)))}. {_advice(key, known)}")
        if key in result:
            raise InputError(f"{place}: the key {quoted(key)} is given twice ({result.places[key]}). Keep one.")
        result.put(key, _standard(item, known[key] if sections else entries[0], (*path, key)), place)
    return result


def _advice(key: str, known: dict[str, Any]) -> str:
    if key.isdigit():
        return "If this is the rest of a number, write it with a decimal point and no thousands separator."
    return "Put a space after the colon." if ":" in key else suggest(key, known)


def _anchor_paths(layer: Map, folder: Path) -> None:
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
        file, named_sheet = split_sheet(value)
        sheet = sheet or named_sheet
        data[key] = str(absolute(str(file).replace("\\", "/"), folder)) + (f"#{sheet}" if sheet else "")


def split_sheet(source: str) -> tuple[Path, str | None]:
    """The file and the sheet of `book.xlsx#Sheet`."""
    match = re.fullmatch(r"(.*?\.xls[xm])#(.+)", source, flags=re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)


def _merge(tree: Map, layer: Map, path: tuple[str, ...], whole_parameters: bool) -> None:
    for key, value in layer.items():
        if value is None:
            tree.pop(key, None)
        elif isinstance(value, Map):
            below = tree.get(key)
            replaces = whole_parameters and path == ("parameters",)
            if replaces or not isinstance(below, Map) or _changes_distribution(path, below, value):
                tree.put(key, Map(), layer.places[key])
            if len(path) == 1:
                tree.places[key] = layer.places[key]
            _merge(tree[key], value, (*path, key), whole_parameters)
        else:
            tree.put(key, value, layer.places[key])


def _changes_distribution(path: tuple[str, ...], below: Map, above: Map) -> bool:
    """A whole prior of another kind shares no key with the one under it."""
    return len(path) == 2 and len(above) > 1 and above.get("dist", below.get("dist")) != below.get("dist")
