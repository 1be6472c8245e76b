"""Several fits side by side."""

from collections.abc import Mapping

import pandas as pd

from spa_cli.analyses.compare_cases import case_influence
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.result import Result


def _likelihood(fit: Fit) -> tuple:
    """What must be the same for two objectives to be likelihoods of the same data."""
    model = fit.model
    observed = model.observations.assign(
        value=model.observations["value"].map("{:.9g}".format), weight=model.observation_weights(model.inputs)[:, 0]
    )
    data = sorted(map(str, observed[observed["weight"] > 0].to_numpy().tolist()))
    others = [x.round(9).tobytes() for name, x in model.inputs.items() if name == "shares"]
    return data, others, model.stock.catch.round(9).tobytes(), model.likelihood_form()


def _priors(fit: Fit) -> dict[str, tuple]:
    """Those that AIC counts. It leaves out the priors on fixed parameters."""
    parameters = fit.model.parameters
    terms = {p.name: (p.prior, p.vague_prior, p.penalty) for p in [*parameters.free, *parameters.derived]}
    return {name: own for name, own in terms.items() if any(own)}


def _why_no_aic(fits: list[Fit]) -> str | None:
    if not all(fit.model.likelihood for fit in fits):
        return "not all of these models have a likelihood"
    if any(_likelihood(fit) != _likelihood(fits[0]) for fit in fits):
        return "their likelihoods do not cover the same data with the same weights"
    if any(fit.model.settings.index_likelihood == "trimmed" for fit in fits):
        return "a trimmed fit chooses its own data"
    if any(_priors(fit) != _priors(fits[0]) for fit in fits):
        return "their objectives hold different priors or penalties"
    return None if all(fit.converged for fit in fits) else "not all have converged"


def compare(fits: Mapping[str, Fit], influence: Mapping[tuple[str, str], pd.DataFrame] | None = None) -> Result:
    """`influence` holds the summary tables of the runs of `influence`, by config and scheme."""
    described = {name: describe_fit(fit) for name, fit in fits.items()}

    def stacked(parts: Mapping, names: list[str]) -> pd.DataFrame:
        return pd.concat(parts, names=[*names, "row"]).reset_index(names).reset_index(drop=True)

    columns = ["model", "converged", "objective", "n_parameters", "n_index", "rss", "mse", "aic"]
    overview = pd.DataFrame([{"config": name, **{k: r.summary[k] for k in columns}} for name, r in described.items()])
    reason = _why_no_aic(list(fits.values()))
    if reason:
        overview["aic"] = float("nan")
    tables = {
        name: stacked({config: r[name] for config, r in described.items()}, ["config"])
        for name in ("estimates", "series")
    }
    last = tables["series"]["config"].map({name: fit.model.years[-1] for name, fit in fits.items()})
    tables |= {
        "status": tables["series"][tables["series"]["year"] == last],
        "fit": overview.assign(delta_aic=overview["aic"] - overview["aic"].min()),
    }
    tables |= case_influence(fits)
    if influence:
        tables["sensitivity"] = stacked(influence, ["config", "scheme"])
    notes = [f"AIC is not shown, as {reason}."] if reason else []
    notes += [f"{name} did not converge: {fit.problem}" for name, fit in fits.items() if not fit.converged]
    return Result(tables, {"configs": list(fits), "aic_comparable": reason is None}, notes)


def side_by_side(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    """One of the comparison's tables with a column for each config."""
    columns = {config: rows.set_index(keys)[value] for config, rows in table.groupby("config", sort=False)}
    return pd.concat(columns, axis=1, sort=False).reset_index(allow_duplicates=True)
