"""Find optima of a model in lanes: from its starts, or from any other points and with any inputs."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from spa_cli.analyses.estimators import locate
from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Minimisable
from spa_cli.models.base import Model
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Values

GRADIENT_LIMIT = 1e-4
TINY_SD = 0.005
SCATTER = 0.7
"""The sd of scattered starts on the working scale."""


@dataclass
class Optima:
    """Where the search ended in each lane."""

    theta: np.ndarray
    states: np.ndarray
    included: np.ndarray
    """The input of that name, after any trimming."""
    value: np.ndarray
    """The objective. It is infinite where it could not be computed, or where a floor holds the stock up."""
    held: np.ndarray
    stationary: np.ndarray
    """The gradient is small, as it also is where a parameter runs off."""
    converged: np.ndarray

    @staticmethod
    def join(parts: list["Optima"]) -> "Optima":
        return Optima(*(np.concatenate([getattr(x, field.name) for x in parts], axis=-1) for field in fields(Optima)))

    def improve(self, which: np.ndarray, others: "Optima", margin: float = 1e-7) -> None:
        """Let each of the other lanes replace lane `which[k]` if it is better by the margin."""
        for k, lane in enumerate(which):
            mine, theirs = ((not x.stationary[i], x.value[i]) for x, i in ((self, lane), (others, k)))
            if theirs < (mine[0], mine[1] - margin):
                for field in fields(self):
                    getattr(self, field.name)[..., lane] = getattr(others, field.name)[..., k]


def residuals(model: Model, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    return model.residuals(theta, states, inputs)


def index_weights(model: Model, inputs: Inputs) -> np.ndarray:
    return model.indices.weight * inputs["weight"][: model.n_index] * inputs["included"][: model.n_index]


def complete_starts(model: Model, given: Values, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and states to start from: a stock large enough for the catches, and the q and sd that suit it."""
    parameters = model.parameters
    values = {"q": np.ones(1), "power": np.ones(1), "sd_index": np.full(1, 0.3), **given}
    for _ in range(25):
        theta = parameters.working(values)
        values = parameters.natural(theta)
        with np.errstate(all="ignore"):
            states = lanes.spread(model.initial_states(values, inputs), theta.shape[1])
        feasible = model.is_feasible(theta, states, inputs)
        if feasible.all() or model.scale_parameter is None:
            break
        values[model.scale_parameter] = values[model.scale_parameter] * np.where(feasible, 1, 1.4)
    left = inputs["log_observed"] - model.predict(theta, states, inputs).log_fitted
    left = np.nan_to_num(left[: model.n_index], posinf=0, neginf=0)
    return parameters.working({**values, **model.indices.starts(values, left)}), states


def default_starts(model: Model, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The model's own starts. The config's start values replace those of the first."""
    theta = model.parameters.working({"q": np.ones(1), "power": np.ones(1), "sd_index": np.ones(1), **model.starts()})
    chosen = {k: p.scale.working(p.start) for k, p in enumerate(model.parameters.free) if p.start is not None}
    theta[list(chosen), 0] = list(chosen.values())
    theta, states = complete_starts(model, model.parameters.natural(theta), inputs)
    for k, value in chosen.items():
        if model.parameters.free[k].family != model.scale_parameter:
            theta[k, 0] = value
    return theta, states


def _towards_collapse(model: Model, theta: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Bisect, for each lane's number of steps, towards the smallest stock that can yield the catches.

    Without random effects, the optimum of a collapsed stock lies in a narrow valley just above that size.
    """
    if model.n_states or model.scale_row is None:
        return theta
    for k in range(steps.max()):
        smaller = theta.copy()
        smaller[model.scale_row] -= 2.0 ** (1 - k)
        theta = np.where((k < steps) & model.is_feasible(smaller, np.zeros((0, 1)), model.inputs), smaller, theta)
    return theta


def scattered_search(model: Model, centres: np.ndarray, sd: np.ndarray | float, seed: int, starts: range) -> Optima:
    """Search from starts that are scattered around each of the centres in turn, with that sd on the working scale."""
    number, natural = np.array(starts), model.parameters.natural
    theta = centres[:, number % centres.shape[1]] + sd * Noise(seed, starts).normal(len(centres))
    theta = complete_starts(model, natural(theta), model.inputs)[0]
    theta = _towards_collapse(model, theta, np.array([0, 6, 0, 8, 0, 10, 0, 12])[number % 8])
    return search(model, *complete_starts(model, natural(theta), model.inputs), model.inputs)


def search(
    model: Model,
    theta: np.ndarray,
    states: np.ndarray,
    inputs: Inputs,
    *,
    pinned: np.ndarray | None = None,
    hessian: np.ndarray | None = None,
    tolerance: float = 1e-6,
    objective: Minimisable | None = None,
    advance: Callable[[float], object] | None = None,
) -> Optima:
    """Minimise in each lane, holding the `pinned` parameters and any that the weights leave without data."""
    count = lanes.count([theta, states, *inputs.values()])
    parameters = model.parameters
    theta = np.clip(lanes.spread(theta, count), parameters.lower, parameters.upper)
    still = np.zeros(theta.shape, dtype=bool) | (False if pinned is None else pinned)
    for name, idle in model.idle(inputs).items():
        if name in parameters.position:
            still[parameters.position[name]] |= idle
    start, bounds = theta, parameters.within_reach(theta, still)
    found, inputs, stable = locate(
        model,
        objective or model.objective,
        theta,
        states,
        inputs,
        bounds,
        hessian=hessian,
        tolerance=tolerance,
        advance=advance,
    )
    theta, states = found.theta, found.point.states
    value = np.where(model.is_feasible(theta, states, inputs), found.point.value, np.inf)
    stationary = np.isfinite(value) & (found.max_gradient < GRADIENT_LIMIT) & stable
    for absurd in model.no_stock(parameters.natural(theta)).values():
        stationary &= ~absurd
    held = found.held & (still | (theta <= parameters.lower) | (theta >= parameters.upper))
    unbounded = np.array([not p.scale.is_logit for p in parameters.free])[:, None]
    running = (unbounded & ((np.abs(found.step) > 0.1) | (np.abs(theta - start) > parameters.reach / 2))).any(axis=0)
    included = lanes.spread(inputs["included"], count).copy()
    optima = Optima(theta.copy(), states, included, value, held, stationary, stationary & ~running)
    # On the last stretch to an sd's bound, rounding hides the way. So try the bound itself.
    is_sd = np.array([p.is_sd for p in parameters.free])[:, None] & np.isfinite(parameters.lower)
    tiny = is_sd & (theta > parameters.lower) & (theta < np.log(TINY_SD)) & ~still & stationary
    if (rows := np.flatnonzero(tiny.any(axis=0))).size and objective is None:
        there, own = np.where(tiny, parameters.lower, theta)[:, rows], lanes.pick(inputs, rows)
        pins = (still | tiny)[:, rows]
        optima.improve(rows, search(model, there, states[:, rows], own, pinned=pins, tolerance=tolerance), -1e-7)
    return optima
