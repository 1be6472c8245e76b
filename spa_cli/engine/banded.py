"""Random effects whose density is a sum of terms, and whose Hessian is a band.

A group's function f is elementwise, so its second derivatives in two arguments are diagonal, and k arguments cost
k + 1 reverse passes over short arrays. With a and b its arguments as functions of the states, a term adds

    f_ab grad(a) grad(b)' + f_a hess(a)

to the Hessian. For a plain state, grad(a) is a single 1 and hess(a) is zero; for a pool, they come from its members.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.band_factor import BandFactor, Blocks
from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Factor
from spa_cli.engine.primitives import LinearMap, adding_matrix, join, linear
from spa_cli.engine.reverse import ones_like, pullback
from spa_cli.engine.tape import Replay
from spa_cli.engine.terms import Argument, Joint, Sums, gather, shaped


def _flat(array: Array) -> Array:
    return shaped(array, (int(np.prod(array.shape[:-1])),))


class _Expansion(NamedTuple):
    """An elementwise function to second order. The derivatives are flat, and those that are zero are left out."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


def _expand(function: Callable[..., Array], arguments: Sequence[Array]) -> _Expansion:
    def first(*outer: Array) -> list[Array | None]:
        (value,), back = pullback(lambda *inner: [function(*inner)], outer)
        return [*back({0: ones_like(value)}), value]

    (*gradients, value), back = pullback(first, arguments)
    present = {i: gradient for i, gradient in enumerate(gradients) if gradient is not None}
    second = {
        (i, j): _flat(entry)
        for i, gradient in present.items()
        for j, entry in enumerate(back({i: ones_like(gradient)})[: i + 1])
        if entry is not None
    }
    return _Expansion(value, {i: _flat(gradient) for i, gradient in present.items()}, second)


class _Slopes(NamedTuple):
    """The entries of an argument's gradient, sorted by term. `values` is None where all are 1."""

    term: np.ndarray
    state: np.ndarray
    values: Array | None


def _matches(wanted: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All (i, j) with wanted[i] == among[j], in the order of i."""
    order = np.argsort(among, kind="stable")
    start, stop = (np.searchsorted(among[order], wanted, side) for side in ("left", "right"))
    i = np.repeat(np.arange(len(wanted)), stop - start)
    return i, order[np.arange(len(i)) + np.repeat(stop - np.cumsum(stop - start), stop - start)]


class _Sum:
    """Traced parts, whose entries are all added into their places by one sparse product."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.parts: list[Array] = []
        self.places: list[np.ndarray] = []
        self.counts: list[np.ndarray] = []

    def add(self, part: Array, places: np.ndarray, counts: np.ndarray) -> None:
        """Each entry of the part goes to its place `counts` times, which may be 0."""
        if counts.any():
            self.parts.append(part)
            self.places.append(places)
            self.counts.append(counts)

    def total(self) -> Array:
        places, counts = np.concatenate(self.places), np.concatenate(self.counts).astype(float)
        return linear(LinearMap(adding_matrix(places, self.length, counts)), join(*self.parts))


class _Assembly:
    """The gradient and the band, as the groups are added one by one."""

    def __init__(self, joint: Joint, states: Array, width: int) -> None:
        self.size, self.values = len(states), joint.extended(states)
        self.gradient, self.band = _Sum(self.size), _Sum(self.size * width)
        self.width = width
        self.members = {s: _expand(s.function, [gather(self.values, m) for m in s.members]) for s in joint.sums}
        self.pooled = {s: s.add_up(expansion.value) for s, expansion in self.members.items()}
        self.pulls = {s: _Sum(s.size) for s in joint.sums}

    def argument(self, argument: Argument) -> Array:
        return gather(self.pooled[argument.sums] if argument.sums else self.values, argument.places)

    def _slopes(self, argument: Argument) -> _Slopes:
        index, sums = argument.places.ravel(), argument.sums
        if sums is None:
            return _Slopes(np.arange(len(index)), index, None)
        first = self.members[sums].first
        state = np.concatenate([sums.members[k].ravel() for k in first])
        term, entry = _matches(index, np.where(state < self.size, np.tile(sums.into, len(first)), -1))
        return _Slopes(term, state[entry], join(*first.values())[entry])

    def _add_to_band(self, part: Array, one: np.ndarray, other: np.ndarray, mirrored: np.ndarray | bool) -> None:
        """A `mirrored` entry stands for its transpose too, so on the diagonal it counts twice."""
        low, high = np.minimum(one, other), np.maximum(one, other)
        self.band.add(part, low * self.width + high - low, (high < self.size) * (1 + (mirrored & (low == high))))

    def add_group(self, arguments: list[Argument], f: _Expansion) -> None:
        for i, gradient in f.first.items():
            index, sums = arguments[i].places.ravel(), arguments[i].sums
            target = self.pulls[sums] if sums else self.gradient
            target.add(gradient, index, index < target.length)
        slopes = [self._slopes(argument) for argument in arguments]
        for (i, j), second in f.second.items():
            a, b = (slopes[j], slopes[i]) if slopes[i].values is None else (slopes[i], slopes[j])
            left, right = _matches(a.term, b.term)
            if i == j:
                left, right = left[left >= right], right[left >= right]
            part = (second if a.values is None else second[a.term] * a.values)[left]
            part = part if b.values is None else part * b.values[right]
            self._add_to_band(part, a.state[left], b.state[right], (i != j) | (left != right))

    def add_members(self, sums: Sums) -> None:
        """The pool's own slopes and curvature, weighted by the density's slope in it."""
        if not self.pulls[sums].parts:
            return
        pull, h = self.pulls[sums].total()[sums.into], self.members[sums]
        states = [members.ravel() for members in sums.members]
        for i, first in h.first.items():
            self.gradient.add(pull * first, states[i], states[i] < self.size)
        for (i, j), second in h.second.items():
            self._add_to_band(pull * second, states[i], states[j], i != j)


def _furthest(joint: Joint, size: int) -> np.ndarray:
    """For each state, the last one of the terms in which it is the first."""

    def extent(index: np.ndarray, sums: Sums | None) -> np.ndarray:
        """The highest state and minus the lowest."""
        if sums is None:
            return np.where(index.ravel() < size, [index.ravel(), -index.ravel()], -size).T
        ends = np.full((sums.size, 2), -size)
        for members in sums.members:
            np.maximum.at(ends, sums.into, extent(members, None))
        return ends[index.ravel()]

    spans = [np.max([extent(*a) for a in group.arguments], axis=0) for group in joint.groups if group.arguments]
    spans += [extent(np.arange(sums.size), sums) for sums in joint.sums]
    furthest, (last, first) = np.arange(size), np.vstack(spans).T * [[1], [-1]]
    np.maximum.at(furthest, first[first < size], last[first < size])
    return furthest


class Band:
    """The density returns a `Joint`. Its Hessian is stored as (states, width): entry (j, d) is H[j + d, j]."""

    costly = False
    chord = 0.0

    def __init__(self, size: int) -> None:
        self.size, self.batch = size, int(np.clip(20_000 // size, 16, 128))
        self.width, self.entries, self.blocks = size, size**2, Blocks.whole(size)

    def prepare(self, density: Callable[[Array], Joint]) -> dict[str, np.ndarray]:
        furthest = _furthest(density(np.zeros((self.size, 1))), self.size)
        self.width, self.blocks = 1 + int((furthest - np.arange(self.size)).max()), Blocks.of(furthest)
        self.entries = self.size * self.width
        return {"weights": np.zeros((self.size, self.width, 1))}

    def derivatives(self, density: Callable[[Array], Joint], states: Array, inputs: Inputs) -> list[Array]:
        joint = density(states)
        assembly, values = _Assembly(joint, states, self.width), []
        for group in joint.groups:
            if not group.arguments:
                values.append(group.total())
                continue
            f = _expand(group.function, [assembly.argument(argument) for argument in group.arguments])
            assembly.add_group(group.arguments, f)
            values.append(anp.sum(_flat(f.value), axis=0))
        for sums in joint.sums:
            assembly.add_members(sums)
        return [sum(values), assembly.gradient.total(), shaped(assembly.band.total(), (self.size, self.width))]

    def curvature(self, tape: Replay, inputs: Inputs) -> list[np.ndarray]:
        return tape(inputs, "value", "gradient", "hessian")

    def trace_gradients(self, tape: Replay, inputs: Inputs, factor: Factor, *wanted: str) -> list[np.ndarray]:
        assert isinstance(factor, BandFactor)
        return tape({**inputs, "weights": factor.trace_weights(self.blocks)}, *wanted)

    def factor(self, hessian: np.ndarray, damping: float) -> BandFactor:
        return BandFactor(hessian, damping)
