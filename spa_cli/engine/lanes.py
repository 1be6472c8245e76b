"""Lanes: the trailing axis of every array, along which independent problems sit side by side.

An array with one lane stands for the same value in all lanes.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Array = Any
"""A NumPy array, or autograd's box around one while a tape is recorded."""

Inputs = Mapping[str, Array]
"""Named data and perturbation factors."""


def count(arrays: Iterable[np.ndarray]) -> int:
    """The number of lanes that the arrays have between them."""
    return max([array.shape[-1] for array in arrays])


def spread(array: np.ndarray, lanes: int) -> np.ndarray:
    """A read-only view of the array with that many lanes."""
    return array if array.shape[-1] == lanes else np.broadcast_to(array, (*array.shape[:-1], lanes))


def pick(inputs: Inputs, lanes: np.ndarray | slice) -> dict[str, np.ndarray]:
    """Some lanes of each input."""
    return {name: array if array.shape[-1] == 1 else array[..., lanes] for name, array in inputs.items()}


def repeat(inputs: Inputs, times: int) -> dict[str, np.ndarray]:
    """Each lane that many times in a row."""
    return {name: x if x.shape[-1] == 1 else np.repeat(x, times, axis=-1) for name, x in inputs.items()}


def blocks(total: int, size: int) -> list[slice]:
    """Consecutive slices of nearly equal length, none longer than `size`."""
    pieces = -(-total // max(size, 1))
    return [slice(total * k // pieces, total * (k + 1) // pieces) for k in range(pieces)]


def column(values: Any) -> np.ndarray:
    """Constants as an array with one lane."""
    return np.asarray(values, dtype=float)[..., None]
