"""Refits to the data as they stood in earlier years, which `retro` and `hindcast` share."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.refit import TOLERANCE
from spa_cli.analyses.search import default_starts, search
from spa_cli.engine.workers import Workers
from spa_cli.errors import InputError
from spa_cli.models.base import Model

FEWEST_YEARS = 5


@dataclass(frozen=True)
class Peels:
    fits: dict[int, Fit]
    """By the number of years dropped, from 0 for the full fit. A peel whose model could not be built is absent."""
    count: int
    notes: list[str]

    @property
    def usable(self) -> list[int]:
        return [k for k, fit in self.fits.items() if k and fit.converged]

    @property
    def failed(self) -> list[int]:
        return [k for k in range(1, self.count + 1) if k not in self.usable]


def _too_deep(model: Model, k: int) -> bool:
    try:
        return len(model.years) - k < FEWEST_YEARS or len(model.peel(k).indices) < FEWEST_YEARS
    except InputError:
        return True


def _from_full_fit(full: Fit, model: Model) -> Fit:
    """A peel's fit, with the full fit's optimum as one of its starts, or as the first and usually the only one."""
    rows = np.array([full.model.parameters.position.get(name, -1) for name in model.parameters.position])
    known = rows >= 0
    theta = full.theta[rows]
    if not known.all():
        theta[~known] = default_starts(model, model.inputs)[0][~known, :1]
    if (states := model.states_from(full.model, full.states)) is None:
        with np.errstate(all="ignore"):
            states = model.initial_states(model.parameters.natural(theta), model.inputs)
    if model.warm_peels:
        hessian = full.hessian[np.ix_(rows, rows)] if known.all() else None
        found = search(model, theta, states, model.inputs, hessian=hessian, tolerance=TOLERANCE)
        inputs = {**model.inputs, "included": found.included}
        if found.converged[0] and (fit := Fit(model, found.theta, found.states, inputs, rough=True)).converged:
            return fit
    return fit_model(model, (theta, states))


def _fit_peel(fit: Fit, k: int) -> tuple[Fit | None, list[str]]:
    stock = fit.model.peel(k)
    label = f"Peel {k} (to {stock.years[-1]})"
    notes = [f"{label}: {note}" for note in stock.notes]
    try:
        model = type(fit.model)(stock)
    except InputError as error:
        return None, [*notes, f"{label} failed and is left out: {error}"]
    peeled = _from_full_fit(fit, model)
    return peeled, notes if peeled.converged else [*notes, f"{label} failed and is left out: {peeled.problem}"]


def require_peels(model: Model, count: int, lag: int = 0) -> None:
    if _too_deep(model, count):
        most = bisect_left(range(1, count), True, key=lambda k: _too_deep(model, k))
        choices = f"Choose from 1 to {most}." if most else "These data are too short for any."
        raise InputError(
            f"--peels {count}: a peel must keep {FEWEST_YEARS} years and {FEWEST_YEARS} index values. {choices}"
        )
    if lag > (most := len(model.years) - count - 1):
        raise InputError(f"--lag {lag}: the last peel has no year so far back. Choose from 0 to {most}.")


def fit_peels(fit: Fit, count: int, workers: Workers) -> Peels:
    require_peels(fit.model, count)
    fits, notes = {0: fit}, []
    for k, (peeled, own) in enumerate(workers.map(_fit_peel, fit, range(1, count + 1), "Fitting peels"), start=1):
        notes += own
        if peeled is not None:
            fits[k] = peeled
    return Peels(fits, count, notes)
