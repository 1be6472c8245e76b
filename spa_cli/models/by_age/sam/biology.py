"""The tables by year and age, which sam needs for the years and ages of all series, and not only the catch's."""

from pathlib import Path

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.config.data import BY_AGE_KEYS
from spa_cli.stock.config.model_keys import ByAgeSpec
from spa_cli.stock.files import spans
from spa_cli.stock.load import Sources
from spa_cli.stock.stock import AtAge
from spa_cli.stock.tables.at_age import PROPORTIONS, fill_spawning, read_matrix, require_tables, table_by_age
from spa_cli.stock.tables.matrix import Matrix


def on_grid(table: Matrix, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The values in these years and at these ages; NaN where the table has none."""
    padded = np.hstack([table.rows(years), np.full((len(years), 1), np.nan)])
    return padded[:, np.where(np.isin(ages, table.ages), ages - table.ages[0], -1)]


def _given(key: str, sources: Sources, catch: Matrix, years: np.ndarray, ages: np.ndarray) -> Matrix:
    given = getattr(sources.data, key)
    if not isinstance(given, float | list):
        table = read_matrix(given, key, sources.reading, catch)
    elif ages[0] == catch.ages[0]:
        values = table_by_age(key, given, catch, years, sources.origins, sources.reading)
        table = Matrix(f"{sources.origins.path}: data.{key}", years, ages, values)
    else:
        own = catch.ages if key == "catch_weight" and np.size(given) == len(catch.ages) else ages
        if isinstance(given, list) and len(given) != len(own):
            problem = f"the list has {len(given)} values, but the stock has the ages {spans(own)}. Give one for each."
            raise sources.origins.error(["data", key], problem)
        table = Matrix(f"{sources.origins.path}: data.{key}", years, own, np.full((len(years), len(own)), given))
    if table.ages[-1] != ages[-1] or table.ages[0] > (catch.ages if key == "catch_weight" else ages)[0]:
        younger = ", or leave the younger ages out of the indices with `ages`" if ages[0] < catch.ages[0] else ""
        raise InputError(
            f"{table.label} has the ages {spans(table.ages)}, but the catch and indices have {spans(ages)}. "
            f"Make them agree{younger}."
        )
    grid = Matrix(table.label, years, ages, on_grid(table, years, ages))
    if key in PROPORTIONS and (above := grid.values > 1).any():
        raise InputError(f"{table.label}: {key} is above 1 in {grid.cells(above, years)}. Give proportions.")
    return grid


def _complete(key: str, table: Matrix, last_catch_year: int) -> np.ndarray:
    if (gaps := np.isnan(table.values)).any():
        late = table.years[gaps.any(axis=1)].min() > last_catch_year
        why = "An index runs past the last catch, so the model needs" if late else "The model needs"
        how = "for instance with the mean of the last years" if late else "or cut the years with data.first_year"
        raise InputError(
            f"{table.label} has no {key} for {table.cells(gaps, table.years)}. {why} every year of "
            f"{spans(table.years)}. Fill it in, {how}."
        )
    return table.values


def _catch_weight(table: Matrix, catch: Matrix, last_catch_year: int, sources: Sources) -> np.ndarray:
    """Where the catch is missing its weight may be so too, and is then taken from the years around."""
    values, years = table.values.copy(), table.years
    gaps = np.isnan(values) & (years <= last_catch_year)[:, None]
    if (needed := gaps & (on_grid(catch, years, table.ages) > 0)).any():
        raise InputError(
            f"{table.label} has no catch_weight for {table.cells(needed, years)}, but {catch.label} has catches then. "
            "Fill it in, or cut the years with data.first_year or data.last_year."
        )
    known = ~np.isnan(values)
    for a, own in enumerate(known.T):
        values[gaps[:, a], a] = np.interp(years[gaps[:, a]], years[own], values[own, a]) if own.any() else 0.0
    if (filled := gaps & known.any(axis=0)).any():
        where = table.cells(filled, years)
        sources.reading.note(f"{Path(table.label).name}: the catch weight of {where} is taken from the years around.")
    return values


def read_biology(sources: Sources, catch: Matrix, years: np.ndarray, ages: np.ndarray, last_catch_year: int) -> AtAge:
    """Every table over these years and ages. The catch is left missing."""
    settings, reading = sources.config.model, sources.reading
    assert isinstance(settings, ByAgeSpec)
    keys = [key for key in BY_AGE_KEYS if getattr(sources.data, key) is not None]
    given = {key: _given(key, sources, catch, years, ages) for key in keys}
    require_tables(given, sources.origins, reading)
    tables = {key: _complete(key, table, last_catch_year) for key, table in given.items() if key != "catch_weight"}
    tables["catch_weight"] = _catch_weight(given["catch_weight"], catch, last_catch_year, sources)
    fill_spawning(tables, (len(years), len(ages)), settings, reading)
    return AtAge(ages=ages, catch=np.full((len(years), len(ages)), np.nan), **tables)
