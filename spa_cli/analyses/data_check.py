"""What was read, and whether the data have the contrast that an assessment needs. No fit is made."""

import numpy as np
import pandas as pd
from scipy import fft

from spa_cli.analyses.checks import LEVEL, check_table, input_checks
from spa_cli.analyses.result import Result
from spa_cli.stock.stock import Stock

LAGS = range(11)
FEWEST_PAIRS = 5
SURROGATES = 1999
CONTRAST = ["index", "lag", "correlation", "r_squared", "pairs", "threshold", "strongest_negative", "p_value"]


def data_tables(stock: Stock) -> dict[str, pd.DataFrame]:
    """The data as the model sees them."""
    tables = {"catch": pd.DataFrame({"year": stock.years, "catch": stock.catch}), "indices": stock.indices}
    if (data := stock.at_age) is not None:
        year, age = np.repeat(stock.years, len(data.ages)), np.tile(data.ages, len(stock.years))
        tables["catch_at_age"] = pd.DataFrame({"year": year, "age": age, "catch": data.catch.ravel()})
    return tables


def _unrelated(index: np.ndarray) -> np.ndarray:
    """Standardised series with the skew and autocorrelation of the index, that know nothing of the catch.

    Each gives the log index's cosine components signs at random. Those components are independent in white noise, in a
    random walk and in their sum, and nearly so in any autoregression. Fourier phases would join a trend's two ends.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (SURROGATES, len(index)))
    logs = fft.idct(signs * fft.dct(np.log(index), norm="ortho"), norm="ortho")
    series = np.exp(logs - logs.max(axis=1, keepdims=True))
    return (series - series.mean(axis=1, keepdims=True)) / series.std(axis=1, keepdims=True)


def _lags(index: pd.Series, catch: pd.Series) -> pd.DataFrame | None:
    both = index.index.intersection(catch.index)
    if len(both) < FEWEST_PAIRS or not (index[both].std() > 0 and catch[both].std() > 0):
        return None
    y, x = ((s[both] - s[both].mean()) / s[both].std(ddof=0) for s in (index, catch))
    rows, weights = [], []
    for lag in LAGS:
        earlier = x.reindex(both - lag).to_numpy()
        pairs = np.array([earlier, y])[:, np.isfinite(earlier)]
        if pairs.shape[1] >= FEWEST_PAIRS and (pairs.std(axis=1) > 0).all():
            weights.append(np.nan_to_num(earlier) / len(both))
            rows.append((lag, weights[-1] @ y, np.corrcoef(pairs)[0, 1] ** 2, pairs.shape[1]))
    table = pd.DataFrame(rows, columns=["lag", "correlation", "r_squared", "pairs"])
    lowest = table["correlation"].min()
    by_chance = (_unrelated(index[both].to_numpy(dtype=float)) @ np.transpose(weights)).min(axis=1)
    return table.assign(
        threshold=-np.quantile(by_chance, LEVEL),
        strongest_negative=(table["correlation"] == lowest) & (lowest < 0),
        p_value=(1 + (by_chance <= lowest + 1e-12).sum()) / (1 + SURROGATES),
    )


def contrast(stock: Stock) -> pd.DataFrame:
    """Each index, summed over its ages, against the catch `lag` years before (Haddon).

    `correlation` is the usual cross-correlation, on the means and variances of all years that have both, which
    discounts long lags. `r_squared` is that of a regression on the lagged pairs alone. An unrelated series falls
    below minus `threshold`, at one lag or another, 1 time in 20; `p_value` is how often it falls as low as this one.
    """
    catch, parts = pd.Series(stock.catch, index=stock.years).dropna(), []
    for name, own in stock.indices.groupby("index", sort=False):
        # Effort rises with the catch, and is no measure of the stock.
        if (
            stock.series[name].kind != "effort"
            and (lags := _lags(own.groupby("year")["value"].sum(), catch)) is not None
        ):
            parts.append(lags.assign(index=name)[CONTRAST])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=CONTRAST)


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
    checks = check_table(input_checks(stock)).drop(columns="holm")
    return Result({"series": series, "contrast": contrast(stock), "checks": checks, **tables}, summary)
