"""The delta method and local influence at an optimum, with the movement of the random effects included.

For a quantity g of parameters t, states u and inputs w, with S the inverse Hessian of the objective L and
H the joint Hessian in u:

    G = g_t + g_u du/dt      var g = G' S G + g_u' H^-1 g_u      slope = dg/dw - (d2L / dw dt) S G
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Curvature, Objective
from spa_cli.engine.quadratic import restrict

Quantities = Callable[[np.ndarray, np.ndarray, Inputs], np.ndarray]
"""From parameters, states and inputs to an array with a row for each quantity. It need not be traceable."""

STEP = 1e-6


def jacobian(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Central differences, in lanes, of a function of one array. The result is (outputs, entries of x)."""
    columns = []
    for part in lanes.blocks(x.size, 128):
        width = part.stop - part.start
        steps = STEP * np.eye(x.size, width, -part.start)
        shifted = (x.reshape(-1, 1) + np.hstack([steps, -steps])).reshape(*x.shape[:-1], -1)
        values = lanes.spread(function(shifted), 2 * width)
        columns.append((values[:, :width] - values[:, width:]) / (2 * STEP))
    return np.hstack(columns) if columns else np.zeros((len(function(x)), 0))


def covariance(hessian: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The inverse Hessian, with zeros for held parameters; NaN unless it is positive definite in the others."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(restrict(hessian, held)))
    except np.linalg.LinAlgError:
        return np.full(hessian.shape, np.nan)
    return root.T @ root * np.outer(~held, ~held)


class Linearised(NamedTuple):
    """Quantities to first order. Each array has a row for each quantity."""

    value: np.ndarray
    in_parameters: np.ndarray
    in_states: np.ndarray
    solved: np.ndarray
    """H^-1 g_u"""

    @property
    def state_variance(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.in_states, self.solved)


class Local:
    """An objective near its optimum, in one lane."""

    def __init__(
        self,
        objective: Objective,
        theta: np.ndarray,
        states: np.ndarray,
        inputs: Inputs,
        held: np.ndarray,
        curvature: Curvature,
    ) -> None:
        self.objective, self.theta, self.states, self.inputs = objective, theta, states, inputs
        self.curvature = curvature
        self.covariance = covariance(curvature.hessian, held)
        self.factor = objective.conditional(theta, states, inputs).factor

    def linearise(self, quantities: Quantities) -> Linearised:
        in_theta = jacobian(lambda theta: quantities(theta, self.states, self.inputs), self.theta)
        in_states = jacobian(lambda states: quantities(self.theta, states, self.inputs), self.states)
        solved = self.factor.solve(np.nan_to_num(in_states).T[:, None])[:, 0].T
        value = quantities(self.theta, self.states, self.inputs)[:, 0]
        return Linearised(value, in_theta + in_states @ self.curvature.state_slopes, in_states, solved)

    def variance(self, g: Linearised) -> np.ndarray:
        return np.einsum("ij,ij->i", g.in_parameters @ self.covariance, g.in_parameters) + g.state_variance

    def response(self, g: Linearised, name: str) -> np.ndarray:
        """How the quantities follow an input through the estimates alone, as (quantities, entries of the input)."""
        mixed = self.objective.mixed(self.theta, self.states, self.inputs, g.solved.T, name)
        return -mixed.reshape(-1, len(g.value)).T - g.in_parameters @ self.covariance @ self.curvature.cross[name].T

    def slopes(self, quantities: Quantities, names: Sequence[str]) -> dict[str, np.ndarray]:
        """The whole derivative of the quantities in each named input."""
        g = self.linearise(quantities)

        def direct(name: str) -> np.ndarray:
            return jacobian(lambda x: quantities(self.theta, self.states, {**self.inputs, name: x}), self.inputs[name])

        return {name: direct(name) + self.response(g, name) for name in names}

    def largest_curvature(self, cross: np.ndarray) -> tuple[float, np.ndarray]:
        """Cook's largest curvature of the likelihood displacement, and its direction, for these cross derivatives."""
        values, vectors = np.linalg.eigh(self.covariance)
        left, singular, _ = np.linalg.svd(cross @ vectors * np.sqrt(np.maximum(values, 0)), full_matrices=False)
        direction = left[:, 0]
        return 2 * float(singular[0]) ** 2, direction * np.sign(direction[np.abs(direction).argmax()])

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Parameters and states from their joint normal approximation."""
        shift = rng.multivariate_normal(np.zeros(len(self.theta)), self.covariance, count, method="eigh").T
        noise = self.factor.correlate(rng.standard_normal((len(self.states), 1, count)))[:, 0]
        return self.theta + shift, self.states + self.curvature.state_slopes @ shift + noise
