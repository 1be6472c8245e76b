"""Sparse slopes against closed forms, and their products with an inverse Hessian against dense algebra."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from spa_cli.engine.band_factor import BandFactor
from spa_cli.engine.dense import DenseFactor
from spa_cli.engine.differences import sparse_jacobian


@pytest.mark.parametrize("size", [30, 203])
@pytest.mark.parametrize("whole", [False, True])
def test_sparse_slopes_equal_a_closed_form(size, whole):
    """Neighbours whose effects cancel, entries far apart, an output that follows none, and one that follows all."""
    matrix = np.eye(size) - np.eye(size, k=1)
    matrix[3, [0, size // 2, -1]], matrix[4], matrix[5] = 2.0, 0.0, 0.01 * whole
    x = np.random.default_rng(1).normal(size=(size, 1))
    slopes = sparse_jacobian(lambda x: np.exp(matrix @ x), x)
    assert slopes.toarray() == pytest.approx(np.exp(matrix @ x) * matrix, rel=1e-6, abs=1e-9)


def test_sparse_slopes_take_few_lanes_and_none_for_entries_without_effect():
    counts = []

    def steps(x):
        counts.append(x.shape[1])
        return np.diff(x, axis=0)

    assert sparse_jacobian(steps, np.zeros((2500, 1))).nnz == 2 * 2499
    assert sum(counts) < 250
    assert sparse_jacobian(lambda x: np.array([[1.0], [np.nan]]), np.zeros((100, 1))).nnz == 0


def test_between_equals_dense_algebra_within_the_band_and_beyond():
    rng, size, width = np.random.default_rng(2), 40, 4
    band = rng.normal(size=(size, width, 1))
    band[:, 0] = 3 * width
    for d in range(1, width):
        band[-d:, d] = 0
    lower = sum(np.diag(band[: size - d, d, 0], -d) for d in range(width))
    matrix = lower + np.tril(lower, -1).T
    left, right = np.zeros((2, 9, size))
    for row in range(8):
        left[row, 10:12], right[row, 7 + row : 9 + row] = rng.normal(size=(2, 2))
    expected = np.diag(left @ np.linalg.inv(matrix) @ right.T)
    for factor in (BandFactor(band), DenseFactor(matrix[..., None])):
        assert factor.between(sparse.csr_array(left), sparse.csr_array(right)) == pytest.approx(expected, abs=1e-14)


def test_between_forms_no_square_matrix():
    size = 2048
    far = sparse.csr_array(sparse.eye_array(size) + sparse.eye_array(size, k=9))
    tracemalloc.start()
    values = BandFactor(np.full((size, 1, 1), 2.0)).between(far, far)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values == pytest.approx(far.sum(axis=1) / 2)
    assert peak < 8 * size * size
