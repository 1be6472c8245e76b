"""The search for the least median of squares, whose objective has an optimum for nearly every half of the data.

As in Rousseeuw and Van Driessen's search for trimmed squares, each start fits some of the observations, then the
half that this fits best, and so on. The best few go on to fit the largest square of their half, by ever sharper
power means.
"""

from collections.abc import Callable

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Point
from spa_cli.engine.optimiser import ITERATIONS, Search, minimise
from spa_cli.models.base import Model
from spa_cli.models.parts.median import SHARPNESS

MOST_TRIALS = 400
MOST_SUBSETS = 48
REFIT_SUBSETS = 6
KEPT_SHARE = 3
ROUNDS = 3
"""At each sharpness, the most times that the half is chosen anew."""
ROUGH, ROUGH_STEPS = 1e-2, 25
"""The tolerance and the most steps of a trial's fits. One that needs more goes on in its next fit, or is dropped."""


def _subsets(model: Model, count: int) -> np.ndarray:
    """Columns of `included`: all the observations, and then by turns random ones and a span of years."""
    rng, n = np.random.default_rng(0), model.n_index
    year = model.observations["year"].to_numpy(dtype=float)[:n]
    subsets = np.ones((len(model.observations), count))
    for k in range(1, count):
        order = rng.random(n) if k % 3 else (year - rng.choice(year)) % (np.ptp(year) + 1)
        subsets[:n, k] = order <= np.quantile(order, rng.uniform(0.15, 0.5) if k % 3 else 0.6)
    return subsets


def _better_half(model: Model, theta: np.ndarray, inputs: Inputs) -> np.ndarray:
    n = model.n_index
    residual, sd = model.residuals(theta, np.zeros((0, 1)), inputs)
    weight = model.indices.weight * inputs["weight"][:n]
    squares = np.where(weight > 0, weight * (residual / sd)[:n] ** 2, np.nan)
    included = np.ones(residual.shape)
    included[:n] = np.argsort(np.argsort(squares, axis=0, kind="stable"), axis=0) <= (weight > 0).sum(axis=0) // 2
    return included


class _Trials:
    """Several trials for each lane, side by side, in `x`: the inputs, with `theta` and its bounds."""

    def __init__(self, model: Model, x: Inputs, each: int) -> None:
        self.model, self.x, self.each = model, dict(x), each

    def fit(self, sharpness: float, tolerance: float, which: np.ndarray | slice = slice(None)) -> Search:
        x = {**lanes.pick(self.x, which), "sharpness": np.full(1, sharpness)}
        theta, bounds = x.pop("theta"), (x.pop("lower"), x.pop("upper"))
        steps = ROUGH_STEPS if tolerance == ROUGH else ITERATIONS
        found = minimise(
            self.model.objective, theta, np.zeros((0, 1)), x, bounds, tolerance=tolerance, iterations=steps
        )
        self.x["theta"][:, which] = found.theta
        return found

    def concentrate(self, sharpness: float) -> None:
        for round_ in range(ROUNDS):
            half = _better_half(self.model, self.x["theta"], self.x)
            changed = np.flatnonzero((half != self.x["included"]).any(axis=0) | (round_ == 0))
            if not changed.size:
                break
            self.x["included"] = half
            self.fit(sharpness, ROUGH, changed)

    def add(self, theta: np.ndarray) -> None:
        """One more trial in each lane."""
        first = self.each * np.arange(theta.shape[1])[:, None]
        self.x = lanes.pick(self.x, (first + np.append(np.arange(self.each), 0)).ravel())
        self.x["theta"][:, self.each :: self.each + 1] = theta
        self.each += 1

    def keep(self, each: int) -> None:
        """The best different trials of each lane."""
        theta, none = self.x["theta"], np.zeros((0, 1))
        self.x["included"] = _better_half(self.model, theta, self.x)
        usable = self.model.is_feasible(theta, none, self.x)
        for absurd in self.model.no_stock(self.model.parameters.natural(theta)).values():
            usable = usable & ~absurd
        value = (self.model.objective.joint(theta, none, self.x) + 1e9 * ~usable).reshape(-1, self.each)
        order = np.argsort(value, axis=1, kind="stable")
        repeated = np.diff(np.take_along_axis(value, order, axis=1), prepend=-np.inf) < 1e-3
        order = np.take_along_axis(order, np.argsort(repeated, axis=1, kind="stable"), axis=1)[:, :each]
        self.x, self.each = lanes.pick(self.x, (order + self.each * np.arange(len(order))[:, None]).ravel()), each


def least_median(
    model: Model,
    theta: np.ndarray,
    inputs: Inputs,
    bounds: tuple[np.ndarray, np.ndarray],
    tolerance: float,
    advance: Callable[[float], object] | None,
) -> tuple[Search, Inputs]:
    """The best trial in each lane, and the inputs with its half. Lanes with the same data try different subsets."""
    count = theta.shape[1]
    same_data = lanes.count(inputs.values()) == 1
    trials_in_all = min(model.objective.batch, MOST_TRIALS)
    each = int(np.clip(trials_in_all // count, REFIT_SUBSETS, MOST_SUBSETS)) if same_data else REFIT_SUBSETS
    subsets = _subsets(model, each * count) if same_data else np.tile(_subsets(model, each), count)
    x = lanes.repeat({**inputs, "lower": bounds[0], "upper": bounds[1]}, each)
    trials = _Trials(model, {**x, "theta": np.repeat(theta, each, axis=1), "included": subsets}, each)
    trials.fit(1.0, ROUGH)
    for sharpness in SHARPNESS:
        if sharpness == SHARPNESS[-1]:
            trials.add(theta)  # so a refit ends no worse than the fit that it starts from
        trials.concentrate(sharpness)
        if sharpness in SHARPNESS[1:-1:2]:
            trials.keep(-(-trials.each // KEPT_SHARE))
        if advance is not None:
            advance(count / len(SHARPNESS))
    trials.keep(1)
    found = trials.fit(SHARPNESS[-1], tolerance)
    point = Point(*found.point[:2], np.zeros((0, count)))
    return Search(found.theta, point, found.held, found.step), {**inputs, "included": trials.x["included"]}
