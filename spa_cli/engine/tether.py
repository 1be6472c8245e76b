"""An objective with a derived quantity pulled towards a target, to find points on that quantity's profile."""

import numpy as np

from spa_cli.engine.delta import Quantities
from spa_cli.engine.differences import jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Objective, Point, finite_point

SECOND_STEP = 2e-6


class Tether:
    """L + (g - target)^2 / (2 (state_variance + slack)), in one lane.

    Whatever the slack, the minimum is an exact point of the profile, a little short of the target. Given the
    parameters, a quantity that depends on the states is taken as normal around its value at their mode, with
    `state_variance`. The profile then agrees with the delta method near the optimum.
    """

    def __init__(
        self, objective: Objective, quantity: Quantities, target: float, state_variance: float, slack: float, size: int
    ) -> None:
        self.objective, self.quantity, self.target = objective, quantity, target
        self.state_variance, self.slack = state_variance, slack
        self.rounding = max(objective.rounding, 1e-9)
        self.refresh = 1 if objective.refresh == 1 and size <= 15 else 5

    def _pull(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> float:
        return float((self.quantity(theta, states, inputs)[0, 0] - self.target) / (self.state_variance + self.slack))

    def _slope(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        slope = jacobian(lambda x: self.quantity(x, states, inputs), theta).T
        if self.state_variance > 0:
            in_states = jacobian(lambda x: self.quantity(theta, x, inputs), states).T
            solved = self.objective.conditional(theta, states, inputs).factor.solve(in_states)
            slope = slope - self.objective.mixed(theta, states, inputs, solved, "theta")
        return slope

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Point:
        point = self.objective.evaluate(theta, states, inputs)
        pull = self._pull(theta, point.states, inputs)
        value = point.value + pull**2 * (self.state_variance + self.slack) / 2
        gradient = point.gradient + pull * self._slope(theta, point.states, inputs)
        return finite_point(value, gradient, point.states)._replace(folding=point.folding)

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """The quantity's own curvature is left to the quasi-Newton steps, unless there are none."""
        slope, pull = self._slope(theta, at.states, inputs), self._pull(theta, at.states, inputs)
        hessian = self.objective.hessian(theta, at._replace(gradient=at.gradient - pull * slope), inputs)
        if self.refresh == 1:
            steps = SECOND_STEP * np.hstack([np.eye(len(theta)), -np.eye(len(theta))])
            corners = (theta[:, :, None] + steps[:, :, None] + steps[:, None]).reshape(len(theta), -1)
            values = self.quantity(corners, at.states, inputs).reshape(2, len(theta), 2, len(theta))
            hessian = hessian + pull * np.einsum("aibj,a,b->ij", values, [1, -1], [1, -1]) / (2 * SECOND_STEP) ** 2
        return hessian + slope @ slope.T / (self.state_variance + self.slack)

    def profile_point(
        self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, minimum: float
    ) -> tuple[float, float]:
        """The quantity and the profile objective that belong to a minimum."""
        pull = self._pull(theta, states, inputs)
        return self.target + pull * self.slack, minimum - pull**2 * self.slack / 2
