"""Operations that autograd lacks, or has only in a form that is slow or tied to a number of lanes."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from autograd.extend import defvjp, defvjp_argnums, primitive
from scipy import sparse, special

from spa_cli.engine.lanes import Array, count

FLOOR = 1e-3


@primitive
def join(*parts: Array, axis: int = 0) -> Array:
    """Concatenate arrays, some of which may have one lane only."""
    lanes = count(parts)
    return np.concatenate([part if part.shape[-1] == lanes else part.repeat(lanes, -1) for part in parts], axis)


def _join_vjp(argnums: tuple[int, ...], ans: Array, parts: tuple, kwargs: dict) -> Callable:
    axis = kwargs.get("axis", 0)
    edges = [0, *np.cumsum([part.shape[axis] for part in parts]).tolist()]
    return lambda g: [g[(*[slice(None)] * axis, slice(edges[k], edges[k + 1]))] for k in argnums]


@primitive
def stack(*rows: Array) -> Array:
    """Stack along a new first axis."""
    stacked = np.empty((len(rows), *rows[0].shape[:-1], count(rows)))
    for k, row in enumerate(rows):
        stacked[k] = row
    return stacked


class Placement:
    """Where the parts of a sum go in an array of zeros: the transpose of indexing."""

    def __init__(self, shape: tuple[int, ...], places: list[Any]) -> None:
        self.shape = shape
        self.places = places
        # An array of positions may name a row twice, which `+=` would count once.
        self.matrices = [self._matrix(place) if isinstance(place, np.ndarray) else None for place in places]

    def _matrix(self, rows: np.ndarray) -> sparse.csr_array:
        entries = (np.ones(len(rows)), (rows % self.shape[0], np.arange(len(rows))))
        return sparse.csr_array(entries, shape=(self.shape[0], len(rows)))


@primitive
def scatter(placement: Placement, *parts: Array) -> Array:
    """Add each part into its place."""
    total = np.zeros((*placement.shape, count(parts)))
    for place, matrix, part in zip(placement.places, placement.matrices, parts, strict=True):
        if matrix is None:
            total[place] += part
        elif part.ndim == 2:
            total += matrix @ part
        else:
            total += (matrix @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:])
    return total


class LinearMap:
    """A constant sparse matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    @cached_property
    def transposed(self) -> "LinearMap":
        return LinearMap(self.matrix.T.tocsr())


@primitive
def linear(by: LinearMap, rows: Array) -> Array:
    return by.matrix @ rows


@primitive
def soft_floor(x: Array, order: int = 0) -> Array:
    """x itself above FLOOR, and below it a curve that stays positive; or a derivative of that."""
    above = (x, 1.0, 0.0)[min(order, 2)]
    if np.minimum.reduce(x, None) >= FLOOR:
        return x if order == 0 else np.zeros(x.shape) + above
    below = math.factorial(order) * FLOOR**2 / (2 * FLOOR - np.minimum(x, FLOOR)) ** (order + 1)
    return np.where(x >= FLOOR, above, below)


@primitive
def log_gamma(x: Array, order: int = 0) -> Array:
    """The log of the gamma function, or a derivative of it."""
    return special.gammaln(x) if order == 0 else special.digamma(x) if order == 1 else special.polygamma(order - 1, x)


defvjp_argnums(join, _join_vjp)
defvjp_argnums(stack, lambda argnums, ans, rows, kwargs: lambda g: [g[k] for k in argnums])
defvjp_argnums(scatter, lambda argnums, ans, args, kwargs: lambda g: [g[args[0].places[k - 1]] for k in argnums])
defvjp(linear, None, lambda ans, by, rows: lambda g: linear(by.transposed, g))
defvjp(soft_floor, lambda ans, x, order=0: lambda g: g * soft_floor(x, order=order + 1))
defvjp(log_gamma, lambda ans, x, order=0: lambda g: g * log_gamma(x, order=order + 1))
