"""A joint density as groups of terms, each of which sees only a few states.

States are named by their positions in the vector of states. Positions past its end name known values.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array
from spa_cli.engine.primitives import Placement, join, scatter


def _positions(index: Any) -> np.ndarray:
    array = np.atleast_1d(index)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0):
        raise ValueError("positions must be integers from 0 up")
    return array.astype(int)


def shaped(rows: Array, shape: tuple[int, ...]) -> Array:
    """The same numbers with these axes before the lanes."""
    return rows if rows.shape[:-1] == shape else anp.reshape(rows, (*shape, rows.shape[-1]))


def gather(rows: Array, index: np.ndarray) -> Array:
    """`rows[index]` for an index with any number of axes, in a form that can be traced."""
    return shaped(rows[index.ravel()], (*index.shape, *rows.shape[1:-1]))


class Sums:
    """s[i], the sum of an elementwise function over the members that go into i."""

    def __init__(self, function: Callable[..., Array], members: list[np.ndarray], into: np.ndarray, size: int) -> None:
        self.function, self.members, self.into, self.size = function, members, into.ravel(), size

    def add_up(self, values: Array) -> Array:
        return scatter(Placement((self.size,), [self.into]), shaped(values, self.into.shape))


class Pool:
    """Sums of `function(*members)`, as an argument of terms: over the members' last axis, or `into` `size` sums.

    Indexing picks the sum that each term sees.
    """

    def __init__(self, function: Callable[..., Array], *members: Any, into: Any = None, size: int = 0) -> None:
        arrays = np.broadcast_arrays(*map(_positions, members))
        rows: np.ndarray
        if into is None:
            rows = np.arange(np.prod(arrays[0].shape[:-1], dtype=int)).reshape(arrays[0].shape[:-1])
            into = rows[..., None]
        else:
            into = _positions(into)
            rows = np.arange(size or into.max(initial=-1) + 1)
        self.sums = Sums(function, list(arrays), np.broadcast_to(into, arrays[0].shape), rows.size)
        self.rows = np.atleast_1d(rows)

    def __getitem__(self, index: Any) -> "Pool":
        picked = copy.copy(self)
        picked.rows = np.atleast_1d(self.rows[index])
        return picked


class Argument(NamedTuple):
    """For each term, the position of a state, or else the row of `sums`."""

    places: np.ndarray
    sums: Sums | None


class Terms:
    """A group of terms: minus their log densities, as one elementwise function of states and pools.

    The arguments broadcast to one shape, and the function takes and returns arrays of that shape, with lanes.
    It may close over parameters and inputs. With no arguments, it is a part of the density that sees no state.
    """

    def __init__(self, function: Callable[..., Array], *arguments: Any) -> None:
        indices = np.broadcast_arrays(*(a.rows if isinstance(a, Pool) else _positions(a) for a in arguments))
        self.function = function
        self.arguments = [
            Argument(index, a.sums if isinstance(a, Pool) else None)
            for index, a in zip(indices, arguments, strict=True)
        ]

    @property
    def is_empty(self) -> bool:
        return any(argument.places.size == 0 for argument in self.arguments)

    def total(self, *values: Array) -> Array:
        each = self.function(*values)
        return anp.sum(shaped(each, (int(np.prod(each.shape[:-1])),)), axis=0) if anp.ndim(each) > 1 else each


class Joint:
    """Minus the log of a joint density: its groups, and the known values that follow the states."""

    def __init__(self, groups: Sequence[Terms], known: Array | None = None) -> None:
        self.groups = [group for group in groups if not group.is_empty]
        self.known = known
        self.sums = list(dict.fromkeys(a.sums for group in self.groups for a in group.arguments if a.sums))

    def extended(self, states: Array) -> Array:
        return states if self.known is None else join(states, self.known)

    def __call__(self, states: Array) -> Array:
        """The density's value in each lane."""
        values = self.extended(states)
        pooled = {s: s.add_up(s.function(*(gather(values, m) for m in s.members))) for s in self.sums}
        return sum(
            group.total(*(gather(pooled[a.sums] if a.sums else values, a.places) for a in group.arguments))
            for group in self.groups
        )
