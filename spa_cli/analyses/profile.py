"""Likelihood profiles of parameters and of derived quantities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import SAME_OPTIMUM, Fit
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import search
from spa_cli.engine.tether import Tether
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import InputError

CUT_OFF = 1.92
HEIGHT = 3.0
"""The rise in the objective at which a curve is far enough past the cut-off."""
REACH = 7.0
"""On the working scale: a factor of about 1,000. A profile that stays low this far out has no end."""
STRIDE = 0.45
"""The aim for each step, in standard errors."""
MOST_STEPS = 60


class _Profile:
    """Points on one quantity's profile. A position is a value on the quantity's working scale."""

    def __init__(self, fit: Fit, name: str) -> None:
        self.fit, parameters = fit, fit.model.parameters
        self.scale = fit.model.quantities.scales[fit.model.quantities.rows([name])[0]]
        natural = fit.function([name])
        self.function = lambda theta, states, inputs: self.scale.working(natural(theta, states, inputs))
        g = fit.local.linearise(self.function)
        self.centre, self.variance = float(g.value[0]), float(fit.local.variance(g)[0])
        self.state_variance = float(g.state_variance[0])
        self.row = parameters.position.get(name)
        self.limits = (
            (-np.inf, np.inf) if self.row is None else (parameters.lower[self.row, 0], parameters.upper[self.row, 0])
        )
        if self.row is None and not self.variance > 1e-16:
            raise InputError(
                f"--quantity {name}: it is fixed, or has no value, so it has no profile. Choose an estimated one."
            )
        self.trend = fit.local.covariance @ g.in_parameters.T / (self.variance or 1)

    def solve(
        self, target: float, theta: np.ndarray, states: np.ndarray
    ) -> tuple[float, float, np.ndarray, np.ndarray] | None:
        """A point at the target, or near it: position, rise, parameters and states."""
        fit = self.fit
        if self.row is not None:
            pinned = np.arange(len(theta))[:, None] == self.row
            found = search(
                fit.model, np.where(pinned, target, theta), states, fit.inputs, pinned=pinned, tolerance=1e-5
            )
            position, value = target, found.value[0]
        else:
            tether = Tether(
                fit.model.objective, self.function, target, self.state_variance, self.variance / 100, len(theta)
            )
            found = search(fit.model, theta, states, fit.inputs, tolerance=1e-5, objective=tether)
            position, value = tether.profile_point(found.theta, found.states, fit.inputs, found.value[0])
        return (position, value - fit.objective, found.theta, found.states) if found.stationary[0] else None


def _walk(fit: Fit, chunk: tuple[str, int]) -> tuple[list[tuple[float, float]], float, str]:
    """One side of a profile: its natural values and objectives, its end, and why it has none if so."""
    name, side = chunk
    with np.errstate(all="ignore"):
        profile = _Profile(fit, name)
        points = [(profile.centre, 0.0, fit.theta, fit.states)]
        step, trend, why = min(STRIDE * np.sqrt(profile.variance) or 0.3, 0.3), profile.trend, "refits failed"
        smallest = step / 200
        for _ in range(MOST_STEPS):
            position, rise, theta, states = points[-1]
            target = float(np.clip(position + side * step, *profile.limits))
            if rise > HEIGHT or step < smallest:
                break
            if target == position or abs(position - profile.centre) > REACH:
                why = "it reaches a bound" if target == position else "the objective stays low however far out"
                break
            point = profile.solve(target, theta + trend * (target - position), states)
            if point is not None and side * (point[0] - position) < step / 50:
                why = "it reaches a bound"
                break
            gain = np.inf if point is None else np.sqrt(2 * max(point[1], 0)) - np.sqrt(2 * max(rise, 0))
            if point is None or (gain > 3 * STRIDE and step > 8 * smallest):
                step /= 3
                continue
            points.append(point)
            trend = (point[2] - theta) / (point[0] - position)
            step = min(step * np.clip(STRIDE / max(gain, 1e-9), 0.5, 2), 1.0)
        end = _crossing(profile, points)
    return [(profile.scale.natural(x), fit.objective + rise) for x, rise, *_ in points], profile.scale.natural(end), why


def _crossing(profile: _Profile, points: list) -> float:
    """Where the rise first passes the cut-off, by secants on its square root, which is nearly straight."""
    if not (above := [k for k, point in enumerate(points) if point[1] >= CUT_OFF]):
        return np.nan
    inside, outside, offset = points[above[0] - 1], points[above[0]], 0.0
    for _ in range(6):
        low, high = np.sqrt([max(inside[1], 0), outside[1]])
        share = (np.sqrt(CUT_OFF) - low) / (high - low)
        guess = inside[0] + share * (outside[0] - inside[0])
        if min(CUT_OFF - inside[1], outside[1] - CUT_OFF) < 2e-3:
            break
        if (point := profile.solve(guess + offset, inside[2] + share * (outside[2] - inside[2]), inside[3])) is None:
            break
        offset += guess - point[0]  # a tether stops a little short of its target
        points.append(point)
        inside, outside = (point, outside) if point[1] < CUT_OFF else (inside, point)
    return guess


def profile(fit: Fit, quantity: Sequence[str] = (), workers: Workers = LOCAL) -> Result:
    names = fit.choose(list(quantity), list(fit.model.key_quantities), "--quantity")
    walks = list(workers.map(_walk, fit, [(name, side) for name in names for side in (-1, 1)], "Profiling"))
    ends, curve, notes = [], [], []
    for name, lower, upper in zip(names, walks[::2], walks[1::2], strict=True):
        ends.append((name, fit.estimate(name), lower[1], upper[1]))
        curve += [(name, *point) for point in sorted(lower[0] + upper[0][1:])]
        for word, (points, end, why) in (("lower", lower), ("upper", upper)):
            if np.isnan(end):
                notes.append(f"The interval of {name} has no {word} end: {why} (followed to {points[-1][0]:.4g}).")
        if (lowest := min(value for _, value in lower[0] + upper[0])) < fit.objective - SAME_OPTIMUM:
            notes.append(f"The profile of {name} falls {fit.objective - lowest:.3f} below the fit. Run `spa jitter`.")
    tables = {
        "intervals": pd.DataFrame(ends, columns=["quantity", "estimate", "lower", "upper"]),
        "curve": pd.DataFrame(curve, columns=["quantity", "value", "objective"]),
    }
    return Result(tables, {"objective": fit.objective, "cut_off": CUT_OFF}, notes)
