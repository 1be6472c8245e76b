"""The delta method and local influence at an optimum, with the movement of the random effects included.

For a quantity g of parameters t, states u and inputs w, with S the inverse Hessian of the objective L and
H the joint Hessian in u:

    G = g_t + g_u du/dt      var g = G' S G + g_u' H^-1 g_u      slope = dg/dw - (d2L / dw dt) S G
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spa_cli.engine.differences import jacobian, sparse_jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.layout import Factor
from spa_cli.engine.objective import Curvature, Objective
from spa_cli.engine.quadratic import restrict

Quantities = Callable[[np.ndarray, np.ndarray, Inputs], np.ndarray]
"""From parameters, states and inputs to an array with a row for each quantity. It need not be traceable."""


def covariance(hessian: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The inverse Hessian, with zeros for held parameters; NaN unless it is positive definite in the others."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(restrict(hessian, held)))
    except np.linalg.LinAlgError:
        return np.full(hessian.shape, np.nan)
    return root.T @ root * np.outer(~held, ~held)


@dataclass
class Linearised:
    """Quantities to first order. Each array has a row for each quantity."""

    value: np.ndarray
    in_parameters: np.ndarray
    by_state: sparse.csr_array
    """g_u"""
    factor: Factor

    @cached_property
    def in_states(self) -> np.ndarray:
        return self.by_state.toarray()

    @cached_property
    def solved(self) -> np.ndarray:
        """H^-1 g_u"""
        return self.factor.solve(np.nan_to_num(self.in_states).T[:, None])[:, 0].T

    @cached_property
    def state_variance(self) -> np.ndarray:
        return self.factor.between(self.by_state, self.by_state)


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
        by_state = sparse_jacobian(lambda states: quantities(self.theta, states, self.inputs), self.states)
        value = quantities(self.theta, self.states, self.inputs)[:, 0]
        return Linearised(value, in_theta + by_state @ self.curvature.state_slopes, by_state, self.factor)

    def variance(self, g: Linearised) -> np.ndarray:
        return np.einsum("ij,ij->i", g.in_parameters @ self.covariance, g.in_parameters) + g.state_variance

    def response(self, g: Linearised, name: str) -> np.ndarray:
        """How the quantities follow an input through the estimates alone, as (quantities, entries of the input)."""
        mixed = self.objective.mixed(self.theta, self.states, self.inputs, g.solved.T, name)
        return -mixed.reshape(-1, len(g.value)).T - g.in_parameters @ self.covariance @ self.curvature.cross[name].T

    def own_response(self, g: Linearised, name: str) -> np.ndarray:
        """The diagonal of `response`, for as many quantities as the input has entries."""

        def mixed(vector: np.ndarray) -> np.ndarray:
            return self.objective.mixed(self.theta, self.states, self.inputs, vector, name)

        through_states = self.factor.between(g.by_state, sparse_jacobian(mixed, np.zeros(self.states.shape)))
        return -through_states - np.einsum("ij,ij->i", g.in_parameters @ self.covariance, self.curvature.cross[name])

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
