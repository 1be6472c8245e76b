"""Numbers as people write them: decimal points or commas, thousands separators, and words for missing."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "missing", "nd", "n.d.", "no data")
    + ("-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "\\n")
)
_SPACING = " '\u2019\xa0\u2009\u202f"
OTHER_MARK = {".": ",", ",": "."}
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{OTHER_MARK[mark]}{_SPACING}])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}


class Stored(str):
    """A workbook's cell that holds a true number, so that no convention of writing applies to it."""


class Result(Stored):
    """The stored result of a formula. A program that cannot compute formulas stores 0."""

    place = ""
    awaits_computing = False
    """Whether the workbook asks to be computed when it is opened."""


def parse_number(cell: str, mark: str = ".") -> float | None:
    """The number in a cell, given the decimal mark. NaN if it is missing, and None if it is no number."""
    if isinstance(cell, Stored):
        return float(cell)
    cell = cell.replace("\u2212", "-")
    match = _NUMBER[mark].fullmatch(cell)
    if match is None:
        return float("nan") if cell.lower() in MISSING else None
    number = float((cell.replace(match[1], "") if match[1] else cell).replace(",", "."))
    return number if abs(number) < 1e100 else None


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def two_ways(cell: str) -> str | None:
    """The mark in a cell such as `1,234`, which may be a decimal or a thousands separator."""
    match = None if isinstance(cell, Stored) else _TWO_WAYS.fullmatch(cell)
    return match[1] if match else None


def proof_of(mark: str, cells: Iterable[str]) -> str | None:
    """The first cell that is a number only if `mark` is the decimal mark."""
    this, other = _NUMBER[mark], _NUMBER[OTHER_MARK[mark]]
    for cell in cells:
        if this.fullmatch(cell) and not other.fullmatch(cell) and not isinstance(cell, Stored):
            return cell
    return None
