"""The stock as sam needs it: missing values kept, and tables that go on past the last catch."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from spa_cli.errors import InputError
from spa_cli.models.by_age.sam.export import stock_files
from spa_cli.models.by_age.sam.keys import CATCH, Keys, Outline
from spa_cli.stock.files import spans
from spa_cli.stock.peel import FEWEST_POINTS
from spa_cli.stock.stock import AtAge, Stock
from spa_cli.stock.tables.observed import NO_AGE
from spa_cli.stock.tables.yearly import FEWEST_YEARS

ROLES = ("q", "power", "sd", "link", "scale")


@dataclass(frozen=True, kw_only=True)
class SamStock(Stock):
    """`years` and `at_age` end with the last catch year, Y. A missing catch at age is NaN."""

    whole: AtAge
    """The tables to the last year of any series, T. After Y a catch weight may be NaN."""
    keys: Keys
    outlines: dict[str, Outline]
    """Those of the catch, and of every index in the order of its table."""
    rows: pd.DataFrame
    """Every cell of every series, the catch last: `index`, `year`, `age` (or NO_AGE), `value`, `precision` and
    `variance` (each NaN where there is none), and for each of ROLES the name of its parameter, or ''."""

    def all_tables_by_age(self) -> AtAge:
        return self.whole

    @property
    def all_years(self) -> np.ndarray:
        return self.years[0] + np.arange(len(self.whole.catch))

    @property
    def last_rows(self) -> dict[str, int]:
        """The year of each series' last row, missing or not."""
        return self.rows.groupby("index", sort=False)["year"].max().to_dict()

    def own_tables(self) -> dict[str, str]:
        return stock_files(self)


def rows_of(tables: AtAge, years: slice) -> AtAge:
    return replace(tables, **{f.name: getattr(tables, f.name)[years] for f in fields(tables) if f.name != "ages"})


def with_rows(stock: SamStock, rows: pd.DataFrame) -> SamStock:
    """The stock whose years, catches and indices are those of these rows, which lie within its own years."""
    name, year, age, value = (rows[key].to_numpy() for key in ("index", "year", "age", "value"))
    caught, first = name == CATCH, year.min()
    years = np.arange(first, year[caught].max() + 1)
    whole = rows_of(stock.whole, slice(first - stock.years[0], year.max() + 1 - stock.years[0]))
    catch = np.full(whole.catch.shape, np.nan)
    catch[year[caught] - first, age[caught] - whole.ages[0]] = value[caught]
    whole = replace(whole, catch=catch)
    at_age = rows_of(whole, slice(len(years)))
    total = np.nansum(at_age.catch * at_age.catch_weight, axis=1)
    seen = ~caught & np.isfinite(value)
    columns = {"index": pd.Series(name[seen], dtype=str), "year": year[seen]}
    indices = pd.DataFrame({**columns, "age": nullable(age[seen]), "value": value[seen], "log_sd": np.nan})
    left = set(name[seen])
    return replace(
        stock,
        years=years,
        catch=np.where(np.isnan(at_age.catch).all(axis=1), np.nan, total),
        at_age=at_age,
        whole=whole,
        rows=rows.reset_index(drop=True),
        indices=indices,
        series={name: own for name, own in stock.series.items() if name in left},
        unused_series=(*stock.unused_series, *(name for name in stock.series if name not in left)),
    )


def nullable(age: np.ndarray) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(age.astype(np.int64), age == NO_AGE)


def cut_rows(rows: pd.DataFrame, first: int, last: Mapping[str, int]) -> tuple[pd.DataFrame, list[str]]:
    """The rows from `first` to each series' own `last`, less those whose q has too few points left; and notes."""
    name, year, age = (rows[key].to_numpy() for key in ("index", "year", "age"))
    seen, q = np.isfinite(rows["value"].to_numpy()), pd.factorize(rows["q"])[0]
    keep = (year >= first) & (year <= rows["index"].map(last).to_numpy(dtype=int))
    before, after = np.bincount(q, seen), np.bincount(q, seen & keep)
    too_few = ((after < FEWEST_POINTS) & (after < before))[q] & (name != CATCH)
    keep &= ~too_few
    notes = []
    for series in dict.fromkeys(name[too_few]):
        own = name == series
        part = f" at age {spans(age[own & too_few])}" if (own & keep & seen).any() else ""
        notes.append(f"Index {series}{part} is dropped: fewer than {FEWEST_POINTS} points are left.")
        if not part:
            keep &= ~own
    return rows[keep], notes


def peel(stock: SamStock, k: int) -> SamStock:
    """Without each series' own last k years of rows. Its notes are those of this cut alone."""
    most = int(stock.years[-1] - stock.years[np.isfinite(stock.catch)][:FEWEST_YEARS][-1])
    if not 0 <= k <= most:
        raise InputError(f"{stock.source}: {k} years cannot be peeled from {spans(stock.years)}. Peel at most {most}.")
    rows, notes = cut_rows(stock.rows, stock.years[0], {name: last - k for name, last in stock.last_rows.items()})
    if (rows["index"] == CATCH).all():
        raise InputError(f"{stock.source}: no index is left after {k} years are peeled. Use fewer peels.")
    peeled = with_rows(stock, rows)
    catch_weight = peeled.whole.catch_weight.copy()
    catch_weight[len(peeled.years) :] = np.nan
    return replace(peeled, whole=replace(peeled.whole, catch_weight=catch_weight), notes=tuple(notes))
