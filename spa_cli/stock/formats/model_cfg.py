"""The syntax of SAM's model.cfg: entries that each open with a line `$name`, and hold rows of words."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from spa_cli.errors import InputError
from spa_cli.stock.files import Reading, quoted


@dataclass(frozen=True)
class Entry:
    file: Path
    name: str
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    """The number of each line, and its words without their quotes."""

    @property
    def words(self) -> list[str]:
        return [word for _, words in self.rows for word in words]

    def error(self, problem: str, row: int | None = None) -> InputError:
        line = self.line if row is None else self.rows[row][0]
        return InputError(f"{self.file}, line {line}: {self.name}: {problem}")

    def numbers(self, row: int | None = None) -> list[float | None]:
        """Those of one row, or of all. NA is None."""
        if row is None:
            return [number for k in range(len(self.rows)) for number in self.numbers(k)]
        words = self.rows[row][1]
        for word in words:
            if not re.fullmatch(r"NA|[-+]?(\d{1,9}\.?\d*|\.\d+)(E[-+]?\d\d?)?", word.upper()):
                raise self.error(f"{quoted(word)} is not a number. Correct it.", row)
        return [None if word.upper() == "NA" else float(word) for word in words]

    def codes(self, row: int | None = None) -> list[int | None]:
        """Whole numbers from 0 up. -1 and NA are None."""
        numbers = self.numbers(row)
        if odd := [number for number in numbers if number is not None and (number % 1 or number < -1)]:
            raise self.error(f"{odd[0]:g} will not do. Write a whole number from 0 up, or -1 for none.", row)
        return [None if number is None or number < 0 else int(number) for number in numbers]


def read_entries(file: Path, reading: Reading) -> dict[str, Entry]:
    """The entries by their names in lower case."""
    lines = [(number, line.partition("#")[0].split()) for number, line in enumerate(reading.text(file).split("\n"), 1)]
    if not any(words and words[0].startswith("$") for _, words in lines):
        raise InputError(
            f"{file} has no line such as $minAge, so it is either no model.cfg or one from SAM's ADMB era, which spa "
            "does not read. Save the settings again with saveConf in SAM's R package, or write them as config keys."
        )
    entries: dict[str, Entry] = {}
    entry = None
    for number, words in lines:
        if words and words[0].startswith("$"):
            name = words.pop(0)[1:]
            if (earlier := entries.get(name.lower())) is not None:
                raise InputError(f"{file}, line {number}: {name} is given twice (line {earlier.line}). Keep one.")
            entry = entries[name.lower()] = Entry(file, name, number)
        if words:
            if entry is None:
                raise InputError(f"{file}, line {number}: this stands before the first entry. Start it with #.")
            entry.rows.append((number, [word.strip("\"'") for word in words]))
    return entries
