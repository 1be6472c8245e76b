"""How a model's random effects depend on each other, which decides how their Hessian is taken and factored."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.tape import Tape


class Factor(Protocol):
    """The Cholesky factors of one Hessian in each lane. A lane that has none holds the identity."""

    definite: np.ndarray
    log_determinant: np.ndarray

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H^-1 right, for a right side of shape (states, lanes) or (states, lanes, columns)."""

    def correlate(self, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal draws, shaped as for `solve`, into draws with covariance H^-1."""

    def trace_weights(self) -> np.ndarray:
        """W, shaped as the Hessian is stored, such that sum(W dH) is the change in logdet(H) / 2."""


class Layout(Protocol):
    size: int
    entries: int
    """The size of one lane's Hessian as it is stored."""
    batch: int
    """The number of refits that make one chunk of work."""
    costly: bool
    """Whether a Hessian costs too much to take one for each parameter at every few steps of a search."""

    def prepare(self, density: Callable[[Array], Array]) -> dict[str, np.ndarray]:
        """Look at the density before it is traced. Return the inputs that the tape gains, `weights` among them."""

    def view(self, states: Array) -> Array:
        """The states as the model's density takes them."""

    def derivatives(self, density: Callable[[Array], Array], states: Array, inputs: Inputs) -> list[Array]:
        """Traced: the density's value, gradient and Hessian in the states."""

    def curvature(self, tape: Tape, inputs: Inputs) -> list[np.ndarray]:
        """Replayed: the same three, each with the lanes last."""

    def trace_gradients(self, tape: Tape, inputs: Inputs, weights: np.ndarray, *wanted: str) -> list[np.ndarray]:
        """Replayed: the wanted gradients of sum(weights * Hessian)."""

    def factor(self, hessian: np.ndarray, damping: np.ndarray) -> Factor:
        """Factor each lane's Hessian with its damping added to the diagonal."""


def usable(array: np.ndarray) -> np.ndarray:
    """Whether each lane holds only numbers that LAPACK can work on without overflow."""
    return (np.abs(array) < 1e100).all(axis=tuple(range(array.ndim - 1)))
