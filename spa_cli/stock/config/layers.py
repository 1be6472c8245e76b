"""A config's layers (the files it extends, itself, then each --set) merged into one tree."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.config.data import PATH_KEYS, absolute, anchor_paths, anchored
from spa_cli.stock.config.fields import FileName
from spa_cli.stock.config.yaml_tree import Map, parse_yaml
from spa_cli.stock.files import Reading, quoted

_QUANTITIES = ("catch", "biomass", "effort", "index", "numbers", "weight")
_SET_KEY = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|((?:\[[^\]]*\]|[^.=\[])+))\s*([.=])""")

Keys = dict[str, Any]
"""The keys of a section, each with the types that it may hold under any model."""


def merged_tree(path: Path, overrides: Sequence[str], reading: Reading, keys: Keys) -> Map:
    """Every layer in turn, with the standard spelling of `keys` and absolute paths."""
    tree = _file_tree(path, reading, keys, ())
    for override in overrides:
        layer = _layer(_override_tree(override), keys, Path.cwd())
        _merge(tree, layer, (), whole_parameters=False)
    return tree


def _file_tree(path: Path, reading: Reading, keys: Keys, children: tuple[Path, ...]) -> Map:
    if path in children:
        chain = " extends ".join(map(str, (*children, path)))
        raise InputError(f"{children[-1]}: extends goes round in a circle ({chain}). Remove one of these links.")
    if len(children) > limits.EXTENDS_DEPTH:
        raise InputError(f"{children[0]}: extends is over the limit of {limits.EXTENDS_DEPTH} levels. Merge some.")
    document = parse_yaml(reading.text(path, limits.CONFIG_BYTES), str(path))
    if not isinstance(document, Map) or not document:
        raise InputError(f"{path} is not a config, which has keys such as data: and model:. `spa init` writes one.")
    layer = _layer(document, keys, path.parent)
    tree = Map()
    if (base := layer.pop("extends", None)) is not None:
        base_path = absolute(base.replace("\\", "/"), path.parent) if isinstance(base, str) else None
        if base_path is None or not os.path.isfile(base_path):  # noqa: PTH113 (Path.is_file raises on a long name)
            raise InputError(
                f"{layer.places['extends']}: extends: there is no file {base_path or quoted(base)}. "
                "Name one config, by its path from this file."
            )
        tree = _file_tree(base_path, reading, keys, (*children, path))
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


def alternatives(annotation: Any) -> Iterator[Any]:
    """A type and those that it is made of, down to sections, maps and choices."""
    yield annotation
    if get_origin(annotation) not in (dict, Literal):
        for part in get_args(annotation):
            yield from alternatives(part)


def _layer(document: Map, keys: Keys, folder: Path) -> Map:
    layer = _standard_map(document, {"extends": str, **keys}, None, (), folder)
    anchor_paths(layer, folder)
    return layer


def _standard(value: Any, annotation: Any, path: tuple[str, ...], folder: Path) -> Any:
    """A tree with keys and choices spelt as the schema has them. The user's own names stay as they are."""
    kinds = list(alternatives(annotation))
    if isinstance(value, list):
        return [_standard(item, annotation, path, folder) for item in value]
    if isinstance(value, str):
        choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
        if _spelling(value) in choices:
            return _spelling(value)
        return anchored(value, folder) if FileName in kinds else value
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    entries = [get_args(kind)[1] for kind in kinds if get_origin(kind) is dict]
    if not isinstance(value, Map) or not (sections or entries):
        return value
    known: Keys = {}
    for section in sections:
        for key, field in section.model_fields.items():
            known[key] = known[key] | field.annotation if key in known else field.annotation
    instead = {key: text for section in sections for key, text in getattr(section, "instead", {}).items()}
    for written, place in value.places.items():
        if written in value and (key := _spelling(written)) in instead and key not in known:
            raise InputError(f"{place}: unknown key {quoted('.'.join((*path, written)))}. {instead[key]}.")
    return _standard_map(value, known, entries[0] if entries else None, path, folder)


def _standard_map(value: Map, known: Keys, entry: Any, path: tuple[str, ...], folder: Path) -> Map:
    """A section with the `known` keys; or, without any, a map from the user's own names to an `entry`."""
    result, by_spelling = Map(), {_spelling(key): key for key in known}
    for written, item in value.items():
        place = value.places[written]
        key = _spelling(written) if known or (path == ("units",) and written.lower() in _QUANTITIES) else written
        if known and key not in by_spelling:
            raise InputError(f"{place}: unknown key {quoted('.'.join((*path, written)))}. {_advice(key, known)}")
        key = by_spelling.get(key, key)
        if key in result:
            raise InputError(f"{place}: the key {quoted(key)} is given twice ({result.places[key]}). Keep one.")
        result.put(key, _standard(item, known.get(key, entry), (*path, key), folder), place)
    return result


def _advice(key: str, known: dict[str, Any]) -> str:
    if key.isdigit():
        return "If this is the rest of a number, write it with a decimal point and no thousands separator."
    return "Put a space after the colon." if ":" in key else suggest(key, known)


def _merge(tree: Map, layer: Map, path: tuple[str, ...], whole_parameters: bool) -> None:
    for key, value in layer.items():
        if value is None:
            tree.pop(key, None)
        elif isinstance(value, Map):
            below = tree.get(key)
            if path == ("data",) and key in PATH_KEYS and isinstance(below, str):
                place, below = tree.places[key], Map()
                below.put("path", tree[key], place)
                tree.put(key, below, place)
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
