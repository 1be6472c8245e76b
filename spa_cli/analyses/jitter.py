"""Refits from scattered starts: which optima are there, and how often is each found?"""

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import SAME_OPTIMUM, Fit, confirm, rank_optima
from spa_cli.analyses.refit import chunks_of
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import SCATTER, Optima, default_starts, scattered_search
from spa_cli.engine.workers import LOCAL, Workers


def _scatter(shared: tuple[Fit, int], chunk: range) -> Optima:
    """The starts are scattered around the estimate and around each of the model's own starts; less so under a prior."""
    fit, seed = shared
    model = fit.model
    centres = np.hstack([fit.theta, default_starts(model, model.inputs)[0]])
    se = np.sqrt(np.diag(fit.local.covariance))
    tight = [p.prior is not None and 0 < 3 * own < SCATTER for p, own in zip(model.parameters.free, se, strict=True)]
    found = scattered_search(model, centres, np.where(tight, 3 * se, SCATTER)[:, None], seed, chunk)
    confirm(model, found, model.inputs)
    return found


def jitter(fit: Fit, starts: int = 50, seed: int = 1, workers: Workers = LOCAL) -> Result:
    model, key = fit.model, list(fit.model.key_quantities)
    chunks, sizes = chunks_of(fit, starts)
    found = Optima.join(list(workers.map(_scatter, (fit, seed), chunks, "Jitter", sizes)))
    values = model.values(found.theta, found.states, model.inputs)[model.quantities.rows(key)]
    runs = rank_optima(found).assign(**dict(zip(key, values, strict=True)))
    groups = runs.sort_values("objective").groupby("optimum")
    optima = groups[["objective", *key]].first()
    optima.insert(1, "above_fit", optima["objective"] - fit.objective)
    optima.insert(2, "count", groups.size())
    optima.insert(3, "share", groups.size() / starts)
    failed, notes = int((~found.converged).sum()), []
    if failed:
        notes.append(f"{failed} of {starts} starts reached no optimum. They are marked in runs.csv.")
    tables = {"optima": optima.reset_index(), "runs": runs}
    if better := bool((optima["above_fit"] < -SAME_OPTIMUM).any()):
        theta = found.theta[:, [np.argmin(np.where(found.converged, found.value, np.inf))]]
        start = [p.scale.natural(x) for p, x in zip(model.parameters.free, theta[:, 0], strict=True)]
        tables["best"] = pd.DataFrame({"quantity": list(model.parameters.position), "start": start})
        notes.append(
            f"An optimum lies {-optima['above_fit'].min():.3f} below the fit's. To fit from there, give the values in "
            "best.csv as `start` under `parameters`."
        )
    return Result(
        tables, {"starts": starts, "failed": failed, "objective": fit.objective, "better_found": better}, notes
    )
