"""Files in the Lowestoft (VPA suite) format: tables by age, and tuning files."""

import re
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.files import Reading, counted, quoted, spans
from spa_cli.stock.tables.header import Source
from spa_cli.stock.tables.numerals import parse_number
from spa_cli.stock.tables.observed import NO_AGE, Observed, check_names

_PAIR = r"[ \t]*-?\d+[ \t,]+-?\d+(?![.\d])"
_REST = r".*\n(?:[ \t,]*(?:#.*)?\n)*"
_TABLE_START = re.compile(rf"{_REST}[ \t]*\d{_REST}{_PAIR}{_REST}{_PAIR}{_REST}[ \t]*\d[ \t,]*(?:$|\n|[ \t][^-\d.\s])")
_TUNING_START = re.compile(
    rf"{_REST}[ \t]*\d+[ \t,]*(?=\n|[ \t][^-\d.\s]){_REST}{_REST}{_PAIR}{_REST}{_PAIR}{_REST}{_PAIR}"
)
KEY_OF_CODE: dict[int | None, str] = {
    1: "landings",
    2: "catch_at_age",
    3: "catch_weight",
    4: "stock_weight",
    5: "natural_mortality",
    6: "maturity",
    7: "f_before_spawning",
    8: "m_before_spawning",
    24: "landings",
    25: "catch_at_age",
    26: "catch_weight",
}
"""What a table holds by its type code. From 24 they are of the total catch, where 1 to 3 are of the landings."""
_NO_FLEETS = re.compile(r".*\n\s*10\d\s*")


def _has_header(text: str) -> bool:
    return bool(re.match(r'[ \t"]*year"?[ \t]*[,;\t]', text, re.IGNORECASE))


def is_table(source: Source) -> bool:
    return not _has_header(source.text) and bool(_TABLE_START.match(source.text[:5000]))


def is_tuning(source: Source) -> bool:
    start = source.text[:5000]
    return not _has_header(start) and bool(_TUNING_START.match(start) or _NO_FLEETS.fullmatch(start))


def type_code(text: str) -> int | None:
    """The second number on the line under a table's title."""
    match = re.match(rf"{_REST}[ \t]*\d+[ \t,]+(\d{{1,3}})\b", text[:5000])
    return int(match[1]) if match else None


class _Lines:
    """The lines under the title, taken one at a time."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self.label, self.reading = source.label, reading
        self.codes = [parse_number(code) for code in (*reading.missing, *(source.spec.missing or ()))]
        self.coded: list[int] = []
        if keys := sorted(
            source.spec.model_fields_set.intersection(["where", "year", "age", "value", "index", "name"])
        ):
            raise InputError(
                f"{source.label} is a Lowestoft file, which has no headings. Remove data.{source.role}.{keys[0]}."
            )
        numbered = enumerate(source.text.split("\n")[1:], start=2)
        self.left = [(number, line) for number, line in numbered if line.partition("#")[0].strip(" \t,")][::-1]
        self.number = 1
        self.commas = False
        self.spare: list[int] = []
        self.last_words: list[str] = []

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.label}, line {self.number}: {problem}")

    def note(self, text: str) -> None:
        self.reading.note(f"{Path(self.label).name}: {text}")

    def take(self, what: str) -> str:
        if not self.left:
            raise self.error(f"the file ends before {what}. Add it, or correct the years in the header.")
        self.number, line = self.left.pop()
        return line

    def words(self, line: str) -> list[str]:
        line = re.split("#(?!N/A)", line)[0]
        if self.commas and "," in line:
            return [word.strip() for word in line.strip(" \t,").split(",")]
        return line.split()

    def numbers(self, count: int, what: str, data: bool = False) -> list[float]:
        words = self.last_words = self.words(self.take(what))
        if len(words) < count:
            raise self.error(f"{what} needs {counted(count, 'number')}, not {len(words)}. Check it and the header.")
        if data and len(words) > count:
            self.spare.append(self.number)
        numbers = []
        for word in words[:count]:
            number = None if "," in word else parse_number(word)
            if number is None or (np.isnan(number) and not data):
                raise self.error(f"{quoted(word)} in {what} is not a number. Check it, and the years in the header.")
            if data and number in self.codes:
                number = np.nan
                self.coded.append(self.number)
            numbers.append(number)
        return numbers

    def span(self, what: str, lowest: int, highest: int, longest: int) -> np.ndarray:
        # Commas separate values only where they do so in the header. Elsewhere they may be decimal commas.
        self.commas |= bool(self.left and re.match(r"\s*-?\d+\s*,", self.left[-1][1]))
        first, last = self.numbers(2, f"the first and last {what}")
        if not (lowest <= first <= last <= highest and last - first < longest) or first % 1 or last % 1:
            raise self.error(
                f"{first:g} and {last:g} cannot be the first and last {what}. Give whole numbers in order, "
                f"up to the limit of {highest} and fewer than {longest} apart."
            )
        return np.arange(int(first), int(last) + 1)

    def years(self) -> np.ndarray:
        return self.span("year", 0, 9999, limits.YEARS)

    def ages(self, lowest: int = 0) -> np.ndarray:
        return self.span("age", lowest, limits.OLDEST_AGE, limits.OLDEST_AGE + 2)

    def rows(self, names: list[str], width: int) -> np.ndarray:
        """Rows of data, in which a negative number is a missing one."""
        values = np.array([self.numbers(width, name, data=True) for name in names])
        return np.where(values < 0, np.nan, values)

    def skip_spare_rows(self, fewest_numbers: int = 1) -> list[list[float | None]]:
        skipped = {}
        while self.left:
            row = [parse_number(word) for word in self.words(self.left[-1][1])]
            if None in row or len(row) < fewest_numbers:
                break
            skipped[self.left.pop()[0]] = row
        if skipped:
            self.note(f"rows beyond those that the header declares were not read (lines {spans(skipped)}).")
        return list(skipped.values())

    def finish(self) -> None:
        if self.coded:
            self.note(f"a code of data.missing was read as a missing value (lines {spans(self.coded)}).")
        if self.spare:
            self.note(f"columns beyond the ages that the header declares were not read (lines {spans(self.spare)}).")
        if self.left:
            self.note(f"text after the table was not read (from line {self.left[-1][0]}).")


def read_matrix(source: Source, reading: Reading) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Years, ages, the values with NaN for those missing, and the file's layout."""
    lines = _Lines(source, reading)
    lines.take("the line of codes")
    years, ages = lines.years(), lines.ages()
    layout = lines.numbers(1, "the layout")[0]
    if layout not in (1, 2, 3, 5):
        raise lines.error(
            f"layout {layout:g} is not known. Use 1 (years by ages), 2 (ages), 3 (one number) or 5 (years)."
        )
    names = [f"the row of {year}" for year in years] if layout in (1, 5) else ["the row of values"]
    values = lines.rows(names, len(ages) if layout in (1, 2) else 1)
    if lines.spare and len(values) > 1 and np.array_equal(values[:, 0], years):
        raise lines.error("the rows begin with the year, which a Lowestoft table does not have. Remove that column.")
    spare_rows = lines.skip_spare_rows()
    if layout in (2, 3) and any(row[: values.shape[1]] != values[0].tolist() for row in spare_rows):
        raise lines.error(
            f"layout {layout:g} means that this row holds for all years, but different rows follow. "
            "Remove them, or set the layout to 1 (years by ages) or 5 (years)."
        )
    if (
        layout in (3, 5)
        and lines.spare
        and len(ages) > 1
        and len(set(lines.last_words)) > 1
        and len(lines.last_words) == len(ages)
    ):
        raise lines.error(
            f"layout {layout:g} means one value for all ages, but this row has one for each. "
            "Set the layout to 1 (years by ages) or 2 (ages)."
        )
    lines.finish()
    return years, ages, np.broadcast_to(values, (len(years), len(ages))), int(layout)


def read_tuning(source: Source, reading: Reading) -> list[Observed]:
    """Every fleet as catch over effort. The count of fleets in the header is often wrong, so it is not used."""
    lines = _Lines(source, reading)
    lines.take("the count of fleets")
    fleets: list[Observed] = []
    while lines.left and len(fleets) <= limits.SERIES:
        name = " ".join(lines.take("a fleet's name").strip(" \t,").split())
        if name.strip("* "):
            fleets.append(_fleet(name, lines))
            lines.skip_spare_rows(fewest_numbers=2)
    lines.finish()
    check_names([fleet.name for fleet in fleets], source.label)
    return fleets


def _fleet(name: str, lines: _Lines) -> Observed:
    years = lines.years()
    start, end = lines.numbers(4, f"the line of codes and timing of {name}")[2:]
    ages = lines.ages(lowest=NO_AGE)
    if ages[0] == NO_AGE:
        ages = ages[:1]
    rows = lines.rows([f"the row of {name} for {year} (effort, then each age)" for year in years], 1 + len(ages))
    if len(years) > 1 and np.array_equal(rows[:, 0], years):
        raise lines.error(f"the rows of {name} begin with the year, where the effort belongs. Put the effort, or 1.")
    values = (rows[:, 1:] / np.where(rows[:, :1] > 1e-100, rows[:, :1], np.nan)).ravel()
    unknown = np.full(len(values), np.nan)
    return Observed(name, years.repeat(len(ages)), np.tile(ages, len(years)), values, unknown, (start, end))
