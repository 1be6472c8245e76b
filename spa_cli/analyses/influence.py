"""Local influence: the slope of each target in each input, from derivatives at the one fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spa_cli.analyses import perturbations
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.refit import refit, refitted_values
from spa_cli.analyses.result import Result


def long_table(targets: list[str], cases: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each target and case, from arrays of shape (targets, cases)."""
    table = pd.concat([cases] * len(targets), ignore_index=True)
    table.insert(0, "target", np.repeat(targets, len(cases)))
    shape = (len(targets), len(cases))
    return table.assign(**{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def percent(change: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """NaN where the estimate is 0, as a harvest rate is in a closure."""
    return 100 * change / np.where(estimate == 0, np.nan, estimate)


def slopes_by_case(fit: Fit, targets: list[str], scheme: str, case: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        slopes = fit.local.slopes(fit.function(targets), [scheme])[scheme]
    return perturbations.sum_by_case(slopes.T, case).T


def _step_table(
    fit: Fit, targets: list[str], scheme: str, slopes: np.ndarray, case: np.ndarray, step: float
) -> pd.DataFrame:
    """A real refit along each target's own direction, beside the prediction."""
    direction = np.nan_to_num(perturbations.unit(slopes))
    directions: list[perturbations.Direction] = [{scheme: row[case]} for row in direction]
    perturbations.refuse_long_step(directions, step)
    changes = perturbations.factors(fit.model, directions, np.full(len(targets), step))
    found, rows = refit(fit, changes), fit.model.quantities.rows(targets)
    estimate, refitted = fit.values[rows], np.diag(refitted_values(fit, found, changes)[rows])
    predicted = (slopes * np.maximum(step * direction, -1)).sum(axis=1)
    return pd.DataFrame(
        {
            "target": targets,
            "step": step,
            "estimate": estimate,
            "predicted": estimate + predicted,
            "refit": refitted,
            "predicted_percent_change": percent(predicted, estimate),
            "refit_percent_change": percent(refitted - estimate, estimate),
            "converged": found.converged,
        }
    )


def local_influence(
    fit: Fit, scheme: str = "weight", target: Sequence[str] = (), by: str = "observation", step: float | None = None
) -> Result:
    model = fit.model
    perturbations.require_scheme(model, scheme)
    targets = fit.choose(list(target), model.default_targets(), "--target")
    cases, case = perturbations.group_cells(model, scheme, by)
    estimate = fit.values[model.quantities.rows(targets)]
    slopes = slopes_by_case(fit, targets, scheme, case)
    percents = percent(slopes, estimate[:, None])
    curvature, direction = fit.local.largest_curvature(perturbations.sum_by_case(fit.curvature.cross[scheme], case))
    summary = {
        "target": targets,
        "estimate": estimate,
        "max_slope": np.linalg.norm(slopes, axis=1),
        "max_percent_slope": np.linalg.norm(percents, axis=1),
        "mean_abs_percent_slope": np.abs(percents).mean(axis=1),
    }
    tables = {
        "slopes": long_table(
            targets, cases, slope=slopes, percent_slope=percents, direction=perturbations.unit(slopes)
        ),
        "summary": pd.DataFrame(summary),
        "curvature": cases.assign(direction=direction),
    }
    notes = []
    if step is not None:
        tables["step"] = _step_table(fit, targets, scheme, slopes, case, step)
        if failed := tables["step"].query("not converged")["target"].tolist():
            notes.append(
                f"The refit did not converge along the direction of {', '.join(failed)}. Try a shorter --step."
            )
    return Result(tables, {"scheme": scheme, "by": by, "max_curvature": curvature}, notes)
