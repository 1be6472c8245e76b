"""The standard error of one quantity, and its slopes, for results that are fractiles and so depend on both.

With G the quantity's gradient in the parameters t as the states u follow their mode, a = S G and b = H^-1 g_u,

    var g = G' S G + g_u' H^-1 g_u
    d var = 2 a' dG - d(a' S^-1 a) + 2 b' dg_u - d(b' H b)        with a and b held.

Each term is a difference, along a or along b, of a gradient that is at hand for all inputs at once.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spa_cli.engine.delta import Quantities
from spa_cli.engine.differences import jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Objective

Slopes = dict[str, np.ndarray]
"""Partial derivatives, flattened: in `theta`, and in each named input with theta held. The states follow their mode."""

STEP = 1e-3
"""The largest change in any parameter or state. The gradients that it differences are differences themselves."""


class Mode:
    """An objective's states at their mode, for parameters that need not be its optimum. All have one lane."""

    def __init__(self, objective: Objective, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> None:
        self.objective, self.theta, self.inputs = objective, theta, inputs
        value, self.states, self.factor = objective.conditional(theta, states, inputs)
        self.found = bool(np.isfinite(value[0]))

    def partials(self, g: Quantities, states: np.ndarray, names: Sequence[str]) -> Slopes:
        """Of a quantity with one row, at these states and with them held. The names may include `states`."""
        at = {**self.inputs, "theta": self.theta, "states": states}

        def changed(name: str, x: np.ndarray) -> np.ndarray:
            there = {**at, name: x}
            return g(there.pop("theta"), there.pop("states"), there)

        return {name: jacobian(lambda x, name=name: changed(name, x), at[name])[0] for name in names}  # type: ignore[misc]

    def mixed(self, states: np.ndarray, vector: np.ndarray, name: str) -> np.ndarray:
        return self.objective.mixed(self.theta, states, self.inputs, vector, name).ravel()

    def followed(self, partials: Slopes) -> Slopes:
        """The same slopes with the states no longer held."""
        solved = self.factor.solve(partials["states"][:, None])
        return {name: x - self.mixed(self.states, solved, name) for name, x in partials.items() if name != "states"}

    def slopes(self, g: Quantities, names: Sequence[str]) -> Slopes:
        return self.followed(self.partials(g, self.states, ["states", "theta", *names]))


class Estimate:
    """A quantity with one row. `covariance` must be the inverse Hessian of the mode's objective."""

    def __init__(self, mode: Mode, covariance: np.ndarray, g: Quantities) -> None:
        self.mode, self.covariance, self.g = mode, covariance, g
        self.value = float(g(mode.theta, mode.states, mode.inputs)[0, 0])

    @cached_property
    def _spread(self) -> tuple[np.ndarray, np.ndarray, float]:
        """a, b and the variance."""
        partials = self.mode.partials(self.g, self.mode.states, ["states", "theta"])
        in_theta, in_states = self.mode.followed(partials)["theta"], partials["states"]
        a, b = self.covariance @ in_theta, self.mode.factor.solve(in_states[:, None])[:, 0]
        return a, b, in_theta @ a + in_states @ b

    @property
    def error(self) -> float:
        return float(np.sqrt(np.maximum(self._spread[2], 0)))

    def fractile(self, z: float) -> float:
        """The value plus z standard errors."""
        return self.value + z * self.error if z else self.value

    def slopes(self, names: Sequence[str], z: float = 0.0) -> Slopes:
        """Those of `fractile`."""
        slopes = self.mode.slopes(self.g, names)
        if z and self.error:
            for part in (self._through_parameters(names), self._through_states(names)):
                slopes = {name: x + z / (2 * self.error) * part.get(name, 0.0) for name, x in slopes.items()}
        return slopes

    def _through_parameters(self, names: Sequence[str]) -> Slopes:
        mode, a, ends = self.mode, self._spread[0], []
        if not a.any():
            return {}
        h = STEP / np.abs(a).max()
        for theta in (mode.theta + h * a[:, None], mode.theta - h * a[:, None]):
            there = Mode(mode.objective, theta, mode.states, mode.inputs)
            curvature = mode.objective.curvature(theta, there.states, mode.inputs, names)
            second = {"theta": curvature.hessian, **curvature.cross}
            ends.append({name: 2 * x - second[name] @ a for name, x in there.slopes(self.g, names).items()})
        return {name: (x - ends[1][name]) / (2 * h) for name, x in ends[0].items()}

    def _through_states(self, names: Sequence[str]) -> Slopes:
        mode, b, ends = self.mode, self._spread[1][:, None], []
        if not b.any():
            return {}
        h = STEP / np.abs(b).max()
        for states in (mode.states + h * b, mode.states - h * b):
            partials = mode.partials(self.g, states, ["states", "theta", *names])
            ends.append({name: 2 * x - mode.mixed(states, b, name) for name, x in partials.items()})
        return mode.followed({name: (x - ends[1][name]) / (2 * h) for name, x in ends[0].items()})
