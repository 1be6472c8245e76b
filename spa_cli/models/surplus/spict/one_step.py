"""One-step residuals, by a Kalman filter on the model as it is linearised about the fitted states.

The filter follows the departures from the fit of log B, of log F, and of the log catch so far in the year.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from spa_cli.engine.lanes import Inputs
from spa_cli.models.parts.parameters import Values
from spa_cli.models.surplus.spict.grid import ROUNDING, index_times
from spa_cli.models.surplus.spict.history import History

if TYPE_CHECKING:
    from spa_cli.models.surplus.spict.model import Spict

BIOMASS, FISHING, CATCH = range(3)
VAGUE = 100.0
"""The variance of the first node, where nothing says more."""


def _first_node(model: "Spict", p: Values, history: History, w: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the normal density that has its priors' slope and curvature at the fit."""
    if not model.settings.priors:
        return np.zeros(3), np.diag([VAGUE, VAGUE, 0.0])
    h = 1e-4
    steps = h * np.array([[-1, 0, 1, 0, 0, 0], [0, 0, 0, -1, 0, 1]])
    density = model.first_node_density(p, w, history.log_b[0] + steps[0], history.log_f[0] + steps[1])
    below, at, above = density.reshape(2, 3).T
    variance = 1 / np.fmax((below - 2 * at + above) / h**2, 1 / VAGUE)
    return np.r_[np.nan_to_num(variance * (below - above) / (2 * h)), 0], np.diag(np.r_[variance, 0])


def _steps(model: "Spict", p: Values, history: History) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix and the drift of each step, and the covariance of its errors."""
    dynamics, nodes = model.dynamics(p), model.catch_nodes
    log_b, log_f = (x[:, 0] for x in history)
    matrices = np.zeros((len(log_b) - 1, 3, 3))
    matrices[:, BIOMASS, BIOMASS] = dynamics.persistence(log_b[:-1])
    matrices[:, BIOMASS, FISHING] = -dynamics.d * np.exp(log_f[:-1])
    matrices[:, FISHING, FISHING] = matrices[nodes[:, 1:], CATCH, CATCH] = 1
    shares = special.softmax(log_b[nodes] + log_f[nodes], axis=1)
    matrices[nodes, CATCH, BIOMASS] = matrices[nodes, CATCH, FISHING] = shares
    drifts = -np.column_stack([history.errors(dynamics, 0), np.diff(log_f), np.zeros(len(matrices))])
    return matrices, drifts, np.diag(np.r_[dynamics.error_sd, dynamics.walk_sd, 0] ** 2)


def _quantile(error: float, shares: np.ndarray, variances: np.ndarray) -> float:
    """The standard normal value that is as far out as the error is in this mixture."""
    tail = np.logaddexp.reduce(np.log(shares) + special.log_ndtr(-abs(error) / np.sqrt(variances)))
    return float(-np.sign(error) * special.ndtri_exp(tail))


def _surprise(error: float, shares: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The slope and curvature of minus the error's log density, which give the states' new mean and covariance."""
    chances = special.softmax(np.log(shares) - (np.log(variances) + error**2 / variances) / 2)
    pulls = error / variances
    return chances @ pulls, chances @ (1 / variances - (pulls - chances @ pulls) ** 2)


def one_step(model: "Spict", theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
    """In time order, with a catch at its year's end. The first year's data and the first catch are given: NaN."""
    p, history = model.history(theta, states, w)
    residuals, sds = (x[:, 0] for x in model.residuals(theta, states, w))
    weights, n = model.observation_weights(w)[:, 0], model.n_index
    times = np.r_[index_times(model.stock), model.years[model.caught] + 1 - ROUNDING]
    nodes = np.r_[model.index_node, model.catch_nodes[:, -1] + 1]
    one = np.ones((n, 1))
    powers = np.r_[
        (model.indices.log_fitted(p, one) - model.indices.log_fitted(p, 0 * one))[:, 0], np.ones(len(times) - n)
    ]
    if (df := model.indices.df) is not None and df > 2:
        sds = np.r_[sds[:n] * np.sqrt(df / (df - 2)), sds[n:]]
    plain = mixed = (np.ones(1), np.ones(1))
    if (is_mixed := model.mixed).any():
        mixed = (np.r_[1 - p["outlier_share"], p["outlier_share"]], np.r_[1, p["outlier_scale"]])
    (mean, covariance), (matrices, drifts, noise) = _first_node(model, p, history, w), _steps(model, p, history)
    result, now = np.empty(len(times)), 0
    for i in np.lexsort((times, nodes)):
        for step in range(now, nodes[i]):
            mean = matrices[step] @ mean + drifts[step]
            covariance = matrices[step] @ covariance @ matrices[step].T + noise
        now, seen, (shares, scales) = nodes[i], BIOMASS if i < n else CATCH, mixed if is_mixed[i] else plain
        error, link = residuals[i] - powers[i] * mean[seen], powers[i] * covariance[seen]
        predicted, variances = powers[i] * link[seen], (sds[i] * scales) ** 2
        result[i] = _quantile(error, shares, predicted + variances)
        if weights[i]:
            slope, curvature = _surprise(error, shares, predicted + variances / weights[i])
            mean, covariance = mean + slope * link, covariance - curvature * np.outer(link, link)
    result[times < model.observations["year"].min() + 1 - ROUNDING / 2] = result[n] = np.nan
    return result
