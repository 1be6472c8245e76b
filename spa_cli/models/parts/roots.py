"""Roots in lanes, for the reference points that have no closed form."""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


def slope(function: Function, x: np.ndarray) -> np.ndarray:
    """The derivative by a complex step, which is exact to rounding."""
    return function(x + 1e-30j).imag * 1e30


def falling_root(function: Function, highest: np.ndarray) -> np.ndarray:
    """Where a function that is positive at 0 falls to 0; NaN where it has not done so at `highest`."""
    low, high = np.zeros_like(highest), highest
    with np.errstate(all="ignore"):
        exists = function(high) <= 0
        for _ in range(14):
            middle = (low + high) / 2
            above = function(middle) > 0
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        # Secant steps finish it to rounding, as standard errors take differences of the root.
        before, at_before, x = low, function(low), high
        for _ in range(5):
            at = function(x)
            # Once it has settled, a further step would divide one rounding error by another.
            settled = (at == at_before) | (np.abs(x - before) < 1e-11 * highest)
            step = np.where(settled, 0.0, at * (x - before) / (at - at_before))
            before, at_before, x = x, at, np.clip(x - step, low, high)
    return np.where(exists, x, np.nan)


def peak(function: Function, highest: np.ndarray) -> np.ndarray:
    """Where a function that rises at 0 is largest; NaN where that is at `highest`. It must take complex numbers.

    A yield can fall after its peak and rise again, so the slope at `highest` does not tell.
    """
    grid, lanes = np.r_[0, np.geomspace(0.005, 1, 16)][:, None] * highest, np.arange(len(highest))
    with np.errstate(all="ignore"):
        best = 1 + np.argmax([function(x) for x in grid[1:]], axis=0)
    low, high = grid[best - 1, lanes], grid[np.minimum(best + 1, len(grid) - 1), lanes]
    return low + falling_root(lambda step: slope(function, low + step), high - low)
