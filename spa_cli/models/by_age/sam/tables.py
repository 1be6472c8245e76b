"""The further tables of a fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spa_cli.models.by_age.sam.states import History
from spa_cli.models.parts.parameters import Values

if TYPE_CHECKING:
    from spa_cli.models.by_age.sam.model import Sam

SEED = 1


def process_residuals(model: "Sam", p: Values, history: History) -> pd.DataFrame:
    """The estimated errors are shrunk towards 0. Those of one joint draw of the states are standard normal.

    A group of F goes by its youngest age, and its step is taken given those of the groups before it.
    """
    process, places, ages = model.process, model.places, model.ages
    factor = model.objective.conditional(model.parameters.working(p), history.states, model.inputs).factor
    drawn = history.states + factor.correlate(np.random.default_rng(SEED).standard_normal(history.states.shape))
    errors = process.errors(p, History(places, np.hstack([history.states, drawn]), history.natural))
    scaled = np.linalg.inv(process.root(p)) @ errors
    years, width = model.stock.all_years[1:], errors.shape[1]
    table = {
        "quantity": np.tile(["numbers"] * len(ages) + ["fishing_mortality"] * process.groups, len(years)),
        "year": years.repeat(width),
        "age": np.tile([*ages, *process.youngest], len(years)),
        "error": errors[..., 0].ravel(),
        "standardised": scaled[..., 0].ravel(),
        "sampled": scaled[..., 1].ravel(),
    }
    return pd.DataFrame(table).sort_values("quantity", ascending=False, kind="stable", ignore_index=True)


def observation_correlations(model: "Sam", p: Values) -> pd.DataFrame:
    """Between each two ages that a correlated series observes in the same year."""
    rows = []
    for blocks in model.seen.blocks:
        matrix = blocks.matrix(p).reshape(blocks.together.shape)
        rows += [(blocks.name, *blocks.ages[[j, k]], matrix[j, k]) for j, k in np.argwhere(blocks.together)]
    return pd.DataFrame(rows, columns=["series", "age", "other_age", "correlation"])
