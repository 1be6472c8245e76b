"""The tables by year and age, joined into one AtAge."""

from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.config.data import BY_AGE_KEYS, DataSpec, TableName
from spa_cli.stock.config.model_keys import ByAgeSpec
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.config.schema import Config
from spa_cli.stock.files import Cell, Reading, spans
from spa_cli.stock.stock import AtAge
from spa_cli.stock.tables.lengths import catch_from_lengths
from spa_cli.stock.tables.matrix import Matrix, matrix_of_file
from spa_cli.stock.tables.plausible import odd_among_ages
from spa_cli.stock.tables.plus_age import gather_means, gather_numbers
from spa_cli.stock.tables.yearly import FEWEST_YEARS

PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
_CUT = "or cut the years with data.first_year or data.last_year"


def read_matrix(name: TableName, key: str, reading: Reading, catch: Matrix | None = None) -> Matrix:
    """A table by year and age. With the `catch`, the ages that `data.plus_age` gathers in it are averaged here too."""
    table = matrix_of_file(name, key, reading)
    if catch is None or catch.ungathered is None or not np.array_equal(table.ages, catch.ungathered.ages):
        return table
    return replace(table, ages=catch.ages, values=_gathered(table.values, table.years, catch))


def _gathered(values: np.ndarray, years: np.ndarray, catch: Matrix) -> np.ndarray:
    assert catch.ungathered is not None
    first = len(catch.ages) - 1
    usual = np.nansum(catch.ungathered.values[:, first:], axis=0)
    return gather_means(values, catch.ungathered.rows(years)[:, first:], usual if usual.any() else usual + 1)


def read_catch_at_age(data: DataSpec, origins: Origins, reading: Reading) -> Matrix:
    if data.catch_at_length and data.age_length_key:
        catch = Matrix(str(data.catch_at_length), *catch_from_lengths(data, reading))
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
    if data.plus_age is None or data.plus_age == catch.ages[-1]:
        return catch
    if not catch.ages[0] < data.plus_age < catch.ages[-1]:
        raise origins.error(
            ["data", "plus_age"],
            f"{catch.label} has the ages {spans(catch.ages)}. Choose from {spans(catch.ages[1:])}.",
        )
    kept = catch.ages[catch.ages <= data.plus_age]
    reading.note(
        f"Ages {spans(catch.ages[len(kept) - 1 :])} are gathered as {data.plus_age}+: catches are summed, and the "
        "other tables are averaged with each year's catch numbers as weights."
    )
    values = gather_numbers(catch.values, len(kept) - 1)
    return replace(catch, ages=kept, values=values, marks_plus_group=True, ungathered=catch)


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
    if data.plus_age is not None and not config.model.plus_group:
        raise origins.error(["data", "plus_age"], "it makes a plus group, but model.plus_group is false. Remove one.")
    gaps = np.isnan(numbers) | ~(numbers > 0).any(axis=1, keepdims=True)
    if gaps.any() and config.model.skips_zero_catches and not gaps.all(axis=1).any():
        reading.note(
            f"{Path(catch.label).name} has no catch for {catch.cells(gaps, years)}. The fit leaves such a cell out, "
            "and it counts as 0 in that year's total catch."
        )
        numbers, gaps = np.nan_to_num(numbers), np.zeros_like(gaps)
    if gaps.any():
        raise InputError(
            f"{catch.label} has no catch at age for {catch.cells(gaps, years)}. Fill it in (0 for an age that was not "
            f"caught; every year needs some catch), {_CUT}."
        )
    if catch.marks_plus_group and not config.model.plus_group:
        reading.note(f"Age {catch.ages[-1]}+ of the catch is taken as a true age, because model.plus_group is false.")
    tables = {
        key: table_by_age(key, given, catch, years, origins, reading)
        for key in BY_AGE_KEYS
        if (given := getattr(data, key)) is not None
    }
    require_tables(tables, origins, reading)
    fill_spawning(tables, numbers.shape, config.model, reading)
    if (weightless := (tables["catch_weight"] == 0) & (numbers > 0)).any():
        reading.note(f"The catch weight is 0 where fish were caught: {catch.cells(weightless, years)}.")
    return AtAge(ages=catch.ages, catch=numbers, **tables)


def require_tables(tables: dict[str, Any], origins: Origins, reading: Reading) -> None:
    """Let either weight stand in for the other, and stop if a table that every model needs is still lacking."""
    for key, other in (("catch_weight", "stock_weight"), ("stock_weight", "catch_weight")):
        if key not in tables and other in tables:
            tables[key] = copy(tables[other])
            reading.note(f"There is no {key}, so {other} stands in for it.")
    for key in ("stock_weight", "maturity", "natural_mortality"):
        if key not in tables:
            raise origins.error(["data", key], "the model needs it. Give a table's path, one number, or a list by age.")


def fill_spawning(tables: dict[str, np.ndarray], shape: tuple[int, ...], settings: ByAgeSpec, reading: Reading) -> None:
    """The proportions before spawning that no table gives are `spawning_time`."""
    for key in ("f_before_spawning", "m_before_spawning"):
        if key not in tables:
            tables[key] = np.full(shape, settings.spawning_time)
        elif "spawning_time" in settings.model_fields_set:
            reading.note(f"The proportions in {key} take the place of model.spawning_time.")


def table_by_age(
    key: str,
    given: TableName | float | list[float],
    catch: Matrix,
    years: np.ndarray,
    origins: Origins,
    reading: Reading,
) -> np.ndarray:
    """The values of a data key for these years and the ages of the catch."""
    if not isinstance(given, TableName):
        ages = (catch.ungathered or catch).ages
        if isinstance(given, list) and len(given) not in (len(ages), len(catch.ages)):
            raise origins.error(
                ["data", key],
                f"the list has {len(given)} values, but {catch.label} has the ages {spans(ages)}. "
                "Give one for each age.",
            )
        if key in PROPORTIONS and np.max(given) > 1:
            raise origins.error(["data", key], "a value is above 1. Give proportions, not percentages.")
        if isinstance(given, list) and key.endswith("weight"):
            odd = np.flatnonzero(odd_among_ages(np.array(given)))
            problem = "a weight is far from those beside it, like a code for missing or another unit: {cells}."
            reading.suspect(key, f"data.{key}", problem, [Cell(given[a], age=int(ages[a])) for a in odd])
        if isinstance(given, list) and len(given) > len(catch.ages):
            return _gathered(np.full((len(years), len(given)), given), years, catch)
        return np.full((len(years), len(catch.ages)), given)
    table = read_matrix(given, key, reading, catch)
    if not np.array_equal(table.ages, catch.ages):
        raise InputError(
            f"{table.label} has the ages {spans(table.ages)}, but {catch.label} has "
            f"{spans((catch.ungathered or catch).ages)}. Make them agree."
        )
    values = table.rows(years)
    if np.isnan(values).any():
        raise InputError(
            f"{table.label} has no {key} for {table.cells(np.isnan(values), years)}, but {catch.label} has catches "
            f"then. Fill it in, {_CUT}."
        )
    if key in PROPORTIONS and (values > 1).any():
        raise InputError(
            f"{table.label}: {key} is above 1 in {table.cells(values > 1, years)}. "
            "Give proportions, and no percentages or codes."
        )
    if spare := set(table.years.tolist()).difference(catch.years.tolist()):
        reading.note(f"{Path(table.label).name}: years without catches were not used: {spans(spare)}.")
    return values
