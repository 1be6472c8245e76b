"""The tables that describe draws of a model's quantities, from a bootstrap or a posterior."""

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.engine import lanes
from spa_cli.errors import InputError
from spa_cli.models.base import Model

LEVELS = {"q025": 0.025, "q05": 0.05, "q50": 0.5, "q95": 0.95, "q975": 0.975}
MOST_NUMBERS = 55_000_000
"""Draws times quantities. It keeps a run within 1 GB."""


def refuse_too_many(model: Model, count: int, option: str, copies: int = 1) -> None:
    most = MOST_NUMBERS // copies // (len(model.quantities.table) + len(model.parameters.free) + model.n_states)
    if count > most:
        raise InputError(f"{option} {count}: so many draws of this stock would not fit in memory. The most is {most}.")


def describe_rows(values: np.ndarray, levels: dict[str, float]) -> pd.DataFrame:
    """The mean and percentiles of each row, over its finite entries."""
    table = np.full((len(values), 1 + len(levels)), np.nan)
    for k, row in enumerate(values):
        if len(known := np.sort(row[np.isfinite(row)])):
            table[k] = (
                known.mean(),
                *np.interp(np.array([*levels.values()]) * (len(known) - 1), np.arange(len(known)), known),
            )
    return pd.DataFrame(table, columns=["mean", *levels])


def values_in_blocks(fit: Fit, theta: np.ndarray, states: np.ndarray) -> np.ndarray:
    values = np.empty((len(fit.values), theta.shape[1]))
    for part in lanes.blocks(theta.shape[1], 1000):
        values[:, part] = fit.model.values(theta[:, part], states[:, part], fit.inputs)
    return values


def draw_tables(fit: Fit, values: np.ndarray, labels: pd.DataFrame, **further: np.ndarray) -> dict[str, pd.DataFrame]:
    """`labels` has a row for each draw, and each `further` column a value for each quantity."""
    quantities = fit.model.quantities
    table = describe_rows(values, LEVELS).assign(**further, estimate=fit.values)
    headline, is_series = quantities.rows(quantities.headline), (quantities.table["kind"] == "series").to_numpy()
    quantiles = pd.concat([table.iloc[headline], table[is_series]], ignore_index=True)
    quantiles.insert(0, "quantity", [*quantities.headline, *quantities.table["name"][is_series]])
    return {
        "quantiles": quantiles,
        "series": pd.concat([quantities.table[["quantity", "year"]], table], axis=1)[is_series].reset_index(drop=True),
        "draws": pd.concat([labels, pd.DataFrame(values[headline].T, columns=quantities.headline)], axis=1),
    }
