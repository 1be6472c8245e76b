"""What was read, and whether the data have the contrast that an assessment needs. No fit is made."""

import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.stock.stock import Stock

LAGS = range(11)
FEWEST_PAIRS = 5


def data_tables(stock: Stock) -> dict[str, pd.DataFrame]:
    """The data as the model sees them."""
    tables = {"catch": pd.DataFrame({"year": stock.years, "catch": stock.catch}), "indices": stock.indices}
    if (data := stock.at_age) is not None:
        year, age = np.repeat(stock.years, len(data.ages)), np.tile(data.ages, len(stock.years))
        tables["catch_at_age"] = pd.DataFrame({"year": year, "age": age, "catch": data.catch.ravel()})
    return tables


def contrast(stock: Stock) -> pd.DataFrame:
    """Each index, summed over its ages, against the catch `lag` years before (Haddon).

    `correlation` is the usual cross-correlation, on the means and variances of all years that have both, which
    discounts long lags. `r_squared` is that of a regression on the lagged pairs alone.
    """
    catch, rows = pd.Series(stock.catch, index=stock.years).dropna(), []
    for name, own in stock.indices.groupby("index", sort=False):
        index = own.groupby("year")["value"].sum()
        both = index.index.intersection(catch.index)
        if len(both) < FEWEST_PAIRS or not (index[both].std() > 0 and catch[both].std() > 0):
            continue
        y, x = ((s[both] - s[both].mean()) / s[both].std(ddof=0) for s in (index, catch))
        for lag in LAGS:
            earlier = x.reindex(both - lag).to_numpy()
            pairs = np.array([earlier, y])[:, np.isfinite(earlier)]
            if pairs.shape[1] >= FEWEST_PAIRS and (pairs.std(axis=1) > 0).all():
                rows.append(
                    (
                        name,
                        lag,
                        pairs[0] @ pairs[1] / len(both),
                        np.corrcoef(pairs)[0, 1] ** 2,
                        pairs.shape[1],
                        len(both),
                    )
                )
    table = pd.DataFrame(rows, columns=["index", "lag", "correlation", "r_squared", "pairs", "years"])
    table["threshold"] = 1.96 / np.sqrt(table.pop("years").astype(float))
    lowest = table.groupby("index", sort=False)["correlation"].transform("min")
    return table.assign(strongest_negative=(table["correlation"] == lowest) & (lowest < 0))


def check_data(stock: Stock) -> Result:
    def row(name: str, years: pd.Series, ages: pd.Series) -> tuple:
        return name, len(years), years.min(), years.max(), ages.min(), ages.max()

    tables, no_ages = data_tables(stock), pd.Series([], dtype="Int64")
    catch = tables.get("catch_at_age", tables["catch"]).dropna()
    read = [row("catch", catch["year"], catch.get("age", no_ages))]
    read += [row(name, own["year"], own["age"]) for name, own in stock.indices.groupby("index", sort=False)]
    if stock.compositions is not None:
        read += [
            row(f"{name} ages", x["year"], x["age"]) for name, x in stock.compositions.groupby("series", sort=False)
        ]
    columns = ["values", "first_year", "last_year", "first_age", "last_age"]
    series = pd.DataFrame(read, columns=["series", *columns]).astype(dict.fromkeys(columns, "Int64"))
    summary = {"model": stock.config.model.type, "n_index": len(stock.indices), "last_year": int(stock.years[-1])}
    return Result({"series": series, "contrast": contrast(stock), **tables}, summary)
