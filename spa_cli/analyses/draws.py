"""Draws of a model's quantities: those of the normal approximation, and the tables that describe any."""

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.engine import lanes
from spa_cli.errors import InputError
from spa_cli.models.base import Model

LEVELS = {"q025": 0.025, "q05": 0.05, "q50": 0.5, "q95": 0.95, "q975": 0.975}
MOST_NUMBERS = 55_000_000
"""Draws times quantities. It keeps a run within 1 GB."""
MOST_ROUNDS = 100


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


def normal_draws(fit: Fit, rng: np.random.Generator, count: int, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and states from the fit's normal approximation, cut off at the bounds.

    Sds and correlations stay at their estimates. They matter only for the errors to come, and a draw from the long
    tail of a loosely known one would give a future far wilder than anything in the data.
    """
    parameters = fit.model.parameters
    of_errors = np.array([p.is_of_errors for p in parameters.free])[:, None]
    kept, beyond = [], []
    for _ in range(MOST_ROUNDS):
        theta, states = fit.local.draw(rng, count)
        theta = np.where(of_errors | fit.held[:, None], fit.theta, theta)
        beyond.append((theta < parameters.lower) | (theta > parameters.upper))
        kept.append(np.vstack([theta, states])[:, ~beyond[-1].any(axis=0)])
        if sum(x.shape[1] for x in kept) >= count:
            break
    shares = zip(parameters.position, np.hstack(beyond).mean(axis=1), strict=True)
    if many := [f"{name} in {share:.0%}" for name, share in shares if share > 0.05]:
        notes.append(
            f"Draws beyond a bound are drawn again: {', '.join(many)}. The normal approximation is poor there. "
            "Give a prior, or try --uncertainty boot or mcmc."
        )
    theta, states = np.vsplit(np.hstack(kept)[:, :count], [len(fit.theta)])
    return theta, states
