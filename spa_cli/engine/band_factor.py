"""The Cholesky factor L of a band, and the band of its inverse S.

In square blocks as wide as the band, L has D[k] on its diagonal and E[k] below it. With G = E[k] D[k]^-1,
Takahashi's recursion runs from the last block up:

    S[k+1,k] = -S[k+1,k+1] G        S[k,k] = D[k]^-T D[k]^-1 - G' S[k+1,k]

Where the terms tie each block to only the first few states of the next, E and G have only those rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.linalg import lapack

from spa_cli.engine.layout import Factor, usable

WIDE = 12
"""From this size on, one LAPACK call for each triangle beats array operations on all of them."""


class Blocks(NamedTuple):
    """How the states are cut. The first block lacks `lead` states, and each reaches `overlap` states into the next."""

    size: int
    lead: int
    overlap: int

    @classmethod
    def of(cls, furthest: np.ndarray) -> "Blocks":
        """The cuts that cross the fewest ties, given the furthest state that each shares a term with."""
        states = np.arange(len(furthest))
        beyond = np.maximum.accumulate(furthest) - states
        size = int(beyond.max()) + 1
        overlaps = [int(beyond[size - 1 - lead : -1 : size].max(initial=1)) for lead in range(size)]
        if 2 * (overlap := min(overlaps)) < size:
            return cls(size, overlaps.index(overlap), overlap)
        return cls.whole(size)

    @classmethod
    def whole(cls, width: int) -> "Blocks":
        return cls(max(width - 1, 1), 0, max(width - 1, 1))


def _invert_triangles(lower: np.ndarray) -> np.ndarray:
    """The inverses of a stack of lower triangular matrices."""
    size = lower.shape[-1]
    if size >= WIDE:
        inverses = lower.copy()
        for matrix in inverses.reshape(-1, size, size):
            lapack.dtrtri(matrix.T, lower=0, overwrite_c=1)
        return inverses
    triangles = np.ascontiguousarray(lower.reshape(-1, size, size).transpose(1, 2, 0))
    inverses = np.zeros(triangles.shape)
    for i, row in enumerate(triangles):
        inverses[i, i] = pivot = 1 / row[i]
        inverses[i, :i] = np.add.reduce(row[:i, None] * inverses[:i, :i], 0) * -pivot
    return np.ascontiguousarray(inverses.transpose(2, 0, 1)).reshape(lower.shape)


def _as_band(columns: np.ndarray, width: int) -> np.ndarray:
    """A view of (..., block, 2 block) in which row j starts at the diagonal."""
    *outer, down, across = columns.strides
    return as_strided(columns, (*columns.shape[:-1], width), (*outer, down + across, across))


def _ends(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last column of each row's entries."""
    entries = matrix.tocoo()
    first, last = np.full(matrix.shape[0], matrix.shape[1]), np.full(matrix.shape[0], -1)
    np.minimum.at(first, entries.row, entries.col.astype(int))
    np.maximum.at(last, entries.row, entries.col.astype(int))
    return first, last


class BandFactor(Factor):
    """All lanes are laid end to end as one long band, so that LAPACK is called once."""

    def __init__(self, hessian: np.ndarray, damping: float = 0.0) -> None:
        size, width, lanes = hessian.shape
        self.band = hessian.transpose(2, 0, 1).copy()
        self.usable = usable(hessian)
        self.definite = self.usable.copy()
        if damping:
            self.band[:, :, 0] += damping
        if not self.usable.all():
            self.band[~self.usable] = np.eye(1, width)
        first = 0
        while first < lanes:
            _, failure = lapack.dpbtrf(self.band[first:].reshape(-1, width).T, lower=1, overwrite_ab=1)
            if not failure:
                break
            first += (failure - 1) // size
            self.band[first], self.definite[first] = np.eye(1, width), False
            first += 1

    @property
    def log_determinant(self) -> np.ndarray:
        return 2 * np.log(self.band[:, :, 0]).sum(axis=1)

    def _apply(self, routine: Callable, right: np.ndarray, **options: object) -> np.ndarray:
        lanes, size, width = self.band.shape
        if not np.vdot(right, right) < 1e200:
            right = np.where(np.abs(right) < 1e100, right, 0.0)  # an overflow would spread to the next lane
        solved, _ = routine(self.band.reshape(-1, width).T, right.swapaxes(0, 1).reshape(lanes * size, -1), **options)
        return np.ascontiguousarray(solved.reshape(lanes, size, *right.shape[2:]).swapaxes(0, 1))

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._apply(lapack.dpbtrs, right, lower=1)

    def between(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        """Rows whose entries lie close together need only the band of the inverse."""
        _, size, width = self.band.shape
        (first, last), (other_first, other_last) = _ends(left), _ends(right)
        far = np.flatnonzero(np.maximum(last - other_first, other_last - first) >= width)
        half = sparse.dia_array((self.trace_weights()[..., 0].T, -np.arange(width)), shape=(size, size)).tocsr()
        result = ((left @ (half + half.T)) * right).sum(axis=1)
        result[far] = super().between(left[far], right[far])
        return result

    def correlate(self, normal: np.ndarray) -> np.ndarray:
        return self._apply(lapack.dtbtrs, normal, uplo="L", trans="T")

    def trace_weights(self, blocks: Blocks | None = None) -> np.ndarray:
        """The band of the inverse, with its diagonal halved. Entries beyond the overlap of two blocks are left 0."""
        lanes, size, width = self.band.shape
        block, lead, overlap = blocks or Blocks.whole(width)
        count = -(-(lead + size) // block)
        padded = np.zeros((lanes, count * block, width))
        padded[:, :, 0] = 1.0
        padded[:, lead : lead + size] = self.band
        # `columns[k]` holds D[k]' and E[k]' side by side, and later S[k,k] and S[k+1,k]'.
        columns = np.zeros((count, lanes, block, 2 * block))
        _as_band(columns, width)[:] = padded.reshape(lanes, count, block, -1).swapaxes(0, 1)
        own, beside = columns[..., :block], columns[..., block : block + overlap]
        inverses = _invert_triangles(own.mT)
        links = -(beside.mT @ inverses)
        np.matmul(np.ascontiguousarray(inverses.mT), inverses, out=own)
        turned, corner = np.ascontiguousarray(links.mT), own[..., :overlap, :overlap]
        for k in range(count - 2, -1, -1):
            corner[k] += np.matmul(turned[k], corner[k + 1], out=beside[k])[:, :overlap] @ links[k, ..., :overlap]
        if overlap < block:
            kept = corner.copy()
            own += beside @ links
            corner[:] = kept
        weights = _as_band(columns, width).transpose(0, 2, 3, 1).reshape(-1, width, lanes)[lead : lead + size]
        weights[:, 0] /= 2
        return weights
