"""Catch and effort by year, and the choice of the modelled years."""

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.files import Reading, spans
from spa_cli.stock.tables.header import read_table

FEWEST_YEARS = 3
_LONGEST_GAP = 25


def read_yearly(source: str, name: str, reading: Reading) -> dict[int, float]:
    """The column `name` by year, with NaN for an empty cell."""
    table = read_table(source, reading)
    column, years = table.column(name), table.years().tolist()
    table.refuse_repeats(years, "the year")
    table.note_unused([column, table.column("year"), table.find("sd_factor")], f" for the {name}")
    return dict(zip(years, table.amounts([column], complete=False)[:, 0].tolist(), strict=True))


def catch_sd_factors(source: str, years: np.ndarray, reading: Reading) -> np.ndarray:
    table = read_table(source, reading)
    factors = table.sd_factors()
    given = {} if factors is None else dict(zip(table.years().tolist(), np.nan_to_num(factors, nan=1.0), strict=True))
    return np.array([given.get(year, 1.0) for year in years.tolist()])


def modelled_years(listed: list[int], label: str, data: DataSpec, origins: Origins, reading: Reading) -> np.ndarray:
    """The span of the catch table, cut by `first_year` and `last_year`."""
    start, end = min(listed), max(listed)
    for key, year in (("first_year", data.first_year), ("last_year", data.last_year)):
        if year is not None and not start <= year <= end:
            raise origins.error(["data", key], f"{year} is outside the years of {label}. Choose from {start}-{end}.")
    first = start if data.first_year is None else data.first_year
    last = end if data.last_year is None else data.last_year
    if not FEWEST_YEARS <= last - first + 1 <= limits.YEARS:
        raise InputError(
            f"{label}: the years to model are {first}-{last}, but a stock needs from {FEWEST_YEARS} to the limit of "
            f"{limits.YEARS} years. Check the year column, data.first_year and data.last_year."
        )
    inside = sorted({first, last, *(year for year in listed if first <= year <= last)})
    for before, after in zip(inside, inside[1:], strict=False):
        if after - before > _LONGEST_GAP:
            raise InputError(
                f"{label} has no row for {before + 1}-{after - 1}. Check {before} and {after} for a slip, and write "
                "years in full. If the gap is real, add a row for each of its years."
            )
    if (first, last) != (start, end):
        reading.note(f"The data are cut to {first}-{last}; the catches run over {start}-{end}.")
    return np.arange(first, last + 1)


def catch_series(
    catches: dict[int, float], years: np.ndarray, label: str, model: Declaration, reading: Reading
) -> np.ndarray:
    catch = np.array([catches.get(year, np.nan) for year in years.tolist()])
    if not (catch > 0).any():
        raise InputError(f"{label} has no positive catch in {spans(years)}, so nothing scales the stock. Fill it in.")
    if missing := spans(years[np.isnan(catch)]):
        if not model.missing_catch:
            raise InputError(
                f"{label} has no catch for {missing}. Fill it in (0 if there was none), cut the years with "
                "data.first_year or data.last_year, or use the state_space model, which estimates missing catches."
            )
        reading.note(f"The catch is missing in {missing}, and is estimated.")
    return catch
