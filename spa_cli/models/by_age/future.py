"""A stock by age after its last catch year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import count
from spa_cli.engine.primitives import join
from spa_cli.models.by_age.age_index import AgeIndex
from spa_cli.models.by_age.past import Past, Plan
from spa_cli.models.by_age.per_recruit import Schedule, age_by_a_year
from spa_cli.models.by_age.stock_recruit import CurveRecruits, resample
from spa_cli.models.parts.population import LARGEST_HARVEST_RATE, Population
from spa_cli.models.parts.roots import falling_root

if TYPE_CHECKING:
    from spa_cli.models.base import Model

LARGEST_FBAR = 10.0


class Forecast(Population):
    """Under one schedule, and with the same recruitment in each year. It is the stock of the advice."""

    size_name = "ssb"
    rate_name = "fbar"
    largest_rate: np.ndarray | float = LARGEST_FBAR

    def __init__(self, past: Past, schedule: Schedule, recruits: np.ndarray) -> None:
        self.schedule, self.recruits, self.last_rate = schedule, recruits, past.fbar[-1]
        self._estimated = 0 if past.recruits_known else 1
        self.numbers = past.numbers if past.recruits_known else join(recruits[None], past.numbers[1:])

    def shrink(self, divisor: float) -> None:
        self.numbers = self.numbers / np.where(np.arange(len(self.numbers)) < self._estimated, 1, divisor)[:, None]

    def size(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.ssb(self.numbers, rate)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.catch(self.numbers, rate)

    def other_series(self) -> dict[str, np.ndarray]:
        return {"biomass": (self.numbers * self.schedule.stock_weight).sum(axis=0), "recruitment": self.numbers[0]}

    def rate_for(self, catch: np.ndarray | float) -> np.ndarray:
        highest = np.zeros(count([self.numbers, self.schedule.selectivity, np.atleast_1d(catch)])) + self.largest_rate
        return np.nan_to_num(falling_root(lambda rate: catch - self.catch(rate), highest), nan=np.inf)

    def advance(self, rate: np.ndarray) -> None:
        alive = self.numbers * np.exp(-self.schedule.mortality(rate))
        self.numbers = age_by_a_year(alive, self.recruits, self.schedule.plus_group)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        raise NotImplementedError


class AgePopulation(Forecast):
    """The stock of a projection. Its recruits are past ones, resampled, or a curve's; without `rng`, their mean."""

    def __init__(self, model: "Model", past: Past, rng: np.random.Generator | None, plan: Plan) -> None:
        schedule = past.means(plan.average_years)[0] if plan.average_years else past.recent
        super().__init__(past, schedule, np.zeros(1))
        self.model, self.rng, self.ages, self.year = model, rng, past.ages, int(past.years[-1]) + 1
        self.largest_rate = -np.log1p(-LARGEST_HARVEST_RATE) / schedule.selectivity.max(axis=0)
        self.past_recruits = past.recruits[-(plan.recruitment_years or 0) :]
        self.curve = CurveRecruits(past, plan.stock_recruit, rng) if plan.stock_recruit else None
        self._recruit(self.last_rate)

    def _recruit(self, rate: np.ndarray) -> None:
        """Recruits at age 0 come before their year's rate is known, so their parents' ssb takes the last one."""
        if self.curve:
            recruits = self.curve.draw(self.year, self.size(rate))
        else:
            recruits = resample(self.past_recruits, self.rng) if self.rng else self.past_recruits.mean(axis=0)
        self.numbers = join(recruits[None], self.numbers[1:])

    def advance(self, rate: np.ndarray) -> None:
        if self.curve:
            self.curve.spawned(self.size(rate))
        super().advance(rate)
        self.year += 1
        self._recruit(rate)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        schedule, year = self.schedule, np.zeros(len(rows), dtype=int)
        index = AgeIndex(rows, year, self.model.stock.series, self.ages, schedule.stock_weight.T, schedule.maturity.T)
        return np.log(index.abundance(self.numbers[None], schedule.mortality(rate)[None], rate[None]))
