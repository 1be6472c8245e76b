"""Residuals of a fit: ordinary, with their leverage, and one step ahead."""

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.intervals import Z95
from spa_cli.analyses.search import residuals
from spa_cli.engine import lanes
from spa_cli.engine.delta import Linearised

MOST_FORECASTS = 75


def linearise_fitted(fit: Fit) -> Linearised:
    with np.errstate(all="ignore"):
        return fit.local.linearise(lambda theta, states, inputs: fit.model.predict(theta, states, inputs).log_fitted)


def leverage(fit: Fit, fitted: Linearised) -> np.ndarray:
    """d log fitted / d log observed, for each observation."""
    return fit.local.own_response(fitted, "log_observed")


def one_step(fit: Fit, fitted: Linearised) -> np.ndarray:
    """Each observation against its prediction from the ones before it, with the parameters at their estimates.

    A lane finds the states from the years before a block of years, most often one. The block's observations are
    jointly normal there to first order, and the Cholesky factor of their covariance takes them one by one.
    """
    model = fit.model
    if (own := model.one_step(fit.theta, fit.states, fit.inputs)) is not None:
        return own
    year = model.observations["year"].to_numpy(dtype=int)
    distinct = np.unique(year)
    firsts = [distinct[part.start] for part in lanes.blocks(len(distinct), -(-len(distinct) // MOST_FORECASTS))]
    block = np.searchsorted(firsts, year, side="right") - 1
    inputs = {**fit.inputs, "included": (block[:, None] < np.arange(len(firsts))).astype(float)}
    value, states, factor = model.objective.conditional(fit.theta, fit.states, inputs)
    error, sd = residuals(model, fit.theta, states, inputs)
    variance = sd[:, 0] ** 2
    if (df := model.indices.df) is not None and df > 2:
        variance[: model.n_index] *= df / (df - 2)
    members = [np.flatnonzero(block == k) for k in range(len(firsts))]
    members = [rows[np.argsort(year[rows], kind="stable")] for rows in members]
    slopes = np.zeros((len(states), len(members), max(map(len, members))))
    for k, rows in enumerate(members):
        slopes[:, k, : len(rows)] = fitted.in_states[rows].T
    solved, result = factor.solve(slopes), np.full(len(year), np.nan)
    for k in np.flatnonzero(np.isfinite(value)).tolist():
        rows = members[k]
        covariance = fitted.in_states[rows] @ solved[:, k, : len(rows)] + np.diag(variance[rows])
        result[rows] = np.linalg.solve(np.linalg.cholesky(covariance), error[rows, k])
    return result


def residual_table(fit: Fit) -> pd.DataFrame:
    model, fitted = fit.model, linearise_fitted(fit)
    residual, sd = (x[:, 0] for x in residuals(model, fit.theta, fit.states, fit.inputs))
    with np.errstate(all="ignore"):
        lower, upper = np.exp(model.log_observed(fitted.value[:, None], sd[:, None] * [-Z95, Z95])).T
        return model.observations.rename(columns={"index": "series", "value": "observed"}).assign(
            fitted=np.exp(fitted.value),
            residual=residual,
            standardised=residual / sd,
            leverage=leverage(fit, fitted) if fit.converged else np.nan,
            one_step=one_step(fit, fitted) if fit.converged and len(fit.states) else np.nan,
            sd=sd,
            weight=model.observation_weights(fit.inputs)[:, 0],
            lower=lower,
            upper=upper,
        )
