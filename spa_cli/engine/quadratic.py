"""The quadratic model behind the optimiser's steps. Every array here has the lanes first."""

import numpy as np

SMALLEST_CURVATURE = 1e-10


def restrict(hessians: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The Hessians with the identity in the rows and columns of held parameters."""
    if not held.any():
        return hessians
    return np.where(held[..., :, None] | held[..., None, :], np.eye(held.shape[-1]), hessians)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("lij,lj->li", matrices, vectors)


class Quadratic:
    """Steps in the parameters that are not held. Negative curvature counts by its size."""

    def __init__(self, hessians: np.ndarray, gradient: np.ndarray, held: np.ndarray, radius: np.ndarray) -> None:
        self._problem = hessians, gradient, held, radius
        values, vectors = np.linalg.eigh(restrict(hessians, held))
        self._vectors = vectors * ~held[:, :, None]
        values = np.maximum(np.abs(values), SMALLEST_CURVATURE)
        along = times(self._vectors.mT, gradient)
        self.newton = -times(self._vectors, along / values)
        for _ in range(20):  # Hebden's iteration for the shift that brings the step to the radius
            square = (along / values) ** 2
            length = np.sqrt(square.sum(axis=1))
            if not (long := length > 1.1 * radius).any():
                break
            slope = (square / values)[long].sum(axis=1)
            values[long] += ((length[long] / radius[long] - 1) * length[long] ** 2 / slope)[:, None]
        self._values = values
        self.step = -times(self._vectors, along / values)
        """The best step within the radius."""

    def turn_at_bounds(self, down: np.ndarray, up: np.ndarray) -> None:
        """End the step's first leg at the first bound in its way, and solve again for the other parameters.

        `down` and `up` are the steps that reach the bounds. A step that is merely clipped leaves a narrow valley.
        """
        room = np.where(self.step > 0, up, down)
        share = np.divide(room, self.step, out=np.ones(room.shape), where=np.abs(self.step) > np.abs(room))
        if not (lanes := np.flatnonzero(share.min(axis=1) < 1)).size:
            return
        hessians, gradient, held, radius = (x[lanes] for x in self._problem)
        first = share[lanes].min(axis=1, keepdims=True)
        hit, leg = share[lanes] == first, first * self.step[lanes]
        rest = Quadratic(hessians, gradient + times(hessians, leg), held | hit, radius * (1 - 0.9 * first[:, 0]))
        # A little too far, so that rounding cannot leave the parameter short of the bound to which it is clipped.
        self.step[lanes] = leg + rest.step + hit * np.sign(self.step[lanes]) * 1e-12
        self._vectors[lanes], self._values[lanes] = rest._vectors, rest._values

    def bend(self, surprise: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """What to add to the step, in some of the lanes, for the part of the gradient that the model did not foresee.

        It is damped to half the step's length at most, so that it goes down the valley's wall and not along its floor.
        """
        vectors = self._vectors[lanes]
        damping = 2 * np.linalg.norm(surprise, axis=1) / np.linalg.norm(self.step[lanes], axis=1)
        return -times(vectors, times(vectors.mT, surprise) / (self._values[lanes] + damping[:, None]))


def bfgs(hessians: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The update for a change in the gradient, skipped in the lanes where the step met no positive curvature."""
    product = times(hessians, step)
    expected, seen = (product * step).sum(axis=1), (change * step).sum(axis=1)
    good = (expected > 0) & (seen > 1e-8 * expected)
    added, removed = (
        np.where(good[:, None], x, 0.0) / np.sqrt(np.where(good, size, 1.0))[:, None]
        for x, size in ((change, seen), (product, expected))
    )
    return hessians + added[:, :, None] * added[:, None] - removed[:, :, None] * removed[:, None]


def rank_one(step: np.ndarray, surprise: np.ndarray) -> np.ndarray:
    """The symmetric matrix of rank one that turns the step into the surprise; 0 where they are near a right angle."""
    along = (step * surprise).sum(axis=1)
    good = np.abs(along) > 0.05 * np.linalg.norm(step, axis=1) * np.linalg.norm(surprise, axis=1)
    return surprise[:, :, None] * (surprise * (good / np.where(good, along, 1.0))[:, None])[:, None]
