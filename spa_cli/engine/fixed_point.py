"""An estimate that is the fixed point of a pass, x = P(x, w), and has no likelihood behind it.

Its slopes in the inputs are implicit: dx/dw = (I - P_x)^-1 P_w. To the analyses it looks like the objective
|theta - theta(w)|^2 / 2, whose Hessian is the identity and whose cross derivatives are minus those slopes.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.differences import jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Conditional, Curvature, NoStates, Point, finite_point
from spa_cli.engine.primitives import join

TOLERANCE = 1e-10
MOST_PASSES = 5000
SECANT_STEPS = 60


class Iteration(Protocol):
    early: int
    """The number of first passes that follow a simpler rule."""

    def prepare(self, inputs: Inputs) -> Inputs:
        """What all passes share."""

    def start(self, data: Inputs) -> np.ndarray: ...

    def step(self, x: np.ndarray, data: Inputs, early: bool) -> tuple[np.ndarray, np.ndarray]:
        """The next x, and the further parameters that the pass derived from this x."""


class Run(NamedTuple):
    """Where the passes ended in each lane."""

    theta: np.ndarray
    """x, then the further parameters."""
    move: np.ndarray
    """What one more pass would add to x."""
    passes: np.ndarray

    @property
    def settled(self) -> np.ndarray:
        return np.abs(self.move).max(axis=0) < TOLERANCE


class _Cross(dict):
    """Cross derivatives, each taken when it is first asked for."""

    def __init__(self, owner: "FixedPoint", theta: np.ndarray, inputs: Inputs) -> None:
        self.owner, self.theta, self.inputs = owner, theta, inputs

    def __missing__(self, name: str) -> np.ndarray:
        self[name] = -self.owner.slopes(self.theta, self.inputs, name).T
        return self[name]


class FixedPoint:
    """With a number of `passes`, the estimate is what the last of them started from, settled or not."""

    rounding = 1e-10
    refresh = 1

    def __init__(self, iteration: Iteration, inputs: Inputs, passes: int | None) -> None:
        self.iteration, self.inputs, self.passes = iteration, inputs, passes
        self.size = len(iteration.start(iteration.prepare(inputs)))
        self.batch = int(np.clip(1_000_000 // self.size**2, 16, 250))

    @cached_property
    def run(self) -> Run:
        """The passes on the inputs as they stand."""
        with np.errstate(all="ignore"):
            return self._from_start(self.iteration.prepare(self.inputs))

    def solve(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """The estimate for each lane of the inputs, and whether there is one."""
        with np.errstate(all="ignore"):
            if all(np.array_equal(x, self.inputs[name]) for name, x in inputs.items()):
                run = self.run
            else:
                data = self.iteration.prepare(inputs)
                run = self._from_fit(data) if self.passes is None and self.run.settled[0] else self._from_start(data)
        return run.theta, np.isfinite(run.theta).all(axis=0) & (run.settled | (self.passes is not None))

    def _from_start(self, data: Inputs) -> Run:
        count, early, most = lanes.count(data.values()), self.iteration.early, self.passes or MOST_PASSES
        x, active, parts = lanes.spread(self.iteration.start(data), count), np.arange(count), []
        for number in range(1, most + 1):
            after, further = self.iteration.step(x, data, number <= early)
            done = np.full(len(active), number == most)
            if self.passes is None and number > early + 1:
                done |= ~(np.abs(after - x).max(axis=0) >= TOLERANCE)  # a lane that holds NaN is done too
            if done.any():
                ended = (active, join(x, further), after - x, np.full(len(active), number))
                parts.append([part[..., done] for part in ended])
                active, after, data = active[~done], after[:, ~done], lanes.pick(data, np.flatnonzero(~done))
            if not active.size:
                break
            x = after
        lane, *ends = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return Run(*(part[..., np.argsort(lane)] for part in ends))

    @cached_property
    def _inverse(self) -> np.ndarray:
        """(I - P_x)^-1 at the fit."""
        return self._linearise(self.run.theta[: self.size], self.iteration.prepare(self.inputs))[0]

    def _linearise(self, x: np.ndarray, data: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """(I - P_x)^-1, and the slopes of the further parameters in x."""
        both = jacobian(lambda moved: join(*self.iteration.step(moved, data, False)), x)
        return np.linalg.inv(np.eye(self.size) - both[: self.size]), both[self.size :]

    def _from_fit(self, data: Inputs) -> Run:
        """Broyden's method from the fit takes a tenth of the passes. A lane that it does not settle starts afresh."""
        count = lanes.count(data.values())
        run = Run(np.empty((len(self.run.theta), count)), np.full((self.size, count), np.nan), np.zeros(count, int))
        x, active, own = lanes.spread(self.run.theta[: self.size], count), np.arange(count), data
        inverse = np.tile(self._inverse, (count, 1, 1))
        step = before = np.zeros((count, self.size, 1))
        for number in range(1, SECANT_STEPS + 1):
            after, further = self.iteration.step(x, own, False)
            run.theta[:, active], run.move[:, active], run.passes[active] = join(x, further), after - x, number
            move = (after - x).T[:, :, None]
            if number > 1:
                expected = inverse @ (before - move)
                inverse += (step - expected) * (step.mT @ inverse / (step.mT @ expected))
            if not (going := np.flatnonzero(np.abs(move).max(axis=(1, 2)) >= TOLERANCE)).size:
                break
            if going.size < active.size:
                active, inverse, move, own = active[going], inverse[going], move[going], lanes.pick(own, going)
            step, before = inverse @ move, move
            step = step / np.maximum(2 * np.abs(step).max(axis=1, keepdims=True), 1)
            x = x[:, going] + step[:, :, 0].T
        if (left := np.flatnonzero(~run.settled)).size:
            for whole, part in zip(run, self._from_start(lanes.pick(data, left)), strict=True):
                whole[..., left] = part
        return run

    def slopes(self, theta: np.ndarray, inputs: Inputs, name: str) -> np.ndarray:
        """d theta / d input, with the input flattened."""
        x = theta[: self.size]

        def changed(value: np.ndarray) -> np.ndarray:
            data = self.iteration.prepare({**inputs, name: value})
            return self._from_start(data).theta if self.passes else join(*self.iteration.step(x, data, False))

        with np.errstate(all="ignore"):
            direct = jacobian(changed, inputs[name])
            if self.passes:
                return direct
            inverse, further = self._linearise(x, self.iteration.prepare(inputs))
        moved = inverse @ direct[: self.size]
        return np.vstack([moved, direct[self.size :] + further @ moved])

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Point:
        estimate, exists = self.solve(inputs)
        gap = theta - estimate
        return finite_point(np.where(exists, (gap**2).sum(axis=0) / 2, np.inf), gap, np.zeros((0, gap.shape[1])))

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        return np.tile(np.eye(len(theta)), (theta.shape[1], 1, 1))

    full_hessian = hessian

    def joint(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        return self.evaluate(theta, states, inputs).value

    def conditional(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Conditional:
        value = self.joint(theta, states, inputs)
        return Conditional(value, np.zeros((0, len(value))), NoStates(len(value)))

    def curvature(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]) -> Curvature:
        return Curvature(np.eye(len(theta)), _Cross(self, theta, inputs), np.zeros((0, len(theta))))

    def mixed(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
        return np.zeros((*{**inputs, "theta": theta}[name].shape[:-1], vector.shape[-1]))
