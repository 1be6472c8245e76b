"""The year column: calendar years, fishing seasons, decimal years and dates."""

import calendar
import re
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from spa_cli.stock.files import quoted
from spa_cli.stock.tables.table import Table, whole_number

_SEASON = re.compile(r"(\d{4}) ?[-/_\u2013\u2014] ?(\d{4}|\d{1,2})", re.ASCII)
_DECIMAL = re.compile(r"([12]\d{3})[.,](\d+)", re.ASCII)
_DATE = re.compile(r"(\d{4})([-/])(\d{1,2})\2(\d{1,2})(?:[ T]\d\d:\d\d.*)?", re.ASCII)


class Time(NamedTuple):
    year: int
    fraction: float = 0.0
    form: Literal["year", "season", "date"] = "year"


def parse_time(cell: str) -> Time | None:
    number = whole_number(cell)
    if number is not None and 0 <= number <= 9999 and number % 1 == 0:
        return Time(int(number))
    if match := _DECIMAL.fullmatch(cell):
        return Time(int(match[1]), float(f"0.{match[2]}"))
    if match := _SEASON.fullmatch(cell):
        return Time(int(match[1]), form="season") if str(int(match[1]) + 1).endswith(match[2]) else None
    if match := _DATE.fullmatch(cell):
        try:
            day = date(int(match[1]), int(match[3]), int(match[4]))
        except ValueError:
            return None
        # A year's first or last day only labels it. So does 1 February 2001, which a spreadsheet makes of 2001-02.
        if (day.month, day.day) in ((1, 1), (12, 31), ((day.year + 1) % 100, 1)):
            return Time(day.year, form="date")
        return Time(day.year, (day.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(day.year)), "date")
    return None


def is_year(cell: str) -> bool:
    """Whether a cell could be a year of a real fishery."""
    time = parse_time(cell)
    return time is not None and 1500 <= time.year <= 2200


def times(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The year of each row, and the fraction of it that has passed."""
    column = table.column("year")
    cells = table.columns[column]
    parsed = {}
    for cell in dict.fromkeys(cells):
        if (time := parse_time(cell)) is None:
            raise table.error(
                cells.index(cell),
                column,
                f"{quoted(cell)} is not a year: a whole number up to the limit of 9999, a season such as 1995/96, or a "
                "date such as 1995-07-31. Write it so, or remove the row if it holds only totals or a remark.",
            )
        parsed[cell] = time
    if season := next((cell for cell, time in parsed.items() if time.form == "season"), None):
        table.note(
            f"a fishing season is read as its first year, so {season} is {parsed[season].year}. "
            "The other tables must count their years in the same way."
        )
    return np.array([parsed[cell].year for cell in cells]), np.array([parsed[cell].fraction for cell in cells])


def years_of(table: Table) -> np.ndarray:
    """The years of a table whose rows are whole years. These may all be labelled by the same time of year."""
    years, fractions = times(table)
    column = table.column("year")
    if fractions.any():
        table.refuse(
            abs(fractions - np.median(fractions)) > 0.01,
            [column],
            "is not a whole number, or not the same time of year as the other rows. Each row must be for a whole "
            "year. Write parts of a year as the year and a column `quarter` or `month`, and they are added up.",
        )
        table.note(f"each row is taken for a whole year, so {table.columns[column][0]} is {years[0]}.")
    return years
