"""How a model's random effects depend on each other, which decides how their Hessian is taken and factored."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from spa_cli.engine.lanes import Array, Inputs, blocks
from spa_cli.engine.tape import Replay


class Factor(ABC):
    """The Cholesky factors of one Hessian in each lane. A lane that has none holds the identity.

    Every attribute is an array with the lanes first.
    """

    usable: np.ndarray
    """Whether the Hessian held ordinary numbers."""
    definite: np.ndarray

    @property
    @abstractmethod
    def log_determinant(self) -> np.ndarray:
        """Of the Hessian, in each lane."""

    def _with(self, arrays: dict[str, np.ndarray]) -> "Factor":
        other = object.__new__(type(self))
        vars(other).update(arrays)
        return other

    def pick(self, lanes: np.ndarray | slice) -> "Factor":
        return self._with({name: array[lanes] for name, array in vars(self).items()})

    def put(self, lanes: np.ndarray, other: "Factor", chosen: np.ndarray) -> None:
        """Replace some lanes by the chosen ones of another factor."""
        for name, array in vars(self).items():
            array[lanes] = vars(other)[name][chosen]

    def joined(self, parts: list["Factor"]) -> "Factor":
        """The lanes of all the parts, which are of this kind."""
        return self._with({name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(self)})

    @abstractmethod
    def solve(self, right: np.ndarray) -> np.ndarray:
        """H^-1 right, for a right side of shape (states, lanes) or (states, lanes, columns)."""

    def between(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        """The diagonal of left H^-1 right', in one lane."""
        result = np.zeros(left.shape[0])
        for part in blocks(len(result), 256) if left.shape[1] else ():
            solved = self.solve(np.nan_to_num(right[part].toarray()).T[:, None])[:, 0]
            result[part] = np.einsum("ij,ji->i", left[part].toarray(), solved)
        return result

    @abstractmethod
    def correlate(self, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal draws, shaped as for `solve`, into draws with covariance H^-1."""

    @abstractmethod
    def trace_weights(self) -> np.ndarray:
        """W, in the form that the layout takes, such that sum(W dH) is the change in logdet(H) / 2."""


class Layout(Protocol):
    size: int
    entries: int
    """The size of one lane's Hessian as it is stored."""
    batch: int
    """The number of refits that make one chunk of work."""
    costly: bool
    """Whether a Hessian costs too much to take one for each parameter at every few steps of a search."""
    chord: float
    """Steps with an old Hessian pay while each is at most this share of the last. It is 0 if they never do."""

    def prepare(self, density: Callable[[Array], Array]) -> dict[str, np.ndarray]:
        """Look at the density before it is traced. Return the inputs that the tape gains, `weights` among them."""

    def derivatives(self, density: Callable[[Array], Array], states: Array, inputs: Inputs) -> list[Array]:
        """Traced: the density's value, gradient and Hessian in the states."""

    def curvature(self, tape: Replay, inputs: Inputs) -> list[np.ndarray]:
        """Replayed: the same three, each with the lanes last."""

    def trace_gradients(self, tape: Replay, inputs: Inputs, factor: Factor, *wanted: str) -> list[np.ndarray]:
        """Replayed: the wanted gradients of sum(W * Hessian), with the factor's `trace_weights`."""

    def factor(self, hessian: np.ndarray, damping: float) -> Factor:
        """Factor each lane's Hessian with the damping added to the diagonal."""


def usable(array: np.ndarray) -> np.ndarray:
    """Whether each lane holds only numbers that LAPACK can work on without overflow."""
    if np.vdot(array, array) < 1e200:
        return np.ones(array.shape[-1], dtype=bool)
    return (np.abs(array) < 1e100).all(axis=tuple(range(array.ndim - 1)))
