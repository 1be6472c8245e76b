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
    if len({part.shape[-1] for part in parts}) > 1:
        lanes = count(parts)
        parts = tuple(part if part.shape[-1] == lanes else part.repeat(lanes, -1) for part in parts)
    return np.concatenate(parts, axis)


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


def adding_matrix(rows: np.ndarray, size: int, counts: np.ndarray | None = None) -> sparse.sparray:
    """The matrix that adds entry j of a vector to entry rows[j] of its result, counts[j] times."""
    counts = np.ones(len(rows)) if counts is None else counts
    used = counts != 0
    return sparse.csc_array((counts[used], rows[used], np.append(0, np.cumsum(used))), shape=(size, len(rows)))


class Placement:
    """Where the parts of a sum go in an array of zeros: the transpose of indexing."""

    def __init__(self, shape: tuple[int, ...], places: list[Any]) -> None:
        self.shape, self.places = shape, places
        # An array of positions may name a row twice, which `+=` would count once. All such go through one matrix.
        self.listed = [k for k, place in enumerate(places) if isinstance(place, np.ndarray)]
        if self.listed:
            self.matrix = adding_matrix(np.concatenate([places[k] for k in self.listed]) % shape[0], shape[0])
        self.sliced = []
        """Each other part's number and place, and whether nothing lies there yet."""
        taken = np.full(shape, bool(self.listed))
        for k, place in enumerate(places):
            if not isinstance(place, np.ndarray):
                self.sliced.append((k, place, not taken[place].any()))
                taken[place] = True


@primitive
def scatter(placement: Placement, *parts: Array) -> Array:
    """Add each part into its place."""
    lanes = count(parts)
    if listed := placement.listed:
        rows = parts[listed[0]] if len(listed) == 1 else join.fun(*[parts[k] for k in listed])
        total = (placement.matrix @ rows.reshape(len(rows), math.prod(rows.shape[1:]))).reshape(-1, *rows.shape[1:])
        if total.shape[-1] < lanes:
            total = total.repeat(lanes, -1)
    else:
        total = np.zeros((*placement.shape, lanes))
    for k, place, is_first in placement.sliced:
        if is_first:
            total[place] = parts[k]
        else:
            total[place] += parts[k]
    return total


class LinearMap:
    """A constant sparse matrix."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = matrix

    @cached_property
    def transposed(self) -> "LinearMap":
        return LinearMap(self.matrix.T)


@primitive
def linear(by: LinearMap, rows: Array) -> Array:
    return by.matrix @ rows


@primitive
def soft_floor(x: Array, order: int = 0) -> Array:
    """x itself above FLOOR, and below it a curve that stays positive; or a derivative of that."""
    above = (x, 1.0, 0.0)[min(order, 2)]
    if (x.item() if x.size == 1 else np.minimum.reduce(x, None)) >= FLOOR:
        return x if order == 0 else x**0 if order == 1 else np.zeros(x.shape)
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
