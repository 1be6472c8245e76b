"""Marks by which a recording knows equal expressions, however their sums and products are arranged.

Each opaque value gets a random whole number, and arithmetic is done on these modulo a large prime. By the lemma of
Schwartz and Zippel, two different rational expressions all but never agree.
"""

import operator
import random
from collections.abc import Callable

import numpy as np

PRIME = 2**89 - 1
_RANDOM = random.Random(0)


def _over(a: int, b: int) -> int:
    return a * pow(b, -1, PRIME) if b else fresh()


ARITHMETIC: dict[Callable, Callable[..., int]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.negative: operator.neg,
    np.multiply: operator.mul,
    np.square: lambda a: a * a,
    np.divide: _over,
    np.reciprocal: lambda a: _over(1, a),
}


def fresh() -> int:
    return _RANDOM.getrandbits(88)


def of_constant(array: np.ndarray) -> int:
    """An array of one finite number stands for that number."""
    if not array.size or not np.isfinite(first := array.flat[0]) or (array != first).any():
        return fresh()
    return _over(*first.as_integer_ratio()) % PRIME
