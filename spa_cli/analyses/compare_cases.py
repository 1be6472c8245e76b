"""Several fits' influence side by side, case by case."""

from collections.abc import Mapping

import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.influence import local_influence
from spa_cli.models.base import CELL


def case_influence(fits: Mapping[str, Fit]) -> dict[str, pd.DataFrame]:
    """The weight slopes of the targets that all the fits have. There is no table unless two fits have slopes."""
    slopes = {name: local_influence(fit)["slopes"] for name, fit in fits.items() if fit.converged and fit.model.smooth}
    if len(slopes) < 2:
        return {}
    shared = set.intersection(*(set(table["target"]) for table in slopes.values()))
    parts = [table[table["target"].isin(shared)].assign(config=name) for name, table in slopes.items()]
    return {"influence": pd.concat(parts, ignore_index=True)[["config", "target", *CELL, "percent_slope"]]}
