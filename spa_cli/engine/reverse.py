"""Reverse-mode derivatives of several outputs in several inputs, from autograd's rules.

autograd's own driver adds gradients in place, which a tape cannot record, and fills an array of zeros for
every indexing. This one gathers the indexings of an array into one scatter and leaves structural zeros out.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from autograd.core import VJPNode
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.tracer import getval, isbox, new_box, trace_stack
from autograd.util import toposort

from spa_cli.engine.lanes import Array
from spa_cli.engine.primitives import Placement, scatter

GETITEM = ArrayBox.__getitem__

Pullback = Callable[[dict[int, Array]], list[Array | None]]
"""From cotangents, by position of the output, to the gradient in each input: None where it is zero."""


class _Piece(NamedTuple):
    """The gradient in one part of an array."""

    gradient: Array
    place: Any
    shape: tuple[int, ...]


class _Node(VJPNode):
    def __init__(self, value: Array, fun: Callable, args: tuple, kwargs: dict, argnums: tuple, parents: tuple) -> None:
        if fun is GETITEM:
            shape = getval(args[0]).shape[:-1]
            self.parents = parents
            self.vjp = lambda g: (_Piece(g, args[1], shape),)
        else:
            super().__init__(value, fun, args, kwargs, argnums, parents)


def _total(terms: list[Any]) -> Array:
    whole = [term for term in terms if not isinstance(term, _Piece)]
    if pieces := [term for term in terms if isinstance(term, _Piece)]:
        placement = Placement(pieces[0].shape, [piece.place for piece in pieces])
        whole.append(scatter(placement, *(piece.gradient for piece in pieces)))
    return reduce(add, whole)


def pullback(function: Callable[..., Sequence[Array]], inputs: Sequence[Array]) -> tuple[list[Array], Pullback]:
    """The outputs of `function(*inputs)`, and the function that pulls cotangents back through it."""
    roots = [_Node.new_root() for _ in inputs]
    with trace_stack.new_trace() as trace:
        outputs = function(*(new_box(x, trace, root) for x, root in zip(inputs, roots, strict=True)))
    nodes = {k: y._node for k, y in enumerate(outputs) if isbox(y) and y._trace == trace}

    def back(cotangents: dict[int, Array]) -> list[Array | None]:
        live = [k for k in cotangents if k in nodes]
        sink = _Node.new_root()
        sink.parents = [nodes[k] for k in live]
        sink.vjp = lambda _: [cotangents[k] for k in live]
        terms: dict[Any, list[Any]] = defaultdict(list, {sink: [0.0]})
        for node in toposort(sink):
            if node.parents:
                for parent, term in zip(node.parents, node.vjp(_total(terms.pop(node))), strict=True):
                    terms[parent].append(term)
        return [_total(terms[root]) if root in terms else None for root in roots]

    return [y._value if k in nodes else y for k, y in enumerate(outputs)], back


def ones_like(array: Array) -> np.ndarray:
    return np.ones(getval(array).shape)


def or_zeros(gradient: Array | None, like: Array) -> Array:
    return np.zeros(getval(like).shape) if gradient is None else gradient


def value_and_gradient(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """Each lane's value and its own gradient."""
    (value,), back = pullback(lambda z: [function(z)], [x])
    return value, or_zeros(back({0: ones_like(value)})[0], x)
