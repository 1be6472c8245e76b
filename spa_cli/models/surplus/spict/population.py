"""The stock after the last catch year, a year at a time, with F level within each."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import spread
from spa_cli.models.parts.population import Population
from spa_cli.models.surplus.spict.dynamics import LARGEST_F, Dynamics
from spa_cli.models.surplus.spict.grid import nearest_step

if TYPE_CHECKING:
    from spa_cli.models.surplus.spict.model import Spict


class SpictPopulation(Population):
    """`known` holds the process errors of the steps ahead that an index has seen. Later ones are drawn, or are 0."""

    rate_name = "fishing_mortality"
    rate_status_name = "F_Fmsy"
    largest_rate = LARGEST_F

    def __init__(
        self,
        model: "Spict",
        dynamics: Dynamics,
        log_b: np.ndarray,
        last_rate: np.ndarray,
        known: np.ndarray,
        rng: np.random.Generator | None,
    ) -> None:
        self.series, self.steps, self.dynamics = model.stock.series, model.grid.steps, dynamics
        self.log_b, self.last_rate, self.known, self.rng = log_b, last_rate, known, rng
        points = model.reference_points(dynamics)
        self.unfished, self.bmsy, self.hmsy = dynamics.K, points["Bmsy"], points["Fmsy"]
        self._start_year()

    def _start_year(self) -> None:
        shape = (self.steps, len(self.log_b))
        self.errors = self.dynamics.error_sd * self.rng.standard_normal(shape) if self.rng else np.zeros(shape)
        seen, self.known = self.known[: self.steps], self.known[self.steps :]
        self.errors[: len(seen)] = spread(seen, shape[1])

    def _path(self, rate: np.ndarray) -> np.ndarray:
        return self.dynamics.path(self.log_b, rate, self.errors)

    def size(self, rate: np.ndarray) -> np.ndarray:
        return np.exp(self.log_b)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self.dynamics.catch(self.log_b, rate, self.errors)

    def rate_for(self, catch: float) -> np.ndarray:
        if not catch:
            return np.zeros(1)
        return self.dynamics.factor_for(catch, self.log_b, np.ones((self.steps, 1)), self.errors)

    def advance(self, rate: np.ndarray) -> None:
        self.log_b = self._path(rate)[-1]
        self._start_year()

    def shrink(self, divisor: float) -> None:
        self.log_b = self.log_b - np.log(divisor)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        timing = np.array([self.series[name].timing[0] for name in rows["index"]])
        return self._path(rate)[nearest_step(timing, self.steps)]
