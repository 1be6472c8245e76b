"""Case deletion: a real refit without each observation, series or year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.fit import Fit, confirm
from spa_cli.analyses.influence import long_table, percent, slopes_by_case
from spa_cli.analyses.perturbations import group_cells
from spa_cli.analyses.refit import chunks_of, refit, refitted_values
from spa_cli.analyses.residuals import leverage, linearise_fitted
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import Optima
from spa_cli.analyses.targets import ADVICE, Targets
from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.quadratic import restrict
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import InputError
from spa_cli.models.base import CELL

DISTANCES = ("likelihood_distance", "cooks_distance", "covariance_ratio")


def _distances(fit: Fit, found: Optima, changes: Inputs, chunk: range) -> dict[str, np.ndarray]:
    """Also the sd of each deleted case, as estimated without it. A lane that leaves a parameter undetermined fails."""
    model = fit.model
    inputs = {**fit.inputs, **changes, "included": found.included}
    hessians = confirm(model, found, inputs)
    with np.errstate(all="ignore"):
        full = restrict(fit.curvature.hessian, fit.held)
        log_ratio = np.linalg.slogdet(full)[1] - np.linalg.slogdet(restrict(np.nan_to_num(hessians), found.held.T))[1]
        on_full_data = model.objective.conditional(found.theta, found.states, fit.inputs).value
    shift = (found.theta - fit.theta) * ~fit.held[:, None]
    # A case may take away all the data of some parameter. No distance on the full data then has a meaning.
    idle = found.held & (found.theta > model.parameters.lower) & (found.theta < model.parameters.upper)
    comparable = np.where(found.converged & ~idle.any(axis=0), 1.0, np.nan)
    sd = lanes.spread(model.residuals(found.theta, found.states, inputs)[1], len(chunk))
    same_bounds = (found.held == fit.held[:, None]).all(axis=0)
    return {
        "likelihood_distance": comparable * 2 * (on_full_data - fit.objective),
        "cooks_distance": comparable * (shift * (full @ shift)).sum(axis=0) / max((~fit.held).sum(), 1),
        "covariance_ratio": np.where(same_bounds, comparable * np.exp(log_ratio), np.nan),
        "sd": comparable * sd[np.minimum(chunk, len(sd) - 1), range(len(chunk))],
    }


def _delete(shared: tuple[Targets, np.ndarray, str], chunk: range) -> dict[str, np.ndarray]:
    targets, case, by = shared
    fit = targets.fit
    changes = fit.model.without(case[:, None] == np.array(chunk))
    found = refit(fit, changes)
    if fit.model.likelihood:
        distances = _distances(fit, found, changes, chunk)
    else:
        distances = dict.fromkeys((*DISTANCES, "sd"), np.full(len(chunk), np.nan))
    whole = {"quantities": refitted_values(fit, found, changes)} if by == "index" else {}
    return {"values": targets.refitted(found, changes), "converged": found.converged, **distances, **whole}


def _leave_out_runs(fit: Fit, names: pd.Series, values: np.ndarray) -> pd.DataFrame:
    """Every yearly series without each index."""
    table = fit.model.quantities.table
    runs = pd.concat(table.assign(index=name, estimate=own) for name, own in zip(names, values.T, strict=True))
    return runs.loc[runs["kind"] == "series", ["index", "quantity", "year", "estimate"]].reset_index(drop=True)


def _residual_measures(fit: Fit, sd_without: np.ndarray, by: str) -> dict[str, np.ndarray]:
    """Those that follow from a case's own residual and leverage. They are empty unless it is one observation."""
    model, cases = fit.model, len(sd_without)
    residual, h = np.full((2, cases), np.nan)
    # The first cases are the index observations, and then any catches that the weight scheme covers.
    n = cases if model.cells["weight"].equals(model.observations[CELL]) else model.n_index
    if by == "observation" and model.likelihood:
        residual[:n] = model.residuals(fit.theta, fit.states, fit.inputs)[0][:n, 0]
        h[:n] = leverage(fit, linearise_fitted(fit))[:n]
    p = sum(not parameter.is_sd for parameter in model.parameters.free)
    with np.errstate(all="ignore"):
        e = residual / (sd_without * np.sqrt(1 - h))
        kuh = np.abs(e) * np.sqrt(h / (1 - h))
        return {
            "welsch_distance": kuh * np.sqrt((n - 1) / (1 - h)),
            "studentised": e,
            "welsch_kuh_distance": kuh,
            "modified_cooks_distance": kuh * np.sqrt(np.float64(n - p) / p),
        }


def _agreement(change: np.ndarray, predicted: np.ndarray) -> float:
    pairs = np.array([change, predicted])[:, np.isfinite(change + predicted)]
    return np.corrcoef(pairs)[0, 1] if pairs.shape[1] > 2 and (pairs.std(axis=1) > 1e-12).all() else np.nan


def deletion(
    fit: Fit,
    target: Sequence[str] = (),
    by: str = "observation",
    workers: Workers = LOCAL,
    adviser: Adviser | None = None,
) -> Result:
    model = fit.model
    targets = Targets(fit, target, adviser)
    cases, case = group_cells(model, "weight", by)
    if by == "index" and len(cases) > 1 and cases["index"].iloc[-1] == "catch":
        cases = cases[:-1]  # Without its catches a stock has no scale.
    if len(np.unique(case[: model.n_index])) == len(cases) == 1:
        raise InputError(f"--by {by}: there is only one {by} to delete, and no fit without it. Choose another --by.")
    chunks, sizes = chunks_of(fit, len(cases))
    pieces = list(workers.map(_delete, (targets, case, by), chunks, "Deleting cases", sizes))
    found = {name: np.concatenate([piece[name] for piece in pieces], axis=-1) for name in pieces[0]}
    estimate = targets.estimate[:, None]
    change = percent(found["values"] - estimate, estimate)
    predicted = percent(-slopes_by_case(targets, "weight", case)[:, : len(cases)], estimate)
    changes = long_table(
        targets.names,
        cases,
        estimate=found["values"],
        percent_change=change,
        converged=found["converged"],
        local_percent_change=predicted,
    )
    sizes_of_change = changes.assign(mean_abs_percent_change=changes["percent_change"].abs())
    summary, by_index = (
        sizes_of_change.groupby(keys, sort=False, as_index=False)["mean_abs_percent_change"].mean()
        for keys in (["target"], ["target", "index"])
    )
    measures = _residual_measures(fit, found["sd"], by)
    tables = {
        "changes": changes,
        "summary": summary.assign(correlation_with_local=list(map(_agreement, change, predicted))),
        "by_index": by_index,
        "cases": cases.assign(
            likelihood_distance=found["likelihood_distance"],
            cooks_distance=found["cooks_distance"],
            welsch_distance=measures.pop("welsch_distance"),
            covariance_ratio=found["covariance_ratio"],
            converged=found["converged"],
            **measures,
        ),
    }
    if by == "index":
        tables["series"] = _leave_out_runs(fit, cases["index"], found["quantities"])
    failed = int((~found["converged"]).sum())
    notes = list(targets.notes)
    if failed:
        notes.append(
            f"{failed} of {len(cases)} refits did not converge. They are marked in changes.csv, and are in no mean."
        )
    if lacking := len(changes[changes["converged"] & changes["estimate"].isna() & (changes["target"] == ADVICE)]):
        notes.append(
            f"{lacking} refits give no advice, as they lack a reference point or cannot yield the interim catch."
        )
    return Result(tables, {"scheme": "deletion", "by": by, "cases": len(cases), "failed": failed}, notes)
