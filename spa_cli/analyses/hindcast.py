"""Prediction skill: each peel's forecast of the next value of each index."""

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.peels import Peels
from spa_cli.analyses.result import Result
from spa_cli.models.parts.indices import catchability_names

COLUMNS = ["peel", "index", "year", "age", "observed", "predicted", "naive"]


def _forecast(full: Fit, peeled: Fit) -> list[pd.DataFrame]:
    """The stock goes on under the catches that were really taken, with no process error."""
    model, table = peeled.model, full.model.stock.indices
    last_seen = model.stock.indices.groupby(np.array(catchability_names(model.stock.indices)))["value"].last()
    table = table.assign(naive=last_seen.reindex(catchability_names(table)).to_numpy())
    # A survey that runs past the last catch year has its next year in the peel already.
    lead = (table.groupby("index")["year"].transform("max") - full.model.years[-1]).clip(lower=0)
    due = table[table["naive"].notna() & (table["year"] == model.years[-1] + 1 + lead)]
    catches = dict(zip(full.model.years, full.model.stock.catch, strict=True))
    p, history = model.history(peeled.theta, peeled.states, peeled.inputs)
    population = model.population(p, history, None)
    rate, parts = population.last_rate, []
    for year in range(model.years[-1] + 1, model.years[-1] + 2 + lead.max()):
        if np.isfinite(catch := catches.get(year, np.nan)):
            rate = np.minimum(population.rate_for(catch), population.largest_rate)
        if len(rows := due[due["year"] == year]):
            log_fitted = model.index_model(rows).log_fitted(p, population.log_abundance(rate, rows))
            parts.append(rows.assign(observed=rows["value"], predicted=np.exp(log_fitted[:, 0])))
        population.advance(rate)
    return parts


def hindcast(peels: Peels) -> Result:
    full = peels.fits[0]
    parts = [part.assign(peel=k)[COLUMNS] for k in peels.usable for part in _forecast(full, peels.fits[k])]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    errors = table[["index"]].assign(
        **{
            f"{name}_error": np.abs(np.log((table["observed"] / table[column]).astype(float)))
            for name, column in (("model", "predicted"), ("naive", "naive"))
        }
    )
    skill = errors.groupby("index", sort=False).mean()
    skill.insert(0, "mase", skill["model_error"] / skill["naive_error"].where(skill["naive_error"] > 0))
    skill.insert(1, "predictions", errors.groupby("index", sort=False).size())
    notes = list(peels.notes)
    if absent := [name for name in full.model.stock.series if name not in skill.index]:
        notes.append(f"No value to predict falls in the peeled years for: {', '.join(absent)}.")
    naive = errors["naive_error"].sum()
    summary = {
        "peels": peels.count,
        "failed_peels": peels.failed,
        "mase": errors["model_error"].sum() / naive if naive else np.nan,
    }
    return Result({"predictions": table, "mase": skill.reset_index()}, summary, notes)
