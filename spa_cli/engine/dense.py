"""Random effects that all depend on each other, whose Hessian takes one lane for each column."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Factor, usable
from spa_cli.engine.reverse import or_zeros, pullback, value_and_gradient
from spa_cli.engine.tape import Replay


class DenseFactor(Factor):
    def __init__(self, hessian: np.ndarray, damping: float = 0.0) -> None:
        identity = np.eye(len(hessian))
        self.usable = usable(hessian)
        self.definite = self.usable.copy()
        self.inverse_roots = np.tile(identity, (hessian.shape[-1], 1, 1))
        for lane in np.flatnonzero(self.usable):
            root, failure = lapack.dpotrf(hessian[..., lane] + damping * identity, lower=1)
            self.definite[lane] = not failure
            if not failure:
                self.inverse_roots[lane] = lapack.dtrtri(root, lower=1)[0]
        self.inverses = self.inverse_roots.mT @ self.inverse_roots

    @property
    def log_determinant(self) -> np.ndarray:
        return -2 * np.log(np.diagonal(self.inverse_roots, axis1=1, axis2=2)).sum(axis=1)

    @staticmethod
    def _times(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (matrices @ np.atleast_3d(right).swapaxes(0, 1)).swapaxes(0, 1).reshape(right.shape)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._times(self.inverses, right)

    def correlate(self, normal: np.ndarray) -> np.ndarray:
        return self._times(self.inverse_roots.mT, normal)

    def trace_weights(self) -> np.ndarray:
        """Columns r, as (states, lanes, columns), such that W is the sum of r r'."""
        return self.inverse_roots.transpose(2, 0, 1) * np.sqrt(0.5)


class Dense:
    """The density takes the states as one array."""

    costly = True
    chord = 0.6

    def __init__(self, size: int) -> None:
        self.size, self.entries, self.batch = size, size**2, int(np.clip(110_000 // size**2, 2, 32))
        self._seeds = {"weights": np.eye(size)[:, None]}

    def prepare(self, density: Callable[[Array], Array]) -> dict[str, np.ndarray]:
        return {"weights": np.zeros((self.size, 1))}

    def derivatives(self, density: Callable[[Array], Array], states: Array, inputs: Inputs) -> list[Array]:
        (value, gradient), back = pullback(lambda x: value_and_gradient(density, x), [states])
        return [value, gradient, or_zeros(back({1: inputs["weights"]})[0], states)]

    def curvature(self, tape: Replay, inputs: Inputs) -> list[np.ndarray]:
        value, gradient, hessian = tape.by_column(inputs, self._seeds, "value", "gradient", "hessian")
        return [value[..., 0], gradient[..., 0], hessian.swapaxes(1, 2)]

    def trace_gradients(self, tape: Replay, inputs: Inputs, factor: Factor, *wanted: str) -> list[np.ndarray]:
        """One column is both the Hessian's seed and its weight, so the two passes share their steps."""
        return tape.sum_over_columns(inputs, "weights", factor.trace_weights(), *wanted)

    def factor(self, hessian: np.ndarray, damping: float) -> DenseFactor:
        return DenseFactor(hessian, damping)
