"""Local influence: the slope of each target in each input, from derivatives at the one fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spa_cli.analyses import perturbations
from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.refit import chunks_of, refit
from spa_cli.analyses.result import Result
from spa_cli.analyses.targets import ADVICE, Targets

CURVE_POINTS = 9


def long_table(targets: list[str], cases: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each target and case, from arrays of shape (targets, cases)."""
    table = pd.concat([cases] * len(targets), ignore_index=True)
    table.insert(0, "target", np.repeat(targets, len(cases)))
    shape = (len(targets), len(cases))
    return table.assign(**{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def percent(change: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """NaN where the estimate is 0, as a harvest rate is in a closure."""
    return 100 * change / np.where(estimate == 0, np.nan, estimate)


def slopes_by_case(targets: Targets, scheme: str, case: np.ndarray) -> np.ndarray:
    return perturbations.sum_by_case(targets.slopes(scheme).T, case).T


def _curves(targets: Targets, scheme: str, slopes: np.ndarray, case: np.ndarray, step: float) -> pd.DataFrame:
    """The influence curves: real refits from -step to step along each target's own direction, beside the prediction.

    The likelihood displacement is Cook's: twice the rise of the unperturbed objective at the refit's parameters.
    """
    fit, direction = targets.fit, np.nan_to_num(perturbations.unit(slopes))
    directions: list[perturbations.Direction] = [{scheme: row[case]} for row in direction]
    perturbations.refuse_long_step(directions, step)
    places = [
        (k, h)
        for k, own in enumerate(directions)
        for h in dict.fromkeys(step * np.linspace(-1, 1, CURVE_POINTS))
        if abs(h) < perturbations.longest_step(own, np.sign(h))
    ]
    rows, steps = (np.array(x) for x in zip(*places, strict=True))
    names, estimate = np.array(targets.names)[rows], targets.estimate[rows]
    refitted, displacement = np.full((2, len(rows)), np.nan)
    for chunk in chunks_of(fit, len(rows))[0]:
        changes = perturbations.factors(fit.model, [directions[k] for k in rows[chunk]], steps[chunk])
        found = refit(fit, changes)
        refitted[chunk] = targets.refitted(found, changes, names[chunk] == ADVICE)[rows[chunk], range(len(chunk))]
        if fit.model.likelihood:
            with np.errstate(all="ignore"):
                value = fit.model.objective.conditional(found.theta, found.states, fit.inputs).value
            displacement[chunk] = np.where(found.converged, np.maximum(2 * (value - fit.objective), 0), np.nan)
    predicted = (slopes[rows] * np.maximum(steps[:, None] * direction[rows], -1)).sum(axis=1)
    return pd.DataFrame(
        {
            "target": names,
            "step": steps,
            "estimate": estimate,
            "predicted": estimate + predicted,
            "refit": refitted,
            "predicted_percent_change": percent(predicted, estimate),
            "refit_percent_change": percent(refitted - estimate, estimate),
            "converged": np.isfinite(refitted),
            "likelihood_displacement": displacement,
        }
    )


def local_influence(
    fit: Fit,
    scheme: str = "weight",
    target: Sequence[str] = (),
    by: str = "observation",
    step: float | None = None,
    adviser: Adviser | None = None,
) -> Result:
    model = fit.model
    perturbations.require_scheme(model, scheme)
    targets = Targets(fit, target, adviser)
    cases, case = perturbations.group_cells(model, scheme, by)
    estimate, slopes = targets.estimate, slopes_by_case(targets, scheme, case)
    percents = percent(slopes, estimate[:, None])
    curvature, direction = fit.local.largest_curvature(perturbations.sum_by_case(fit.curvature.cross[scheme], case))
    summary = {
        "target": targets.names,
        "estimate": estimate,
        "max_slope": np.linalg.norm(slopes, axis=1),
        "max_percent_slope": np.linalg.norm(percents, axis=1),
        "mean_abs_percent_slope": np.abs(percents).mean(axis=1),
    }
    tables = {
        "slopes": long_table(
            targets.names, cases, slope=slopes, percent_slope=percents, direction=perturbations.unit(slopes)
        ),
        "summary": pd.DataFrame(summary),
        "curvature": cases.assign(direction=direction),
    }
    notes = list(targets.notes)
    if step is not None:
        tables["curve"] = curve = _curves(targets, scheme, slopes, case, step)
        tables["step"] = curve[curve["step"] == step].reset_index(drop=True)
        if failed := tables["step"].query("not converged")["target"].tolist():
            notes.append(
                f"The refit did not converge along the direction of {', '.join(failed)}. Try a shorter --step."
            )
    return Result(
        tables, {"scheme": scheme, "by": by, "max_curvature": curvature, "no_drivers": targets.why_still}, notes
    )
