"""The indices as the analyses see those of any model, with sam's groups of q and power."""

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, column
from spa_cli.models.by_age.sam.members import Members
from spa_cli.models.by_age.sam.observations import Observations
from spa_cli.models.parts.indices import IndexModel, summing
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.stock.stock import Stock
from spa_cli.stock.tables.observed import NO_AGE


class Indices(IndexModel):
    def __init__(self, stock: Stock, observations: Observations, rows: pd.DataFrame | None = None) -> None:
        super().__init__(stock, False, rows)
        known = zip(observations.series.tolist(), observations.age.tolist(), strict=True)
        place = {cell: k for k, cell in enumerate(known)}
        ages = self.rows["age"].to_numpy(dtype=int, na_value=NO_AGE).tolist()
        like = [place[cell] for cell in zip(self.rows["index"].tolist(), ages, strict=True)]
        self.q, self.power = (
            Members(observations.names[role][like].tolist(), observations.parameters) for role in ("q", "power")
        )
        self.q_names, self.group = [str(p.member) for p in observations.parameters if p.family == "q"], self.q.rows

    def declare(self) -> list[Parameter]:
        """None: the catches may share their sds, so the model declares those of all series together."""
        return []

    def log_fitted(self, p: Values, log_abundance: Array) -> Array:
        return np.log(self.q(p)) + self.power(p) * log_abundance

    def starts(self, p: Values, residual: np.ndarray) -> dict[str, np.ndarray]:
        shift = summing(self.group, len(self.q_names)) @ residual / column(np.bincount(self.group))
        return {"q": p["q"] * np.exp(shift)}
