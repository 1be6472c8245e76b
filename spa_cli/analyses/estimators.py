"""How an estimate is found in each lane: by minimising, by trimming, by the least median, or as a fixed point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spa_cli.analyses.least_median import least_median
from spa_cli.engine import lanes
from spa_cli.engine.fixed_point import FixedPoint
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Minimisable, Point
from spa_cli.engine.optimiser import Search, minimise
from spa_cli.models.base import Model

TRIMMING_ROUNDS = 30


class Located(NamedTuple):
    found: Search
    inputs: Inputs
    """With `included` as the estimator left it."""
    stable: np.ndarray | bool = True
    """Whether the set of included observations has stopped changing."""


def _trim(model: Model, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
    """`included` with the worst share of the index observations left out."""
    n = model.n_index
    residual, sd = model.residuals(theta, states, inputs)
    weight = model.indices.weight * inputs["weight"][:n]
    badness = np.where(weight > 0, weight * (residual / sd)[:n] ** 2, -1)
    worst = np.floor(model.settings.trim * (weight > 0).sum(axis=0) + 1e-9)
    included = np.ones(residual.shape)
    included[:n] = np.argsort(np.argsort(-badness, axis=0, kind="stable"), axis=0) >= worst
    return included


def _fixed_point(objective: FixedPoint, count: int, inputs: Inputs) -> Search:
    theta, exists = (lanes.spread(x, count) for x in objective.solve(inputs))
    none = np.zeros(theta.shape)
    return Search(theta, Point(np.where(exists, 0.0, np.inf), none, none[:0]), none > 0, none)


def locate(
    model: Model,
    objective: Minimisable,
    theta: np.ndarray,
    states: np.ndarray,
    inputs: Inputs,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    hessian: np.ndarray | None,
    tolerance: float,
    advance: Callable[[float], object] | None,
) -> Located:
    """As `minimise`, by the model's own estimator."""
    if isinstance(objective, FixedPoint):
        return Located(_fixed_point(objective, theta.shape[1], inputs), inputs)
    with np.errstate(all="ignore"):
        if model.settings.index_likelihood == "least_median":
            return Located(*least_median(model, theta, inputs, bounds, tolerance, advance))
        for _ in range(TRIMMING_ROUNDS):
            found = minimise(
                objective, theta, states, inputs, bounds, hessian=hessian, tolerance=tolerance, advance=advance
            )
            if model.settings.index_likelihood != "trimmed":
                return Located(found, inputs)
            theta, states = found.theta, found.point.states
            included = _trim(model, theta, states, inputs)
            if (stable := (included == inputs["included"]).all(axis=0)).all():
                break
            inputs = {**inputs, "included": included}
    return Located(found, inputs, stable)
