"""What vpa and separable share: indices, series, reference points and the step into the future."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.primitives import join
from spa_cli.models.base import Model, cells
from spa_cli.models.by_age.age_index import AgeIndex
from spa_cli.models.by_age.future import AgePopulation
from spa_cli.models.by_age.past import TABLES, ForecastByAge, Past, Plan
from spa_cli.models.by_age.per_recruit import Schedule, age_by_a_year
from spa_cli.models.hooks import AtAge
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.model_keys import ByAgeSpec

RECENT_YEARS = 3


class History(NamedTuple):
    """Each is (years, ages, lanes)."""

    numbers: Array
    fishing: Array
    natural: Array


def baranov_share(fishing: Array, natural: Array) -> Array:
    """The share of the fish at the start of a year that is caught in it."""
    total = fishing + natural
    return fishing / total * -anp.expm1(-total)


class CatchAtAgeModel(Model, ForecastByAge):
    settings: ByAgeSpec
    size_name = "ssb"
    key_quantities = ("ssb", "fbar", "recruitment")
    controls = ("catch", "f")

    def prepare(self) -> None:
        assert self.stock.at_age is not None
        self.data = self.stock.at_age
        self.ages, self.plus_group = self.data.ages, bool(self.settings.plus_group)
        if len(self.ages) < 2 + self.plus_group:
            raise self.refuse("data.catch_at_age", "a model by age needs two ages at least, besides any plus group.")
        if (self.data.natural_mortality <= 0).any():
            raise self.refuse("data.natural_mortality", "M must be above 0 at every age and in every year.")
        self.natural_mortality = column(self.data.natural_mortality)
        grid = cells(None, np.repeat(self.years, len(self.ages)), np.tile(self.ages, len(self.years)))
        for scheme in ("catch", "mortality"):
            self.cells[scheme], self.inputs[scheme] = grid, np.ones((*self.data.catch.shape, 1))
        self.oldest = len(self.ages) - 1 - self.plus_group
        """The position of the oldest true age."""
        # The first years alone set the defaults, so that a peel has those of the full fit.
        self.commonest = int(np.clip(self.data.catch[:3].sum(axis=0).argmax(), min(1, self.oldest - 1), self.oldest))
        first, last = self.settings.fbar or self.ages[[self.commonest, min(self.commonest + 3, self.oldest)]]
        self.positions("fbar", (first, last), self.ages)
        self.fbar_ages = slice(first - self.ages[0], last - self.ages[0] + 1)
        if not self.settings.fbar:
            self.notes.append(f"model.fbar is not given, so fbar is the mean F over ages {first} to {last}.")
        self.age_index = self.index_of_stock()

    def index_of_stock(self) -> AgeIndex:
        """Year Y + 1 has the weights and maturity of year Y."""
        weight, maturity = (np.vstack([x, x[-1:]]) for x in (self.data.stock_weight, self.data.maturity))
        year = self.stock.indices["year"].to_numpy(dtype=int) - self.years[0]
        return AgeIndex(self.stock.indices, year, self.stock.series, self.ages, weight, maturity)

    def keep_indices(self, keep: np.ndarray) -> None:
        """Leave out the other index values, and any series that then has none."""
        table = self.stock.indices[keep].reset_index(drop=True)
        series = {name: self.stock.series[name] for name in table["index"].unique()}
        unused = (*self.stock.unused_series, *(name for name in self.stock.series if name not in series))
        self.stock = replace(self.stock, indices=table, series=series, unused_series=unused)
        self.age_index = self.index_of_stock()

    def positions(self, key: str, ages: Iterable[int], allowed: np.ndarray) -> np.ndarray:
        """Where the ages that a model key names lie in the tables."""
        ages = sorted(set(ages))
        if not ages or not set(ages) <= set(allowed):
            raise self.refuse(
                f"model.{key}", f"{ages} will not do here. Choose from ages {allowed[0]} to {allowed[-1]}."
            )
        return np.array(ages) - self.ages[0]

    def fbar(self, fishing: Array) -> Array:
        return anp.sum(fishing[:, self.fbar_ages], axis=1) / (self.fbar_ages.stop - self.fbar_ages.start)

    def survivors(self, history: History, recruits: Array) -> Array:
        """The numbers at the start of year Y + 1."""
        alive = history.numbers[-1] * anp.exp(-history.fishing[-1] - history.natural[-1])
        return age_by_a_year(alive, recruits, self.plus_group)

    def log_abundance(self, p: Values, history: History) -> Array:
        total = history.fishing + history.natural
        numbers = join(history.numbers, self.survivors(history, np.zeros(1))[None])
        return anp.log(self.age_index.abundance(numbers, join(total, total[-1:]), self.fbar(history.fishing)))

    def schedule(self, history: History) -> Schedule:
        fishing = history.fishing[-RECENT_YEARS:]
        names = ("catch_weight", "stock_weight", "maturity", "f_before_spawning", "m_before_spawning")
        return Schedule(
            selectivity=(fishing / self.fbar(fishing)[:, None]).mean(axis=0),
            natural_mortality=history.natural[-RECENT_YEARS:].mean(axis=0),
            plus_group=self.plus_group,
            **{name: column(getattr(self.data, name)[-RECENT_YEARS:].mean(axis=0)) for name in names},
        )

    def _ssb(self, history: History) -> np.ndarray:
        data = self.data
        before = column(data.f_before_spawning) * history.fishing + column(data.m_before_spawning) * history.natural
        return (history.numbers * column(data.stock_weight) * column(data.maturity) * np.exp(-before)).sum(axis=1)

    def report(self, p: Values, history: History) -> Values:
        return {
            **self.schedule(history).reference_points(),
            "ssb": self._ssb(history),
            "biomass": (history.numbers * column(self.data.stock_weight)).sum(axis=1),
            "fbar": self.fbar(history.fishing),
            "recruitment": history.numbers[:, 0],
        }

    def at_age(self, p: Values, history: History) -> dict[str, AtAge]:
        grid = {"year": self.years, "age": self.ages}
        survivors = self.survivors(history, np.zeros(1))[None, 1:]
        return {
            "numbers": AtAge(grid, history.numbers),
            "survivors": AtAge({"year": [self.years[-1] + 1], "age": self.ages[1:]}, survivors),
            "fishing_mortality": AtAge(grid, history.fishing),
            "selectivity": AtAge({"age": self.ages}, self.schedule(history).selectivity),
        }

    def default_scenarios(self, estimate: Callable[[str], float]) -> list[tuple[str, float]]:
        return [("f", 0.0), *(("f", estimate(name)) for name in ("fbar", "F01", "F40"))]

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> Population:
        return self.population_under(p, history, rng, Plan())

    def population_under(self, p: Values, history: History, rng: np.random.Generator | None, plan: Plan) -> Population:
        return AgePopulation(self, self.past(p, history), rng, plan)

    def past(self, p: Values, history: History) -> Past:
        tables = {name: column(getattr(self.data, name)) for name in TABLES} | {"natural_mortality": history.natural}
        return Past(
            self.years,
            self.ages,
            self.fbar_ages,
            history.fishing,
            tables,
            recruits=history.numbers[:, 0],
            ssb=self._ssb(history),
            numbers=self.survivors(history, np.zeros(1)),
            recent=self.schedule(history),
        )
