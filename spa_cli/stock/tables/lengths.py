"""Catch at age from catch at length and an age-length key."""

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.files import Reading, listing, spans
from spa_cli.stock.tables.header import read_table
from spa_cli.stock.tables.table import Table


def catch_from_lengths(data: DataSpec, reading: Reading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Years, ages and catch. Each length's catch is split as the aged fish of that year and length are."""
    catch, key = read_table(str(data.catch_at_length), reading), read_table(str(data.age_length_key), reading)
    caught_classes, caught = _classes(catch)
    aged_classes, aged = _classes(key, key.column("age"))
    key_ages = key.whole_numbers(key.column("age"), limits.OLDEST_AGE).tolist()
    catch.refuse_repeats(caught_classes, "the year and length")
    key.refuse_repeats(
        [(*pair, age) for pair, age in zip(aged_classes, key_ages, strict=True)], "the year, length and age"
    )

    ages = np.arange(min(key_ages), max(key_ages) + 1)
    if absent := set(ages.tolist()).difference(key_ages):
        raise InputError(
            f"{key.label} has the ages {spans(key_ages)}, but no row for age {spans(absent)}. Check the ages for a "
            "slip. If no fish had that age, add a row for it with the number 0."
        )
    counts: dict[tuple[int, float], dict[int, float]] = {}
    for pair, age, number in zip(aged_classes, key_ages, aged, strict=True):
        if number > 0:
            counts.setdefault(pair, {})[age] = number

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
    return years, ages, values


def _classes(table: Table, *other: int) -> tuple[list[tuple[int, float]], list[float]]:
    """The year and length of each row, and its number."""
    columns = [table.column("length"), table.column("number")]
    table.note_unused([table.column("year"), *columns, *other])
    lengths, numbers = table.amounts(columns).T.tolist()
    return list(zip(table.years().tolist(), lengths, strict=True)), numbers
