"""An objective with a derived quantity pulled towards a target, to find points on that quantity's profile."""

import numpy as np

from spa_cli.engine.delta import Quantities, jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Objective, Point, finite_point


class Tether:
    """L + (g - target)^2 / (2 (state_variance + slack)), in one lane.

    Whatever the slack, the minimum is an exact point of the profile, a little short of the target. Given the
    parameters, a quantity that depends on the states is taken as normal around its value at their mode, with
    `state_variance`. The profile then agrees with the delta method near the optimum.
    """

    rounding = 1e-7
    refresh = 5

    def __init__(self, objective: Objective, quantity: Quantities, target: float, state_variance: float, slack: float):
        self.objective, self.quantity, self.target = objective, quantity, target
        self.state_variance, self.slack = state_variance, slack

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
        """Without the quantity's own curvature, which the quasi-Newton steps pick up."""
        slope = self._slope(theta, at.states, inputs)
        own = at._replace(gradient=at.gradient - self._pull(theta, at.states, inputs) * slope)
        return self.objective.hessian(theta, own, inputs) + slope @ slope.T / (self.state_variance + self.slack)

    def profile_point(
        self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, minimum: float
    ) -> tuple[float, float]:
        """The quantity and the profile objective that belong to a minimum."""
        pull = self._pull(theta, states, inputs)
        return self.target + pull * self.slack, minimum - pull**2 * self.slack / 2
