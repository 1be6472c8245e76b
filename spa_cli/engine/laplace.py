"""The Laplace approximation and its exact gradient.

With f the joint objective, u its minimum in the states and H its Hessian there,

    L = f + logdet(H) / 2 - n log(2 pi) / 2.

With W = H^-1 / 2 held constant, T = sum(W * H) has the first derivatives of logdet(H) / 2, and so

    dL/dt = f_t + T_t - H_tu H^-1 T_u.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Factor, Layout
from spa_cli.engine.mode import Mode, find_mode
from spa_cli.engine.objective import Conditional, Curvature, Density, Point, finite_point, symmetric
from spa_cli.engine.reverse import or_zeros, pullback
from spa_cli.engine.tape import Replay, Tape

CENTRAL_STEP = 2e-4
FORWARD_STEP = 1e-5
LARGEST_SKEW = 1000.0
"""T_u' H^-1 T_u is the squared distance, in sds, from the states' mode to their mean. This is the most per state."""
LARGEST_COSTLY_SKEW = 15.0
"""True optima of banded models pass this one. A dense model's do not, and it would take minutes to reach the other."""
SHORTEST_SKEW = 0.5
"""In the states' own units. Under an sd near 0, a harmless distance is many sds too, though no mode is vanishing."""
BLOCK_NUMBERS = 400_000
"""The most numbers in any one array, the joint Hessians among them. Further lanes wait their turn."""
ONE, ZERO = np.ones(1), np.zeros(1)


class _Gradients(NamedTuple):
    value: np.ndarray
    skew: np.ndarray
    states: np.ndarray
    factor: Factor
    gradients: list[np.ndarray]
    """In theta, and then in the named inputs."""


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
                return layout.derivatives(lambda u: density(theta, u, given), states, x)

            names = ["theta", "states", *perturbed]
            (value, gradient, hessian), back = pullback(second, [x[name] for name in names])
            outputs = {"value": value, "gradient": gradient, "hessian": hessian}
            # The pass "f" differentiates share f + vector . f_u, and the pass "T" sum(weights * H).
            for label, seed in (("f", {0: x["share"], 1: x["vector"]}), ("T", {2: x["weights"]})):
                outputs |= {f"{label} {n}": or_zeros(d, x[n]) for n, d in zip(names, back(seed), strict=True)}
            return outputs

        self._layout = layout
        states = np.zeros((layout.size, 1))
        with np.errstate(all="ignore"):
            own = layout.prepare(lambda u: density(theta, u, inputs))
        self._tape = Tape(passes, {**inputs, **own, "theta": theta, "states": states, "vector": states, "share": ONE})
        self._late = ("states", "vector", "share", *own)
        self._block = max(1, BLOCK_NUMBERS // max(layout.entries, self._tape.largest))
        self.batch = layout.batch

    def joint(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        (value,) = self._tape({**inputs, "theta": theta, "states": states}, "value")
        return np.where(np.isfinite(value), value, np.inf)

    def mixed(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, vector: np.ndarray, name: str) -> np.ndarray:
        return self._tape({**inputs, "theta": theta, "states": states, "vector": vector, "share": ZERO}, f"f {name}")[0]

    def _mode(
        self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, guide: Factor | None, wanted: tuple[str, ...]
    ) -> tuple[Mode, Replay, Inputs]:
        """The mode with the approximation's value, and what is left of the tape once the states alone are open."""
        head, tail = self._tape.split(self._late, ("value", "gradient", "hessian", *wanted))
        given = head({**inputs, "theta": theta})
        states = lanes.spread(states, lanes.count([theta, states, *inputs.values()]))
        mode = find_mode(tail, self._layout, given, states, guide)
        value = mode.value + (mode.factor.log_determinant - len(states) * np.log(2 * np.pi)) / 2
        return mode._replace(value=value), tail, given

    def conditional(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Conditional:
        with np.errstate(all="ignore"):
            mode = self._mode(theta, states, inputs, None, ())[0]
        return Conditional(mode.value, mode.states - mode.step, mode.factor)

    def _gradients(
        self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, guide: Factor | None, names: Sequence[str] = ()
    ) -> _Gradients:
        own, trace = (tuple(f"{label} {name}" for name in ("theta", *names)) for label in "fT")
        with np.errstate(all="ignore"):
            (value, states, step, factor), tail, given = self._mode(
                theta, states, inputs, guide, ("T states", *trace, *own)
            )
            head, tail = tail.split(self._late[1:], ("T states", *trace, *own))
            at = head({**given, "states": states})
            in_states, *traces = self._layout.trace_gradients(tail, at, factor, "T states", *trace)
            vector = factor.solve(in_states)
            # The step that is left to the mode counts to first order: under a tiny process error it is not negligible.
            rest = tail({**at, "vector": -(vector + step), "share": ONE}, *own)
            value, skew = value - np.nan_to_num((step * in_states).sum(axis=0)), (vector * in_states).mean(axis=0)
            skew = np.where(np.abs(vector).max(axis=0) > SHORTEST_SKEW, skew, 0.0)
            return _Gradients(value, skew, states - step, factor, [a + b for a, b in zip(rest, traces, strict=True)])

    def evaluate(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, guide: Factor | None = None) -> Point:
        count = lanes.count([theta, states, *inputs.values()])
        parts = []
        for part in lanes.blocks(count, self._block):
            some = lanes.pick({**inputs, "theta": theta, "states": states}, part)
            parts.append(self._gradients(some.pop("theta"), some.pop("states"), some, guide and guide.pick(part)))
        columns = zip(*((x.value, x.gradients[0], x.states, x.skew) for x in parts), strict=True)
        value, gradient, states, skew = (np.concatenate(column, axis=-1) for column in columns)
        factor = parts[0].factor.joined([x.factor for x in parts]) if len(parts) > 1 else parts[0].factor
        folding = skew > (LARGEST_COSTLY_SKEW if self._layout.costly else LARGEST_SKEW)
        return Point(*finite_point(value, gradient, states)[:3], folding, factor, self._layout.costly)

    def hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        return (self._profile_hessian if self._layout.costly else self.full_hessian)(theta, at, inputs)

    def _factor(self, theta: np.ndarray, at: Point, inputs: Inputs) -> Factor:
        return at.factor or self.conditional(theta, at.states, inputs).factor

    def _profile_hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """f_tt - f_tu H^-1 f_ut, which lacks only the curvature of the log determinant. It is enough to steer by."""
        size, count = theta.shape
        shifted = (theta[:, :, None] + FORWARD_STEP * np.eye(size, size + 1)[:, None]).reshape(size, -1)
        there = {**lanes.repeat(inputs, size + 1), "theta": shifted, "states": np.repeat(at.states, size + 1, axis=1)}
        there |= {"share": ONE, "vector": np.zeros((len(at.states), 1))}
        gradients = (x.reshape(-1, count, size + 1) for x in self._tape(there, "f theta", "gradient"))
        own, cross = ((x[..., :-1] - x[..., -1:]) / FORWARD_STEP for x in gradients)
        solved = self._factor(theta, at, inputs).solve(cross)
        return symmetric(own.swapaxes(0, 1) - np.einsum("uli,ulj->lij", cross, solved))

    def _around(
        self, theta: np.ndarray, at: Point, inputs: Inputs, shifts: np.ndarray, names: Sequence[str] = ()
    ) -> list[np.ndarray]:
        """The mode and the gradients at each of the shifts from each lane, as (entries, lanes, shifts)."""
        count, width = theta.shape[1], shifts.shape[1]
        guide = self._factor(theta, at, inputs)
        pieces = []
        for part in lanes.blocks(count * width, self._block):
            lane, shift = np.divmod(np.arange(part.start, part.stop), width)
            there = theta[:, lane] + shifts[:, shift]
            found = self._gradients(there, at.states[:, lane], lanes.pick(inputs, lane), guide.pick(lane), names)
            pieces.append([np.where(np.isfinite(found.value), x, np.nan) for x in (found.states, *found.gradients)])
        return [np.concatenate(x, axis=-1).reshape(-1, count, width) for x in zip(*pieces, strict=True)]

    def full_hessian(self, theta: np.ndarray, at: Point, inputs: Inputs) -> np.ndarray:
        """Forward differences of the gradient, with the steps in lanes."""
        gradient = self._around(theta, at, inputs, FORWARD_STEP * np.eye(len(theta)))[1]
        return symmetric((gradient - at.gradient[:, :, None]).swapaxes(0, 1) / FORWARD_STEP)

    def curvature(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, names: Sequence[str]) -> Curvature:
        size, at = len(theta), Point(ZERO, ZERO, states)
        around = self._around(theta, at, inputs, CENTRAL_STEP * np.hstack([np.eye(size), -np.eye(size)]), names)
        state_slopes, hessian, *cross = [(x[:, 0, :size] - x[:, 0, size:]) / (2 * CENTRAL_STEP) for x in around]
        return Curvature(symmetric(hessian), dict(zip(names, cross, strict=True)), state_slopes)
