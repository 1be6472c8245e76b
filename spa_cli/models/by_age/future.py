"""A stock by age after its last catch year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import count
from spa_cli.models.by_age.age_index import AgeIndex
from spa_cli.models.by_age.per_recruit import age_by_a_year
from spa_cli.models.parts.population import LARGEST_HARVEST_RATE, Population
from spa_cli.models.parts.roots import falling_root

if TYPE_CHECKING:
    from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, History


class AgePopulation(Population):
    """F40 stands in for Hmsy, and the ssb that it gives under mean recruitment for Bmsy."""

    size_name = "ssb"
    rate_name = "fbar"

    def __init__(self, model: "CatchAtAgeModel", history: "History", rng: np.random.Generator | None) -> None:
        self.model, self.rng, self.schedule = model, rng, model.schedule(history)
        self.past_recruits = history.numbers[:, 0]
        self.numbers = model.survivors(history, self._recruits())
        self.last_rate = model.fbar(history.fishing)[-1]
        self.largest_rate = -np.log1p(-LARGEST_HARVEST_RATE) / self.schedule.selectivity.max(axis=0)
        self.hmsy = self.schedule.reference_points()["F40"]
        self.unfished = self.past_recruits.mean(axis=0) * self.schedule.spawners_per_recruit(np.zeros(1))
        self.bmsy = 0.4 * self.unfished

    def _recruits(self) -> np.ndarray:
        if self.rng is None:
            return self.past_recruits.mean(axis=0)
        years, lanes = self.past_recruits.shape
        return self.past_recruits[self.rng.integers(years, size=lanes), np.arange(lanes)]

    def size(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.ssb(self.numbers, rate)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.catch(self.numbers, rate)

    def other_series(self) -> dict[str, np.ndarray]:
        return {"biomass": (self.numbers * self.schedule.stock_weight).sum(axis=0), "recruitment": self.numbers[0]}

    def rate_for(self, catch: float) -> np.ndarray:
        highest = np.zeros(count([self.numbers])) + self.largest_rate
        return np.nan_to_num(falling_root(lambda rate: catch - self.catch(rate), highest), nan=np.inf)

    def advance(self, rate: np.ndarray) -> None:
        alive = self.numbers * np.exp(-self.schedule.mortality(rate))
        self.numbers = age_by_a_year(alive, self._recruits(), self.schedule.plus_group)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        model, schedule = self.model, self.schedule
        year = np.zeros(len(rows), dtype=int)
        index = AgeIndex(rows, year, model.stock.series, model.ages, schedule.stock_weight.T, schedule.maturity.T)
        return np.log(index.abundance(self.numbers[None], schedule.mortality(rate)[None], rate[None]))
