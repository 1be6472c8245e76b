"""A table's cells under its header, with the conversions that every kind of table shares."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.config.data import TableSpec
from spa_cli.stock.files import Cell, Reading, listing, quoted, spans, tidy
from spa_cli.stock.tables.numerals import is_missing, is_number, parse_number
from spa_cli.stock.tables.vocabulary import PARTS, STOCK, kilograms, squashed

_SYNONYMS = {"yr": "year", "years": "year", "ages": "age", "catches": "catch", "logsd": "log_sd"}
_AGE_HEADING = re.compile(
    r"(?:age|a|x|edad|idade|alder|alter)?[ _.-]?(\d{1,3})(?:[.,]0+)?"
    r"(?:[ _-]?(?:group|gr|wr|yrs?))?( ?\+|\.|[ _]?plus)?",
    re.ASCII,
)
_UNIT_IN_BRACKETS = re.compile(r"(?<=.) *[(\[][^(\[]*[)\]]$")


def standard_name(heading: str) -> str:
    """A heading in lower case with underscores, and without a unit in brackets."""
    name = "_".join(re.split(r"[\s_.-]+", re.sub(r"[(\[][^(\[]*[)\]]$", "", heading.lower()).strip(" #'\t")))
    return _SYNONYMS.get(name, name)


def age_of_heading(heading: str) -> int | None:
    """The age in a heading such as `3`, `age 3`, `X3`, `3-group`, `10+` or `Age 3 (millions)`."""
    if re.fullmatch(r"\d(\.\d+)?e\+0[01]", heading.lower()):
        heading = f"{float(heading):g}"
    match = _AGE_HEADING.fullmatch(_UNIT_IN_BRACKETS.sub("", heading).lower())
    return int(match[1]) if match else None


def is_plus_group(age: str) -> bool:
    return _UNIT_IN_BRACKETS.sub("", age).lower().endswith(("+", "plus"))


def folded(text: str) -> str:
    """Text as it is compared: letter case and spacing do not count."""
    return " ".join(tidy(text).casefold().split())


def setting(role: str, spec: TableSpec, reading: Reading, **keys: Any) -> str:
    """A data key as it would stand in the config with these keys added, for a remedy."""

    def near(value: Any) -> Any:
        return os.path.relpath(value, reading.folder) if str(value).startswith(f"{reading.folder}{os.sep}") else value

    whole = {key: near(value) for key, value in (spec.model_dump(exclude_defaults=True) | keys).items()}
    text = yaml.safe_dump(whole, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6)
    return f"data.{role}: {text.strip()}"


@dataclass
class Table:
    label: str
    """The file, and the sheet if there is one."""
    headings: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    delimiter: str | None
    """None for a workbook."""
    reading: Reading
    role: str = ""
    """The data key that names it."""
    spec: TableSpec = field(default_factory=lambda: TableSpec(path=""))
    names: list[str] = field(default_factory=list)
    """What each column means: the standard form of its heading, unless the config says otherwise."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units gives for each heading."""
    column_lines: list[int] | None = None
    """The line of each column, if the file has its years across."""

    def __post_init__(self) -> None:
        self.names = self.names or [standard_name(heading) for heading in self.headings]

    @property
    def codes(self) -> list[str]:
        """Those that mean missing."""
        return [*self.reading.missing, *(self.spec.missing or ())]

    def rows(self, keep: Iterable[int]) -> "Table":
        rows = list(keep)
        columns: list[Sequence[str]] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def note(self, text: str) -> None:
        self.reading.note(f"{Path(self.label).name}: {text}")

    def suspect(self, problem: str, cells: Iterable[Cell]) -> None:
        self.reading.suspect(self.role, self.label, problem, cells)

    def rows_named(self, rows: Iterable[int]) -> str:
        """These rows by their years if they have any, and else by their lines."""
        rows = list(rows)
        cells = [self.columns[self.names.index("year")][row][:4] for row in rows] if "year" in self.names else [""]
        if all(cell.isdecimal() for cell in cells):
            return spans(map(int, cells))
        return f"line {spans(self.lines[row] for row in rows)}"

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        line, heading = self.lines[row], None if column is None else self.headings[column]
        if self.column_lines:
            line, heading = self.column_lines[column or 0], self.columns[0][row]
        place = f"{self.label}, {'line' if self.delimiter else 'row'} {line}"
        return InputError(place + ("" if heading is None else f", column {quoted(heading)}") + f": {problem}")

    def setting(self, **keys: Any) -> str:
        return setting(self.role, self.spec, self.reading, **keys)

    def named(self, key: str, written: str) -> int:
        """The column that a key of the config names."""
        for form in (str, folded, standard_name):
            found = [column for column, heading in enumerate(self.headings) if form(heading) == form(written)]
            if len(found) == 1:
                return found[0]
        problem = "has more than one" if found else "has no"
        raise InputError(
            f"{self.label} {problem} column {quoted(written)}, which data.{self.role}.{key} names. "
            + suggest(written, self.headings).replace("Choose from", "Its columns")
        )

    def distinct(self, column: int) -> list[str]:
        """A column's values, each in its first spelling."""
        first: dict[str, str] = {}
        for cell in dict.fromkeys(self.columns[column]):
            first.setdefault(folded(cell), cell)
        return [cell for cell in first.values() if cell]

    def is_text(self, column: int) -> bool:
        """Whether most of a column's values are words, and not even damaged numbers."""
        codes = {code.casefold() for code in self.codes}
        cells = [cell for cell in self.columns[column][:2000] if not is_missing(cell) and cell.casefold() not in codes]
        return sum(not is_number(cell) and any(map(str.isalpha, cell)) for cell in cells) > len(cells) / 2

    def is_label(self, column: int) -> bool:
        """Whether a column sorts the rows into groups: by words, or by a few codes."""
        values = self.distinct(column)
        return self.is_text(column) or (
            0 < len(values) <= len(self.lines) / 3 and all(re.fullmatch(r"\d+(\.\d+){2,}|\d+", cell) for cell in values)
        )

    def find(self, *names: str) -> int | None:
        """The column under the first of these names that the table has."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(
                    f"{self.label} has more than one column {quoted(name)}. Give each its own heading or, if these "
                    "are tables side by side, put one below the other, with a column that says which is which."
                )
            if name in self.names:
                return self.names.index(name)
        return None

    def column(self, *names: str) -> int:
        found = self.find(*names)
        if found is None:
            spare = [heading for heading, name in zip(self.headings, self.names, strict=True) if name != "year"]
            example = self.setting(**{names[0]: "COLUMN"})
            raise InputError(
                f"{self.label} has no column {quoted(names[0])}. Add it, or name the column that holds it: {example}. "
                + suggest(names[0], spare).replace("Choose from", "Its columns")
            )
        return found

    def account_for(self, columns: Iterable[int | None]) -> None:
        """Marks columns as read, or as having a note of their own. One note at the end names the rest."""
        dealt_with, ledger = set(columns), self.reading.columns.setdefault(self.label, {})
        for column, heading in enumerate(self.headings):
            if column in dealt_with:
                ledger[heading] = None
            elif heading not in ledger:
                coded = squashed(heading) in STOCK | PARTS and self.is_label(column)
                values = self.distinct(column) if coded or self.is_text(column) else []
                ledger[heading] = quoted(heading) + (f" ({listing(map(quoted, values), 12)})" if values else "")

    def age_columns(self, other: Sequence[int]) -> tuple[np.ndarray, list[int]]:
        """The consecutive ages in the header, and their columns."""
        found = []
        for column, heading in enumerate(self.headings):
            if (age := age_of_heading(heading)) is not None:
                found.append((age, column))
            elif column not in other and re.search(r"\d|plus|\+", heading.lower()):
                raise InputError(f"{self.label}: the heading {quoted(heading)} is not one age. Write it as 3 or 10+.")
        ages, columns = [age for age, _ in sorted(found)], [column for _, column in sorted(found)]
        if not ages or ages != list(range(ages[0], ages[0] + len(ages))) or ages[-1] > limits.OLDEST_AGE:
            raise InputError(
                f"{self.label} needs one column for each age, with no gap or repeat, up to the limit of age "
                f"{limits.OLDEST_AGE}. Its columns: {listing(self.headings, 40)}."
            )
        self.refuse_mixed_units(columns, "ages")
        if inner := [self.headings[column] for column in columns[:-1] if is_plus_group(self.headings[column])]:
            raise InputError(
                f"{self.label}: {quoted(inner[0])} is a plus group, but older ages follow. Keep one or the other."
            )
        self.account_for([*other, *columns])
        return np.array(ages), columns

    def refuse_mixed_units(self, columns: Iterable[int], what: str) -> None:
        """Stops if these columns have different units of weight, by their headings or by a row of units."""
        headings = [self.headings[column] for column in columns]
        written = [self.units.get(name) or re.split(r"[(\[_ ](?=[^(\[]*$)", name, maxsplit=1)[-1] for name in headings]
        if len(set(map(kilograms, written)) - {None}) > 1:
            each = listing(
                quoted(name) + (f" ({self.units[name]})" if self.units.get(name) else "") for name in headings
            )
            raise InputError(f"{self.label}: the {what}, {each}, are in different units. Convert them to one.")

    def texts(self, column: int) -> list[str]:
        """Names. The apostrophe that keeps a spreadsheet from taking one for a formula is no part of it."""
        names = {}
        for cell in dict.fromkeys(self.columns[column]):
            names[cell] = plain_name(cell)
            if not names[cell]:
                raise self.error(self.columns[column].index(cell), column, "the cell is empty. Fill in every row.")
        return [names[cell] for cell in self.columns[column]]

    def labels(self, columns: Sequence[int]) -> list[str]:
        """The names in several columns, joined."""
        return [" ".join(names) for names in zip(*map(self.texts, columns), strict=True)]

    def whole_numbers(self, column: int, most: int, blank: int | None = None) -> np.ndarray:
        """Years or ages. An empty cell is refused unless `blank` stands for it."""
        values = {}
        for cell in dict.fromkeys(self.columns[column]):
            number = whole_number(cell)
            if number is not None and 0 <= number <= most and number % 1 == 0:
                values[cell] = int(number)
            elif blank is not None and number is not None and np.isnan(number):
                values[cell] = blank
            else:
                raise self.error(
                    self.columns[column].index(cell),
                    column,
                    f"{quoted(cell)} is not a whole number from 0 to the limit of {most}. Correct it, or remove the "
                    "row if it holds units, totals or a remark.",
                )
        return np.array([values[cell] for cell in self.columns[column]])

    def refuse(self, bad: np.ndarray, columns: Sequence[int], problem: str) -> None:
        """Stops at the first cell marked in `bad`, which has a column for each of `columns`."""
        if bad.any():
            row, position = np.argwhere(bad.reshape(len(self.lines), -1))[0]
            column = columns[position]
            raise self.error(row, column, f"{quoted(self.columns[column][row])} {problem}")


def whole_number(cell: str) -> float | None:
    """The number in a cell of years or ages, where 10+ is a plus group. 2,000 could be either, so it is none."""
    if cell in ("2,000", "2.000"):
        return None
    return parse_number(re.sub(r"(?<=\d)\+$", "", cell).replace(",", "."))


def plain_name(cell: str) -> str:
    return re.sub(r"^'(?='*[-=+@])", "", " ".join(cell.split()))
