"""The correlation between the ages of one series in one year, which make a block.

A deleted observation loses its row and column of the correlation matrix R. So the inverse of R is worked out from an
input, and all deletions can be lanes of one tape.
"""

from collections.abc import Hashable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from autograd.extend import defvjp, primitive
from scipy import sparse

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.primitives import adding_matrix, join
from spa_cli.models.by_age.sam.keys import SeriesKeys
from spa_cli.models.by_age.sam.members import Members
from spa_cli.models.parts.parameters import Parameter, Values

SINGULAR = 1e-4
"""An eigenvalue of R that marks the edge of the correlation matrices, where a search ends without an optimum."""


class _Patterns(NamedTuple):
    """The few sets of ages that the blocks have between them."""

    there: np.ndarray
    """(patterns, lanes, ages)"""
    wanted: np.ndarray
    """Where each entry of the result lies among the patterns' inverses, each followed by its log determinant."""
    adding: sparse.sparray


class Blocks:
    """Those of one correlated series. `rows` are its places among all observations, with their `year` and `age`."""

    def __init__(self, name: str, keys: SeriesKeys, rows: np.ndarray, year: np.ndarray, age: np.ndarray) -> None:
        self.name, self.keys, self.rows = name, keys, rows
        self.ages = np.arange(age.min(), age.max() + 1)
        self.block, self.slot = np.unique(year, return_inverse=True)[1], age - age.min()
        self.grid = np.full((self.block.max() + 1, len(self.ages)), -1)
        """By block and age, the place among `rows`, or -1."""
        self.grid[self.block, self.slot] = np.arange(len(rows))
        there = self.grid >= 0
        self.together = there.T @ there
        self._pairs = block, one, other = np.nonzero(np.triu(there[:, :, None] & there[:, None], 1))
        self.pairs = rows[self.grid[block, one]], rows[self.grid[block, other]]
        self._known: tuple[bytes, _Patterns] | None = None

    def names(self, first: dict[Hashable, str]) -> list[str]:
        """Its parameters: by pair of neighbours under ar1, else by pair. `first` names the labels met so far."""
        ages = self.ages.tolist()
        if self.keys.correlation == "unstructured":
            pairs = combinations(enumerate(ages), 2)
            return [f"correlation[{self.name}:{a}:{b}]" if self.together[j, k] else "" for (j, a), (k, b) in pairs]
        return [
            first.setdefault(self.keys.pair[age], f"correlation[{self.name}:{age}]")
            if age in self.keys.pair and self.together[: k + 1, k + 1 :].any()
            else ""
            for k, age in enumerate(ages[:-1])
        ]

    def take(self, names: list[str], parameters: list[Parameter]) -> None:
        self.parameter_names = names
        self.members = Members(names, parameters, float(self.keys.correlation == "ar1"))

    def matrix(self, p: Values) -> Array:
        """Traced: R, flattened."""
        size, values = len(self.ages), self.members(p)
        low, high = np.minimum.outer(*[np.arange(size)] * 2), np.maximum.outer(*[np.arange(size)] * 2)
        if self.keys.correlation == "unstructured":
            place = low * (2 * size - low - 1) // 2 + high - low
            return join(np.ones((1, 1)), values)[np.where(low == high, 0, place).ravel()]
        diagonals = [np.ones((size, 1)), values]
        for apart in range(2, size):
            diagonals.append(diagonals[-1][:-1] * values[apart - 1 :])
        starts = np.cumsum([0, *map(len, diagonals)])
        return join(*diagonals)[(starts[high - low] + low).ravel()]

    def inverse(self, p: Values, present: Array) -> tuple[Array, Array, Array]:
        """Traced: R^-1 for each of `rows` and of `pairs`, and each row's share of log det R."""
        entries, n = _entries(self.matrix(p), present[self.rows], blocks=self), len(self.rows)
        return entries[:n], entries[2 * n :], entries[n : 2 * n]

    def patterns(self, present: np.ndarray) -> _Patterns:
        if (known := self._known) is None or known[0] != present.tobytes():
            there = (present[self.grid] > 0) & (self.grid >= 0)[:, :, None]
            numbers: dict[bytes, int] = {}
            pattern = np.array([numbers.setdefault(own.tobytes(), len(numbers)) for own in there])
            size, (block, one, other) = len(self.ages), self._pairs
            start = pattern * (size * size + 1)
            own = start[self.block]
            wanted = np.r_[own + self.slot * (size + 1), own + size * size, start[block] + one * size + other]
            distinct = there[np.unique(pattern, return_index=True)[1]].swapaxes(1, 2)
            adding = adding_matrix(wanted, len(distinct) * (size * size + 1))
            self._known = known = present.tobytes(), _Patterns(distinct, wanted, adding)
        return known[1]

    def is_singular(self, p: Values) -> np.ndarray:
        """In each lane, whether R nearly is in the fullest block."""
        there = self.grid[(self.grid >= 0).sum(axis=1).argmax()] >= 0
        matrices = np.nan_to_num(self.matrix(p)).T.reshape(-1, len(there), len(there))[:, there][:, :, there]
        return np.linalg.eigvalsh(matrices)[:, 0] < SINGULAR

    def correlate(self, p: Values, normal: np.ndarray) -> np.ndarray:
        """Correlated draws for `rows`, from independent ones that are (blocks, ages, lanes)."""
        values, vectors = np.linalg.eigh(self.matrix(p).T.reshape(-1, len(self.ages), len(self.ages)))
        root = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
        return (root @ normal.T).T[self.block, self.slot]


def _inverses(matrix: np.ndarray, there: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By pattern and lane: the inverse, 0 at absent ages, and the log determinant. NaN if R is no correlation."""
    size, both = there.shape[-1], there[..., None] & there[..., None, :]
    values, vectors = np.linalg.eigh(np.where(both, np.nan_to_num(matrix.T).reshape(-1, size, size), np.eye(size)))
    values = np.where(values > 0, values, np.nan)
    return (vectors / values[..., None, :]) @ vectors.mT * both, np.log(values).sum(axis=-1)


@primitive
def _entries(matrix: Array, present: Array, blocks: Blocks) -> Array:
    there, wanted, _ = blocks.patterns(present)
    inverse, log_det = _inverses(matrix, there)
    flat = np.concatenate([inverse.reshape(*log_det.shape, -1), column(log_det / there.sum(axis=-1).clip(1))], axis=-1)
    return flat.swapaxes(1, 2).reshape(-1, flat.shape[1])[wanted]


@primitive
def _entries_slope(g: Array, matrix: Array, present: Array, blocks: Blocks) -> Array:
    """With P the inverse, dP = -P dR P and d log det = sum(P dR). No state moves R, so one derivative is enough."""
    there, _, adding = blocks.patterns(present)
    inverse, size = _inverses(matrix, there)[0], there.shape[-1]
    pulls = (adding @ g).reshape(len(there), size * size + 1, -1).swapaxes(1, 2)
    of_log_det = (pulls[..., -1] / there.sum(axis=-1).clip(1))[..., None, None]
    slope = of_log_det * inverse - inverse @ pulls[..., :-1].reshape(len(there), -1, size, size) @ inverse
    return slope.sum(axis=0).reshape(-1, size * size).T


defvjp(_entries, lambda ans, matrix, present, blocks: lambda g: _entries_slope(g, matrix, present, blocks=blocks))
