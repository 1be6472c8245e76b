"""The mode of the states in each lane, by damped Newton steps, and by cheaper steps with a Hessian that is at hand."""

from typing import NamedTuple

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.layout import Factor, Layout, usable
from spa_cli.engine.tape import Replay

TOLERANCE = 1e-8
SLACK = 1e-5
"""Under a tiny process error, a step within the tolerance still moves the Hessian. A gradient above this shows it."""
NEWTON_STEPS = 80
LONGEST_STEP = 2.0
SAFE_STEP = 1e-3
"""A shorter step needs no check, and rounding would hide its gain."""
CHORD_STEPS = 30
GUIDED_STEP = 0.05
"""The longest step that is taken, unchecked, with the Hessian of a nearby point."""


class Mode(NamedTuple):
    """The joint objective and its factored Hessian at `states`, from where the tiny `step` back reaches the mode.

    The value is infinite in a lane that has no mode.
    """

    value: np.ndarray
    states: np.ndarray
    step: np.ndarray
    factor: Factor


def _longest(step: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(np.abs(step), 0)


def _damp(layout: Layout, gradient: np.ndarray, hessian: np.ndarray, step: np.ndarray, left: np.ndarray) -> None:
    """Put a damped step in the lanes `left`, whose Hessian is not positive definite."""
    damping = 0.05
    while left.size and damping < 1e30:
        damped = layout.factor(hessian[..., left], damping)
        step[:, left] = damped.solve(gradient[:, left])
        left, damping = left[~damped.definite], damping * (2 if damping < 10 else 8)


def _backtrack(tape: Replay, given: Inputs, states: np.ndarray, step: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The share of a failed step that leads below `value` from the states, or 0."""
    share, left = np.ones(len(value)), np.arange(len(value))
    for _ in range(11):
        share[left] *= 0.35
        (trial,) = tape({**lanes.pick(given, left), "states": (states - share * step)[:, left]}, "value")
        if not (left := left[~(trial <= value[left])]).size:
            break
    share[left] = 0
    return share


def _chord(tape: Replay, given: Inputs, states: np.ndarray, guide: Factor, shrink: float) -> np.ndarray:
    """Step by gradients and another point's Hessian, for as long as each step is at most `shrink` of the last."""
    going, before, ceiling = guide.definite, states, np.full(1, np.inf)
    last = np.full(len(going), LONGEST_STEP / shrink)
    for iteration in range(CHORD_STEPS):
        value, gradient = tape({**given, "states": states}, "value", "gradient")
        failed = going & ~((value <= ceiling) & usable(gradient))
        if failed.any():
            states = np.where(failed, before, states)
        step = guide.solve(gradient)
        length = _longest(step)
        going = going & ~failed & (length < shrink * last)
        before, states, ceiling = states, states - step * going, np.where(length > SAFE_STEP, value, np.inf)
        going &= length * (length / last if iteration else 30 * length) > TOLERANCE / 3
        if not going.any():
            break
        last = length
    return states


def find_mode(tape: Replay, layout: Layout, given: Inputs, states: np.ndarray, guide: Factor | None) -> Mode:
    """`states` has all the lanes. So has the `guide`, which is the factor at a nearby point, if one is known."""
    count = states.shape[1]
    # Differences of the gradient need the states to follow even the smallest change, hence one step at least.
    tolerance: float | np.ndarray = 1e-13
    if guide is not None and layout.chord:
        states, tolerance = _chord(tape, given, states, guide, layout.chord), TOLERANCE
    elif guide is not None:
        step = guide.solve(tape({**given, "states": states}, "gradient")[0])
        near = guide.definite & (_longest(step) < GUIDED_STEP)
        states, tolerance = np.where(near, states - step, states), np.where(near, TOLERANCE, tolerance)
    active, ceiling, before, taken, mode = np.arange(count), np.full(count, np.inf), states, states, None
    for _ in range(NEWTON_STEPS):
        value, gradient, hessian = layout.curvature(tape, {**given, "states": states})
        # A step is checked only here, as it seldom fails, and the value comes with the next Hessian anyway.
        overshot = ~(value <= ceiling) & (ceiling < np.inf)
        factor = layout.factor(hessian, 0.0)
        good = np.isfinite(value) & usable(gradient) & factor.usable & ~overshot
        step = factor.solve(gradient)
        if not factor.definite.all():
            _damp(layout, gradient, hessian, step, np.flatnonzero(good & ~factor.definite))
        length = _longest(step)
        slack = (_longest(gradient) < SLACK) | (length < TOLERANCE / 1000)
        found = good & factor.definite & (length < tolerance) & slack
        if mode is None or (len(active) == count and found.all()):
            mode = Mode(np.where(found, value, np.inf), states.copy(), step * found, factor)
        elif found.any():
            done = active[found]
            mode.value[done], mode.states[:, done], mode.step[:, done] = value[found], states[:, found], step[:, found]
            mode.factor.put(done, factor, found)
        if not (going := (good & ~found) | overshot).any():
            break
        step *= np.minimum(1, LONGEST_STEP / np.maximum(length, 1e-300))
        after = states - step
        if (back := np.flatnonzero(overshot)).size:
            share = _backtrack(tape, lanes.pick(given, back), before[:, back], taken[:, back], ceiling[back])
            after[:, back], going[back] = before[:, back] - share * taken[:, back], share > 0
        before, taken, states, tolerance = states, step, after, TOLERANCE
        ceiling = np.where((length > SAFE_STEP) & ~overshot, value, np.inf)
        if (
            layout.chord
            and going.any()
            and (near := going & good & factor.definite & (length < layout.chord / 4)).any()
        ):
            chosen = np.flatnonzero(near)
            own = lanes.pick(given, chosen) if len(chosen) < len(near) else given
            states[:, chosen] = _chord(tape, own, states[:, chosen], factor.pick(chosen), layout.chord)
        if not going.all():
            if not going.any():
                break
            active, ceiling, given = active[going], ceiling[going], lanes.pick(given, going)
            states, before, taken = states[:, going], before[:, going], taken[:, going]
    assert mode is not None
    return mode
