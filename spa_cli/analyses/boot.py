"""The residual and the parametric bootstrap."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.checks import at_lower_bound, penalty_remedy, process_sds
from spa_cli.analyses.draws import draw_tables, refuse_too_many
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.intervals import ceilings
from spa_cli.analyses.refit import chunks_of, refit, refitted_values
from spa_cli.analyses.replicates import resample, simulate_data
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import Optima
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.models.base import Model
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.scales import SHARE


def _residual(shared: tuple[Fit, int], chunk: range) -> tuple[np.ndarray, np.ndarray, Optima]:
    fit, seed = shared
    data = resample(fit, Noise(seed, chunk))
    found = refit(fit, data.inputs)
    return refitted_values(fit, found, data.inputs), np.vstack([found.theta, found.states]), found


def _mirrored(fit: Fit, truth: np.ndarray, refitted: np.ndarray, refitted_theta: np.ndarray) -> np.ndarray:
    """estimate + truth - refit, on each quantity's working scale, or on the logit where the model sets it a ceiling."""
    model, quantities = fit.model, fit.model.quantities
    points = ((fit.theta, fit.values[:, None]), (fit.theta, truth), (refitted_theta, refitted))
    tops = [ceilings(fit, *point) for point in points]
    estimate, true, again = (
        np.where(np.isfinite(tops[0]), SHARE.working(values / top), quantities.by_scale("working", values))
        for (_, values), top in zip(points, tops, strict=True)
    )
    mirrored = estimate + true - again
    values = np.where(np.isfinite(tops[0]), tops[0] * SHARE.natural(mirrored), quantities.by_scale("natural", mirrored))
    values = np.where(refitted == truth, fit.values[:, None], values)
    free = quantities.rows(list(model.parameters.position))
    # An sd of the random effects can fall to 0 in a refit, whose mirror image in the log would have no limit.
    sds = free[process_sds(fit)]
    values[sds] = np.where(refitted[sds] < truth[sds], 2 * truth[sds] - refitted[sds], values[sds])
    limits = np.array([p.bounds for p in model.parameters.free])
    values[free] = np.clip(values[free], limits[:, :1], limits[:, 1:])
    return values


def _parametric(shared: tuple[Fit, int], chunk: range) -> tuple[np.ndarray, np.ndarray, Optima]:
    """Each replicate has its own true states, so its error is what counts. Its priors lie around its truth."""
    fit, seed = shared
    model, parameters, noise = fit.model, fit.model.parameters, Noise(seed, chunk)
    data = simulate_data(fit, fit.theta, noise, "harvest")
    truth = model.values(fit.theta, data.states, {**fit.inputs, **data.inputs})
    informed = truth[model.quantities.rows([p.name for p in parameters.informed])]
    changes = {**data.inputs, **parameters.draw_priors(noise, informed)}
    found = refit(fit, changes, (fit.theta, data.states))
    with np.errstate(all="ignore"):
        values = _mirrored(fit, truth, refitted_values(fit, found, changes), found.theta)
    # Without random effects, mirrored parameters mostly give a stock that could not have yielded the catches.
    # And a logit is all but infinite at a bound, so its mirror image would be at the other.
    kept = np.array([[p.scale.is_logit or not model.n_states] for p in parameters.free])
    theta = np.where(kept, found.theta, np.clip(2 * fit.theta - found.theta, parameters.lower, parameters.upper))
    # A refit's sd is often far too low, and its mirror image far too high. Future errors take the estimates.
    theta = np.where([[p.is_of_errors] for p in parameters.free], fit.theta, theta)
    return values, np.vstack([theta, fit.states + data.states - found.states]), found


def choose_method(model: Model, replicates: int, method: str | None) -> str:
    """It needs no fit, so options that cannot work are refused before there is one."""
    refuse_too_many(model, replicates, "--replicates")
    if method == "parametric":
        model.require_likelihood("--method parametric", "Use --method residual.")
    return method or ("parametric" if model.n_states else "residual")


def _notes(fit: Fit, method: str, converged: np.ndarray, at_bound: np.ndarray) -> Iterator[str]:
    free = fit.model.parameters.free
    if failed := int((~converged).sum()):
        yield (
            f"{failed} of {len(converged)} replicates did not converge. They are empty rows in draws.csv and are "
            "left out of the quantiles"
            + (", which may therefore be too narrow." if failed > 0.025 * len(converged) else ".")
        )
    if bound := [f"{p.name} in {n}" for p, n in zip(free, at_bound, strict=True) if n]:
        yield f"Refits ended at a bound: {', '.join(bound)}. The tails of those parameters reflect the bounds."
    if method == "residual" and len(fit.states):
        yield (
            "The residual bootstrap draws no new process errors, and the fitted ones have shrunk the residuals. "
            "Its intervals are too narrow for this model; use --method parametric."
        )
    elif vanished := [free[k].name for k in np.flatnonzero(process_sds(fit) & at_lower_bound(fit))]:
        yield (
            f"The replicates have no error from {' or '.join(vanished)}, which is at its lower bound in the fit, so "
            f"the intervals are too narrow. {penalty_remedy(vanished)}."
        )


def bootstrap(
    fit: Fit, replicates: int = 1000, method: str | None = None, seed: int = 1, workers: Workers = LOCAL
) -> Result:
    method = choose_method(fit.model, replicates, method)
    values, working = np.empty((len(fit.values), replicates)), np.empty((len(fit.theta) + len(fit.states), replicates))
    converged = np.empty(replicates, dtype=bool)
    chunks, sizes = chunks_of(fit, replicates)
    results = workers.map(_parametric if method == "parametric" else _residual, (fit, seed), chunks, "Bootstrap", sizes)
    at_bound = np.zeros(len(fit.theta), dtype=int)
    for result, chunk in zip(results, chunks, strict=True):
        values[:, chunk], working[:, chunk], found = result
        converged[chunk] = found.converged
        at_bound += (found.held & found.converged).sum(axis=1)
    working[:, ~converged] = np.nan
    labels = pd.DataFrame({"draw": np.arange(1, replicates + 1), "converged": converged})
    summary = {"method": method, "replicates": replicates, "failed": int((~converged).sum()), "seed": seed}
    return Result(
        draw_tables(fit, values, labels), summary, list(_notes(fit, method, converged, at_bound)), {"working": working}
    )
