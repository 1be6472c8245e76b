"""Catch and effort by year, and the choice of the modelled years."""

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import DataSpec, TableName
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.files import Cell, Reading, listing, quoted, spans
from spa_cli.stock.formats import lowestoft
from spa_cli.stock.tables.dates import years_of
from spa_cli.stock.tables.header import open_source, parse_table
from spa_cli.stock.tables.plausible import check_values
from spa_cli.stock.tables.rows import check_units, part_labels, refuse_mixed_headings, summed, totals, with_values
from spa_cli.stock.tables.table import Table
from spa_cli.stock.tables.values import amounts, sd_factors
from spa_cli.stock.tables.vocabulary import CATCH, EFFORT, is_index_name, is_total, kilograms, meanings

FEWEST_YEARS = 3
_LONGEST_GAP = 25


def read_yearly(source: TableName, name: str, reading: Reading) -> dict[int, float]:
    """The catch or the effort by year, with NaN for an empty cell."""
    table, columns = _yearly_table(source, name, reading)
    years, year_column = years_of(table), table.column("year")
    table.account_for([year_column, *columns])
    values = amounts(table, columns, complete=False)
    keys = years.tolist()
    check_units(table, years, columns)
    rows, sums = totals(table, keys, values, "the year", [year_column, *columns])
    if len(rows) < len(keys):
        _check_parts(table, years, values, [year_column, *columns])
    years, headings = years[rows], [table.headings[column] for column in columns]
    if len(columns) > 1:
        refuse_mixed_headings(table, columns)
        for heading, part in zip(headings, sums.T, strict=True):
            check_values(name, table.label, years, part, reading, series=heading)
        _check_for_a_total(table, sums, headings)
        table.note(f"the {name} is the sum of {listing(map(quoted, headings))}.")
        sums = summed(table, sums.T[:, :, None], headings, years)
    elif len(rows) == len(keys):
        check_values(name, table.label, years, sums, reading)
    _note_discards(table, columns)
    return dict(zip(years.tolist(), sums[:, 0].tolist(), strict=True))


def _yearly_table(source: TableName, name: str, reading: Reading) -> tuple[Table, list[int]]:
    opened = open_source(source, reading, name)
    if lowestoft.is_table(opened) or lowestoft.is_tuning(opened):
        raise opened.is_not_a_table("a Lowestoft (VPA suite) file, which only the models of the catch at age read")
    table = parse_table(opened, reading)
    columns = [table.named(name, written) for written in getattr(table.spec, name, None) or ()]
    columns = columns or [_own_column(table, name)]
    return with_values(table, columns), columns


def _own_column(table: Table, name: str) -> int:
    """The column `catch` or `effort`, perhaps with a unit after its name. No other is guessed at."""
    if (column := table.find(name)) is not None:
        return column
    spare = [column for column, own in enumerate(table.names) if own != "year" and not table.is_text(column)]
    found = meanings(table.headings[column] for column in spare)
    role = CATCH if name == "catch" else EFFORT
    alike = [column for column in spare if (meaning := found.get(table.headings[column])) and meaning.role is role]
    if len(alike) == 1 and (own := table.names[alike[0]]).startswith(f"{name}_") and kilograms(own[len(name) :]):
        return alike[0]
    headings = [table.headings[column] for column in alike or spare if table.headings[column] not in found or alike]
    headings = [heading for heading in headings if not is_index_name(heading)]
    whole = [heading for heading in headings if is_total(heading)]
    example = table.setting(**{name: whole[:1] or headings or ["COLUMN"]})
    raise InputError(
        f"{table.label} has no column {quoted(name)}. Name the column that holds it, or list several to be summed, "
        f"as in {example}. Its columns: {listing(table.headings, 40)}."
    )


def _check_parts(table: Table, years: np.ndarray, values: np.ndarray, used: list[int]) -> None:
    """A code for missing in one fleet's rows would be lost in the sum."""
    labels = np.array(part_labels(table, years.tolist(), used))
    for label in dict.fromkeys(labels.tolist()):
        own = labels == label
        check_values(table.role, table.label, years[own], np.nansum(values[own], axis=1), table.reading, series=label)


def _check_for_a_total(table: Table, values: np.ndarray, headings: list[str]) -> None:
    half = np.nansum(values, axis=1) / 2
    for heading, own in zip(headings, np.nan_to_num(values).T, strict=True):
        if np.allclose(own, half, rtol=0.01) and (len(headings) > 2 or is_total(heading)):
            table.suspect(
                f"{quoted(heading)} is the total of the other columns in the sum, which so counts everything twice. "
                f"Write {table.setting(**{table.role: heading})}.",
                [Cell(np.nan)],
            )


def _note_discards(table: Table, columns: list[int]) -> None:
    spare = [name for column, name in enumerate(table.headings) if column not in columns and "discard" in name.lower()]
    if spare and table.role == "catch" and not getattr(table.spec, "catch", None):
        both = table.setting(catch=[table.headings[columns[0]], spare[0]])
        table.note(f"{quoted(spare[0])} is not added to the catch. If the catch does not include it, write {both}.")


def catch_sd_factors(source: TableName, years: np.ndarray, reading: Reading) -> np.ndarray:
    table, _ = _yearly_table(source, "catch", reading)
    given: dict[int, float] = {}
    if (column := table.find("sd_factor")) is not None:
        table.account_for([column])
        for row, (year, factor) in enumerate(zip(years_of(table).tolist(), sd_factors(table, column), strict=True)):
            if given.setdefault(year, factor) != factor:
                raise table.error(row, column, f"the rows of {year} are summed, so give them all one factor.")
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
                "data.first_year or data.last_year, or use a model that estimates missing catches."
            )
        reading.note(f"The catch is missing in {missing}, and is estimated.")
    return catch
