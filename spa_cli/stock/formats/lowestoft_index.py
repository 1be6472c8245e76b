"""The index file of a Lowestoft set. A file's place in the list says what it holds, and so does its type code."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.config.data import absolute
from spa_cli.stock.files import Reading, listing
from spa_cli.stock.formats.lowestoft import KEY_OF_CODE, is_table, is_tuning, read_matrix, type_code
from spa_cli.stock.tables.header import Source

_ORDER = [KEY_OF_CODE[code] for code in range(1, 9)]
"""Two files of starting Fs follow these, and then the tuning file, or files of discards and total catch, or both."""
_DISCARD_CODES, _TOTAL_CODES = (21, 22, 23), (24, 25, 26)
_MOST_FILES = 20
_BY_KEYS = "name each table under its own data key (catch_at_age, catch_weight, stock_weight and so on)"


def index_files(index: Path, reading: Reading, given: Collection[str]) -> dict[str, str]:
    """The file of each data key. The keys that the config has `given` itself need not be sound in the set."""
    text = reading.text(index)
    names = [line for line in (line.strip(" \t,\"'") for line in text.split("\n")[1:]) if line][1:]
    source = Source(str(index), text)
    if not 6 <= len(names) <= _MOST_FILES or any(len(name) > 250 for name in names) or is_table(source):
        raise InputError(
            f"{index} is not the index of a Lowestoft set. That has a title, a number, and then a file a line: "
            "landings, catch numbers, catch weights, stock weights, M, maturity, F and M before spawning, "
            f"two files of Fs, and tuning. Correct it, or {_BY_KEYS}."
        )
    listed = [_listed_file(index, name) if name.strip("*- ") else None for name in names]
    if moved := [name for name, file in zip(names, listed, strict=True) if file and file != _as_written(index, name)]:
        reading.note(f"{index.name} names folders that are not there, so files beside it are read: {listing(moved)}.")
    tuning = [file for file in listed if file and is_tuning(_peek(file)) and not is_table(_peek(file))]
    files = [file for file in listed if file not in tuning]
    if _lacks_landings(files):
        files.insert(0, None)
    further = [file for file in files[len(_ORDER) + 2 :] if file]
    if not tuning and len(further) in (1, 2, 4, 7):
        # A tuning file that is absent or damaged is reported when it comes to be read.
        tuning = [further.pop(-1 if len(further) > 2 and code_of(further[0]) is not None else 0)]
    found = _by_place_and_code(index, files[: len(_ORDER) + 2], reading, given)
    if not {"catch_at_age", "catch_weight"} <= set(given):
        found |= _total_catch(index, len(names), found, files[len(_ORDER) :], further, reading)
    if tuning:
        found["indices"] = tuning[0]
    if len(tuning) > 1 and "indices" not in given:
        reading.note(f"{index.name} lists several tuning files, of which only {tuning[0].name} is read.")
    return {key: str(file) for key, file in found.items() if key != "landings"}


def code_of(file: Path | None) -> int | None:
    """None for a file that is absent or no Lowestoft table."""
    source = _peek(file)
    return type_code(source.text) if is_table(source) else None


def _peek(file: Path | None) -> Source:
    """A file that may turn out not to be needed, so that its faults are not yet reported."""
    try:
        return Source(str(file), Reading(encoding="latin-1").text(file) if file else "")
    except InputError:
        return Source(str(file))


def _values(file: Path | None) -> tuple[np.ndarray, int] | None:
    """A table's values and layout, if it can be read."""
    try:
        return read_matrix(source, Reading())[2:] if is_table(source := _peek(file)) else None
    except InputError:
        return None


def _is_by_year_and_age(file: Path | None) -> bool:
    """A file of landings never is."""
    table = _values(file)
    return table is not None and table[1] == 1 and table[0].shape[1] > 1


def _claim(file: Path | None) -> str | None:
    """What a file holds by its type code. Programs write the code 1 on tables that they make up."""
    key = KEY_OF_CODE.get(code_of(file))
    table = _values(file) if key == "landings" else None
    return None if key == "landings" and (table is None or _is_by_year_and_age(file) or table[0].max() <= 1) else key


def _lacks_landings(files: list[Path | None]) -> bool:
    if not files or files[0] is None or any(_claim(file) == "landings" for file in files[: len(_ORDER)]):
        return False
    claims = [_claim(file) for file in files[: len(_ORDER)]]
    return _is_by_year_and_age(files[0]) or (claims[0] is not None and claims.count(claims[0]) == 1)


def _by_place_and_code(
    index: Path, files: list[Path | None], reading: Reading, given: Collection[str]
) -> dict[str, Path]:
    """Many programs write one code on several tables, so a code counts only if no other file has it."""
    placed = {key: file for key, file in zip(_ORDER, files, strict=False) if file}
    claims = {
        file: _claim(file) for file in files if file and code_of(file) not in _TOTAL_CODES or file in placed.values()
    }
    keys = list(claims.values())
    coded = {key: file for file, key in claims.items() if file and key and keys.count(key) == 1}
    # A file that is listed twice serves twice, as one table of weights often does.
    moved = {key: file for key, file in coded.items() if placed.get(key) != file and files.count(file) == 1}
    found = {key: file for key, file in placed.items() if file not in moved.values()}
    conflicts = [key for key in moved if key in found and _is_unplaced(found[key])]
    if conflicts := [key for key in conflicts if key not in given]:
        key = conflicts[0]
        raise InputError(
            f"{index} lists {placed[key].name} (type code {code_of(placed[key])}) in the place of {key}, but "
            f"{moved[key].name} has the type code of that, {code_of(moved[key])}. Correct the order of the list or "
            f"the codes on the files' second lines, or {_BY_KEYS}."
        )
    doubled = [key for key, file in found.items() if claims[file] not in (key, None) and claims[file] not in given]
    for key in doubled:
        _refuse_misplaced(index, key, found, claims, given)
    if moved:
        each = listing(f"{file.name} as {key} (code {code_of(file)})" for key, file in moved.items())
        reading.note(
            f"{index.name} lists its files out of the usual order, so they are read by their type codes: {each}."
        )
    return found | moved


def _is_unplaced(file: Path) -> bool:
    """Whether a file that loses its place to another is one that the set needs. The files of Fs have codes 9 to 12."""
    return file.is_file() and code_of(file) not in range(9, 13)


def _refuse_misplaced(
    index: Path, key: str, found: dict[str, Path], claims: dict[Path | None, str | None], given: Collection[str]
) -> None:
    """A code that repeats another's is passed over, unless the file in that code's own place disowns it."""
    claim = claims[found[key]]
    holder = found.get(str(claim))
    if holder and claims[holder] not in (claim, None) and key not in given and found[key] != holder:
        raise InputError(
            f"{index} lists {found[key].name} (type code {code_of(found[key])}) in the place of {key}, and "
            f"{holder.name} (type code {code_of(holder)}) in that of {claim}. Neither the order nor the codes can be "
            f"trusted. Correct them, or {_BY_KEYS}."
        )


def _total_catch(
    index: Path, count: int, found: dict[str, Path], later: list[Path | None], further: list[Path], reading: Reading
) -> dict[str, Path]:
    """Where an index goes on to discards and the total catch, its first files are only the landings."""
    coded = {code_of(file): file for file in later if file}
    if len(further) < 3 and not coded.keys() & {*_DISCARD_CODES, *_TOTAL_CODES}:
        return {}
    start = (
        f"{index} lists {count} files, so its first are of the landings alone, and later ones of discards and catch."
    )
    if 25 in coded and 26 in coded:
        numbers, weights = coded[25], coded[26]
    elif len(further) == 6:
        discards, numbers, weights = further[1], further[4], further[5]
        if _total(discards) > _total(numbers) > 0:
            numbers, weights = further[1:3]
    elif code_of(found.get("catch_at_age")) == 25:
        return {}
    else:
        raise InputError(f"{start} It has no total catch at age. Add up landings and discards, and {_BY_KEYS}.")
    if absent := [file.name for file in (numbers, weights) if not file.is_file()]:
        raise InputError(f"{start} The total catch is in {listing(absent)}, not found. Put it there, or {_BY_KEYS}.")
    if _total(numbers) < 0.99 * _total(found.get("catch_at_age")):
        raise InputError(
            f"{start} Yet {numbers.name} holds fewer fish than the landings. Check the list, or {_BY_KEYS}."
        )
    reading.note(
        f"{index.name} lists discards too, so the total catch is read, from {numbers.name} and {weights.name}."
    )
    return {"catch_at_age": numbers, "catch_weight": weights}


def _total(file: Path | None) -> float:
    table = _values(file)
    return np.nan if table is None else float(np.nansum(table[0]))


def _as_written(index: Path, name: str) -> Path:
    return _any_case(absolute(name.replace("\\", "/"), index.parent))


def _listed_file(index: Path, name: str) -> Path:
    """A set that has moved still names its old folders, which are dropped from the left until the file is found."""
    parts = name.replace("\\", "/").split("/")
    tries = [_as_written(index, "/".join(parts[start:])) for start in range(len(parts))]
    return next((file for file in tries if _exists(file)), tries[0])


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _any_case(path: Path) -> Path:
    """Sets made on Windows often name their files and folders in another letter case."""
    try:
        if not path.exists():
            others = sorted(_any_case(path.parent).iterdir())
            return next((other for other in others if other.name.lower() == path.name.lower()), path)
    except OSError:
        pass
    return path
