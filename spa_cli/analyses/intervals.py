"""Intervals and confidence regions by the delta method."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from spa_cli.analyses.fit import Fit
from spa_cli.engine.delta import Linearised
from spa_cli.models.parts.scales import SHARE, Scale

Z95 = 1.959963984540054
ROUNDING = 1e-9
"""This near to 1, the differences of a share are mostly rounding, which its logit would magnify without limit."""
REGION_LEVELS = (0.5, 0.9)
REGION_POINTS = 60


def sample_sizes(fit: Fit) -> tuple[int, int]:
    """The observations that have a density, and the parameters other than sds and correlations."""
    model = fit.model
    shares = fit.inputs["shares"][..., 0].size if "shares" in fit.inputs else 0
    observations = int((model.observation_weights(fit.inputs)[:, 0] > 0).sum()) + shares
    return observations, sum(not p.is_of_errors for p in model.parameters.free)


def _small_sample(fit: Fit) -> tuple[int, int] | None:
    n, p = sample_sizes(fit)
    return (n, p) if fit.model.settings.intervals == "small_sample" and n > p else None


def multiplier(fit: Fit) -> float:
    """The standard errors from an estimate to either end of its 95% interval."""
    if not (sizes := _small_sample(fit)):
        return Z95
    n, p = sizes
    return float(special.stdtrit(n - p, 0.975) * np.sqrt(n / (n - p)))


def standard_errors(fit: Fit, g: Linearised) -> np.ndarray:
    return np.sqrt(np.maximum(fit.local.variance(g), 0)) if fit.converged else np.full(len(g.value), np.nan)


def limits(scale: Scale, estimate: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Lower and upper, symmetric on the scale. `reach` is the half width on the natural scale, to first order."""
    with np.errstate(all="ignore"):
        half, centre = reach / scale.slope(estimate), scale.working(estimate)
        ends = scale.natural(centre + np.array([-half, half]))
    # An estimate at the very end of its scale, such as a selectivity of 1, has no room to either side.
    at_end = np.isinf(centre) | (scale.high - estimate < ROUNDING)
    return np.where((reach == 0) | (at_end & np.isfinite(reach)), estimate, ends)


def ceilings(fit: Fit, theta: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The most that each quantity can be, given the others' `values` in its lane. Mostly it is infinite."""
    model, result = fit.model, np.full(values.shape, np.inf)
    family = model.quantities.table["quantity"].to_numpy()
    with np.errstate(all="ignore"):
        for name, most in model.ceilings(model.parameters.natural(theta), lambda name: values[family == name]).items():
            result[family == name] = most
    return result


def _within_bounds(fit: Fit, rows: np.ndarray, g: Linearised, ends: np.ndarray, reach: float) -> np.ndarray:
    """A quantity that follows from one parameter alone, such as the parameter itself, stops where that does."""
    parameters = fit.model.parameters
    step = reach * np.sqrt(np.diag(fit.local.covariance))
    alone = ((g.in_parameters[:, ~fit.held] != 0).sum(axis=1) == 1) & (np.diff(g.by_state.indptr) == 0)
    for side, bound in ((-1, parameters.lower[:, 0]), (1, parameters.upper[:, 0])):
        for k in np.flatnonzero(side * (bound - fit.theta[:, 0]) < step):
            theta = np.where(np.arange(len(bound)) == k, bound, fit.theta[:, 0])[:, None]
            there = fit.model.values(theta, fit.states, fit.inputs)[rows, 0]
            slope = side * g.in_parameters[:, k] * alone
            ends[0] = np.where(slope < 0, np.fmax(ends[0], there), ends[0])
            ends[1] = np.where(slope > 0, np.fmin(ends[1], there), ends[1])
    # exp(log(bound)) can differ from the bound in its last digit.
    stated = {p.name: p.bounds for p in parameters.free}
    bounds = np.array([stated.get(name, (-np.inf, np.inf)) for name in fit.model.quantities.table["name"].iloc[rows]])
    return np.clip(ends, bounds[:, 0], bounds[:, 1])


def intervals(fit: Fit, rows: np.ndarray) -> np.ndarray:
    """Estimate, se and 95% limits for these rows of the quantities."""
    estimate, reach = fit.values[rows], multiplier(fit)
    if not (fit.converged and fit.model.likelihood):
        return np.vstack([estimate, np.full((3, len(rows)), np.nan)])
    with np.errstate(all="ignore"):
        g = fit.local.linearise(lambda theta, states, inputs: fit.model.values(theta, states, inputs)[rows])
        se, most = standard_errors(fit, g), ceilings(fit, fit.theta, fit.values[:, None])[rows, 0]
        scales = [SHARE if top == 1 else fit.model.quantities.scales[row] for row, top in zip(rows, most, strict=True)]
        ends = np.empty((2, len(rows)))
        for scale in set(scales):
            own = np.array([x == scale for x in scales])
            ends[:, own] = limits(scale, estimate[own], reach * se[own])
        ends = _within_bounds(fit, rows, g, np.minimum(ends, np.fmax(most, estimate)), reach)
    return np.vstack([estimate, se, ends])


def regions(fit: Fit) -> pd.DataFrame:
    """The outlines of the joint confidence regions of each pair of key quantities: ellipses on the working scales."""
    model, columns = fit.model, ["x", "y", "level", "x_value", "y_value"]
    names = fit.choose([], list(model.key_quantities), "")
    if not (fit.converged and model.likelihood and names):
        return pd.DataFrame(columns=columns)
    scales = [model.quantities.scales[row] for row in model.quantities.rows(names)]
    bounds = {p.name: p.bounds for p in model.parameters.free}
    with np.errstate(all="ignore"):
        g = fit.local.linearise(fit.function(names))
        slopes = np.array([scale.slope(x) for scale, x in zip(scales, g.value, strict=True)])
        covariance = g.in_parameters @ fit.local.covariance @ g.in_parameters.T + g.in_states @ g.solved.T
        covariance /= np.outer(slopes, slopes)
    levels = np.array(REGION_LEVELS)
    squared_radii = special.chdtri(2, 1 - levels)
    if sizes := _small_sample(fit):
        n, p = sizes
        squared_radii = 2 * special.fdtri(2, n - p, levels) * n / (n - p)
    angle, parts = np.linspace(0, 2 * np.pi, REGION_POINTS + 1), []
    errors = np.sqrt(np.abs(np.diag(covariance)))
    for i, j in combinations(np.flatnonzero(errors > 0), 2):
        phase = np.arccos(np.clip(covariance[i, j] / (errors[i] * errors[j]), -1, 1))
        for level, radius in zip(levels, np.sqrt(squared_radii), strict=True):
            outline = []
            for k, turn in ((i, 0.0), (j, phase)):
                with np.errstate(over="ignore"):
                    x = scales[k].natural(scales[k].working(g.value[k]) + radius * errors[k] * np.cos(angle + turn))
                outline.append(np.clip(x, *bounds.get(names[k], (-np.inf, np.inf))))
            parts.append(pd.DataFrame(dict(zip(columns, [names[i], names[j], level, *outline], strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
