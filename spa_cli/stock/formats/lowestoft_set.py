"""The files of a Lowestoft set: from its index file, or from a folder whose files have the usual names."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.files import Cell, Reading, listing
from spa_cli.stock.formats.lowestoft import KEY_OF_CODE
from spa_cli.stock.formats.lowestoft_index import code_of, index_files

_NAMES = {
    "catch_at_age": "cn|canum",
    "catch_weight": "cw|weca",
    "stock_weight": "sw|west",
    "natural_mortality": "nm|natmor",
    "maturity": "mo|matprop",
    "f_before_spawning": "pf|fprop",
    "m_before_spawning": "pm|mprop",
    "indices": "survey|surveys|fleet|tun|tuning|ef",
}
"""SAM's name for each file, and then those of the VPA suite."""
_INDEX_NAME = re.compile(r"(index|idx)\.(dat|txt|low)$|\.idx$", re.IGNORECASE)
_CATCH_NAME = re.compile(rf"(.*?)({_NAMES['catch_at_age']})((?:[-_ ].*)?\.(?:dat|txt))", re.IGNORECASE)


def set_files(path: Path, reading: Reading, given: Collection[str] = ()) -> dict[str, str]:
    """The file of each data key. `path` is a folder, an index file, or the catch numbers of one set among several.

    The keys that the config has `given` itself need not be sound in the set.
    """
    if not path.is_dir():
        by_name = _CATCH_NAME.fullmatch(path.name) and code_of(path) is not None
        return _by_name(path, reading, given) if by_name else index_files(path, reading, given)
    files = _files(path)
    catches = [file for file in files if _CATCH_NAME.fullmatch(file.name) and not file.name.startswith(".")]
    if plain := [file for file in catches if file.name.lower() == "cn.dat"]:
        return _by_name(plain[-1], reading, given)
    indexes = [file for file in files if _INDEX_NAME.search(file.name) and not file.name.startswith(".")]
    if len(indexes) == 1:
        reading.note(f"The Lowestoft set is read from its index file, {indexes[0].name}.")
        found = index_files(indexes[0], reading, given)
        catch = Path(found.get("catch_at_age", ""))
        if "indices" not in (*found, *given) and catch in catches and (survey := _namesakes(catch).get("indices")):
            reading.note(f"{indexes[0].name} lists no tuning file, so {Path(survey).name} beside it is read.")
            found["indices"] = survey
        return found
    if len(catches) != 1:
        held = (
            f"several sets ({listing(file.name for file in (*indexes, *catches))})"
            if indexes or catches
            else "no cn.dat"
        )
        raise InputError(
            f"{path} holds {held}. Point data.lowestoft at a folder of SAM's files, at a set's index file, or at its "
            "file of catch numbers."
        )
    return _by_name(catches[0], reading, given)


def _files(folder: Path) -> list[Path]:
    try:
        return [file for file in sorted(folder.iterdir()) if file.is_file()]
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error}). Check its permissions.") from None


def _namesakes(catch: Path) -> dict[str, str]:
    """The files whose names differ from that of the catch numbers only in the part that says what they hold."""
    match = _CATCH_NAME.fullmatch(catch.name)
    assert match
    files = {file.name.lower(): file for file in _files(catch.parent)}
    found = {}
    for key, names in _NAMES.items():
        own = [files[name] for part in names.split("|") if (name := f"{match[1]}{part}{match[3]}".lower()) in files]
        if own:
            found[key] = str(own[0])
    return found | {"catch_at_age": str(catch)}


def _by_name(catch: Path, reading: Reading, given: Collection[str]) -> dict[str, str]:
    """The names decide, as they do in SAM. Type codes that exchange two files raise a doubt."""
    found = _namesakes(catch)
    if catch.name.lower() != "cn.dat":
        reading.note(f"The Lowestoft set is read by its files' names: {listing(Path(x).name for x in found.values())}.")
    claims = {key: KEY_OF_CODE.get(code_of(Path(file))) for key, file in found.items() if key != "indices"}
    for key, claim in claims.items():
        if claim and claim != key and claims.get(claim) == key and key not in given:
            problem = (
                f"it is read as {key}, by its name, but its type code is that of {claim}, and "
                f"{Path(found[claim]).name} has the code of {key}. Exchange the names, or correct the codes on line 2."
            )
            reading.suspect(key, found[key], problem, [Cell(np.nan)])
    return found
