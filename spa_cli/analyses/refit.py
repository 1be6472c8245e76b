"""Refit a model to changed inputs, in lanes, starting from its fit."""

import numpy as np

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.search import Optima, default_starts, search
from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs

TOLERANCE = 1e-5
RESCUE_STARTS = 3
RUN_OFF = 5.0
"""A stock whose log size has risen by this much is on its way to infinity. It has failed, and is not rescued."""


def refit(fit: Fit, changes: Inputs, start: tuple[np.ndarray, np.ndarray] | None = None) -> Optima:
    """The optimum for each lane of the changed inputs. `start` gives parameters and states other than the fit's."""
    model, inputs = fit.model, {**fit.inputs, **changes}
    theta, states = start or (fit.theta, fit.states)
    if model.settings.index_likelihood == "trimmed":
        inputs["included"] = model.inputs["included"]
    found = search(model, theta, states, inputs, hessian=fit.hessian, tolerance=TOLERANCE)
    if fit.held.any() or not found.stationary.all():
        cold_theta, cold_states = default_starts(model, model.inputs)
    if fit.held.any():
        # The working scale is flat near a bound, so a warm start can stall there. Try from well inside it too.
        released = np.where(fit.held[:, None], cold_theta[:, :1], theta)
        found.improve(np.arange(len(found.value)), search(model, released, states, inputs, tolerance=TOLERANCE))
    ran_off = np.zeros(len(found.value), dtype=bool)
    if (row := model.scale_row) is not None:
        ran_off = found.theta[row] > theta[row] + RUN_OFF
        found.converged &= ~ran_off | found.held[row]
    for k in range(RESCUE_STARTS):
        if (failed := np.flatnonzero(~found.stationary & ~ran_off)).size and k < cold_theta.shape[1]:
            again = lanes.spread(cold_theta[:, [k]], failed.size)
            found.improve(
                failed, search(model, again, cold_states[:, [k]], lanes.pick(inputs, failed), tolerance=TOLERANCE)
            )
    return found


def refitted_values(fit: Fit, found: Optima, changes: Inputs) -> np.ndarray:
    """The model's quantities in each lane; NaN in those that failed."""
    return np.where(found.converged, fit.model.values(found.theta, found.states, {**fit.inputs, **changes}), np.nan)


def chunks_of(fit: Fit, total: int, most: int = 10_000) -> tuple[list[range], list[int]]:
    """Chunks of that many refits, and their sizes. They depend on the model alone, never on the workers."""
    size = min(fit.model.objective.batch, most)
    chunks = [range(first, min(first + size, total)) for first in range(0, total, size)]
    return chunks, [len(chunk) for chunk in chunks]
