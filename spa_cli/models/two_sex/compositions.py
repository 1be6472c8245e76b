"""Age compositions by sex, and their likelihood. Shares are (samples, ages, 2, lanes)."""

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import log_gamma
from spa_cli.models.parts import densities
from spa_cli.models.parts.noise import Noise


class Compositions:
    """A sample is one series in one year."""

    def __init__(self, table: pd.DataFrame, ages: int, likelihood: str, variance_floor: bool) -> None:
        self.table, self.normal = table, likelihood == "normal"
        self.samples = table.iloc[:: 2 * ages]
        self._floor = variance_floor / (10 * ages)
        shares, self.size = (
            column(table[name]).reshape(-1, 2, ages, 1).swapaxes(1, 2) for name in ("share", "sample_size")
        )
        self.inputs = self._as_inputs(shares)

    def _as_inputs(self, shares: np.ndarray) -> dict[str, np.ndarray]:
        return {"shares": shares, "share_sd": np.sqrt((shares * (1 - shares) + self._floor) / self.size)}

    def density(self, fitted: Array, w: Inputs) -> Array:
        """Minus the log density of each sample."""
        if self.normal:
            return anp.sum(densities.normal(w["shares"] - fitted, w["share_sd"]), axis=(1, 2))
        hits, misses = self.size * w["shares"], self.size * (1 - w["shares"])
        constant = log_gamma(hits + 1) + log_gamma(misses + 1) - log_gamma(self.size + 1)
        return anp.sum(constant - hits * anp.log(fitted) - misses * anp.log1p(-fitted), axis=(1, 2))

    def draw(self, fitted: np.ndarray, noise: Noise, as_tables: bool) -> Inputs:
        """A normal share is drawn with the variance of the fitted one, and may be negative. A table needs a sample."""
        if self.normal and not as_tables:
            sd = lanes.spread(self._as_inputs(fitted)["share_sd"], len(noise))
            return {"shares": fitted + sd * noise.normal(*fitted.shape[:-1]), "share_sd": sd}
        return self._as_inputs(noise.shares(self.size.mean(axis=(1, 2, 3)), fitted))

    @staticmethod
    def in_table_order(shares: np.ndarray) -> np.ndarray:
        return shares.swapaxes(1, 2).ravel()
