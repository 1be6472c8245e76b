"""What the optimiser minimises, and its simplest form: a density with no random effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Factor
from spa_cli.engine.reverse import or_zeros, pullback, value_and_gradient
from spa_cli.engine.tape import Tape

Density = Callable[[Array, Array, Inputs], Array]
"""Minus the log joint density in each lane, from working parameters, states and inputs."""


class Point(NamedTuple):
    """The objective in each lane. Its value is infinite in a lane where it cannot be computed."""

    value: np.ndarray
    gradient: np.ndarray
    states: np.ndarray
    folding: np.ndarray | bool = False
    """Whether the mode of the states is about to vanish, which sends a Laplace approximation to minus infinity."""
    factor: Factor | None = None
    """The joint Hessian, if the objective's `evaluate` takes that of a nearby point as a fourth argument."""
    partial: bool = False
    """Whether the objective's `hessian` is cheap, but lacks a part that changes slowly."""


class Conditional(NamedTuple):
    """The states at their mode for given parameters, with the objective there and the factored joint Hessian."""

    value: np.ndarray
    states: np.ndarray
    factor: Factor


@dataclass(frozen=True)
class Curvature:
    """Second derivatives in one lane."""

    hessian: np.ndarray
    cross: dict[str, np.ndarray]
    """For each input, d2L / d input d parameter, with the input flattened."""
    state_slopes: np.ndarray
    """How the mode of the states moves with the parameters."""


class Minimisable(Protocol):
    rounding: float
    """A change in the value that may be no more than rounding."""
    refresh: int
    """The number of quasi-Newton steps that are worth taking between two Hessians."""

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Point:
        """Value and gradient. `states` is where the search for their mode starts."""

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """A Hessian to steer by for each lane, lanes first. `at` is the result of `evaluate` at theta."""


class Objective(Minimisable, Protocol):
    batch: int
    """The number of refits that make one chunk of work."""

    def full_hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """As `hessian`, with no term left out."""

    def joint(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        """Minus the log joint density."""

    def conditional(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Conditional:
        """The value without the gradient, and the normal approximation to the states."""

    def curvature(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]) -> Curvature:
        """The Hessian at full precision, and the cross derivatives in the named inputs."""

    def mixed(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
        """The gradient of (joint gradient in the states) . vector in an input, or in `theta`."""


class NoStates(Factor):
    """The factor of a Hessian with no rows."""

    def __init__(self, lanes: int) -> None:
        self.usable = self.definite = np.ones(lanes, dtype=bool)

    @property
    def log_determinant(self) -> np.ndarray:
        return np.zeros(len(self.definite))

    def solve(self, right: np.ndarray) -> np.ndarray:
        return right

    def correlate(self, normal: np.ndarray) -> np.ndarray:
        return normal

    def trace_weights(self) -> np.ndarray:
        return np.zeros((0, len(self.definite)))


class Direct:
    """An objective with no random effects. Its Hessian is exact, as a deterministic trajectory can be stiff."""

    rounding = 1e-10

    def __init__(
        self, density: Density, theta: np.ndarray, inputs: Inputs, perturbed: Sequence[str], stiff: bool = True
    ) -> None:
        def passes(x: Inputs) -> Inputs:
            def first(theta: Array, *factors: Array) -> tuple[Array, Array]:
                given = {**x, **dict(zip(perturbed, factors, strict=True))}
                return value_and_gradient(lambda inner: density(inner, np.zeros((0, 1)), given), theta)

            names = ["theta", *perturbed]
            (value, gradient), back = pullback(first, [x[name] for name in names])
            second = {f"second {n}": or_zeros(d, x[n]) for n, d in zip(names, back({1: x["seed"]}), strict=True)}
            return {"value": value, "gradient": gradient, **second}

        self._tape = Tape(passes, {**inputs, "theta": theta, "seed": theta})
        self._seeds = np.eye(len(theta))
        self.refresh = 1 if stiff and len(theta) <= 40 else 6
        self.batch = int(np.clip(100_000 // len(theta) ** 2, 24, 1000))

    def joint(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        (value,) = self._tape({**inputs, "theta": theta}, "value")
        return np.where(np.isfinite(value), value, np.inf)

    def conditional(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Conditional:
        value = self.joint(theta, states, inputs)
        return Conditional(value, np.zeros((0, len(value))), NoStates(len(value)))

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Point:
        value, gradient = self._tape({**inputs, "theta": theta}, "value", "gradient")
        return finite_point(value, gradient, np.zeros((0, len(value))))

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        (columns,) = self._tape.by_column({**inputs, "theta": theta}, {"seed": self._seeds[:, None]}, "second theta")
        return symmetric(columns.swapaxes(0, 1))

    full_hessian = hessian

    def curvature(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]) -> Curvature:
        wanted = [f"second {name}" for name in ("theta", *names)]
        hessian, *cross = self._tape({**inputs, "theta": theta, "seed": self._seeds}, *wanted)
        flat = {name: d.reshape(-1, len(theta)) for name, d in zip(names, cross, strict=True)}
        return Curvature(symmetric(hessian), flat, np.zeros((0, len(theta))))

    def mixed(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
        return np.zeros((*{**inputs, "theta": theta}[name].shape[:-1], vector.shape[-1]))


def symmetric(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.mT) / 2


def finite_point(value: np.ndarray, gradient: np.ndarray, states: np.ndarray) -> Point:
    good = np.isfinite(value) & (np.abs(gradient) < 1e100).all(axis=0)
    return Point(np.where(good, value, np.inf), np.where(good, gradient, 0.0), states)
