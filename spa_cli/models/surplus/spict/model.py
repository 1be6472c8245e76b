"""The model. Its random effects are log B and log F at every node of the grid, the first included.

log B[i+1] ~ N(see dynamics.py, sd_process sqrt(d))        log C[y] ~ N(log(d sum B F), sd_factor sd_catch)
log F[i+1] ~ N(log F[i], sd_f sqrt(d))                     log I    ~ N(log(q B[i]), sd_factor sd_index)
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.delta import Local
from spa_cli.engine.lanes import Array, Inputs, column, spread
from spa_cli.engine.terms import Pool, Terms
from spa_cli.models.base import cells
from spa_cli.models.hooks import Prediction
from spa_cli.models.parts import priors
from spa_cli.models.parts.densities import normal
from spa_cli.models.parts.fractile_rule import AdvisesItself, FractileAdvice, FractileRule
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.sparse import SparseModel
from spa_cli.models.surplus.growth import EMPTY
from spa_cli.models.surplus.spict import checks, data, parameters
from spa_cli.models.surplus.spict.advice import Advice
from spa_cli.models.surplus.spict.dynamics import Dynamics
from spa_cli.models.surplus.spict.forecast import Forecast
from spa_cli.models.surplus.spict.grid import ROUNDING, Grid, index_times, last_step
from spa_cli.models.surplus.spict.history import History
from spa_cli.models.surplus.spict.observations import Indices, mixture
from spa_cli.models.surplus.spict.one_step import one_step
from spa_cli.models.surplus.spict.population import SpictPopulation
from spa_cli.models.surplus.spict.settings import SpictIndex, SpictSettings
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.files import spans
from spa_cli.stock.stock import Stock

LARGEST_GRID = 2_000_000
"""Nodes times steps a year, with which the Hessian's band grows."""


class Spict(SparseModel, AdvisesItself):
    declaration = Declaration(
        "spict",
        Path(__file__).parent.parent / "templates/spict.yaml",
        SpictSettings,
        SpictIndex,
        tables=("catch",),
        random_effects=True,
        missing_catch=True,
        sd_factors=True,
        indices_beyond_catch=True,
        assemble=data.assemble,
    )
    settings: SpictSettings
    indices: Indices
    key_quantities = ("m", "K", "n", "B_Bmsy", "F_Fmsy")
    scale_parameter = "K"
    controls = ("catch", "f")
    warm_peels = True
    residual_tests = ("bias", "ljung_box", "shapiro_wilk")
    ljung_box_fitted = 1
    checklist = checks.ICES_LIST

    def __init__(self, stock: Stock) -> None:
        super().__init__(stock)
        self.notes += parameters.default_priors_note(self.parameters)
        self._forecasts: dict[tuple[int, bool], Forecast] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_forecasts": {}}

    def prepare(self) -> None:
        stock = self.stock
        parameters.refuse_spict_names(stock)
        self.grid = Grid.over(stock, self.settings.steps_per_year, self.settings.spin_up)
        if self.grid.size * self.grid.steps > LARGEST_GRID:
            span = f"{self.grid.times[0]:.0f} to {self.grid.times[-1]:.0f}"
            problem = f"so many steps from {span} would not fit in memory. Check the tables' years, or take fewer."
            raise self.refuse("model.steps_per_year", problem)
        self.notes += data.distant_indices_note(stock)
        self.set_states(2 * self.grid.size)
        self.index_node = self.grid.node(index_times(stock))
        self.caught = np.flatnonzero(stock.catch > 0)
        if not self.caught.size:
            raise self.refuse("data.catch", "no year has a catch, so nothing sets the stock's size. Check the table.")
        self.catch_nodes = self.grid.within(self.years[self.caught])
        self.observed_catches = cells("catch", self.years[self.caught]).assign(value=stock.catch[self.caught])
        assert stock.catch_sd_factor is not None
        self.catch_factor = column(stock.catch_sd_factor[self.caught])
        if (gaps := np.delete(self.years, self.caught)).size:
            self.notes.append(
                f"The catch of {spans(gaps)} is zero or missing, so it is not fitted and F walks on unseen. SPiCT "
                "differs: it stretches the year before over the gap. For a closure, give a small catch."
            )

    def index_model(self, rows: pd.DataFrame | None = None) -> Indices:
        return Indices(self.stock, rows)

    @property
    def mixed(self) -> np.ndarray:
        """The `observations` whose errors are a mixture."""
        return np.r_[self.indices.mixed, np.full(len(self.caught), self.settings.catch_likelihood == "mixture")]

    def declare(self) -> list[Parameter]:
        return parameters.declare(self.indices, bool(self.mixed.any()))

    def starts(self) -> Values:
        return parameters.starts(self.stock.catch[self.caught])

    def dynamics(self, p: Values) -> Dynamics:
        return Dynamics(p, self.grid.steps)

    def step_terms(self, p: Values, nodes: np.ndarray) -> list[Terms]:
        """Traced: those of the steps from these nodes to the next."""
        dynamics, log_b, log_f = self.dynamics(p), 2 * nodes, 2 * nodes + 1
        return [
            Terms(lambda *states: normal(dynamics.error(*states), dynamics.error_sd), log_b, log_f, log_b + 2),
            Terms(lambda now, before: normal(now - before, dynamics.walk_sd), log_f + 2, log_f),
        ]

    def catch_terms(self, p: Values, nodes: np.ndarray, log_catch: Array, factor: Array, weight: Array) -> Terms:
        """Traced: those of catches, each over a row of nodes."""

        def density(total: Array) -> Array:
            residual, sd = (log_catch + np.log(self.grid.steps)) - anp.log(total), factor * p["sd_catch"]
            robust = self.settings.catch_likelihood == "mixture"
            return weight * (mixture(p, residual, sd) if robust else normal(residual, sd))

        return Terms(density, Pool(lambda log_b, log_f: anp.exp(log_b + log_f), 2 * nodes, 2 * nodes + 1))

    def terms(self, p: Values, w: Inputs) -> list[Terms]:
        n = self.n_index
        log_catch = w["log_observed"][n:] + anp.log(w["catch"][self.caught])
        return [
            *self.step_terms(p, np.arange(self.grid.size - 1)),
            self.catch_terms(p, self.catch_nodes, log_catch, self.catch_factor, w["included"][n:]),
            Terms(lambda log_b: self.index_density(p, log_b, w), 2 * self.index_node),
            *(self._prior_terms(p, w) if self.settings.priors else ()),
        ]

    def first_node_density(self, p: Values, w: Inputs, log_b: Array, log_f: Array) -> Array:
        """Traced: its priors, as no step leads to it."""
        depletion = self.parameters.prior_density({"P0": anp.exp(log_b) / p["K"]}, w)
        return depletion + priors.density(parameters.FIRST_NODE_PRIOR, anp.exp(log_f))

    def _prior_terms(self, p: Values, w: Inputs) -> list[Terms]:
        ratios = {"r": self.dynamics(p).r, **self._ratios(p)}
        return [
            Terms(lambda *states: self.first_node_density(p, w, *states), 0, 1),
            Terms(lambda: self.parameters.prior_density(ratios, w) + parameters.UNUSED_PRIOR),
        ]

    @staticmethod
    def _ratios(p: Values) -> Values:
        return {"alpha": p["sd_index"] / p["sd_process"], "beta": p["sd_catch"] / p["sd_f"]}

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        return History.of(u)

    def log_abundance(self, p: Values, history: History) -> Array:
        return history.log_b[self.index_node]

    def predict_catches(self, p: Values, history: History, w: Inputs) -> Prediction:
        log_catch = np.log(history.catch(self.catch_nodes, 1 / self.grid.steps))
        return Prediction(log_catch, np.log(w["catch"][self.caught]), self.catch_factor * p["sd_catch"])

    def reference_points(self, dynamics: Dynamics) -> Values:
        stochastic = self.settings.reference_points == "stochastic"
        return dynamics.stochastic_points() if stochastic else dynamics.deterministic_points()

    def _series(self, p: Values, biomass: np.ndarray, f: np.ndarray, catch: np.ndarray) -> Values:
        points = self.reference_points(self.dynamics(p))
        relative = {"depletion": biomass / p["K"], "B_Bmsy": biomass / points["Bmsy"], "F_Fmsy": f / points["Fmsy"]}
        return {"biomass": biomass, "fishing_mortality": f, **relative, "catch": catch}

    def report(self, p: Values, history: History) -> Values:
        dynamics, ratios, nodes = self.dynamics(p), self._ratios(p), self.grid.within(self.years)
        alphas = [alpha.name for alpha in self.parameters.derived if alpha.family == "alpha"]
        biomass = np.exp(history.log_b[np.r_[nodes[:, 0], nodes[-1, -1] + 1]])
        return {
            "r": dynamics.r,
            "P0": np.exp(history.log_b[0]) / p["K"],
            **dict(zip(alphas, np.atleast_2d(ratios["alpha"]), strict=True)),
            "beta": ratios["beta"],
            **self.reference_points(dynamics),
            **{f"{name}d": x for name, x in dynamics.deterministic_points().items()},
            **self._series(p, biomass, np.exp(history.log_f[nodes[:, -1]]), history.catch(nodes, dynamics.d)),
        }

    def tables(self, p: Values, history: History) -> dict[str, pd.DataFrame]:
        biomass = p["K"] * np.linspace(EMPTY, 1, 101)
        return {
            "production_curve": pd.DataFrame({"biomass": biomass, "production": self.dynamics(p).production(biomass)})
        }

    def summary(self) -> dict[str, Any]:
        return {"default_priors": [p.name for p in parameters.with_default_priors(self.parameters)]}

    def own_checks(self, estimate: Callable[[str], float]) -> Iterable[tuple[str, bool, float, str]]:
        return checks.own_checks(estimate, self.settings.reference_points == "stochastic")

    def initial_states(self, p: Values, w: Inputs) -> np.ndarray:
        """A level stock at half of K, and the F that takes the catches from it."""
        log_catch = np.interp(self.grid.times, self.years[self.caught] + 0.5, np.log(self.stock.catch[self.caught]))
        log_b = np.log(p["K"] / 2) + np.zeros((self.grid.size, 1))
        return History(log_b, column(log_catch) - log_b).states()

    def draw_history(self, p: Values, fitted: History, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        """From the fitted first node. To hold a catch, its year's F is scaled as a whole."""
        dynamics, size = self.dynamics(p), self.grid.size
        errors, f = dynamics.error_sd * noise.normal(size - 1), spread(np.exp(fitted.log_f), len(noise)).copy()
        log_b = spread(fitted.log_b[0], len(noise))
        if hold == "catch":
            now, node = log_b, 0
            for nodes, catch in zip(self.catch_nodes, fitted.catch(self.catch_nodes, dynamics.d), strict=True):
                now, node = dynamics.path(now, f[node : nodes[0]], errors[node : nodes[0]])[-1], nodes[0]
                f[nodes] *= dynamics.factor_for(catch, now, f[nodes], errors[nodes])
        return History(dynamics.path(log_b, f[:-1], errors), np.log(f)).states(), {}

    def draw_errors(self, p: Values, noise: Noise) -> np.ndarray:
        errors, mixed = super().draw_errors(p, noise), self.mixed
        if mixed.any():
            wide = noise.uniform(mixed.sum()) < p["outlier_share"]
            errors[mixed] = noise.normal(mixed.sum()) * np.where(wide, p["outlier_scale"], 1.0)
        return errors

    def with_data(self, w: Inputs) -> Stock:
        catch = self.stock.catch.copy()
        catch[self.caught] = np.exp(w["log_observed"][self.n_index :, 0])
        return replace(super().with_data(w), catch=catch)

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> SpictPopulation:
        dynamics, node = self.dynamics(p), int(self.grid.node(self.years[-1] + 1))
        last_rate = np.exp(history.log_f[node - 1])
        return SpictPopulation(self, dynamics, history.log_b[node], last_rate, history.errors(dynamics, node), rng)

    @property
    def _end(self) -> float:
        """The time of the latest data."""
        return max(self.years[-1] + 1, index_times(self.stock).max())

    def first_advice_year(self) -> int:
        return int(np.ceil(self._end - ROUNDING))

    def advice(self, local: Local, rule: FractileRule) -> FractileAdvice:
        key = (rule.year, bool(rule.interim_catch) and rule.year > self.years[-1] + 1)
        if key not in self._forecasts:
            self._forecasts[key] = Forecast(self, *key)
        with np.errstate(all="ignore"):
            return Advice(self._forecasts[key], local, rule).result()

    def one_step(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
        return one_step(self, theta, states, w)

    def peel(self, k: int) -> Stock:
        return data.peel_by_time(self.stock, k)

    def states_from(self, full: Self, states: np.ndarray) -> np.ndarray:
        return states[2 * (self.grid.first - full.grid.first) :][: self.n_states]

    def compared_series(self, p: Values, history: History, name: str) -> np.ndarray:
        """Means over each year's nodes."""
        nodes = self.grid.within(self.grid.whole_years(self.years[0]))
        biomass, f = (np.exp(x[nodes]).mean(axis=1) for x in history)
        return self._series(p, biomass, f, history.catch(nodes, 1 / self.grid.steps))[name]

    def compared_year(self, name: str, lag: int) -> int:
        """The last one whose last node is not after the end of the data."""
        return (last_step(self._end, self.grid.steps) + 1) // self.grid.steps - 1 - lag

    def default_rho_quantities(self) -> list[str]:
        return ["B_Bmsy", "F_Fmsy"]

    def default_targets(self) -> list[str]:
        return ["r", "K", "MSY", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy", "advice"]

    def default_scenarios(self, estimate: Callable[[str], float]) -> list[tuple[str, float]]:
        last = self.stock.catch[-1] if np.isfinite(self.stock.catch[-1]) else estimate("catch")
        return [("catch", 0.0), ("catch", last), ("catch", estimate("MSY")), ("f", estimate("Fmsy"))]
