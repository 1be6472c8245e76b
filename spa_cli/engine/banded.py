"""Random effects in a chain, whose Hessian is a band."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import usable
from spa_cli.engine.primitives import Placement, join, scatter
from spa_cli.engine.reverse import ones_like, or_zeros, pullback
from spa_cli.engine.tape import Tape


class BandFactor:
    """All lanes are laid end to end as one long band, so that LAPACK is called once."""

    def __init__(self, hessian: np.ndarray, damping: np.ndarray) -> None:
        self.width, self.size, self.lanes = hessian.shape
        self.band = hessian.transpose(2, 1, 0).copy()
        self.band[:, :, 0] += damping[:, None]
        self.definite = usable(hessian)
        identity = np.eye(1, self.width)
        self.band[~self.definite] = identity
        first = 0
        while first < self.lanes:
            _, failure = lapack.dpbtrf(self.band[first:].reshape(-1, self.width).T, lower=1, overwrite_ab=1)
            if not failure:
                break
            first += (failure - 1) // self.size
            self.band[first], self.definite[first] = identity, False
            first += 1
        self.log_determinant = 2 * np.log(self.band[:, :, 0]).sum(axis=1)

    def _apply(self, routine: Callable, right: np.ndarray, **options: object) -> np.ndarray:
        right = np.where(np.abs(right) < 1e100, right, 0.0)  # an overflow would spread to the next lane
        flat = right.swapaxes(0, 1).reshape(self.lanes * self.size, -1)
        solved, _ = routine(self.band.reshape(-1, self.width).T, flat, **options)
        return solved.reshape(self.lanes, self.size, *right.shape[2:]).swapaxes(0, 1)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._apply(lapack.dpbtrs, right, lower=1)

    def correlate(self, normal: np.ndarray) -> np.ndarray:
        return self._apply(lapack.dtbtrs, normal, uplo="L", trans="T")

    def trace_weights(self) -> np.ndarray:
        """The band of the inverse, by Takahashi's recursion from the last row up."""
        half = self.width - 1
        factor = self.band.transpose(1, 2, 0)
        below = np.ascontiguousarray(-factor[:, 1:] / factor[:, :1])
        # Row j of `rows` holds the inverse's entries (j, j - half) to (j, j + half).
        rows = np.zeros((self.size + half + 1, 2 * half + 1, self.lanes))
        rows[: self.size, half] = factor[:, 0] ** -2
        down, across, lane = rows.strides
        shape = (self.size + 1, self.width, self.width, self.lanes)
        corners = np.lib.stride_tricks.as_strided(rows[:, half], shape, (down, down - across, across, lane))
        for j in range(self.size - 1, -1, -1):
            corner = corners[j]
            corner[0, 1:] = corner[1:, 0] = entries = np.add.reduce(corner[1:, 1:] * below[j], 1)
            corner[0, 0] += np.add.reduce(entries * below[j], 0)
        weights = rows[: self.size, half:].transpose(1, 0, 2).copy()
        weights[0] /= 2
        return weights


class Chain:
    """The density is a sum of `terms` terms, and term t sees a window of `width` consecutive states.

    Windows lie `stride` apart, and the first starts `padding` places before the states, where it sees zeros.
    The density takes one array for each place in the window, with a row for each term. Its second derivatives
    in two such arrays are then diagonal, so the whole band costs `width` reverse passes over short arrays.
    """

    costly = False

    def __init__(self, terms: int, width: int, stride: int, padding: int) -> None:
        self.padding = padding
        self.size = stride * (terms - 1) + width - padding
        self.entries, self.batch = width * self.size, 128
        self.places = [slice(k, k + stride * (terms - 1) + 1, stride) for k in range(width)]
        self.example = {"weights": np.zeros((width, self.size, 1))}

    def view(self, states: Array) -> list[Array]:
        padded = join(np.zeros((self.padding, 1)), states)
        return [padded[place] for place in self.places]

    def derivatives(self, density: Callable[[Array], Array], states: Array, inputs: Inputs) -> list[Array]:
        def first(*window: Array) -> list[Array]:
            (value,), back = pullback(lambda *inner: [density(inner)], window)
            return [*map(or_zeros, back({0: ones_like(value)}), window), value]

        (*gradients, value), back = pullback(first, self.view(states))
        entries = [
            ((row - k, self.places[k]), entry)
            for row, gradient in enumerate(gradients)
            for k, entry in enumerate(back({row: ones_like(gradient)})[: row + 1])
            if entry is not None
        ]
        length = self.padding + self.size
        gradient = scatter(Placement((length,), self.places), *gradients)
        band = scatter(Placement((len(self.places), length), [e[0] for e in entries]), *(e[1] for e in entries))
        return [value, gradient[self.padding :], band[:, self.padding :]]

    def curvature(self, tape: Tape, inputs: Inputs) -> list[np.ndarray]:
        return tape(inputs, "value", "gradient", "hessian")

    def trace_gradients(self, tape: Tape, inputs: Inputs, weights: np.ndarray, *wanted: str) -> list[np.ndarray]:
        return tape({**inputs, "weights": weights}, *wanted)

    def factor(self, hessian: np.ndarray, damping: np.ndarray) -> BandFactor:
        return BandFactor(hessian, damping)
