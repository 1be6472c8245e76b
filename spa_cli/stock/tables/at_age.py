"""The tables by year and age, joined into one AtAge."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.config.data import BY_AGE_KEYS, DataSpec
from spa_cli.stock.config.model_keys import ByAgeSpec
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.config.schema import Config
from spa_cli.stock.files import Reading, listing, spans
from spa_cli.stock.formats import lowestoft
from spa_cli.stock.stock import AtAge
from spa_cli.stock.tables.header import open_source, parse_table
from spa_cli.stock.tables.lengths import catch_from_lengths
from spa_cli.stock.tables.table import is_plus_group
from spa_cli.stock.tables.yearly import FEWEST_YEARS

_PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
_CUT = "or cut the years with data.first_year or data.last_year"


@dataclass(frozen=True)
class Matrix:
    """A table by year and age as its file has it, with NaN for what is missing."""

    label: str
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    is_lowestoft: bool = False
    marks_plus_group: bool = False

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


def read_matrix(name: str, key: str, reading: Reading) -> Matrix:
    source = open_source(name, reading)
    if lowestoft.is_table(source):
        years, ages, values, layout = lowestoft.read_matrix(source, reading)
        if key == "catch_at_age" and layout != 1:
            raise InputError(
                f"{name} has layout {layout}, so it is no catch by year and age. Name the file of catch numbers."
            )
        return Matrix(source.label, years, ages, values, is_lowestoft=True)
    table = parse_table(source, reading)
    years = table.years()
    ages, columns = table.age_columns([table.column("year")])
    table.refuse_repeats(years.tolist(), "the year")
    values = table.amounts(columns, complete=False)
    return Matrix(table.label, years, ages, values, marks_plus_group=is_plus_group(table.headings[columns[-1]]))


def read_catch_at_age(data: DataSpec, origins: Origins, reading: Reading) -> Matrix:
    if data.catch_at_length and data.age_length_key:
        catch = Matrix(data.catch_at_length, *catch_from_lengths(data, reading))
    elif data.catch_at_age:
        catch = read_matrix(data.catch_at_age, "catch_at_age", reading)
    else:
        raise origins.error(
            ["data", "catch_at_age"],
            "the model needs this table. Add its path, or give data.lowestoft, or "
            "data.catch_at_length with data.age_length_key.",
        )
    if len(catch.ages) < 2:
        raise InputError(f"{catch.label} has only age {spans(catch.ages)}. Give the catch of several ages.")
    return catch


def after_unknown_catches(catch: Matrix, data: DataSpec, reading: Reading) -> DataSpec:
    """Starts after the years that a Lowestoft file marks as unknown, unless the config chooses the years."""
    unknown = catch.years[np.isnan(catch.values).all(axis=1)]
    if not catch.is_lowestoft or not unknown.size or data.first_year is not None or data.last_year is not None:
        return data
    first = int(unknown.max()) + 1
    if catch.years.max() - first + 1 < FEWEST_YEARS:
        return data
    reading.note(
        f"{Path(catch.label).name} has no catch at age for {spans(unknown)}, so only the years from {first} were read. "
        f"No model can be fitted until the gap is filled, or the config sets data.first_year: {first}."
    )
    return data.model_copy(update={"first_year": first})


def join_tables(
    catch: Matrix, years: np.ndarray, config: Config, data: DataSpec, origins: Origins, reading: Reading
) -> AtAge:
    """Every table for the modelled years. `data` is the config's, with the files of a Lowestoft set filled in."""
    assert isinstance(config.model, ByAgeSpec)
    numbers = catch.rows(years)
    gaps = np.isnan(numbers) | (numbers == 0).all(axis=1, keepdims=True)
    if gaps.any():
        raise InputError(
            f"{catch.label} has no catch at age for {catch.cells(gaps, years)}. Fill it in (0 for an age that was not "
            f"caught; every year needs some catch), {_CUT}."
        )
    if catch.marks_plus_group and not config.model.plus_group:
        reading.note(f"Age {catch.ages[-1]}+ of the catch is taken as a true age, because model.plus_group is false.")
    tables = {
        key: _table(key, given, catch, years, origins, reading)
        for key in BY_AGE_KEYS
        if (given := getattr(data, key)) is not None
    }
    for key, other in (("catch_weight", "stock_weight"), ("stock_weight", "catch_weight")):
        if key not in tables and other in tables:
            tables[key] = tables[other].copy()
            reading.note(f"There is no {key}, so {other} stands in for it.")
    for key in ("f_before_spawning", "m_before_spawning"):
        if key not in tables:
            tables[key] = np.full(numbers.shape, config.model.spawning_time)
        elif "spawning_time" in config.model.model_fields_set:
            reading.note(f"The proportions in {key} take the place of model.spawning_time.")
    for key in ("stock_weight", "maturity", "natural_mortality"):
        if key not in tables:
            raise origins.error(["data", key], "the model needs it. Give a table's path, one number, or a list by age.")
    if (weightless := (tables["catch_weight"] == 0) & (numbers > 0)).any():
        reading.note(f"The catch weight is 0 where fish were caught: {catch.cells(weightless, years)}.")
    return AtAge(ages=catch.ages, catch=numbers, **tables)


def _table(
    key: str, given: str | float | list[float], catch: Matrix, years: np.ndarray, origins: Origins, reading: Reading
) -> np.ndarray:
    if not isinstance(given, str):
        if isinstance(given, list) and len(given) != len(catch.ages):
            raise origins.error(
                ["data", key],
                f"the list has {len(given)} values, but {catch.label} has the ages {spans(catch.ages)}. "
                "Give one for each age.",
            )
        if key in _PROPORTIONS and np.max(given) > 1:
            raise origins.error(["data", key], "a value is above 1. Give proportions, not percentages.")
        return np.full((len(years), len(catch.ages)), given)
    table = read_matrix(given, key, reading)
    if not np.array_equal(table.ages, catch.ages):
        raise InputError(
            f"{table.label} has the ages {spans(table.ages)}, but {catch.label} has {spans(catch.ages)}. "
            "Make them agree."
        )
    values = table.rows(years)
    if np.isnan(values).any():
        raise InputError(
            f"{table.label} has no {key} for {table.cells(np.isnan(values), years)}, but {catch.label} has catches "
            f"then. Fill it in, {_CUT}."
        )
    if key in _PROPORTIONS and (values > 1).any():
        raise InputError(f"{table.label}: {key} is above 1 in {table.cells(values > 1, years)}. Give proportions.")
    if spare := set(table.years.tolist()).difference(catch.years.tolist()):
        reading.note(f"{Path(table.label).name}: years without catches were not used: {spans(spare)}.")
    return values
