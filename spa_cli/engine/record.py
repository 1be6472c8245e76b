"""Record a traced function once, as a graph of plain NumPy calls with repeated subexpressions merged.

The graph holds for any number of lanes. For that, a traced function may not branch on a traced value, gives
every constant array a lane axis of length 1, and indexes and sums only along the other axes.
"""

import gc
import math
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter, methodcaller
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import VJPNode
from autograd.tracer import isbox, new_box, notrace_primitives, trace_stack

from spa_cli.engine import marks
from spa_cli.engine.lanes import Array, Inputs, spread
from spa_cli.engine.primitives import Placement, linear, scatter
from spa_cli.engine.recurrence import recurrence
from spa_cli.engine.reverse import GETITEM

LANES = 2
"""Lanes while recording: with one, autograd would take the lane axis for a broadcast one and sum over it."""

_TRACER = threading.Lock()  # autograd's trace stack is global, and a Dask worker has several threads
_POWERS: dict[float, Callable] = {2.0: np.square, 0.5: np.sqrt, -1.0: np.reciprocal}


class Step:
    """An input, a constant or a call. `shape` leaves the lanes out."""

    __slots__ = ("call", "arguments", "shape", "constant", "unspread", "mark")

    def __init__(self, shape: tuple[int, ...], call: Callable | None = None, arguments: tuple["Step", ...] = ()):
        self.shape, self.call, self.arguments = shape, call, arguments
        self.constant: np.ndarray | None = None
        self.unspread: Step | None = None
        self.mark = marks.fresh()

    @property
    def negated(self) -> "Step | None":
        """The step of which this is the negative, if it is one."""
        return self.arguments[0] if self.call is np.negative else None

    @property
    def is_product(self) -> bool:
        return self.call is np.multiply or getattr(self.call, "func", None) is _dot

    def is_all(self, value: float) -> bool:
        return self.constant is not None and bool((self.constant == value).all())


def _is_whole(place: Any, shape: tuple[int, ...]) -> bool:
    return isinstance(place, np.ndarray) and np.array_equal(place, np.arange(shape[0]))


def _dot(ones: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of a * b over all but the lanes."""
    if a.shape[-1] == 1:
        return a.ravel().dot(b.reshape(len(ones), -1))
    if b.shape[-1] == 1:
        return b.ravel().dot(a.reshape(len(ones), -1))
    return ones.dot((a * b).reshape(len(ones), -1))


class Graph:
    """The steps of a recording in the order of their making, each held once."""

    def __init__(self) -> None:
        self.steps: dict[Hashable, Step] = {}
        self.inputs: dict[str, Step] = {}
        self.outputs: dict[str, Step] = {}

    def constant(self, value: Any) -> Step:
        array = np.array(value, dtype=float)
        if array.ndim and array.shape[-1] != 1:
            if array.shape[-1] != LANES or not np.array_equal(array[..., 0], array[..., 1], equal_nan=True):
                raise ValueError(f"a constant of shape {array.shape} has no lane axis")
            array = array[..., :1].copy()
        key = (array.shape, array.tobytes())
        if key not in self.steps:
            self.steps[key] = Step(array.shape[:-1])
            self.steps[key].constant = array
            self.steps[key].mark = marks.of_constant(array)
        return self.steps[key]

    def call(self, name: Hashable, call: Callable, arguments: tuple[Step, ...], shape: tuple[int, ...]) -> Step:
        rule = marks.ARITHMETIC.get(call)
        mark = rule(*[x.mark for x in arguments]) % marks.PRIME if rule else None
        key = (name, arguments) if mark is None else (mark, shape)
        if key not in self.steps:
            self.steps[key] = Step(shape, call, arguments)
            if mark is not None:
                self.steps[key].mark = mark
        return self.steps[key]

    def _scatter(self, placement: Placement, parts: tuple[Step, ...], shape: tuple[int, ...]) -> Step:
        places = (x.tobytes() if isinstance(x, np.ndarray) else repr(x) for x in placement.places)
        key = (shape, frozenset(Counter(zip(places, parts, strict=True)).items()))
        return self.steps.setdefault(key, Step(shape, partial(scatter.fun, placement), parts))

    def elementwise(self, ufunc: Callable, arguments: tuple[Step, ...], shape: tuple[int, ...]) -> Step:
        if len(arguments) == 1:
            twice = ufunc is np.negative and arguments[0].negated
            return twice or self.call(ufunc, ufunc, arguments, shape)
        left, right = arguments
        if ufunc is np.power and right.constant is not None and right.constant.size == 1:
            exponent = right.constant.item()
            if exponent == 1 or exponent in _POWERS:
                return left if exponent == 1 else self.elementwise(_POWERS[exponent], (left,), shape)
        for this, other in ((left, right), (right, left)):
            if (ufunc is np.multiply and other.is_all(1)) or (ufunc is np.add and other.is_all(0)):
                if this.shape == shape:
                    return this
                # autograd spreads an array by adding zeros. A later step may be able to do without.
                wide = self.call(ufunc, ufunc, arguments, shape)
                wide.unspread = this
                return wide
        if step := self._without_negation(ufunc, left, right, shape):
            return step
        if left.unspread and right.shape == shape:
            left = left.unspread
        elif right.unspread and left.shape == shape:
            right = right.unspread
        return self.call(ufunc, ufunc, (left, right), shape)

    def _without_negation(self, ufunc: Callable, left: Step, right: Step, shape: tuple[int, ...]) -> Step | None:
        """Derivatives are full of minus signs. They move outwards until two cancel or a subtraction takes them in."""
        if ufunc in (np.add, np.subtract) and right.negated:
            return self.elementwise(np.subtract if ufunc is np.add else np.add, (left, right.negated), shape)
        if ufunc is np.add and left.negated:
            return self.elementwise(np.subtract, (right, left.negated), shape)
        if ufunc in (np.multiply, np.divide):
            if left.negated and left.shape == shape:
                return self.elementwise(np.negative, (self.elementwise(ufunc, (left.negated, right), shape),), shape)
            if right.negated and right.shape == shape:
                return self.elementwise(np.negative, (self.elementwise(ufunc, (left, right.negated), shape),), shape)
        return None

    def _sum(self, terms: Step, axis: Any, keep: bool, shape: tuple[int, ...]) -> Step:
        """A sum over leading axes is a product with ones, which BLAS takes several times as fast as NumPy's sum."""
        if terms.shape == shape:
            return terms
        axes, name = np.atleast_1d(axis).tolist(), ("sum", axis, keep)
        if axes != list(range(len(axes))) or 0 in terms.shape:
            return self.call(name, methodcaller("sum", axis, keepdims=keep), (terms,), shape)
        ones = np.ones(math.prod(terms.shape[: len(axes)]))
        if len(terms.shape) == 1 and not keep:
            return self.call(name, ones.dot, (terms,), shape)
        if terms.call is np.multiply and not shape and all(x.shape == terms.shape for x in terms.arguments):
            return self.call("dot", partial(_dot, ones), terms.arguments, shape)
        return self.call(name, lambda x: ones.dot(x.reshape(len(ones), -1)).reshape(*shape, -1), (terms,), shape)

    def add(self, fun: Any, args: tuple, kwargs: dict, traced: dict[int, Step], shape: tuple[int, ...]) -> Step:
        """The step for one call of an autograd primitive."""
        if fun is GETITEM:
            place = args[1]
            if _is_whole(place, traced[0].shape):
                return traced[0]
            if isinstance(place, np.ndarray):
                return self.call(("take", place.tobytes()), methodcaller("take", place, 0), (traced[0],), shape)
            return self.call(repr(place), itemgetter(place), (traced[0],), shape)
        if fun is anp.reshape:
            if traced[0].shape == shape:
                return traced[0]
            if 0 in shape:
                return self.constant(np.zeros((*shape, 1)))
            return self.call(("reshape", shape), methodcaller("reshape", (*shape, -1)), (traced[0],), shape)
        if fun is anp.sum:
            return self._sum(traced[0], kwargs["axis"], kwargs.get("keepdims", False), shape)
        if fun is scatter and len(args) == 2 and _is_whole(args[0].places[0], shape):
            return traced[1]
        first = int(fun in (scatter, linear, recurrence))  # their first argument is no array
        arguments = tuple(traced.get(k) or self.constant(args[k]) for k in range(first, len(args)))
        if fun is scatter:
            return self._scatter(args[0], arguments, shape)
        if isinstance(fun.fun, np.ufunc):
            return self.elementwise(fun.fun, arguments, shape)
        return self.call(
            (fun, *args[:first], *kwargs.items()), partial(fun.fun, *args[:first], **kwargs), arguments, shape
        )


class _Node:
    """autograd's extension point: it makes one of these for each primitive that it calls on a traced value."""

    __slots__ = ("graph", "step")
    graph: Graph
    step: Step

    def __init__(self, value: Array, fun: Callable, args: tuple, kwargs: dict, argnums: tuple, parents: tuple) -> None:
        if value.shape[-1:] != (LANES,):
            raise ValueError(f"{fun.__name__} lost the lane axis")
        self.graph = parents[0].graph
        traced = {argnum: parent.step for argnum, parent in zip(argnums, parents, strict=True)}
        self.step = self.graph.add(fun, args, kwargs, traced, value.shape[:-1])


# Shapes and types are the same at every replay, so they need no step. Comparisons are not, and stay traced.
notrace_primitives[_Node] = notrace_primitives[VJPNode] & {
    anp.shape,
    anp.ndim,
    anp.size,
    anp.iscomplexobj,
    anp.result_type,
}


@contextmanager
def _no_collection() -> Iterator[None]:
    """A recording makes many objects that all stay alive, which the garbage collector would scan again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def record(function: Callable[[Inputs], Inputs], example: Inputs) -> Graph:
    """Trace the function on inputs shaped as those of the example."""
    graph = Graph()
    with _TRACER, _no_collection(), trace_stack.new_trace() as trace, np.errstate(all="ignore"):
        boxes = {}
        for name, array in example.items():
            root = _Node.__new__(_Node)
            root.graph, root.step = graph, Step(array.shape[:-1])
            graph.inputs[name] = root.step
            boxes[name] = new_box(np.array(spread(array[..., :1], LANES), dtype=float), trace, root)
        outputs = function(boxes)
    graph.outputs = {name: y._node.step if isbox(y) else graph.constant(y) for name, y in outputs.items()}
    return graph
