"""The slopes of a delta-method variance in all inputs at once, for a quantity that lies some errors off its estimate.

With the symbols of delta.py, and z some standard normal errors yet to come,

    var g = G' S G + g_u' H^-1 g_u + g_z' g_z.

Hold a = S G, v = H^-1 g_u and b = g_z. Then

    d var g = 2 a' dG - a' d(S^-1) a + 2 v' dg_u - v' dH v + 2 b' dg_z,

and each term is a difference, along a or along v and b, of a gradient that the objective already gives. So the cost
does not grow with the number of inputs.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spa_cli.engine.delta import Local, jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.layout import Factor

Noisy = Callable[[np.ndarray, np.ndarray, Inputs, np.ndarray], np.ndarray]
"""From parameters, states, inputs and errors to come, to a row for each quantity."""
Gradient = dict[str, np.ndarray]
"""In `theta`, in each input and, where they are not held at their mode, in `states`. Each is flat."""

STEP = 4e-3
"""In standard errors."""


def variances(local: Local, g: Noisy, shocks: int) -> np.ndarray:
    """Of each quantity, with that many errors to come."""
    calm = np.zeros((shocks, 1))
    in_noise = jacobian(lambda noise: g(local.theta, local.states, local.inputs, noise), calm)
    return local.variance(local.linearise(lambda *at: g(*at, calm))) + (in_noise**2).sum(axis=1)


def _partials(g: Noisy, at: Inputs, noise: np.ndarray, names: Sequence[str]) -> Gradient:
    def varied(name: str) -> np.ndarray:
        def function(x: np.ndarray) -> np.ndarray:
            given = {**at, name: x}
            return g(given["theta"], given["states"], given, noise)

        return jacobian(function, at[name])[0]

    return {name: varied(name) for name in ("theta", "states", *names)}


def _mixed(local: Local, at: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
    return local.objective.mixed(at["theta"], at["states"], local.inputs, vector, name).ravel()


def _following_the_mode(local: Local, at: Inputs, factor: Factor, partials: Gradient) -> Gradient:
    solved = factor.solve(partials["states"][:, None, None])[:, 0]
    return {name: x - _mixed(local, at, solved, name) for name, x in partials.items() if name != "states"}


def _difference(gradient: Callable[[float], Gradient], variance: float) -> Gradient:
    """The derivative along a direction whose unit step moves the quantity by that variance."""
    step = STEP / np.sqrt(variance)
    up, down = gradient(step), gradient(-step)
    return {name: (up[name] - down[name]) / (2 * step) for name in up}


def variance_slopes(local: Local, g: Noisy, names: Sequence[str], shocks: int = 0) -> Gradient:
    """The whole derivative of the variance of one quantity in each named input."""
    calm, objective = np.zeros((shocks, 1)), local.objective
    centre = {**local.inputs, "theta": local.theta, "states": local.states}
    first = local.linearise(lambda *at: g(*at, calm))
    a, v = local.covariance @ first.in_parameters[0], first.solved.T
    b = jacobian(lambda noise: g(local.theta, local.states, local.inputs, noise), calm).T

    def along_parameters(step: float) -> Gradient:
        theta = local.theta + step * a[:, None]
        guess = local.states + step * local.curvature.state_slopes @ a[:, None]
        _, states, factor = objective.conditional(theta, guess, local.inputs)
        at = {**centre, "theta": theta, "states": states}
        curvature = objective.curvature(theta, states, local.inputs, names)
        second = {"theta": curvature.hessian, **curvature.cross}
        own = _following_the_mode(local, at, factor, _partials(g, at, calm, names))
        return {name: 2 * x - second[name] @ a for name, x in own.items()}

    def along_states(step: float) -> Gradient:
        at = {**centre, "states": local.states + step * v}
        own = _partials(g, at, step * b, names)
        return {name: 2 * x - (_mixed(local, at, v, name) if v.size else 0) for name, x in own.items()}

    parts = []
    if (of_parameters := a @ first.in_parameters[0]) > 0:
        parts.append(_difference(along_parameters, of_parameters))
    if (of_states := first.state_variance[0] + (b * b).sum()) > 0:
        parts.append(_following_the_mode(local, centre, local.factor, _difference(along_states, of_states)))
    shift = local.covariance @ sum((part["theta"] for part in parts), np.zeros(len(a)))
    return {name: sum(part[name] for part in parts) - local.curvature.cross[name] @ shift for name in names}
