"""One-step residuals, from a Kalman filter that is linearised at the fit.

The filter holds the distance of the last years' states from the fitted ones. Within a year, the Cholesky factor of the
observations' covariance takes them one by one: the catch and then each index, by age.
"""

import numpy as np
from scipy.linalg import block_diag, lapack

from spa_cli.engine.lanes import Inputs
from spa_cli.models.by_age.sam.observations import Observations
from spa_cli.models.by_age.sam.process import Process
from spa_cli.models.by_age.sam.states import History
from spa_cli.models.parts.parameters import Values

FIRST_SD = 10.0
"""SAM's, for the first year's states, about 0."""
STEP = 1e-6


def _nudged(history: History, period: int) -> History:
    """Lane (c, j) moves state j of every year t with t % period == c. The last lane moves none."""
    places = history.places.stock
    years, width = places.shape
    states = np.repeat(history.states, period * width + 1, axis=1)
    states[places, (np.arange(years) % period)[:, None] * width + np.arange(width)] += STEP
    return History(history.places, states, history.natural)


def _slopes(values: np.ndarray) -> np.ndarray:
    return (values[..., :-1] - values[..., -1:]) / STEP


def _correlations(observations: Observations, p: Values) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of all correlated series along one diagonal, and each row's place in it; 0 for the others."""
    matrices, place = [np.zeros((1, 1))], np.zeros(len(observations.year), dtype=int)
    for blocks in observations.blocks:
        place[blocks.rows] = sum(map(len, matrices)) + blocks.slot
        matrices.append(blocks.matrix(p).reshape(len(blocks.ages), -1))
    return block_diag(*matrices), place


def one_step(
    process: Process, observations: Observations, p: Values, history: History, w: Inputs, residual: np.ndarray
) -> np.ndarray:
    """NaN for an observation of weight 0."""
    (years, width), period = history.places.stock.shape, process.memory + 1
    errors = process.errors(p, _nudged(history, period))
    steps = _slopes(errors).reshape(years - 1, width, period, width)
    fitted, sd = observations.predict(p, _nudged(history, 1), w)
    weight = (observations.weight[: observations.size] * w["weight"] * w["included"])[:, 0]
    order = np.lexsort((observations.age, observations.rank, observations.year))
    order = order[np.isin(order, np.flatnonzero(weight > 0))]
    by_year = np.split(order, np.searchsorted(observations.year[order], np.arange(1, years)))
    correlations, place = _correlations(observations, p)
    root = process.root(p)
    seen, result = _slopes(fitted), np.full(observations.size, np.nan)

    mean, covariance = -history.states[history.places.stock[0], 0], FIRST_SD**2 * np.eye(width)
    for year, rows in enumerate(by_year):
        if year:
            # The fitted errors + now x[t] + before x[earlier] are the process errors.
            earlier = np.arange(year - len(mean) // width, year) % period
            undo = np.linalg.inv(steps[year - 1, :, year % period])
            carry, noise = -undo @ steps[year - 1][:, earlier].reshape(width, -1), undo @ root
            across, kept = carry @ covariance, slice(width * (len(earlier) == process.memory), None)
            mean = np.r_[mean[kept], carry @ mean - undo @ errors[year - 1, :, -1]]
            own = across @ carry.T + noise @ noise.T
            covariance = np.block([[covariance[kept, kept], across[:, kept].T], [across[:, kept], own]])
        if not rows.size:
            continue
        spread, correlation = sd[rows, -1] / np.sqrt(weight[rows]), correlations[np.ix_(place[rows], place[rows])]
        np.fill_diagonal(correlation, 1.0)
        across = seen[rows] @ covariance[-width:]
        factor = np.linalg.cholesky(across[:, -width:] @ seen[rows].T + correlation * np.outer(spread, spread))
        surprise = residual[rows] - seen[rows] @ mean[-width:]
        solved = lapack.dtrtrs(factor, np.column_stack([surprise, across]), lower=1)[0]
        result[rows], gain = solved[:, 0], solved[:, 1:]
        mean, covariance = mean + result[rows] @ gain, covariance - gain.T @ gain
    return result
