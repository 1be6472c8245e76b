"""The fit that every analysis starts from: the best of several starts, and whether it can be trusted."""

from functools import cached_property

import numpy as np
import pandas as pd

from spa_cli.analyses.diagnosis import diagnose, undetermined
from spa_cli.analyses.search import (
    GRADIENT_LIMIT,
    SCATTER,
    Optima,
    default_starts,
    index_weights,
    residuals,
    scattered_search,
    search,
)
from spa_cli.engine.delta import Local, Quantities
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.no_likelihood import WithoutLikelihood
from spa_cli.engine.objective import Curvature
from spa_cli.engine.workers import Progress, silent
from spa_cli.errors import ConvergenceError
from spa_cli.models.base import Model

MOST_FURTHER_STARTS = 120
FOLLOW_UPS = 4
SAME_OPTIMUM = 1e-3
FAR = 1.92
"""An optimum that some point beats by this much lies outside the 95% likelihood region."""
TIE = 0.02
"""Optima this close differ in likelihood by 2%, which is no ground to choose. The earlier start's is kept, so a
user's start values decide, and a failed check names the rival."""


def crossed(model: Model) -> list[str]:
    """The inputs in which a fit's curvature has cross derivatives."""
    return [*model.schemes, "log_observed"]


class Fit:
    """A model at one point, usually its optimum. `starts` says where each start ended."""

    def __init__(
        self,
        model: Model,
        theta: np.ndarray,
        states: np.ndarray,
        inputs: Inputs,
        starts: pd.DataFrame | None = None,
        rough: bool = False,
        curvature: Curvature | None = None,
    ) -> None:
        """A `rough` fit is judged by a cheaper Hessian, and takes its `curvature` only if something asks for it."""
        self.model, self.theta, self.inputs, self.starts = model, theta, inputs, starts
        if curvature is not None:
            self.curvature = curvature
        point = model.objective.evaluate(theta, states, inputs)
        self.states, self.objective = point.states, float(point.value[0])
        self.gradient = point.gradient[:, 0]
        lower, upper = model.parameters.lower[:, 0], model.parameters.upper[:, 0]
        self.held = ((theta[:, 0] <= lower) & (self.gradient >= 0)) | ((theta[:, 0] >= upper) & (self.gradient <= 0))
        self.max_gradient = float(np.abs(self.gradient[~self.held]).max(initial=0.0))
        with np.errstate(all="ignore"):
            self.hessian = model.objective.full_hessian(theta, point, inputs)[0] if rough else self.curvature.hessian
        self.problem = diagnose(self, bool(np.any(point.folding)))
        """Why the fit has not converged, with what to try; None if it has."""
        if not model.likelihood:
            self.objective = self.max_gradient = np.nan

    @cached_property
    def curvature(self) -> Curvature:
        with np.errstate(all="ignore"):
            return self.model.objective.curvature(self.theta, self.states, self.inputs, crossed(self.model))

    @property
    def converged(self) -> bool:
        return self.problem is None

    def require_convergence(self) -> None:
        if self.problem:
            raise ConvergenceError(f"The fit did not converge: {self.problem}")

    @cached_property
    def local(self) -> Local:
        local = Local(self.model.objective, self.theta, self.states, self.inputs, self.held, self.curvature)
        return local if self.model.likelihood else WithoutLikelihood(local, self.model.smooth)

    def __getstate__(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name != "local"}

    @cached_property
    def values(self) -> np.ndarray:
        """The estimate of each of the model's quantities."""
        return self.model.values(self.theta, self.states, self.inputs)[:, 0]

    def estimate(self, name: str) -> float:
        return float(self.values[self.model.quantities.rows([name])[0]])

    def function(self, names: list[str]) -> Quantities:
        rows = self.model.quantities.rows(names)
        return lambda theta, states, inputs: self.model.values(theta, states, inputs)[rows]

    def choose(self, names: list[str], default: list[str], option: str) -> list[str]:
        """The quantities that a user named, or else those of the default that are estimated and exist."""
        if names:
            return self.model.quantities.canonical(names, option)
        return [name for name in default if name in self.model.quantities.headline and np.isfinite(self.estimate(name))]


def confirm(model: Model, found: Optima, inputs: Inputs) -> np.ndarray:
    """Take each lane's Hessian, and no longer count a lane as converged if that leaves a parameter undetermined."""
    inputs = {**inputs, "included": found.included}
    with np.errstate(all="ignore"):
        at = model.objective.evaluate(found.theta, found.states, inputs)
        hessians = model.objective.full_hessian(found.theta, at, inputs)
    found.converged &= [not undetermined(model, h, held).any() for h, held in zip(hessians, found.held.T, strict=True)]
    return hessians


def mean_square(model: Model, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of squared log residuals of the indices, and its mean over the degrees of freedom."""
    rss = (index_weights(model, inputs) * residuals(model, theta, states, inputs)[0][: model.n_index] ** 2).sum(axis=0)
    freedom = model.n_index - sum(not p.is_sd for p in model.parameters.free)
    return rss, rss / (freedom if freedom > 0 else np.nan)


def rank_optima(found: Optima) -> pd.DataFrame:
    """A row for each lane. Those that converged are numbered by their optimum, from the best."""
    order = np.argsort(np.where(found.converged, found.value, np.inf))[: found.converged.sum()]
    number = np.full(len(found.value), np.nan)
    number[order] = 1 + np.cumsum(np.diff(found.value[order], prepend=found.value[order[:1]]) > SAME_OPTIMUM)
    columns = {"objective": found.value, "converged": found.converged, "optimum": pd.array(number, dtype="Int64")}
    return pd.DataFrame({"start": np.arange(1, len(number) + 1), **columns})


def _best(found: Optima) -> int:
    # A lane that stalled on a slope is no optimum. One that ran off along a flat tail counts: if it is the lowest,
    # the data prefer infinity to every finite optimum.
    best = np.lexsort((found.value - 1e-6 * found.converged, ~found.stationary))[0]
    return int(np.argmax(found.converged & (found.value < found.value[best] + TIE)) if found.converged[best] else best)


def _absurd(model: Model, found: Optima) -> dict[str, np.ndarray]:
    reasons = model.no_stock(model.parameters.natural(found.theta))
    return {reason: lanes & np.isfinite(found.value) for reason, lanes in reasons.items()}


def _stalled_below(model: Model, found: Optima, gap: float) -> np.ndarray:
    """The lanes that stalled at a possible stock, that far below the best optimum, from the lowest up."""
    below = ~found.stationary & (found.value < found.value[_best(found)] - gap)
    for lanes in _absurd(model, found).values():
        below &= ~lanes
    return np.flatnonzero(below)[np.argsort(found.value[below])]


def _follow_up(model: Model, found: Optima) -> None:
    for _ in range(1 if model.n_states else FOLLOW_UPS):
        if not (stalled := _stalled_below(model, found, TIE)[:2]).size:
            break
        found.improve(stalled, search(model, found.theta[:, stalled], found.states[:, stalled], model.inputs))


def fit_model(model: Model, also_from: tuple[np.ndarray, np.ndarray] | None = None, progress: Progress = silent) -> Fit:
    """Search from each of the model's starts, and from the parameters and states `also_from`, and keep the best."""
    theta, states = default_starts(model, model.inputs)
    if also_from is not None:
        theta, states = np.hstack([theta, also_from[0]]), np.hstack([states, also_from[1]])
    with progress("Searching from each start", theta.shape[1]) as advance:
        found = search(model, theta, states, model.inputs, advance=advance)
    if not model.declaration.likelihood:
        return _fit_at_best(model, found)  # Such a model is solved, and its starts play no part.
    more = min(model.objective.batch // 4, MOST_FURTHER_STARTS)
    if found.converged[_best(found)] or not more:
        _follow_up(model, found)
        if (fit := _fit_at_best(model, found)).converged or not more:
            return fit
    # Before a fit is given up, as many more starts as are cheap: a narrow optimum may yet beat a flat tail.
    found = Optima.join([found, scattered_search(model, theta, SCATTER, 0, range(more))])
    _follow_up(model, found)
    return _fit_at_best(model, found)


def _fit_at_best(model: Model, found: Optima) -> Fit:
    best = _best(found)
    # A Laplace approximation can be falsely low away from an optimum, so there a failed check reports such a start.
    if not model.n_states and (beaten_by := _stalled_below(model, found, FAR)).size:
        best = int(beaten_by[0])
    key = list(model.key_quantities)
    values = model.values(found.theta, found.states, model.inputs)[model.quantities.rows(key)]
    starts = rank_optima(found).assign(
        chosen=np.arange(len(found.value)) == best, **dict(zip(key, values, strict=True))
    )
    inputs = {**model.inputs, "included": found.included[:, [best]]}
    fit = Fit(model, found.theta[:, [best]], found.states[:, [best]], inputs, starts)
    if found.converged[best] and fit.max_gradient > GRADIENT_LIMIT / 10:
        # Under a tiny process error, the last digits of the states can make a gradient look smaller than it is.
        again = search(model, fit.theta, fit.states, inputs, hessian=fit.hessian)
        if again.converged[0]:
            return Fit(model, again.theta, again.states, {**inputs, "included": again.included}, starts)
    for reason, lanes in _absurd(model, found).items():
        if (
            fit.problem
            and reason not in fit.problem
            and (lanes & (found.value <= found.value[_best(found)] - TIE)).any()
        ):
            fit.problem += f" Other starts ended where {reason}"
    return fit
