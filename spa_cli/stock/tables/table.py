"""A table's cells under its header, with the conversions that every kind of table shares."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.files import Reading, counted, listing, quoted, spans
from spa_cli.stock.tables.numerals import OTHER_MARK, parse_number, proof_of, two_ways

_SYNONYMS = {"yr": "year", "years": "year", "ages": "age", "catches": "catch", "logsd": "log_sd"}
_AGE_HEADING = re.compile(r"(?:age|a|x)?[ _.]?(\d{1,3})(?:\.0)?(\+|\.|[ _]?plus)?", re.ASCII)
_STATE_THE_MARK = "Write the numbers without thousands separators, or set data.decimal to point or comma."


def standard_name(heading: str) -> str:
    """A heading in lower case with underscores, and without a unit in brackets."""
    name = "_".join(re.split(r"[\s_.-]+", re.sub(r"[(\[][^(\[]*[)\]]$", "", heading.lower()).strip(" #'\t")))
    return _SYNONYMS.get(name, name)


def age_of_heading(heading: str) -> int | None:
    """The age in a heading such as `3`, `age 3`, `X3` or `10+`."""
    match = _AGE_HEADING.fullmatch(heading.lower())
    return int(match[1]) if match else None


def is_plus_group(age: str) -> bool:
    return age.lower().endswith(("+", "plus"))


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

    def __post_init__(self) -> None:
        self.names = [standard_name(heading) for heading in self.headings]

    def note(self, text: str) -> None:
        self.reading.note(f"{Path(self.label).name}: {text}")

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        place = f"{self.label}, {'line' if self.delimiter else 'row'} {self.lines[row]}"
        return InputError(
            place + ("" if column is None else f", column {quoted(self.headings[column])}") + f": {problem}"
        )

    def find(self, *names: str) -> int | None:
        """The column under the first of these names that the table has."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.label} has more than one column {quoted(name)}. Keep one.")
            if name in self.names:
                return self.names.index(name)
        return None

    def column(self, *names: str) -> int:
        found = self.find(*names)
        if found is None:
            raise InputError(
                f"{self.label} has no column {quoted(names[0])}. Add it, or rename the column that holds it. "
                + suggest(names[0], self.headings).replace("Choose from", "Its columns")
            )
        return found

    def note_unused(self, used: Iterable[int | None], purpose: str = "") -> None:
        spare = sorted(set(range(len(self.headings))).difference(used))
        if spare:
            self.note(f"columns not read{purpose}: {listing(quoted(self.headings[column]) for column in spare)}.")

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
        if inner := [self.headings[column] for column in columns[:-1] if is_plus_group(self.headings[column])]:
            raise InputError(
                f"{self.label}: {quoted(inner[0])} is a plus group, but older ages follow. Keep one or the other."
            )
        self.note_unused([*other, *columns])
        return np.array(ages), columns

    def texts(self, column: int) -> list[str]:
        """Names. The apostrophe that keeps a spreadsheet from taking one for a formula is no part of it."""
        names = {}
        for cell in dict.fromkeys(self.columns[column]):
            names[cell] = plain_name(cell)
            if not names[cell]:
                raise self.error(self.columns[column].index(cell), column, "the cell is empty. Fill in every row.")
        return [names[cell] for cell in self.columns[column]]

    def whole_numbers(self, column: int, most: int, blank: int | None = None) -> np.ndarray:
        """Years or ages. An empty cell is refused unless `blank` stands for it."""
        values = {}
        for cell in dict.fromkeys(self.columns[column]):
            number = _whole_number(cell)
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

    def years(self) -> np.ndarray:
        return self.whole_numbers(self.column("year"), 9999)

    def refuse_repeats(self, keys: Iterable[Hashable], what: str) -> None:
        first: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                shown = ", ".join(map(str, key)) if isinstance(key, tuple) else key
                raise self.error(row, None, f"{what} {shown} is also on line {self.lines[first[key]]}. Keep one row.")

    def refuse(self, bad: np.ndarray, columns: Sequence[int], problem: str) -> None:
        """Stops at the first cell marked in `bad`, which has a column for each of `columns`."""
        if bad.any():
            row, position = np.argwhere(bad.reshape(len(self.lines), -1))[0]
            column = columns[position]
            raise self.error(row, column, f"{quoted(self.columns[column][row])} {problem}")

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """These columns as a matrix, with NaN for what is missing. One decimal mark holds for them all."""
        mark = self._decimal_mark(columns)
        parsed = [[parse_number(cell, mark) for cell in self.columns[column]] for column in columns]
        if any(None in cells for cells in parsed):
            self.refuse(
                np.array([[number is None for number in cells] for cells in parsed]).T,
                columns,
                f"is not a number with a decimal {'point' if mark == '.' else 'comma'}. "
                "Correct it, or leave the cell empty if the value is missing.",
            )
        values = np.array(parsed, dtype=float).T
        for position, column in enumerate(columns):
            self._check_thousands(column, mark, values[:, position])
        return values

    def amounts(self, columns: Sequence[int], complete: bool = True) -> np.ndarray:
        """Numbers that cannot be negative nor, if `complete`, missing."""
        values = self.numbers(columns)
        remedy = "Correct it." if complete else "Correct it, or leave the cell empty if the value is missing."
        self.refuse(values < 0, columns, f"is negative. {remedy}")
        self.refuse(np.isnan(values) & complete, columns, "gives no value. Fill it in, with 0 where there is none.")
        return values

    def sd_factors(self) -> np.ndarray | None:
        if (column := self.find("sd_factor")) is None:
            return None
        factors = self.amounts([column], complete=False)[:, 0]
        self.refuse(factors == 0, [column], "is no factor for an sd. Give a positive number, or leave it empty for 1.")
        return factors

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        cells = [cell for column in columns for cell in self.columns[column]]
        if self.delimiter == "," and "," not in "".join(cells):
            return "."
        point, comma = proof_of(".", cells), proof_of(",", cells)
        if point and comma:
            raise self._error_at(comma, columns, f"implies decimal commas, but {quoted(point)} points. Use one kind.")
        if point or comma:
            return "." if point else ","
        if self.reading.decimal:
            return "." if self.reading.decimal == "point" else ","
        doubtful = [cell for cell in cells if two_ways(cell)]
        if not doubtful:
            return "."
        # Beside a bare 743, a 1,020 is in the thousands: a decimal format would give 743,000 or 1,02.
        beside_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
        marks = {two_ways(cell) for cell in doubtful}
        usual = "," if self.delimiter == ";" else "."
        if marks == {usual} and not beside_hundreds:
            self.note(f"the {quoted(usual)} in numbers such as {doubtful[0]} was read as the decimal mark.")
            return usual
        if marks == {OTHER_MARK[usual]} and beside_hundreds and any(cell.endswith("0") for cell in doubtful):
            return usual
        raise self._two_ways(doubtful[0], columns)

    def _check_thousands(self, column: int, mark: str, values: np.ndarray) -> None:
        """A lone 1,234 among small numbers is more likely a slip of the decimal mark than a thousand."""
        separator, cells = OTHER_MARK[mark], self.columns[column]
        if separator not in "".join(cells):
            return
        grouped = np.array([two_ways(cell) == separator for cell in cells])
        if grouped.any():
            example, others = cells[int(grouped.argmax())], values[~grouped & (values > 0)]
            stated = self.reading.decimal == ("point" if mark == "." else "comma")
            if not stated and len(others) > grouped.sum() and abs(values[grouped]).min() > 30 * others.max():
                raise self._two_ways(example, [column])
            lines = spans(np.array(self.lines)[grouped])
            self.note(
                f"the {quoted(separator)} was read as a thousands separator in {counted(grouped.sum(), 'number')} such "
                f"as {example} (column {quoted(self.headings[column])}, lines {lines})."
            )

    def _two_ways(self, cell: str, columns: Sequence[int]) -> InputError:
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        return self._error_at(cell, columns, f"is ambiguous: it may mean {readings}. {_STATE_THE_MARK}")

    def _error_at(self, cell: str, columns: Sequence[int], problem: str) -> InputError:
        column = next(column for column in columns if cell in self.columns[column])
        return self.error(self.columns[column].index(cell), column, f"{quoted(cell)} {problem}")


def _whole_number(cell: str) -> float | None:
    """The number in a cell of years or ages, where 10+ is a plus group. 2,000 could be either, so it is none."""
    if cell in ("2,000", "2.000"):
        return None
    return parse_number(re.sub(r"(?<=\d)\+$", "", cell).replace(",", "."))


def plain_name(cell: str) -> str:
    return re.sub(r"^'(?='*[-=+@])", "", " ".join(cell.split()))
