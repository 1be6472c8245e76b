"""The Laplace approximation and its exact gradient.

With f the joint objective, u its minimum in the states and H its Hessian there,

    L = f + logdet(H) / 2 - n log(2 pi) / 2.

With W = H^-1 / 2 held constant, T = sum(W * H) has the first derivatives of logdet(H) / 2, and so

    dL/dt = f_t + T_t - H_tu H^-1 T_u.
"""

from collections.abc import Sequence

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Layout, usable
from spa_cli.engine.objective import Conditional, Curvature, Density, Point, finite_point, symmetric
from spa_cli.engine.reverse import ones_like, or_zeros, pullback
from spa_cli.engine.tape import Tape

MODE_TOLERANCE = 1e-8
NEWTON_STEPS = 80
LONGEST_STEP = 2.0
CENTRAL_STEP = 2e-4
FORWARD_STEP = 1e-5
LARGEST_SKEW = 15.0
"""T_u' H^-1 T_u is the squared distance, in sds, from the states' mode to their mean. This is the most per state."""
HESSIAN_NUMBERS = 1_500_000
"""The most entries of joint Hessians to hold at once."""


class Laplace:
    """An objective with its random effects integrated out."""

    rounding = 1e-7
    refresh = 8

    def __init__(
        self, density: Density, layout: Layout, theta: np.ndarray, inputs: Inputs, perturbed: Sequence[str]
    ) -> None:
        def passes(x: Inputs) -> Inputs:
            def second(theta: Array, states: Array, *factors: Array) -> list[Array]:
                given = {**x, **dict(zip(perturbed, factors, strict=True))}
                return layout.derivatives(lambda view: density(theta, view, given), states, x)

            names = ["theta", "states", *perturbed]
            (value, gradient, hessian), back = pullback(second, [x[name] for name in names])
            outputs = {"value": value, "gradient": gradient, "hessian": hessian}
            for label, seed in (("f", {0: ones_like(value)}), ("mixed", {1: x["vector"]}), ("T", {2: x["weights"]})):
                outputs |= {f"{label} {n}": or_zeros(d, x[n]) for n, d in zip(names, back(seed), strict=True)}
            return outputs

        self._layout = layout
        states = np.zeros((layout.size, 1))
        with np.errstate(all="ignore"):
            own = layout.prepare(lambda u: density(theta, u, inputs))
        self._tape = Tape(passes, {**inputs, **own, "theta": theta, "states": states, "vector": states})
        self._block = max(1, HESSIAN_NUMBERS // layout.entries)
        self.batch = layout.batch

    def joint(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        (value,) = self._tape({**inputs, "theta": theta, "states": states}, "value")
        return np.where(np.isfinite(value), value, np.inf)

    def mixed(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
        return self._tape({**inputs, "theta": theta, "states": states, "vector": vector}, f"mixed {name}")[0]

    def _newton_step(
        self, gradient: np.ndarray, hessian: np.ndarray, good: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step, damped where the Hessian is not positive definite, and the lanes where it needed no damping."""
        factor = self._layout.factor(hessian, np.zeros(len(good)))
        step, damping = factor.solve(gradient), 0.05
        left = np.flatnonzero(good & ~factor.definite)
        while left.size and damping < 1e30:
            damped = self._layout.factor(hessian[..., left], np.full(left.size, damping))
            step[:, left] = damped.solve(gradient[:, left])
            left, damping = left[~damped.definite], damping * (2 if damping < 10 else 8)
        return step, factor.definite

    def _descend(self, inputs: Inputs, value: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Backtrack along the step. Return the new states, and the lanes that moved."""
        longest = np.abs(step).max(axis=0)
        step = step * np.minimum(1, LONGEST_STEP / np.maximum(longest, 1e-300))
        states = inputs["states"] - step
        left = np.flatnonzero(longest > 1e-3)  # shorter steps are safe, and rounding would hide their gain
        for _ in range(12):
            if not left.size:
                break
            (trial,) = self._tape({**lanes.pick(inputs, left), "states": states[:, left]}, "value")
            left = left[~(trial <= value[left])]
            step[:, left] *= 0.35
            states[:, left] = inputs["states"][:, left] - step[:, left]
        moved = np.ones(len(value), dtype=bool)
        moved[left] = False
        return states, moved

    def conditional(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Conditional:
        given = {**inputs, "theta": theta}
        count = lanes.count([states, *given.values()])
        states = lanes.spread(states, count).copy()
        values, hessians = np.full(count, np.inf), None
        active = np.arange(count)
        for iteration in range(NEWTON_STEPS):
            now = {**lanes.pick(given, active), "states": states[:, active]}
            value, gradient, hessian = self._layout.curvature(self._tape, now)
            good = np.isfinite(value) & usable(gradient) & usable(hessian)
            step, definite = self._newton_step(np.where(good, gradient, 0.0), hessian, good)
            # Differences of the gradient need the states to follow even the smallest change, hence one step at least.
            found = good & definite & (np.abs(step).max(axis=0) < (MODE_TOLERANCE if iteration else 1e-13))
            if hessians is None:
                hessians = hessian.copy()
            hessians[..., active[found]], values[active[found]] = hessian[..., found], value[found]
            states[:, active], moved = self._descend(now, value, step)
            active = active[good & moved & ~found]
            if not active.size:
                break
        assert hessians is not None
        factor = self._layout.factor(hessians, np.zeros(count))
        return Conditional(values + (factor.log_determinant - len(states) * np.log(2 * np.pi)) / 2, states, factor)

    def _gradients(
        self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]
    ) -> list[np.ndarray]:
        """The value, the skew, the mode, and the gradients in theta and in the named inputs."""
        count = lanes.count([theta, states, *inputs.values()])
        if count > self._block:
            pieces = []
            for part in lanes.blocks(count, self._block):
                some = lanes.pick({"theta": theta, "states": states}, part)
                pieces.append(self._gradients(some["theta"], some["states"], lanes.pick(inputs, part), names))
            return [np.concatenate(piece, axis=-1) for piece in zip(*pieces, strict=True)]
        names = ["theta", *names]
        with np.errstate(all="ignore"):
            value, states, factor = self.conditional(theta, states, inputs)
            at = {**inputs, "theta": theta, "states": states}
            wanted = [f"T {name}" for name in ("states", *names)]
            in_states, *trace = self._layout.trace_gradients(self._tape, at, factor.trace_weights(), *wanted)
            wanted = [f"{label} {name}" for label in ("f", "mixed") for name in names]
            vector = factor.solve(in_states)
            rest = self._tape({**at, "vector": vector}, *wanted)
            skew = (vector * in_states).mean(axis=0)
            return [value, skew, states, *(rest[k] + trace[k] - rest[len(names) + k] for k in range(len(names)))]

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Point:
        value, skew, states, gradient = self._gradients(theta, states, inputs, ())
        return finite_point(value, gradient, states)._replace(folding=skew > LARGEST_SKEW)

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        return (self._profile_hessian if self._layout.costly else self.full_hessian)(theta, at, inputs)

    def _profile_hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """f_tt - f_tu H^-1 f_ut, which lacks only the curvature of the log determinant. It is enough to steer by."""
        size, count = theta.shape
        joint = self._layout.curvature(self._tape, {**inputs, "theta": theta, "states": at.states})[2]
        shifted = (theta[:, :, None] + FORWARD_STEP * np.eye(size, size + 1)[:, None]).reshape(size, -1)
        there = {**lanes.repeat(inputs, size + 1), "theta": shifted, "states": np.repeat(at.states, size + 1, axis=1)}
        gradients = (x.reshape(-1, count, size + 1) for x in self._tape(there, "f theta", "f states"))
        own, cross = ((x[..., :-1] - x[..., -1:]) / FORWARD_STEP for x in gradients)
        solved = self._layout.factor(joint, np.zeros(count)).solve(cross)
        return symmetric(own.swapaxes(0, 1) - np.einsum("uli,ulj->lij", cross, solved))

    def full_hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """Forward differences of the gradient, with the steps in lanes."""
        size, pieces = len(theta), []
        for part in lanes.blocks(theta.shape[1], self._block // size):
            shifted = (theta[:, part, None] + FORWARD_STEP * np.eye(size)[:, None]).reshape(size, -1)
            states = np.repeat(at.states[:, part], size, axis=1)
            value, _, _, gradient = self._gradients(shifted, states, lanes.repeat(lanes.pick(inputs, part), size), ())
            gradient = np.where(np.isfinite(value), gradient, np.nan).reshape(size, -1, size)
            pieces.append((gradient - at.gradient[:, part, None]).swapaxes(0, 1) / FORWARD_STEP)
        return symmetric(np.concatenate(pieces))

    def curvature(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]) -> Curvature:
        size = len(theta)
        shifted = theta + CENTRAL_STEP * np.hstack([np.eye(size), -np.eye(size)])
        value, _, *results = self._gradients(shifted, states, inputs, names)
        known = [np.where(np.isfinite(value), x, np.nan).reshape(-1, 2 * size) for x in results]
        state_slopes, hessian, *cross = [(x[:, :size] - x[:, size:]) / (2 * CENTRAL_STEP) for x in known]
        return Curvature(symmetric(hessian), dict(zip(names, cross, strict=True)), state_slopes)
