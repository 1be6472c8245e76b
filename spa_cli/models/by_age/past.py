"""What a model by age offers to advice and projections: its past, from which a forecast starts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spa_cli.models.by_age.per_recruit import Schedule
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.population import Population

TABLES = ("natural_mortality", "catch_weight", "stock_weight", "maturity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class Past:
    """The years up to the last catch year, Y, in lanes."""

    years: np.ndarray
    ages: np.ndarray
    fbar_ages: slice
    fishing: np.ndarray
    """(years, ages, lanes)"""
    tables: dict[str, np.ndarray]
    """Each of TABLES as (years, ages, lanes), ending in year Y. M carries the factors of its scheme."""
    recruits: np.ndarray
    ssb: np.ndarray
    """Both (years, lanes)."""
    numbers: np.ndarray
    """(ages, lanes), at the start of year Y + 1."""
    recent: Schedule
    """That from which the model takes its F40."""
    recruits_known: bool = False
    """Whether the first of `numbers` is an estimate. Otherwise it is not used."""

    @property
    def fbar(self) -> np.ndarray:
        return self.fishing[:, self.fbar_ages].mean(axis=1)

    def means(self, years: int) -> tuple[Schedule, np.ndarray]:
        """The plain means of the last years, and their fbar."""
        fishing, fbar = self.fishing[-years:].mean(axis=0), self.fbar[-years:].mean(axis=0)
        means = {name: self.tables[name][-years:].mean(axis=0) for name in TABLES}
        return Schedule(selectivity=fishing / fbar, plus_group=self.recent.plus_group, **means), fbar


class Plan(NamedTuple):
    """How a projection by age goes on. None leaves the choice to the model."""

    average_years: int | None = None
    recruitment_years: int | None = None
    stock_recruit: str | None = None


class ForecastByAge(ABC):
    """A model of the catch at age."""

    by_median = False
    """Whether a scenario sets the median of the draws, so that they must all be projected together."""

    @abstractmethod
    def past(self, p: Values, history: Any) -> Past: ...

    @abstractmethod
    def population_under(self, p: Values, history: Any, rng: np.random.Generator | None, plan: Plan) -> Population:
        """As `population`. It needs no reference points, which follow from `past`."""
