"""The residual and the parametric bootstrap."""

import numpy as np
import pandas as pd

from spa_cli.analyses.draws import draw_tables, refuse_too_many
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.refit import chunks_of, refit, refitted_values
from spa_cli.analyses.replicates import resample, simulate_data
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import Optima
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.models.parts.noise import Noise


def _residual(shared: tuple[Fit, int], chunk: range) -> tuple[np.ndarray, np.ndarray, Optima]:
    fit, seed = shared
    data = resample(fit, Noise(seed, chunk))
    found = refit(fit, data.inputs)
    return refitted_values(fit, found, data.inputs), np.vstack([found.theta, found.states]), found


def _parametric(shared: tuple[Fit, int], chunk: range) -> tuple[np.ndarray, np.ndarray, Optima]:
    """Each replicate has its own true states, so its draw is estimate + truth - refit on the working scale."""
    fit, seed = shared
    model, quantities = fit.model, fit.model.quantities
    data = simulate_data(fit, fit.theta, Noise(seed, chunk), "harvest")
    found = refit(fit, data.inputs, (fit.theta, data.states))
    truth = model.values(fit.theta, data.states, {**fit.inputs, **data.inputs})
    refitted = refitted_values(fit, found, data.inputs)
    estimate, true, again = (quantities.by_scale("working", x) for x in (fit.values[:, None], truth, refitted))
    with np.errstate(invalid="ignore"):
        values = np.where(
            refitted == truth, fit.values[:, None], quantities.by_scale("natural", estimate + true - again)
        )
    theta = np.clip(2 * fit.theta - found.theta, model.parameters.lower, model.parameters.upper)
    free = quantities.rows(list(model.parameters.position))
    limits = np.array([p.bounds for p in model.parameters.free])
    values[free] = np.clip(values[free], limits[:, :1], limits[:, 1:])
    # A refit whose sd falls to its bound would be mirrored into an absurdly large one, and blow up a projection.
    # And without random effects, mirrored parameters mostly give a stock that could not have yielded the catches.
    kept = np.array([p.is_sd or p.scale.is_logit or not model.n_states for p in model.parameters.free])[:, None]
    working = np.vstack([np.where(kept, found.theta, theta), fit.states + data.states - found.states])
    return values, working, found


def bootstrap(
    fit: Fit, replicates: int = 1000, method: str | None = None, seed: int = 1, workers: Workers = LOCAL
) -> Result:
    refuse_too_many(fit.model, replicates, "--replicates")
    method = method or ("parametric" if len(fit.states) else "residual")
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
    failed, notes = int((~converged).sum()), []
    if failed:
        notes.append(
            f"{failed} of {replicates} replicates did not converge. They are empty rows in draws.csv and are "
            "left out of the quantiles"
            + (", which may therefore be too narrow." if failed > 0.025 * replicates else ".")
        )
    if bound := [f"{name} in {n}" for name, n in zip(fit.model.parameters.position, at_bound, strict=True) if n]:
        notes.append(f"Refits ended at a bound: {', '.join(bound)}. The tails of those parameters reflect the bounds.")
    labels = pd.DataFrame({"draw": np.arange(1, replicates + 1), "converged": converged})
    summary = {"method": method, "replicates": replicates, "failed": failed, "seed": seed}
    return Result(draw_tables(fit, values, labels), summary, notes, {"working": working})
