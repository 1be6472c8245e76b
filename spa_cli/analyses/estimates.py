"""The tables of a fit: estimates and series with standard errors, values at age, correlations and priors."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from spa_cli.analyses.checks import check_table, fit_checks
from spa_cli.analyses.data_check import data_tables
from spa_cli.analyses.fit import Fit, mean_square
from spa_cli.analyses.intervals import Z95 as Z95
from spa_cli.analyses.intervals import intervals, limits, multiplier, regions, sample_sizes, standard_errors
from spa_cli.analyses.residual_checks import residual_checks
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.result import Result
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.primitives import join
from spa_cli.models.hooks import AtAge
from spa_cli.models.parts import densities, priors
from spa_cli.models.parts.units import with_units


def quantity_table(fit: Fit) -> pd.DataFrame:
    """Every quantity with its standard error, interval and status."""
    quantities = fit.model.quantities
    estimate, se, lower, upper = intervals(fit, np.arange(len(fit.values)))
    status = dict.fromkeys((p.name for p in fit.model.parameters.all), "fixed")
    status |= {
        p.name: "at_bound" if held else "estimated" for p, held in zip(fit.model.parameters.free, fit.held, strict=True)
    }
    table = quantities.table.assign(estimate=estimate, se=se, lower=lower, upper=upper)
    table["status"] = [status.get(name, "derived") for name in table["name"]]
    table.loc[table["status"].isin(["fixed", "at_bound"]), ["se", "lower", "upper"]] = np.nan
    return with_units(table, fit.model.stock.config.units)


def _at_age(fit: Fit) -> pd.DataFrame:
    def tables(theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Mapping[str, AtAge]:
        return fit.model.at_age(*fit.model.history(theta, states, inputs))

    def flat(theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
        return join(*(x.values.reshape(-1, x.values.shape[-1]) for x in tables(theta, states, inputs).values()))

    columns = ["quantity", "year", "age", "sex", "estimate", "se", "lower", "upper"]
    with np.errstate(all="ignore"):
        if not (own := tables(fit.theta, fit.states, fit.inputs)):
            return pd.DataFrame(columns=columns)
        estimate = flat(fit.theta, fit.states, fit.inputs)[:, 0]
        known = fit.converged and fit.model.likelihood
        se = standard_errors(fit, fit.local.linearise(flat)) if known else np.full(len(estimate), np.nan)
    parts, reach = [], multiplier(fit)
    for name, x in own.items():
        part = pd.DataFrame(product(*x.labels.values()), columns=list(x.labels))
        (values, estimate), (errors, se) = np.split(estimate, [len(part)]), np.split(se, [len(part)])
        lower, upper = limits(x.scale, values, reach * errors)
        parts.append(part.assign(quantity=name, estimate=values, se=errors, lower=lower, upper=upper))
    return pd.concat(parts, ignore_index=True).reindex(columns=columns).astype({"year": "Int64", "age": "Int64"})


def _correlation(fit: Fit) -> pd.DataFrame:
    shown = np.flatnonzero(~fit.held & fit.model.likelihood)
    names = [fit.model.parameters.free[k].name for k in shown]
    covariance = fit.local.covariance[np.ix_(shown, shown)]
    sd = np.sqrt(np.diag(covariance))
    return pd.DataFrame(covariance / np.outer(sd, sd), index=pd.Index(names, name="quantity"), columns=names)


def _priors(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Each prior's density, and that of the estimate's normal approximation, over the natural values."""
    parts = []
    informed = fit.model.parameters.informed
    rows = table.iloc[fit.model.quantities.rows([p.name for p in informed])]
    for p, row in zip(informed, rows.itertuples(), strict=True):
        assert p.prior is not None
        centre, sd = p.scale.working(row.estimate), row.se / p.scale.slope(np.array(row.estimate))
        with np.errstate(all="ignore"):
            wide = p.scale.natural(centre + np.sinh(np.linspace(-8, 8, 4001)) * (0.01 if np.isnan(sd) else sd / 4))
            prior = np.exp(-priors.density(p.prior, wide)) / (wide if priors.is_of_the_log(p.prior) else 1)
            estimate = np.exp(-densities.normal(p.scale.working(wide) - centre, sd)) / p.scale.slope(wide)
            curves = np.nan_to_num(np.array([prior, estimate]) * (wide if p.scale.is_log else 1), posinf=0)
        shown = np.flatnonzero((curves > 0.01 * curves.max(axis=1, keepdims=True)).any(axis=0))
        shown = shown[:: max(1, len(shown) // 150)]
        parts.append(
            pd.DataFrame({"quantity": p.name, "value": wide[shown], "prior": prior[shown], "estimate": estimate[shown]})
        )
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["quantity", "value", "prior", "estimate"])
    )


def describe_fit(fit: Fit) -> Result:
    """All that `spa fit` writes."""
    model, table = fit.model, quantity_table(fit)
    is_series, numbers = table["kind"] == "series", ["estimate", "se", "lower", "upper"]
    residuals = residual_table(fit)
    with np.errstate(all="ignore"):
        own_tables = model.tables(*model.history(fit.theta, fit.states, fit.inputs))
    tables = {
        "estimates": table.loc[~is_series, ["quantity", *numbers, "status", "unit"]].reset_index(drop=True),
        "series": table.loc[is_series, ["quantity", "year", *numbers, "unit"]].reset_index(drop=True),
        "at_age": _at_age(fit),
        "residuals": residuals,
        "correlation": _correlation(fit).reset_index(),
        "regions": regions(fit),
        "checks": check_table(fit_checks(fit, table), residual_checks(fit, residuals)),
        "starts": fit.starts if model.likelihood or fit.starts is None else fit.starts.assign(objective=np.nan),
        "priors": _priors(fit, table),
        **data_tables(model.stock),
        **own_tables,
    }
    rss, mse = mean_square(model, fit.theta, fit.states, fit.inputs)
    n_parameters, n_trimmed = len(fit.theta), int((fit.inputs["included"] == 0).sum())
    summary = {
        "objective": fit.objective,
        "converged": fit.converged,
        "max_gradient": fit.max_gradient,
        "n_index": model.n_index,
        "n_parameters": n_parameters,
        "n_random_effects": len(fit.states),
        "n_trimmed": n_trimmed,
        "rss": float(rss[0]),
        "mse": float(mse[0]),
        "aic": 2 * (fit.objective - model.parameters.fixed_prior_density) + 2 * n_parameters,
        "model": model.settings.type,
        "last_year": int(model.years[-1]),
        "problem": fit.problem,
        **model.summary(),
    }
    notes = [f"{n_trimmed} index values are trimmed; they have weight 0 in residuals.csv."] if n_trimmed else []
    if not model.smooth:
        notes = [
            f"The median rests on the better half of the index values; {n_trimmed} have weight 0 in residuals.csv."
        ]
    n, p = sample_sizes(fit)
    if model.settings.intervals == "small_sample" and n <= p:
        notes.append(
            f"`intervals: small_sample` needs more observations ({n}) than parameters ({p}). The intervals use "
            "1.96 standard errors, and are too narrow. Fix some parameters."
        )
    if missing := table.loc[(table["kind"] == "derived") & table["estimate"].isna(), "name"].tolist():
        notes.append(f"This stock has no finite {' or '.join(missing)}.")
    return Result(tables, summary, notes)
