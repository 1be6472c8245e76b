"""One table by year and age: with a column for each age, with a row for each, or as a Lowestoft file."""

from dataclasses import dataclass

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import BY_AGE_KEYS, TableName
from spa_cli.stock.files import Cell, Reading, listing, spans
from spa_cli.stock.formats import lowestoft
from spa_cli.stock.tables.dates import years_of
from spa_cli.stock.tables.header import Source, open_source, parse_table
from spa_cli.stock.tables.plausible import check_values
from spa_cli.stock.tables.rows import check_units, totals
from spa_cli.stock.tables.table import Table, age_of_heading, is_plus_group
from spa_cli.stock.tables.values import amounts

_CHECKED = ("catch_at_age", *BY_AGE_KEYS[:2], "natural_mortality")
"""Proportions are held between 0 and 1, and may be as small as they like."""


@dataclass(frozen=True)
class Matrix:
    """A table by year and age as its file has it, with NaN for what is missing."""

    label: str
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    is_lowestoft: bool = False
    marks_plus_group: bool = False
    ungathered: "Matrix | None" = None
    """The catch with all its ages, where `data.plus_age` has gathered some."""

    def rows(self, years: np.ndarray) -> np.ndarray:
        """The rows of these years; NaN for one that the table lacks."""
        row_of = {year: row for row, year in enumerate(self.years.tolist())}
        padded = np.vstack([self.values, np.full(len(self.ages), np.nan)])
        return padded[[row_of.get(year, -1) for year in years.tolist()]]

    def cells(self, marked: np.ndarray, years: np.ndarray) -> str:
        """Names the marked cells of `rows(years)`."""
        whole = marked.all(axis=1)
        parts = [
            f"{year} at age {spans(self.ages[row])}"
            for year, row in zip(years[~whole], marked[~whole], strict=True)
            if row.any()
        ]
        return listing(([spans(years[whole])] if whole.any() else []) + parts, 8)


def matrix_of_file(name: TableName, key: str, reading: Reading) -> Matrix:
    source = open_source(name, reading, key)
    if lowestoft.is_tuning(source) and not lowestoft.is_table(source):
        raise source.is_not_a_table("a Lowestoft tuning file, which belongs under data.indices")
    matrix = _lowestoft(source, reading) if lowestoft.is_table(source) else _headed(parse_table(source, reading))
    if key in _CHECKED:
        check_values(key, matrix.label, matrix.years, matrix.values, reading, matrix.ages)
    return matrix


def _lowestoft(source: Source, reading: Reading) -> Matrix:
    years, ages, values, layout = lowestoft.read_matrix(source, reading)
    if source.role == "catch_at_age":
        if layout != 1:
            raise InputError(
                f"{source.label} has layout {layout}, so it is no catch by year and age. "
                "Name the file of catch numbers."
            )
        if (holds := lowestoft.KEY_OF_CODE.get(lowestoft.type_code(source.text))) in BY_AGE_KEYS:
            problem = f"it is read as the catch at age, but its type code on line 2 is that of {holds}. Correct one."
            reading.suspect(source.role, source.label, problem, [Cell(np.nan)])
    return Matrix(source.label, years, ages, values, is_lowestoft=True)


def _headed(table: Table) -> Matrix:
    years, year_column = years_of(table), table.column("year")
    if table.find("age") is not None and all(age_of_heading(heading) is None for heading in table.headings):
        return _long(table, years)
    ages, columns = table.age_columns([year_column])
    check_units(table, years, [])
    rows, values = totals(table, years.tolist(), amounts(table, columns, False), "the year", [year_column, *columns])
    return Matrix(table.label, years[rows], ages, values, marks_plus_group=is_plus_group(table.headings[columns[-1]]))


def _long(table: Table, years: np.ndarray) -> Matrix:
    """From a row for each year and age."""
    age_column = table.column("age")
    column = table.column("value", "data", table.role, *(["number"] if table.role == "catch_at_age" else []))
    used = [table.column("year"), age_column, column]
    table.account_for(used)
    ages = table.whole_numbers(age_column, limits.OLDEST_AGE)
    plus = np.array(list(map(is_plus_group, table.columns[age_column])))
    table.refuse(
        plus & (ages < ages.max()), [age_column], "is a plus group, but older ages follow. Give every year the same."
    )
    keys = [(year, f"age {age}") for year, age in zip(years.tolist(), ages.tolist(), strict=True)]
    check_units(table, years, [column])
    rows, sums = totals(table, keys, amounts(table, [column], complete=False), "the year", used)
    listed, position = np.unique(years[rows], return_inverse=True)
    values = np.full((len(listed), np.ptp(ages) + 1), np.nan)
    values[position, ages[rows] - ages.min()] = sums[:, 0]
    every_age = np.arange(ages.min(), ages.max() + 1)
    return Matrix(table.label, listed, every_age, values, marks_plus_group=bool(plus.any()))
