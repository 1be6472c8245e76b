"""A loop over years as one operation, for a positive state that is one number in each lane.

Only the loop itself goes year by year. Its derivatives are those of one step, taken for all years at once, joined by
a linear recurrence. A tape then has the same few steps for any number of years.
"""

from collections.abc import Callable
from itertools import repeat

import numpy as np
from autograd.extend import defvjp_argnums, primitive

from spa_cli.engine.lanes import Array, count
from spa_cli.engine.primitives import FLOOR, soft_floor
from spa_cli.engine.reverse import ones_like, or_zeros, pullback


@primitive
def linear_recurrence(factor: Array, added: Array, backward: bool = False) -> Array:
    """x[0] = added[0] and x[t+1] = factor[t] x[t] + added[t+1]; or the same from the last row back to the first."""
    x = np.empty((len(added), count([factor, added])))
    x[:] = added
    rows = list(x[::-1] if backward else x)
    for before, after, own in zip(rows, rows[1:], factor[::-1] if backward else factor, strict=False):
        after += own * before
    return x


@primitive
def recurrence(step: Callable[..., Array], first: Array, *arguments: Array) -> Array:
    """x[0] = first and x[t+1] = soft_floor(step(x[t], *arguments)), for an elementwise `step`.

    An argument is (lanes,), or (years, lanes) and then gives its row t. One at least must have years.
    """
    x = np.empty((1 + max(len(a) for a in arguments if a.ndim == 2), count([first, *arguments])))
    x[0] = first
    yearly = list(zip(*(a if a.ndim == 2 else repeat(a) for a in arguments), strict=False))
    for t, own in enumerate(yearly):
        x[t + 1] = step(x[t], *own)
    # The floor costs as much as the step and is seldom met, so only the years from its first meeting are run with it.
    if (low := x[1:] < FLOOR).any():
        for t in range(int(low.any(axis=1).argmax()), len(yearly)):
            x[t + 1] = soft_floor(step(x[t], *yearly[t]))
    return x


def _linear_vjp(argnums: tuple[int, ...], x: Array, args: tuple, kwargs: dict) -> Callable:
    backward = kwargs.get("backward", False)

    def vjp(g: Array) -> list[Array]:
        total = linear_recurrence(args[0], g, backward=not backward)
        return [total if k else total[:-1] * x[1:] if backward else total[1:] * x[:-1] for k in argnums]

    return vjp


def _recurrence_vjp(argnums: tuple[int, ...], x: Array, args: tuple, kwargs: dict) -> Callable:
    traced = [k for k in argnums if k > 1]

    def step(before: Array, *values: Array) -> list[Array]:
        given = dict(zip(traced, values, strict=True))
        return [soft_floor(args[0](before, *(given.get(k, args[k]) for k in range(2, len(args)))))]

    def vjp(g: Array) -> list[Array]:
        (after,), back = pullback(step, [x[:-1], *(args[k] for k in traced)])
        total = linear_recurrence(back({0: ones_like(after)})[0], g, backward=True)
        gradients = dict(zip(traced, back({0: total[1:]})[1:], strict=True))
        return [or_zeros(gradients[k], args[k]) if k > 1 else total[0] for k in argnums]

    return vjp


defvjp_argnums(linear_recurrence, _linear_vjp)
defvjp_argnums(recurrence, _recurrence_vjp)
