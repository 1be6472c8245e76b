"""The files of a Lowestoft set, from its index file or from a folder with SAM's file names."""

import re
from pathlib import Path

from spa_cli.errors import InputError
from spa_cli.stock.config.data import absolute
from spa_cli.stock.files import Reading
from spa_cli.stock.formats.lowestoft import is_table, read_matrix
from spa_cli.stock.tables.header import Source

_SAM_FILES = {
    "catch_at_age": "cn.dat",
    "catch_weight": "cw.dat",
    "stock_weight": "sw.dat",
    "natural_mortality": "nm.dat",
    "maturity": "mo.dat",
    "f_before_spawning": "pf.dat",
    "m_before_spawning": "pm.dat",
    "indices": "survey.dat",
}
# An index file lists landings, the seven tables by age, two files of starting Fs, and the tuning file.
_INDEX_ORDER = ("", *list(_SAM_FILES)[:7], "", "", "indices")
_INDEX_NAME = re.compile(r"(index|idx)\.(dat|txt|low)$|\.idx$", re.IGNORECASE)


def set_files(path: Path, reading: Reading) -> dict[str, str]:
    """The file of each data key, from a folder with SAM's names or from an index file."""
    if path.is_dir():
        found = {key: _any_case(path / name) for key, name in _SAM_FILES.items()}
        if found["catch_at_age"].is_file():
            return {key: str(file) for key, file in found.items() if file.is_file()}
        indexes = [file for file in sorted(path.iterdir()) if _INDEX_NAME.search(file.name) and file.is_file()]
        if len(indexes) != 1:
            raise InputError(f"{path} holds no cn.dat. Point data.lowestoft at SAM's files, or at a set's index file.")
        path = indexes[0]
        reading.note(f"The Lowestoft set is read from its index file, {path.name}.")
    lines = [line.strip(" \t,\"'") for line in reading.text(path).split("\n")[1:]]
    names = [line for line in lines if line][1:]
    if 7 <= len(names) < len(_INDEX_ORDER) and names[0].strip("* ") and _lacks_landings(_listed_file(path, names[0])):
        names.insert(0, "*")
    if not 8 <= len(names) <= len(_INDEX_ORDER) + 1 or any(len(name) > 250 for name in names):
        raise InputError(
            f"{path} is not the index of a Lowestoft set. That has a title, a number, and then a file a line: "
            "landings, catch numbers, catch weights, stock weights, M, maturity, F and M before spawning, "
            "two files of Fs, and tuning."
        )
    files = {
        key: _listed_file(path, name)
        for key, name in zip(_INDEX_ORDER, names, strict=False)
        if key and name.strip("* ")
    }
    return {key: str(file) for key, file in files.items()}


def _listed_file(index: Path, name: str) -> Path:
    return _any_case(absolute(name.replace("\\", "/")[:250], index.parent))


def _any_case(path: Path) -> Path:
    """Sets made on Windows often name their files in another letter case."""
    try:
        if not path.exists():
            return next(
                (other for other in sorted(path.parent.iterdir()) if other.name.lower() == path.name.lower()), path
            )
    except OSError:
        pass
    return path


def _lacks_landings(first: Path) -> bool:
    """Whether the first file of a set is by year and age, which a file of landings never is."""
    reading = Reading()
    source = Source(str(first), reading.text(first))
    if not is_table(source):
        return False
    _, ages, _, layout = read_matrix(source, reading)
    return layout == 1 and len(ages) > 1
