"""One bounded trust-region Newton method for all lanes at once. A lane retires as soon as it is done."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Minimisable, Point
from spa_cli.engine.quadratic import Quadratic, bfgs, rank_one, times

ITERATIONS = 400
LARGEST_RADIUS = 4.0
MET_DISTANCE, MET_VALUE = 0.3, 0.05
"""Two searches of one problem have met when no parameter or state is further apart, and the objective between them,
by their values and by both their Hessians, differs by no more. Only the lower then goes on."""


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


class _Searches:
    """The state of every lane, with the lanes first. Methods work on the lanes in `rows`."""

    def __init__(
        self,
        objective: Minimisable,
        theta: np.ndarray,
        states: np.ndarray,
        inputs: Inputs,
        bounds: tuple[np.ndarray, np.ndarray],
        hessian: np.ndarray | None,
        tolerance: float,
    ) -> None:
        count = lanes.count([theta, states, *bounds, *inputs.values()])
        self.objective, self.inputs, self.tolerance = objective, inputs, tolerance
        self.lower, self.upper = (lanes.spread(bound, count).T for bound in bounds)
        self.x = np.clip(theta.T, self.lower, self.upper)
        start = objective.evaluate(self.x.T, lanes.spread(states, count), inputs)
        self.value, self.gradient, self.states = start.value, start.gradient.T.copy(), start.states.copy()
        self.factor = start.factor
        self.hessians = np.tile(np.eye(len(theta)) if hessian is None else hessian, (count, 1, 1))
        # The steps that a lane's Hessian has left. A borrowed one gets a longer life, as a refit is soon done.
        self.life = np.full(count, 0 if hessian is None else 2 * objective.refresh - 1)
        self.partial, self.missing = start.partial, np.zeros(self.hessians.shape)
        """Whether the objective's Hessian lacks a part, and that part as the gradients have shown it."""
        self.leader = np.arange(count)
        """The lane whose result each lane takes."""
        self.may_meet = len(states) > 0 and lanes.count([theta[:, :1], *inputs.values()]) == 1
        self.fresh, self.folded = np.zeros((2, count), dtype=bool)
        self.idle = np.zeros(count, dtype=int)
        """How many trials in a row have made no progress that rounding could not explain."""
        self.radius, self.remaining = np.ones(count), np.zeros(self.x.shape)

    def on_bound(self, rows: np.ndarray, push: np.ndarray) -> np.ndarray:
        x = self.x[rows]
        return ((x <= self.lower[rows]) & (push <= 0)) | ((x >= self.upper[rows]) & (push >= 0))

    def largest(self, rows: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return np.abs(np.where(self.on_bound(rows, -gradient), 0.0, gradient)).max(axis=1)

    def _settled(self, rows: np.ndarray) -> np.ndarray:
        """A small gradient with a long step is a flat tail, which is followed, to a bound if there is one."""
        return np.abs(self.remaining[rows]).max(axis=1) < 1e-2

    def point(self, rows: np.ndarray) -> Point:
        factor = self.factor and self.factor.pick(rows)
        return Point(self.value[rows], self.gradient[rows].T, self.states[:, rows], self.folded[rows], factor)

    def _refresh(self, rows: np.ndarray) -> None:
        computed = self.objective.hessian(self.x[rows].T, self.point(rows), lanes.pick(self.inputs, rows))
        good = (np.abs(computed) < 1e100).all(axis=(1, 2))
        self.hessians[rows[good]] = (computed + self.missing[rows])[good]
        self.life[rows], self.fresh[rows] = self.objective.refresh, True

    def _learn(self, rows: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
        """Update the Hessians of lanes that have just taken that step, and seen that change in the gradient."""
        if not self.partial:
            if self.objective.refresh > 1:
                self.hessians[rows] = bfgs(self.hessians[rows], step, change)
            return
        if not (going := self.largest(rows, self.gradient[rows]) > self.tolerance).any():
            return
        rows, step, change = rows[going], step[going], change[going]
        before = self.hessians[rows]
        self._refresh(rows)
        surprise = change - times((before + self.hessians[rows]) / 2, step)
        update = rank_one(step, surprise)
        self.missing[rows] += update
        self.hessians[rows] += update

    def merge(self, rows: np.ndarray) -> np.ndarray:
        """The lanes that have met no lower one, of those that have arrived or are still on their way."""
        every = np.arange(len(self.leader))
        sound = np.isin(every, rows) | (self.largest(every, self.gradient) <= self.tolerance)
        leaders = np.flatnonzero(sound & ~self.folded & (self.leader == every))
        rise = self.value[rows, None] - self.value[leaders]
        for i, j in zip(*np.nonzero((rise > 0) & (rise < MET_VALUE)), strict=True):
            lane, other = rows[i], leaders[j]
            gap, pinned = self.x[lane] - self.x[other], self.lower[[lane, other]] == self.upper[[lane, other]]
            if (
                self.leader[other] == other
                and max(np.abs(gap).max(), np.abs(self.states[:, lane] - self.states[:, other]).max()) < MET_DISTANCE
                and np.abs(self.hessians[[lane, other]] @ gap @ gap).max() < 2 * MET_VALUE
                and (pinned[0] == pinned[1]).all()
                and not gap[pinned[0]].any()
            ):
                self.leader[self.leader == lane] = other
        return rows[self.leader[rows] == rows]

    def _try(self, rows: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, Point]:
        target = np.clip(self.x[rows] + step, self.lower[rows], self.upper[rows])
        guide = [self.factor.pick(rows)] if self.factor else []
        return target, self.objective.evaluate(target.T, self.states[:, rows], lanes.pick(self.inputs, rows), *guide)

    def iterate(self, rows: np.ndarray) -> np.ndarray:
        """One trial step in each lane that is not yet done. Return the lanes that go on."""
        largest = self.largest(rows, self.gradient[rows])
        arrived = (largest <= self.tolerance) & self._settled(rows)
        if (stale := rows[(self.life[rows] <= 0) & ~arrived]).size:
            self._refresh(stale)
        gradient, hessians = self.gradient[rows], self.hessians[rows]
        held = self.on_bound(rows, -gradient)
        model = Quadratic(hessians, gradient, held, self.radius[rows])
        self.remaining[rows] = model.newton
        model.turn_at_bounds(self.lower[rows] - self.x[rows], self.upper[rows] - self.x[rows])
        settled = self._settled(rows)
        going = np.flatnonzero((largest > np.where(settled, self.tolerance, 1e-9)) & (self.radius[rows] > 1e-16))
        rows, gradient, hessians = rows[going], gradient[going], hessians[going]
        if not rows.size:
            return rows
        target, trial = self._try(rows, model.step[going])
        step = target - self.x[rows]
        expected = gradient + times(hessians, step)
        predicted = -((gradient + expected) * step).sum(axis=1) / 2
        poor = (
            np.isfinite(trial.value)
            & (self.value[rows] - trial.value < 0.95 * predicted)
            & (predicted > self.objective.rounding)
        )
        if self.objective.refresh == 1 and poor.any():
            # In a narrow, curved valley a straight step climbs the wall. The surprise in the gradient leads back down.
            bent = step[poor] + model.bend(trial.gradient.T[poor] - expected[poor], going[poor])
            other, second = self._try(rows[poor], bent)
            better = second.value < trial.value[poor]
            lane = np.flatnonzero(poor)[better]
            target[lane], trial.value[lane] = other[better], second.value[better]
            trial.gradient[:, lane], trial.states[:, lane] = second.gradient[:, better], second.states[:, better]
        self._judge(rows, target, trial, predicted, np.sqrt((step**2).sum(axis=1)), largest[going])
        return rows[~self.folded[rows]]

    def _judge(
        self,
        rows: np.ndarray,
        target: np.ndarray,
        trial: Point,
        predicted: np.ndarray,
        length: np.ndarray,
        largest: np.ndarray,
    ) -> None:
        """Accept or refuse each trial, and fit the radius to how well the quadratic model foresaw it."""
        gain, radius = self.value[rows] - trial.value, self.radius[rows]
        unclear = np.maximum(np.abs(gain), predicted) < self.objective.rounding
        steepest = self.largest(rows, trial.gradient.T)
        accepted = np.where(unclear, steepest < largest, gain > 0)
        self.idle[rows] = np.where(unclear & (steepest > 0.7 * largest), self.idle[rows] + 1, 0)
        shrink = ~accepted | (~unclear & (gain < 0.2 * predicted))
        grown = np.where(gain > 0.6 * predicted, np.clip(2 * length, radius, LARGEST_RADIUS), radius)
        self.radius[rows] = np.where(shrink, 0.3 * np.where(length > 0, length, radius), grown)
        self.radius[rows[~accepted & unclear & self.fresh[rows] & (largest < 5 * self.tolerance)]] = 0.0
        self.radius[rows[(self.idle[rows] >= 6) & (largest < 3e-5)]] = 0.0
        self.life[rows] -= np.where(accepted, 1, ~self.fresh[rows] * max(1, self.objective.refresh // 2))
        self.folded[rows] = accepted & trial.folding
        moved, gradient = rows[accepted], trial.gradient.T[accepted]
        step, change = target[accepted] - self.x[moved], gradient - self.gradient[moved]
        self.x[moved], self.value[moved], self.gradient[moved] = target[accepted], trial.value[accepted], gradient
        self.states[:, moved], self.fresh[moved] = trial.states[:, accepted], False
        if self.factor and trial.factor:
            self.factor.put(moved, trial.factor, accepted)
        self._learn(moved, step, change)


def minimise(
    objective: Minimisable,
    theta: np.ndarray,
    states: np.ndarray,
    inputs: Inputs,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    hessian: np.ndarray | None = None,
    tolerance: float = 1e-6,
    advance: Callable[[float], object] | None = None,
    iterations: int = ITERATIONS,
) -> Search:
    """Minimise from `theta` in each lane. A `hessian` from a nearby optimum saves computing the first one.

    `advance` is told of progress, in lanes: a lane counts in part, by how far its gradient has fallen.
    """
    s = _Searches(objective, theta, states, inputs, bounds, hessian, tolerance)
    rows, reported = np.flatnonzero(np.isfinite(s.value)), 0.0
    for _ in range(iterations):
        if not rows.size:
            break
        rows = s.iterate(rows)
        if s.may_meet:
            rows = s.merge(rows)
        if advance is not None:
            left = np.clip(np.log1p(s.largest(rows, s.gradient[rows]) / tolerance) / np.log(100 / tolerance), 0, 1)
            done = max(len(s.value) - left.sum(), reported)
            advance(done - reported)
            reported = done
    held = s.on_bound(s.leader, -s.gradient[s.leader])
    return Search(s.x[s.leader].T, s.point(s.leader)._replace(factor=None), held.T, s.remaining[s.leader].T)
