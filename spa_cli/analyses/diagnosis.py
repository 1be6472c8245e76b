"""Why a point is no optimum to rely on, with what to try."""

from typing import TYPE_CHECKING

import numpy as np

from spa_cli.analyses.search import GRADIENT_LIMIT
from spa_cli.engine.quadratic import restrict
from spa_cli.models.base import Model

if TYPE_CHECKING:
    from spa_cli.analyses.fit import Fit

FLAT = 1e-4
"""A curvature this small on the working scale is a standard error of 100 there: no information at all."""
BOUNDLESS = 1e3
"""A stock that is this many times its largest catch in every year has not felt the fishery at all."""


def undetermined(model: Model, hessian: np.ndarray, held: np.ndarray) -> np.ndarray:
    """For each parameter, how much of it lies along directions in which the objective is flat or falls."""
    if not np.isfinite(restrict(hessian, held)).all():
        return np.ones(len(held)) * ~held
    # A logit lies between two limits, so it cannot run off however little the data say of it.
    margin = np.array([0.0 if p.scale.is_logit else FLAT for p in model.parameters.free])
    values, vectors = np.linalg.eigh(restrict(hessian - np.diag(margin), held))
    return (vectors[:, values <= 0] ** 2).sum(axis=1)


def diagnose(fit: "Fit", folding: bool) -> str | None:
    """None if the fit has converged."""
    model, free = fit.model, fit.model.parameters.free
    if unsolved := model.unsolved():
        return unsolved
    if not np.isfinite(fit.objective) or not model.is_feasible(fit.theta, fit.states, fit.inputs)[0]:
        scale = model.scale_parameter or "the numbers of fish"
        return (
            "no start led to a stock that can yield the catches. Check the units of the catches, and any fixed "
            f"values and bounds, above all those of {scale}; or give it a prior."
        )
    if folding and fit.max_gradient >= GRADIENT_LIMIT:
        sds = [p.name for p in model.parameters.all if p.is_sd and p.family != "sd_index"]
        return (
            "the Laplace approximation breaks down. The random effects have rival modes, and the search ran to "
            "where one vanishes; the objective falls without end there, and marks no optimum. Fix "
            f"{' or '.join(sds)} at a smaller value, or add data or priors that say more of the stock's history."
        )
    share = undetermined(model, fit.hessian, fit.held)
    if (share.any() or fit.max_gradient >= GRADIENT_LIMIT) and (runaway := _runaway(fit)):
        return runaway
    for reason, lanes in model.no_stock(model.parameters.natural(fit.theta)).items():
        if lanes.any():
            return reason
    if fit.max_gradient >= GRADIENT_LIMIT:
        steep = np.argsort(-np.abs(fit.gradient * ~fit.held))[:3]
        return (
            f"the largest gradient is {fit.max_gradient:.2g}, and should be under {GRADIENT_LIMIT:g}. The "
            f"suspects are {', '.join(free[k].name for k in steep)}. Give them starts, priors or bounds, or fix "
            "one of them."
        )
    if not share.any():
        return None
    suspects = [free[k] for k in np.flatnonzero(share > 0.1 * share.max())]
    first = next((p for p in suspects if p.family == model.scale_parameter), suspects[0])
    others = [p.name for p in suspects if p is not first]
    ended = first.scale.natural(fit.theta[free.index(first), 0])
    return (
        f"the data do not determine {first.name}, which ended at {ended:.3g} where the objective is flat: "
        f"{first.remedy}." + (f" Also undetermined: {', '.join(others)}." if others else "")
    )


def _runaway(fit: "Fit") -> str | None:
    """The whole stock has run off, and not one cohort or one parameter."""
    model = fit.model
    size = fit.values[(model.quantities.table["quantity"] == model.size_name).to_numpy()]
    if not size.min() > BOUNDLESS * np.nanmax(model.stock.catch):
        return None
    if model.scale_row is not None:
        name = model.parameters.free[model.scale_row].name
        start = f"the data do not determine {name}, and set"
        remedy = f"Give {name} a prior or bounds"
    else:
        start = "the data set"
        known = [p.name for p in model.parameters.free if p.family == "q"]
        remedy = (
            "Add years in which fishing was heavier or lighter, check that the catches are whole and M not too high, "
            f"or set the scale with a prior on one catchability{f', such as {known[-1]}' if known else ''}"
        )
    return (
        f"{start} no upper limit on the whole stock: {model.size_name} ran off to {size[-1]:.3g}, as the catches have "
        f"left too little trace in the indices. {remedy}. The stock's size will then rest on that choice."
    )
