"""The stock after the last catch year, as SAM's forecast carries it on."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import column, count, spread
from spa_cli.models.by_age.past import TABLES, Plan
from spa_cli.models.by_age.per_recruit import Schedule, age_by_a_year
from spa_cli.models.by_age.sam.signals import seen_by
from spa_cli.models.by_age.sam.states import History
from spa_cli.models.by_age.stock_recruit import CurveRecruits
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.population import LARGEST_HARVEST_RATE, Population
from spa_cli.models.parts.roots import falling_root
from spa_cli.stock.tables.observed import NO_AGE

if TYPE_CHECKING:
    from spa_cli.models.by_age.sam.model import Sam

AVERAGE_YEARS = 5
RECRUITMENT_YEARS = 10


class SamPopulation(Population):
    """Each draw keeps its own F at age. A scenario scales all of them by one factor, to meet its aim in the median.

    Up to the last year of data, T, the recruits and the process errors are the estimated ones.
    """

    size_name = "ssb"
    rate_name = "fbar"

    def __init__(self, model: "Sam", p: Values, history: History, rng: np.random.Generator | None, plan: Plan) -> None:
        self.model, self.history, self.rng, self.lanes = model, history, rng, count([history.states, history.natural])
        self.tables = model.biology(history)
        self.means = {name: _mean(x[-(plan.average_years or AVERAGE_YEARS) :], x) for name, x in self.tables.items()}
        self.errors = model.process.errors(p, history)[len(model.years) - 1 :]
        self.sd_n, self.f_root = model.process.sd_n(p), model.process.f_root(p)
        recent = history.log_n[-(plan.recruitment_years or RECRUITMENT_YEARS) :, 0]
        # The draws scatter about the estimates, and it is these that are resampled.
        self.past_recruits = np.exp(recent if rng is None else recent.mean(axis=1, keepdims=True))
        self.curve = CurveRecruits(model.past(p, history), plan.stock_recruit, rng) if plan.stock_recruit else None
        self.year = len(model.years) - 1
        self.numbers, self.log_f = (spread(x[self.year], self.lanes) for x in (history.numbers, history.log_f))
        self._enter()
        self.last_rate = self.fbar
        self.advance(self.fbar)

    def _table(self, name: str, year: int) -> np.ndarray:
        table, mean = self.tables[name], self.means[name]
        return np.where(np.isnan(table[year]), mean, table[year]) if year < len(table) else mean

    def _enter(self) -> None:
        fishing = self.model.places.fishing(self.log_f)
        self.fbar = fishing[self.model.fbar_ages].mean(axis=0)
        tables = {name: self._table(name, self.year) for name in TABLES}
        self.schedule = Schedule(selectivity=fishing / self.fbar, plus_group=self.model.plus_group, **tables)
        self.largest_rate = -np.log1p(-LARGEST_HARVEST_RATE) / self.schedule.selectivity.max(axis=0)

    def _recruits(self, rate: np.ndarray) -> np.ndarray:
        """Recruits at age 0 come before their year's rate is known, so their parents' ssb takes the last one."""
        if self.curve:
            return self.curve.draw(self.model.years[0] + self.year, self.size(rate))
        if self.rng is None:
            return self.past_recruits.mean(axis=0)
        return self.rng.choice(self.past_recruits[:, 0], self.lanes)

    def advance(self, rate: np.ndarray) -> None:
        if self.curve and self.year >= len(self.model.years):
            self.curve.spawned(self.size(rate))
        self.year += 1
        ages, estimated = len(self.numbers), self.year < len(self.history.numbers)
        # Beyond the data, SAM takes the new year's M.
        natural = self._table("natural_mortality", self.year - estimated)
        alive = self.numbers * np.exp(-rate * self.schedule.selectivity - natural)
        errors = np.zeros((ages + len(self.log_f), self.lanes))
        if estimated:
            errors[:] = self.errors[self.year - len(self.model.years)]
        elif self.rng is not None:
            normal = self.rng.standard_normal(errors.shape)
            errors[:ages], errors[ages:] = (
                self.sd_n * normal[:ages],
                (self.f_root @ normal[ages:].T[..., None])[..., 0].T,
            )
        self.numbers = age_by_a_year(alive, np.zeros(1), self.model.plus_group) * np.exp(errors[:ages])
        # A scenario's factor is the same in all draws and is set anew each year, so F walks on without it.
        self.log_f = self.log_f + errors[ages:]
        self._enter()
        self.numbers[0] = self.history.numbers[self.year, 0] if estimated else self._recruits(rate)

    def rate_at(self, level: float) -> np.ndarray:
        return level * self.fbar / np.median(self.fbar)

    def rate_for(self, catch: np.ndarray | float) -> np.ndarray:
        relative = self.rate_at(1.0)

        def lacking(level: np.ndarray) -> np.ndarray:
            caught = (self.catch(np.minimum(x * relative, self.largest_rate)) for x in level.ravel())
            return catch - np.reshape([np.median(x) for x in caught], level.shape)

        highest = np.max(self.largest_rate / relative, keepdims=True)
        return np.nan_to_num(falling_root(lacking, highest), nan=np.inf) * relative

    def size(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.ssb(self.numbers, rate)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self.schedule.catch(self.numbers, rate)

    def shrink(self, divisor: float) -> None:
        self.numbers = self.numbers / divisor

    def other_series(self) -> dict[str, np.ndarray]:
        return {"biomass": (self.numbers * self.schedule.stock_weight).sum(axis=0), "recruitment": self.numbers[0]}

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        stock, schedule, selectivity = self.model.stock, self.schedule, self.schedule.selectivity
        biology = {name: getattr(schedule, name)[:, :1].T for name in TABLES}
        seen = []
        for name, age in zip(rows["index"], rows["age"].to_numpy(dtype=int, na_value=NO_AGE), strict=True):
            worth, of_f, of_m = column(seen_by(stock, name, np.array([age]), biology)[:, 0])
            if stock.keys.series[name].kind == "exploitable":
                worth, of_f, of_m = worth * selectivity / selectivity.sum(axis=0), 0.5, 0.5
            left = np.exp(-of_f * rate * selectivity - of_m * schedule.natural_mortality)
            seen.append((worth * self.numbers * left).sum(axis=0))
        return np.log(seen)


def _mean(recent: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Over the recent rows that exist. Catch weights may end before all of them, and then their last row holds."""
    whole = [rows[~np.isnan(rows).any(axis=(1, 2))] for rows in (recent, table)]
    return whole[0].mean(axis=0) if len(whole[0]) else whole[1][-1]
