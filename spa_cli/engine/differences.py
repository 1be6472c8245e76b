"""Slopes by central differences, with the steps in lanes, for functions that need not be traceable."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spa_cli.engine import lanes

Function = Callable[[np.ndarray], np.ndarray]

STEP = 1e-6
PROBE = 1e-3
LANES = 128
"""The most steps in one call."""


def jacobian(function: Function, x: np.ndarray) -> np.ndarray:
    """Of a function of one array. The result is (outputs, entries of x)."""
    columns = []
    for part in lanes.blocks(x.size, LANES):
        width = part.stop - part.start
        steps = STEP * np.eye(x.size, width, -part.start)
        shifted = (x.reshape(-1, 1) + np.hstack([steps, -steps])).reshape(*x.shape[:-1], -1)
        values = lanes.spread(function(shifted), 2 * width)
        columns.append((values[:, :width] - values[:, width:]) / (2 * STEP))
    return np.hstack(columns) if columns else np.zeros((len(function(x)), 0))


def _touched(function: Function, x: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Whether each output follows each run of entries. Unequal steps keep the entries' effects from cancelling."""
    steps = PROBE * np.random.default_rng(0).uniform(1, 2, x.shape)
    moved = x + steps * (run[:, None] == np.arange(run[-1] + 2))
    values = lanes.spread(function(moved), moved.shape[1])
    changed, still = values[:, :-1], values[:, -1:]
    return ~(np.abs(changed - still) <= 1e-14 * np.abs(still)) & np.isfinite(still)


def _colours(touched: sparse.csr_array) -> np.ndarray:
    """Two runs that one output follows get different colours. A run that none follows gets -1."""
    clash = (touched.T @ touched).toarray() > 0
    colour = np.full(len(clash), -1)
    for k in np.flatnonzero(clash.diagonal()):
        colour[k] = min(set(range(k + 1)) - set(colour[clash[k]].tolist()))
    return colour


def sparse_jacobian(function: Function, x: np.ndarray) -> sparse.csr_array:
    """For a long vector, of which most outputs follow only a few neighbouring entries.

    One pass finds the runs of entries that each output follows. Runs that share no output are then stepped together
    (Curtis, Powell and Reid), so the lanes grow as the root of the vector's length.
    """
    if (size := len(x)) <= LANES // 2:
        return sparse.csr_array(jacobian(function, x))
    length = int(np.sqrt(size) / 2)
    run, offset = np.divmod(np.arange(size), length)
    with np.errstate(invalid="ignore"):
        touched = sparse.csr_array(_touched(function, x, run), dtype=float)
    colour = _colours(touched)[run]
    step = np.where(colour < 0, -1, colour * length + offset)

    def together(shift: np.ndarray) -> np.ndarray:
        return function(x + np.pad(shift, ((0, 1), (0, 0)))[step])

    slopes = jacobian(together, np.zeros((step.max() + 1, 1)))
    rows, runs = touched.nonzero()
    rows, columns = np.repeat(rows, length), (runs[:, None] * length + np.arange(length)).ravel()
    rows, columns = rows[columns < size], columns[columns < size]
    result = sparse.csr_array((slopes[rows, step[columns]], (rows, columns)), shape=(len(slopes), size))
    result.eliminate_zeros()
    return result
