"""The indices of xsa: log I = log q + power log N + log seen, with a q for each index and age."""

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.primitives import join
from spa_cli.models.by_age.xsa.settings import XsaSettings
from spa_cli.models.parts.indices import IndexModel, catchability_names
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.models.parts.scales import IDENTITY
from spa_cli.stock.stock import Stock


def taper(settings: XsaSettings, years_ago: np.ndarray) -> np.ndarray:
    return column(settings.taper.weight(years_ago) if settings.taper else np.ones(len(years_ago)))


class TunedIndices(IndexModel):
    """A group is one age of one index. `weight` includes the taper."""

    settings: XsaSettings

    def __init__(self, stock: Stock, rows: pd.DataFrame | None = None) -> None:
        super().__init__(stock, False, rows)
        years_ago = np.maximum(stock.years[-1] - self.rows["year"].to_numpy(dtype=int), 0)
        self.weight = self.weight * taper(self.settings, years_ago)
        self.groups = stock.indices[["index", "age"]].drop_duplicates().reset_index(drop=True)
        age, q_age, power_age = self.groups["age"].to_numpy(dtype=int), self.settings.q_age, self.settings.power_age
        lenders = self.groups.assign(age=age if q_age is None else np.minimum(age, q_age))
        self.lender = pd.Index(self.q_names).get_indexer(catchability_names(lenders))
        """For each group, the one whose q it takes; -1 if there is none."""
        self.borrowed = {name for k, name in enumerate(self.q_names) if self.lender[k] != k}
        self.has_power = age <= (-1 if power_age is None else power_age)
        self._power_place = (np.cumsum(self.has_power) * self.has_power)[self.group]

    def declare(self) -> list[Parameter]:
        powered = np.array(self.q_names)[self.has_power]
        return [*family("q", self.q_names, reach=np.inf), *family("power", powered, scale=IDENTITY, reach=np.inf)]

    def power(self, p: Values) -> np.ndarray:
        """That of each row."""
        return join(np.ones((1, 1)), p["power"])[self._power_place] if "power" in p else np.ones((1, 1))

    def log_abundance(self, p: Values, log_numbers: np.ndarray, log_seen_numbers: np.ndarray) -> np.ndarray:
        """The power acts on the numbers on 1 January, and not on the share of them that lives to be seen."""
        return log_seen_numbers + (self.power(p) - 1) * log_numbers

    def log_fitted(self, p: Values, log_abundance: Array) -> Array:
        return np.log(p["q"])[self.group] + log_abundance

    def sd(self, p: Values) -> Array:
        """No parameter: each pass finds its own from the residuals."""
        return np.full((1, 1), np.nan)
