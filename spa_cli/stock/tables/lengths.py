"""Catch at age from catch at length and an age-length key."""

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.files import Reading, listing, spans
from spa_cli.stock.tables.dates import years_of
from spa_cli.stock.tables.header import read_table
from spa_cli.stock.tables.plausible import check_values
from spa_cli.stock.tables.rows import check_units, totals
from spa_cli.stock.tables.table import Table
from spa_cli.stock.tables.values import amounts


def catch_from_lengths(data: DataSpec, reading: Reading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Years, ages and catch. Each length's catch is split as the aged fish of that year and length are."""
    assert data.catch_at_length and data.age_length_key
    catch, key = (
        read_table(data.catch_at_length, reading, "catch_at_length"),
        read_table(data.age_length_key, reading, "age_length_key"),
    )
    caught_classes, caught = _classes(catch, by_age=False)
    aged_classes, aged = _classes(key, by_age=True)
    key_ages = [age for _, _, age in aged_classes]

    ages = np.arange(min(key_ages), max(key_ages) + 1)
    if absent := set(ages.tolist()).difference(key_ages):
        raise InputError(
            f"{key.label} has the ages {spans(key_ages)}, but no row for age {spans(absent)}. Check the ages for a "
            "slip. If no fish had that age, add a row for it with the number 0."
        )
    counts: dict[tuple[int, float], dict[int, float]] = {}
    for (year, length, age), number in zip(aged_classes, aged, strict=True):
        if number > 0:
            counts.setdefault((year, length), {})[age] = number

    years = np.unique([year for year, _ in caught_classes])
    values = np.zeros((len(years), len(ages)))
    unaged = []
    for (year, length), number in sorted(zip(caught_classes, caught, strict=True)):
        if sample := counts.get((year, length)):
            shares = np.array(list(sample.values())) / sum(sample.values())
            values[years.searchsorted(year), np.array(list(sample)) - ages[0]] += number * shares
        elif number > 0 and (data.first_year or 0) <= year <= (data.last_year or year):
            unaged.append(f"{length:g} in {year}")
    if unaged:
        raise InputError(
            f"{key.label} has no aged fish for lengths that {catch.label} has catches of: {listing(unaged)}. "
            "Add them to the key, or join them with a neighbouring length in both tables."
        )
    reading.note(f"The catch at ages {spans(ages)} comes from the catch at length and each year's age-length key.")
    check_values("catch_at_age", catch.label, years, values, reading, ages)
    return years, ages, values


def _classes(table: Table, by_age: bool) -> tuple[list[tuple], list[float]]:
    """The year, length and perhaps age of each class, and its number."""
    columns = [table.column("length"), table.column("number")]
    ages = [table.column("age")] if by_age else []
    used = [table.column("year"), *columns, *ages]
    table.account_for(used)
    years, values = years_of(table), amounts(table, columns)
    parts = [years, values[:, 0], *(table.whole_numbers(column, limits.OLDEST_AGE) for column in ages)]
    keys = list(zip(*(part.tolist() for part in parts), strict=True))
    check_units(table, years, columns)
    rows, numbers = totals(
        table, keys, values[:, 1:], f"the year{', length and age' if by_age else ' and length'}", used
    )
    return [keys[row] for row in rows], numbers[:, 0].tolist()
