"""The model: process.py has the equations of the stock, and observations.py those of the data."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.terms import Terms
from spa_cli.models.base import cells
from spa_cli.models.by_age.catch_at_age import RECENT_YEARS, baranov_share
from spa_cli.models.by_age.past import TABLES, ForecastByAge, Past, Plan
from spa_cli.models.by_age.per_recruit import Schedule, age_by_a_year
from spa_cli.models.by_age.sam import data, starts, tables
from spa_cli.models.by_age.sam.assemble import assemble
from spa_cli.models.by_age.sam.first_year import check_first_year
from spa_cli.models.by_age.sam.folder import folder_files
from spa_cli.models.by_age.sam.indices import Indices
from spa_cli.models.by_age.sam.keys import CATCH
from spa_cli.models.by_age.sam.observations import Observations
from spa_cli.models.by_age.sam.one_step import one_step
from spa_cli.models.by_age.sam.population import SamPopulation
from spa_cli.models.by_age.sam.process import Process
from spa_cli.models.by_age.sam.settings import SamIndexSettings, SamSettings
from spa_cli.models.by_age.sam.simulation import draw_states
from spa_cli.models.by_age.sam.states import History
from spa_cli.models.hooks import AtAge, Prediction
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.sparse import SparseModel
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.files import spans


class Sam(SparseModel, ForecastByAge):
    declaration = Declaration(
        "sam",
        Path(__file__).parent.parent / "templates/sam.yaml",
        SamSettings,
        SamIndexSettings,
        ignores=("model.index_sd", "model.index_likelihood", "model.df", "model.trim"),
        random_effects=True,
        missing_catch=True,
        indices_beyond_catch=True,
        assemble=assemble,
        from_folder=folder_files,
    )
    stock: data.SamStock
    settings: SamSettings
    size_name = "ssb"
    key_quantities = ("ssb", "fbar", "recruitment")
    controls = ("catch", "f")
    warm_peels = True
    by_median = True

    def prepare(self) -> None:
        stock = self.stock
        self.data, self.ages, self.plus_group = stock.whole, stock.whole.ages, stock.keys.plus_group
        self.fbar_ages = slice(stock.keys.fbar[0] - self.ages[0], stock.keys.fbar[1] - self.ages[0] + 1)
        self.seen = Observations(stock)
        self.places = self.seen.places
        self.set_states(self.places.size)
        self._require_sound_biology()
        self.notes += check_first_year(stock, self.seen)
        self.guess = starts.Guess(stock, self.places)
        self.process = Process(stock, self.places, self.guess.ssb)
        for scheme, years in (("catch", self.years), ("mortality", stock.all_years)):
            self.cells[scheme] = cells(None, np.repeat(years, len(self.ages)), np.tile(self.ages, len(years)))
            self.inputs[scheme] = np.ones((len(years), len(self.ages), 1))
        self.inputs |= self.seen.inputs
        caught = slice(self.seen.n_index, self.seen.size)
        self.other_cases = cells(CATCH, self.years[0] + self.seen.year[caught], self.seen.age[caught])
        self.observed_catches = self.other_cases.assign(value=self.seen.value[caught])

    def _require_sound_biology(self) -> None:
        if (self.data.natural_mortality <= 0).any():
            raise self.refuse("data.natural_mortality", "M must be above 0 at every age and in every year.")
        if not self.places.fished[self.fbar_ages].any():
            raise self.refuse(
                "model.fbar", f"these ages have no F. Choose from {spans(self.ages[self.places.fished])}."
            )
        if (barren := ~(self.data.stock_weight * self.data.maturity > 0).any(axis=1)).any():
            years = spans(self.stock.all_years[barren])
            raise self.refuse("data.maturity", f"no age has both maturity and weight in {years}. Correct the tables.")

    def index_model(self, rows: pd.DataFrame | None = None) -> Indices:
        return Indices(self.stock, self.seen, rows)

    def declare(self) -> list[Parameter]:
        return [*self.seen.parameters, *self.process.parameters]

    def starts(self) -> Values:
        return self.guess.parameters(self.declare(), self.seen, self.stock.keys.recruitment)

    def initial_states(self, p: Values, w: Inputs) -> np.ndarray:
        return self.guess.states

    def _natural(self, w: Inputs) -> Array:
        return column(self.data.natural_mortality) * w["mortality"]

    def terms(self, p: Values, w: Inputs) -> list[Terms]:
        natural = self._natural(w)
        return [*self.process.terms(p, natural), *self.seen.terms(p, w, natural)]

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        return History(self.places, u, self._natural(w))

    def log_abundance(self, p: Values, history: History) -> Array:
        return self.seen.log_abundance(history)[: self.n_index]

    def predictions(self, p: Values, history: History, w: Inputs) -> list[Prediction]:
        (fitted, sd), n = self.seen.predict(p, history, w), self.n_index
        return [
            Prediction(fitted[:n], -np.log(w["catchability"]), sd[:n]),
            Prediction(fitted[n:], self.seen.log_catch_factor(w), sd[n:]),
        ]

    def observation_weights(self, w: Inputs) -> np.ndarray:
        return self.seen.weight[: self.seen.size] * w["weight"] * w["included"]

    def without(self, deleted: np.ndarray) -> Inputs:
        return self.seen.without(deleted)

    def idle(self, w: Inputs) -> dict[str, np.ndarray]:
        heeded = w["weight"] * w["included"] > 0
        return {} if heeded.all() else self.seen.idle(heeded * 1.0)

    def no_stock(self, p: Values) -> dict[str, np.ndarray]:
        return {
            f"the correlations of {blocks.name} make one age a sum of the others, as the data cannot tell that many "
            "apart. Set its `correlation` to ar1.": blocks.is_singular(p)
            for blocks in self.seen.blocks
            if blocks.keys.correlation == "unstructured"
        }

    def one_step(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
        residual = self.residuals(theta, states, w)[0][:, 0]
        return one_step(self.process, self.seen, *self.history(theta, states, w), w, residual)

    def biology(self, history: History) -> dict[str, np.ndarray]:
        """Each of TABLES to year T, with lanes."""
        return {name: column(getattr(self.data, name)) for name in TABLES} | {"natural_mortality": history.natural}

    def ssb(self, numbers: np.ndarray, fishing: np.ndarray, natural: np.ndarray, years: slice | int) -> np.ndarray:
        data, spawning = self.data, numbers
        if data.f_before_spawning.any():
            spawning = numbers * np.exp(-column(data.f_before_spawning[years]) * fishing)
        worth = column(data.stock_weight[years] * data.maturity[years])
        return (spawning * (worth * np.exp(-column(data.m_before_spawning[years]) * natural))).sum(axis=-2)

    def _recent(self, history: History) -> Schedule:
        """The means of the last catch years, as in every model by age."""
        years = slice(len(self.years) - RECENT_YEARS, len(self.years))
        fishing = self.places.fishing(history.states[self.places.log_f[years]])
        selectivity = (fishing / fishing[:, self.fbar_ages].mean(axis=1, keepdims=True)).mean(axis=0)
        means = {name: table[years].mean(axis=0) for name, table in self.biology(history).items()}
        return Schedule(selectivity=selectivity, plus_group=self.plus_group, **means)

    def _series(self, history: History) -> Values:
        numbers, fishing, natural, fished = history.numbers, history.fishing, history.natural, slice(len(self.years))
        caught = numbers[fished] * baranov_share(fishing[fished], natural[fished])
        return {
            "ssb": self.ssb(numbers, fishing, natural, slice(None)),
            "biomass": (numbers * column(self.data.stock_weight)).sum(axis=1),
            "fbar": fishing[:, self.fbar_ages].mean(axis=1),
            "recruitment": numbers[:, 0],
            "catch": (caught * column(self.data.catch_weight[fished])).sum(axis=1),
        }

    def report(self, p: Values, history: History) -> Values:
        return {**self._recent(history).reference_points(), **self._series(history)}

    def at_age(self, p: Values, history: History) -> dict[str, AtAge]:
        grid = {"year": self.stock.all_years, "age": self.ages}
        return {
            "numbers": AtAge(grid, history.numbers),
            "fishing_mortality": AtAge(grid, history.fishing),
            "selectivity": AtAge({"age": self.ages}, self._recent(history).selectivity),
        }

    def tables(self, p: Values, history: History) -> dict[str, pd.DataFrame]:
        return {
            "process_residuals": tables.process_residuals(self, p, history),
            "observation_correlations": tables.observation_correlations(self, p),
        }

    def draw_history(self, p: Values, fitted: History, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        catches = self._series(fitted)["catch"] if hold == "catch" else np.zeros((0, 1))
        return draw_states(self, p, fitted, noise, catches), {}

    def draw_errors(self, p: Values, noise: Noise) -> np.ndarray:
        return self.seen.draw_errors(p, noise)

    def with_data(self, w: Inputs) -> data.SamStock:
        rows = self.stock.rows.copy()
        rows.loc[rows["value"].notna(), "value"] = np.exp(w["log_observed"][:, 0])
        return data.with_rows(self.stock, rows)

    def peel(self, k: int) -> data.SamStock:
        return data.peel(self.stock, k)

    def states_from(self, full: Self, states: np.ndarray) -> np.ndarray:
        first = self.years[0] - full.years[0]
        years = slice(first, first + len(self.places.stock))
        return self.places.vector(states[full.places.log_n[years]], states[full.places.log_f[years]])

    def compared_series(self, p: Values, history: History, name: str) -> np.ndarray:
        return self._series(history)[name]

    def compared_year(self, name: str, lag: int) -> int:
        return int((self.years if name == "catch" else self.stock.all_years)[-1]) - lag

    def default_scenarios(self, estimate: Callable[[str], float]) -> list[tuple[str, float]]:
        return [("f", 0.0), *(("f", estimate(name)) for name in ("fbar", "F01", "F40"))]

    def past(self, p: Values, history: History) -> Past:
        n, numbers = len(self.years), history.numbers
        alive = numbers[n - 1] * np.exp(-history.fishing[n - 1] - history.natural[n - 1])
        return Past(
            years=self.years,
            ages=self.ages,
            fbar_ages=self.fbar_ages,
            fishing=history.fishing[:n],
            tables={name: table[:n] for name, table in self.biology(history).items()},
            recruits=numbers[:n, 0],
            ssb=self.ssb(numbers[:n], history.fishing[:n], history.natural[:n], slice(n)),
            numbers=numbers[n] if len(numbers) > n else age_by_a_year(alive, np.zeros(1), self.plus_group),
            recent=self._recent(history),
            recruits_known=len(numbers) > n,
        )

    def population_under(
        self, p: Values, history: History, rng: np.random.Generator | None, plan: Plan
    ) -> SamPopulation:
        return SamPopulation(self, p, history, rng, plan)

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> SamPopulation:
        return self.population_under(p, history, rng, Plan())
