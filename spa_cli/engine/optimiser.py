"""One bounded trust-region Newton method for all lanes at once. A lane retires as soon as it is done."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Minimisable, Point

SMALLEST_CURVATURE = 1e-10
ROUNDING = 1e-7
"""A change in the objective that may be no more than rounding."""


@dataclass(frozen=True)
class Search:
    """Where each lane's search ended. Whether that is an optimum is for the caller to judge."""

    theta: np.ndarray
    point: Point
    held: np.ndarray
    """The parameters that rest on a bound."""
    step: np.ndarray
    """The Newton step that remains. It stays long while a parameter runs off along a flat tail."""

    @property
    def max_gradient(self) -> np.ndarray:
        largest = np.abs(np.where(self.held, 0.0, self.point.gradient)).max(axis=0, initial=0.0)
        return np.where(np.isfinite(self.point.value), largest, np.inf)


def restrict(hessians: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The Hessians with the identity in the rows and columns of held parameters. Both have the lanes first."""
    if not held.any():
        return hessians
    return np.where(held[..., :, None] | held[..., None, :], np.eye(held.shape[-1]), hessians)


def _steps(
    hessians: np.ndarray, gradient: np.ndarray, held: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Newton step, and the best step within the radius. Negative curvature counts by its size."""
    values, vectors = np.linalg.eigh(restrict(hessians, held))
    values = np.maximum(np.abs(values), SMALLEST_CURVATURE)
    along = np.einsum("lij,li->lj", vectors, np.where(held, 0.0, gradient))
    newton = step = along / values
    shift = np.zeros(len(radius))
    for _ in range(20):  # Hebden's iteration for the shift that brings the step to the radius
        length = np.sqrt((step**2).sum(axis=1))
        if not (long := length > 1.1 * radius).any():
            break
        slope = (step**2 / (values + shift[:, None])).sum(axis=1)
        shift[long] += (length[long] / radius[long] - 1) * length[long] ** 2 / slope[long]
        step = along / (values + shift[:, None])
    newton, step = (np.where(held, 0.0, -np.einsum("lij,lj->li", vectors, x)) for x in (newton, step))
    return newton, step


def _update(hessians: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, skipped in the lanes where the step met no positive curvature."""
    product = np.einsum("lij,lj->li", hessians, step)
    expected, seen = (product * step).sum(axis=1), (change * step).sum(axis=1)
    good = (expected > 0) & (seen > 1e-8 * expected)
    added, removed = (
        np.where(good[:, None], x, 0.0) / np.sqrt(np.where(good, size, 1.0))[:, None]
        for x, size in ((change, seen), (product, expected))
    )
    return hessians + added[:, :, None] * added[:, None] - removed[:, :, None] * removed[:, None]


def minimise(
    objective: Minimisable,
    theta: np.ndarray,
    states: np.ndarray,
    inputs: Inputs,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    hessian: np.ndarray | None = None,
    tolerance: float = 1e-6,
    iterations: int = 300,
    first_radius: float = 1.0,
    advance: Callable[[float], object] | None = None,
) -> Search:
    """Minimise from `theta` in each lane. A `hessian` from a nearby optimum saves computing the first one.

    `advance` is told of progress, in lanes: a lane counts in part, by how far its gradient has fallen.
    """
    count = lanes.count([theta, states, *bounds, *inputs.values()])
    lower, upper = (lanes.spread(bound, count).T for bound in bounds)
    x = np.clip(theta.T, lower, upper)
    value, gradient, states, _ = objective.evaluate(x.T, lanes.spread(states, count), inputs)
    gradient, states = gradient.T.copy(), states.copy()
    size = x.shape[1]
    hessians = np.tile(np.eye(size) if hessian is None else hessian, (count, 1, 1))
    # Steps since a lane's Hessian was computed. A borrowed one gets a longer life, as a refit is soon done.
    age = np.full(count, objective.refresh if hessian is None else 1 - objective.refresh * (objective.refresh > 1))
    fresh, folded = np.zeros((2, count), dtype=bool)
    radius, remaining = np.full(count, first_radius), np.zeros((count, size))

    def on_bound(rows: np.ndarray, push: np.ndarray) -> np.ndarray:
        return ((x[rows] <= lower[rows]) & (push <= 0)) | ((x[rows] >= upper[rows]) & (push >= 0))

    reported = 0.0
    active = np.flatnonzero(np.isfinite(value)) if size else np.arange(0)
    for _ in range(iterations):
        if not active.size:
            break
        if (stale := active[age[active] >= objective.refresh]).size:
            at = Point(value[stale], gradient[stale].T, states[:, stale])
            computed = objective.hessian(x[stale].T, at, lanes.pick(inputs, stale))
            good = (np.abs(computed) < 1e100).all(axis=(1, 2))
            hessians[stale[good]], age[stale], fresh[stale] = computed[good], 0, True

        held = on_bound(active, -gradient[active])
        remaining[active], step = _steps(hessians[active], gradient[active], held, radius[active])
        if (blocked := on_bound(active, step) & ~held).any():
            step = _steps(hessians[active], gradient[active], held | blocked, radius[active])[1]
        largest = np.abs(np.where(held, 0.0, gradient[active])).max(axis=1)
        settled = np.abs(remaining[active]).max(axis=1) < 1e-2
        going = (largest > np.where(settled, tolerance, 1e-9)) & (radius[active] > 1e-13)
        active, step, held, largest = active[going], step[going], held[going], largest[going]
        if advance is not None:
            left = np.clip(np.log(largest / tolerance + 1) / np.log(100 / tolerance), 0, 1).sum()
            advance(max(count - left - reported, 0))
            reported = max(count - left, reported)
        if not active.size:
            break

        target = np.clip(x[active] + step, lower[active], upper[active])
        step = target - x[active]
        trial = objective.evaluate(target.T, states[:, active], lanes.pick(inputs, active))
        curved = np.einsum("li,lij,lj->l", step, hessians[active], step)
        predicted = -(gradient[active] * step).sum(axis=1) - curved / 2
        gain = value[active] - trial.value
        flatter = np.abs(np.where(held, 0.0, trial.gradient.T)).max(axis=1) < largest
        unclear = (np.abs(gain) < ROUNDING) & (predicted < ROUNDING)
        accepted = np.where(unclear, flatter, gain > 0)
        length = np.sqrt((step**2).sum(axis=1))
        poor = ~accepted | (~unclear & (gain < 0.2 * predicted))
        grown = np.where(gain > 0.6 * predicted, np.maximum(radius[active], 2 * length), radius[active])
        radius[active] = np.where(poor, 0.3 * np.where(length > 0, length, radius[active]), np.minimum(grown, 4.0))
        radius[active[~accepted & unclear & fresh[active] & (largest < 100 * tolerance)]] = 0.0
        age[active[~accepted & ~fresh[active]]] += max(1, objective.refresh // 2)

        moved = active[accepted]
        if objective.refresh > 1:
            hessians[moved] = _update(hessians[moved], step[accepted], trial.gradient.T[accepted] - gradient[moved])
        x[moved], value[moved], gradient[moved] = target[accepted], trial.value[accepted], trial.gradient.T[accepted]
        states[:, moved] = trial.states[:, accepted]
        age[moved] += 1
        fresh[moved] = False
        folded[active] = accepted & trial.folding
        active = active[~folded[active]]
    held = on_bound(np.arange(count), -gradient)
    return Search(x.T, Point(value, gradient.T, states, folded), held.T, remaining.T)
