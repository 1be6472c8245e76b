"""The tables of a model by sex: biology by age, and age compositions."""

import numpy as np
import pandas as pd

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.config.data import TableName
from spa_cli.stock.files import Cell, Reading, listing, quoted, spans
from spa_cli.stock.selection import match_name
from spa_cli.stock.tables.dates import years_of
from spa_cli.stock.tables.header import read_table
from spa_cli.stock.tables.plausible import check_values, odd_among_ages
from spa_cli.stock.tables.rows import refuse_repeats
from spa_cli.stock.tables.table import Table
from spa_cli.stock.tables.values import amounts

SEXES = ("female", "male")
_SEX_OF_WORD = {"female": 0, "females": 0, "f": 0, "male": 1, "males": 1, "m": 1}
_BIOLOGY = ("weight_female", "weight_male", "maturity")


def read_biology(source: TableName, reading: Reading) -> pd.DataFrame:
    table = read_table(source, reading, "biology", key="age")
    columns = [table.column(name) for name in _BIOLOGY]
    table.account_for([table.column("age"), *columns])
    ages = table.whole_numbers(table.column("age"), limits.OLDEST_AGE)
    refuse_repeats(table, ages.tolist(), "the age", [table.column("age"), *columns])
    if len(ages) < 2 or ages.min() != 1 or ages.max() != len(ages):
        raise InputError(
            f"{table.label} has the ages {spans(ages)}. Give a row for every age from 1 to the plus group."
        )
    values = amounts(table, columns)
    table.refuse(values[:, 2] > 1, columns[2:], "is above 1. Give maturity as a proportion, not a percentage.")
    if not (values[:, 0] * values[:, 2]).any():
        raise InputError(f"{table.label}: no age has mature females with a weight, so nothing spawns. Fill them in.")
    order = ages.argsort()
    for name, weights in zip(_BIOLOGY, values[order, :2].T, strict=False):
        odd = odd_among_ages(weights)
        table.suspect(
            "a weight is far from those of the ages beside it, like a code for missing or another unit: {cells}.",
            [Cell(weight, age=age, series=name) for weight, age in zip(weights[odd], ages[order][odd], strict=True)],
        )
    return pd.DataFrame({"age": ages[order], **dict(zip(_BIOLOGY, values[order].T, strict=True))})


def read_compositions(
    source: TableName, ages: np.ndarray, years: range, used: list[str], unused: list[str], reading: Reading
) -> pd.DataFrame | None:
    """The compositions of the catch and the `used` indices within `years`, or None if there are none."""
    table = read_table(source, reading, "compositions")
    keys = [table.column("series", "index"), table.column("year"), table.column("sex"), table.column("sample_size")]
    own_ages, columns = table.age_columns(keys)
    if not np.array_equal(own_ages, ages):
        raise InputError(
            f"{table.label} has the ages {spans(own_ages)}, but data.biology {spans(ages)}. Make them agree."
        )
    values = amounts(table, [keys[3], *columns])
    sizes, shares = values[:, 0], values[:, 1:]
    table.refuse(sizes == 0, keys[3:], "is no sample. Give a positive sample size, or remove the rows.")
    table.refuse(shares > 1, columns, "is above 1. Give shares, not counts or percentages.")
    order = ["catch", *used, *unused]
    samples = _samples(table, keys, order)
    for name in order:
        if own := {year: pair[0] for (series, year), pair in samples.items() if series == name}:
            check_values(table.role, table.label, np.array([*own]), sizes[[*own.values()]], reading, series=name)
    kept, left_out = [], []
    for (name, year), pair in sorted(samples.items(), key=lambda item: (order.index(item[0][0]), item[0][1])):
        total = shares[pair].sum()
        if abs(total - 1) > _rounding(shares[pair]):
            raise table.error(
                pair[0],
                None,
                f"the shares of {name} in {year} sum to {total:.6g} over both sexes and all ages. Make them sum to 1.",
            )
        if name in unused or year not in years:
            left_out.append(f"{name} {year}")
        else:
            kept += [(name, year, sex, row) for sex, row in zip(SEXES, pair, strict=True)]
    if left_out:
        table.note(f"left out, as outside the catch years or of an index not in use: {listing(left_out)}.")
    if not kept:
        return None
    names, sample_years, sexes, rows = (np.array(part) for part in zip(*kept, strict=True))
    return pd.DataFrame(
        {
            "series": names.repeat(len(ages)),
            "year": sample_years.repeat(len(ages)),
            "sex": sexes.repeat(len(ages)),
            "age": np.tile(ages, len(rows)),
            "share": shares[rows].ravel(),
            "sample_size": sizes[rows].repeat(len(ages)),
        }
    )


def _samples(table: Table, keys: list[int], known: list[str]) -> dict[tuple[str, int], list[int]]:
    """The female and the male row of each series and year."""
    written = table.texts(keys[0])
    names = {}
    for text in dict.fromkeys(written):
        if (name := match_name(text, known)) is None:
            raise table.error(written.index(text), keys[0], f"{quoted(text)} is not a series. {suggest(text, known)}")
        names[text] = name
    sexes = np.array([_SEX_OF_WORD.get(text.lower(), -1) for text in table.texts(keys[2])])
    table.refuse(sexes < 0, [keys[2]], "is not a sex. Write female or male.")
    rows = [
        (names[text], year, SEXES[sex])
        for text, year, sex in zip(written, years_of(table).tolist(), sexes, strict=True)
    ]
    refuse_repeats(table, rows, "the composition", keys)
    samples: dict[tuple[str, int], list[int]] = {}
    for row, (name, year, _) in enumerate(rows):
        samples.setdefault((name, year), [-1, -1])[sexes[row]] = row
    for (name, year), pair in samples.items():
        if -1 in pair:
            lacking = SEXES[pair.index(-1)]
            raise table.error(max(pair), None, f"{name} has no {lacking} row in {year}. Add it, with 0 for no fish.")
    return samples


def _rounding(shares: np.ndarray) -> float:
    """How far from 1 rounding could take the sum: half a unit in the last decimal of each share, within reason."""
    decimals = next((places for places in range(2, 6) if np.allclose(shares, shares.round(places), 0, 1e-12)), 6)
    return float(np.clip(shares.size * 0.5 * 10.0**-decimals, 0.002, 0.05)) + 1e-12
