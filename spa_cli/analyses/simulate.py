"""The self-test: draw data from a known truth, refit, and measure bias and the coverage of the intervals."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.influence import percent
from spa_cli.analyses.intervals import intervals
from spa_cli.analyses.refit import chunks_of, refit
from spa_cli.analyses.replicates import Replicates, simulate_data
from spa_cli.analyses.result import Result
from spa_cli.engine import lanes
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import InputError, suggest
from spa_cli.models.base import Model
from spa_cli.models.parts.noise import Noise
from spa_cli.stock.stock import Stock


def given_values(model: Model, values: Mapping[str, float]) -> np.ndarray:
    """Working parameters, NaN where none is given. A bare name sets a whole family, and a member's own name wins."""
    model.require_likelihood("`spa simulate`")
    free = model.parameters.free
    theta = np.full((len(free), 1), np.nan)
    for name, value in sorted(values.items(), key=lambda item: "[" in item[0]):
        rows = [k for k, p in enumerate(free) if name.casefold() in (p.name.casefold(), p.family.casefold())]
        place = f"{model.stock.source}: simulate.values.{name}"
        if not rows:
            raise InputError(f"{place}: there is no such free parameter. {suggest(name, (p.name for p in free))}")
        theta[rows] = free[rows[0]].scale.working(value)
        if np.isinf(theta).any():
            raise InputError(f"{place}: {value:g} is at or beyond the end of its range. Give a value inside it.")
    return theta


def true_parameters(fit: Fit, values: Mapping[str, float]) -> np.ndarray:
    """The given values, and the fit's for the rest."""
    given = given_values(fit.model, values)
    return np.where(np.isnan(given), fit.theta, given)


def refits(fit: Fit, theta: np.ndarray, data: Replicates) -> Iterator[tuple[int, Fit]]:
    """The lane and the fit of each replicate that converges, searched for from its truth."""
    found = refit(fit, data.inputs, (theta, data.states))
    inputs = {**fit.inputs, **data.inputs, "included": found.included}
    for lane in np.flatnonzero(found.converged).tolist():
        own = Fit(fit.model, found.theta[:, [lane]], found.states[:, [lane]], lanes.pick(inputs, np.array([lane])))
        if own.converged:
            yield lane, own


def _replicate(shared: tuple[Fit, np.ndarray, str, int], chunk: range) -> tuple[pd.DataFrame, int]:
    fit, theta, hold, seed = shared
    model, names = fit.model, fit.model.quantities.headline
    rows = model.quantities.rows(names)
    data = simulate_data(fit, theta, Noise(seed, chunk), hold)
    truth = lanes.spread(model.values(theta, data.states, {**fit.inputs, **data.inputs})[rows], len(chunk))
    results, converged = np.full((len(chunk), len(names), 4), np.nan), np.zeros(len(chunk), dtype=bool)
    for lane, own in refits(fit, theta, data):
        results[lane], converged[lane] = intervals(own, rows).T, True
    table = pd.DataFrame(results.reshape(-1, 4), columns=["estimate", "se", "lower", "upper"])
    labels = {"replicate": np.repeat(chunk, len(names)) + 1, "quantity": names * len(chunk), "truth": truth.T.ravel()}
    return pd.concat([pd.DataFrame(labels), table], axis=1).assign(
        converged=np.repeat(converged, len(names))
    ), data.redrawn


def self_test(
    fit: Fit,
    replicates: int = 200,
    hold: str = "harvest",
    values: Mapping[str, float] | None = None,
    seed: int = 1,
    workers: Workers = LOCAL,
) -> Result:
    chunks, sizes = chunks_of(fit, replicates, 25)
    shared = (fit, true_parameters(fit, values or {}), hold, seed)
    parts, redraws = zip(*workers.map(_replicate, shared, chunks, "Simulating", sizes), strict=True)
    table = pd.concat(parts, ignore_index=True)
    error = table["estimate"] - table["truth"]
    covered = (table["lower"] <= table["truth"]) & (table["truth"] <= table["upper"])
    scored = table.assign(
        truth=table["truth"].where(table["converged"]),
        error=error,
        square=error**2,
        percent=percent(error.to_numpy(), table["truth"].abs().to_numpy()),
        covered=covered.astype(float).where(table["se"] > 0),
    )
    summary = scored.groupby("quantity", sort=False, as_index=False).agg(
        truth=("truth", "mean"),
        mean_estimate=("estimate", "mean"),
        bias=("error", "mean"),
        median_percent_bias=("percent", "median"),
        rmse=("square", "mean"),
        coverage=("covered", "mean"),
        intervals=("covered", "count"),
    )
    failed, notes = int((~table.groupby("replicate")["converged"].first()).sum()), []
    if failed:
        notes.append(f"{failed} of {replicates} replicates did not converge, and are left out of bias and coverage.")
    if sum(redraws):
        notes.append(f"{sum(redraws)} draws had a catch that exceeded the stock, and were drawn again.")
    tables = {"summary": summary.assign(rmse=np.sqrt(summary["rmse"])), "replicates": table}
    return Result(tables, {"replicates": replicates, "failed": failed, "redrawn": sum(redraws), "hold": hold}, notes)


def simulated_stock(
    fit: Fit, hold: str = "harvest", values: Mapping[str, float] | None = None, seed: int = 1
) -> tuple[Stock, Result]:
    """One simulated stock, and its truth."""
    model, theta = fit.model, true_parameters(fit, values or {})
    data = simulate_data(fit, theta, Noise(seed, [0]), hold, as_tables=True)
    inputs = {**model.inputs, **data.inputs}
    truth = model.quantities.table[["quantity", "year"]].assign(truth=model.values(theta, data.states, inputs)[:, 0])
    return model.with_data(inputs), Result({"truth": truth}, {"redrawn": data.redrawn, "hold": hold})
