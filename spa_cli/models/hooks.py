"""What a model writes: its formulas and starts, and its own conventions where the defaults do not fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.layout import Layout
from spa_cli.engine.primitives import join
from spa_cli.models.parts.indices import IndexModel
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.parts.population import Population
from spa_cli.models.parts.scales import LOG, Scale
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.peel import peel
from spa_cli.stock.stock import Stock


class Prediction(NamedTuple):
    """Lognormal observations: the log of the fitted value, the log of the factor on the observed one, and the sd."""

    log_fitted: Array
    log_factor: Array
    sd: Array


class AtAge(NamedTuple):
    """Values along the axes that `labels` names: some of year, age and sex."""

    labels: dict[str, Any]
    values: np.ndarray
    scale: Scale = LOG
    """That on which their intervals are symmetric."""


class Hooks(ABC):
    """The methods that a model gives or overrides. `Model` builds the rest from them."""

    declaration: ClassVar[Declaration]
    size_name = "biomass"
    """The series that stands for the stock's size."""
    key_quantities: tuple[str, ...]
    """The few that are profiled, and drawn, by default."""
    scale_parameter: str | None = None
    """The parameter to raise when a start leaves too few fish for the catches."""
    lowered = False
    """Whether the log mean of an index is lowered by half its variance."""
    controls: tuple[str, ...] = ("catch", "harvest_rate", "effort")
    """What a projection's scenario may set."""
    stiff = False
    """Whether the objective has narrow, curved valleys, in which a search needs a new Hessian at every step."""
    warm_peels = False
    """Whether a peel starts from the full fit alone, and tries the model's own starts only if that fails."""
    ruled_age: int | None = None
    """An age whose F follows from a rule, and not from data of its own."""
    residual_tests: tuple[str, ...] | None = None
    """The tests of each series' residuals, where the model's users have a list of their own."""
    ljung_box_fitted = 0
    """The degrees of freedom to take off that test."""
    layout: Layout | None = None
    """The random effects, if there are any."""

    stock: Stock
    years: np.ndarray
    indices: IndexModel
    observations: pd.DataFrame
    """The cells and `value` of the `n_index` index observations, then of any catches with a lognormal density."""
    n_index: int

    @abstractmethod
    def prepare(self) -> None:
        """Check the settings, and set up constants, the layout, and any inputs and cells of the model's own."""

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """The parameters other than those of the indices, the members of a family together."""

    @abstractmethod
    def starts(self) -> Values:
        """Values of the declared parameters, scaled to the data, with one lane for each start."""

    @abstractmethod
    def trajectory(self, p: Values, u: Array, w: Inputs) -> Any:
        """Traced: the stock's history. The other methods take it as `history`."""

    @abstractmethod
    def log_abundance(self, p: Values, history: Any) -> Array:
        """Traced: log X for each index observation."""

    @abstractmethod
    def report(self, p: Values, history: Any) -> Values:
        """Derived quantities as (lanes,), then series from the first year on as (years, lanes)."""

    @abstractmethod
    def population(self, p: Values, history: Any, rng: np.random.Generator | None) -> Population:
        """The stock after the last catch year. Without `rng` it has no process error."""

    def own_density(self, p: Values, history: Any, w: Inputs) -> Array:
        """Traced: minus the log of every density but those of the priors and of `observations`."""
        return 0.0

    def predict_catches(self, p: Values, history: Any, w: Inputs) -> Prediction | None:
        """Traced: the prediction for `observed_catches`."""
        return None

    def floor_gap(self, history: Any) -> Array:
        """Traced: by how much a floor has propped the stock up in each year. All 0 if it could yield the catches."""
        return np.zeros((1, 1))

    def initial_states(self, p: Values, w: Inputs) -> np.ndarray:
        return np.zeros((0, 1))

    def draw_history(self, p: Values, fitted: Any, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        """New true states, holding the `fitted` harvest rates or catches, and the inputs that change with them."""
        return np.zeros((0, len(noise))), {}

    def draw_errors(self, p: Values, noise: Noise) -> np.ndarray:
        """New errors of `observations`, in units of their sds."""
        errors = noise.normal(len(self.observations))
        if self.indices.df is not None:
            errors[: self.n_index] = noise.student_t(self.indices.df, self.n_index)
        return errors

    def draw_other_data(self, history: Any, noise: Noise, as_tables: bool) -> Inputs:
        """New data beyond `observations`. With `as_tables`, they must be fit to write to an input table."""
        return {}

    def ceilings(self, p: Values, series: Callable[[str], np.ndarray]) -> Values:
        """By quantity, the most that it can be, given the other series. No interval or draw passes that."""
        return {}

    def own_checks(self, estimate: Callable[[str], float]) -> Iterable[tuple[str, bool, float, str]]:
        """Further checks of a fit: the name, whether it passed, a value, and the advice if it did not."""
        return ()

    def at_age(self, p: Values, history: Any) -> dict[str, AtAge]:
        return {}

    def tables(self, p: Values, history: Any) -> dict[str, pd.DataFrame]:
        """Further tables of a fit."""
        return {}

    def with_data(self, w: Inputs) -> Stock:
        """The stock whose tables hold these inputs, which have one lane."""
        indices = self.stock.indices.assign(value=np.exp(w["log_observed"][: self.n_index, 0]))
        return replace(self.stock, indices=indices)

    def index_model(self, rows: pd.DataFrame | None = None) -> IndexModel:
        """For the stock's index observations, or for other rows of the same series."""
        return IndexModel(self.stock, self.lowered, rows)

    def observation_weights(self, w: Inputs) -> np.ndarray:
        """What multiplies the log density of each of `observations`."""
        n = self.n_index
        return join(self.indices.weight * w["weight"][:n] * w["included"][:n], w["included"][n:])

    def without(self, deleted: np.ndarray) -> Inputs:
        """The inputs that leave out the marked cells of the weight scheme, which are (cells, lanes)."""
        return {"weight": 1.0 - deleted}

    def idle(self, w: Inputs) -> dict[str, np.ndarray]:
        """By parameter, the lanes in which these inputs leave it without an observation."""
        return {} if w["weight"].all() else self.indices.idle(w["weight"][: self.n_index])

    def no_stock(self, p: Values) -> dict[str, np.ndarray]:
        """Reasons, each with a remedy, why an optimum cannot be a real stock, and the lanes in which each holds."""
        return {}

    def unsolved(self) -> str | None:
        """For a model that is solved and not optimised: why it has no solution, with what to try."""
        return None

    def summary(self) -> dict[str, Any]:
        """Further entries of a fit's summary."""
        return {}

    def one_step(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray | None:
        """The one-step residuals of `observations`, where they are not those of independent errors in year order."""
        return None

    def peel(self, k: int) -> Stock:
        """The data as they stood k years earlier."""
        return peel(self.stock, k)

    def states_from(self, full: Self, states: np.ndarray) -> np.ndarray | None:
        """In a peel: its own part of the full fit's states, to start from."""
        return None

    def compared_series(self, p: Values, history: Any, name: str) -> np.ndarray:
        """A yearly series as Mohn's rho compares it, from the first year on."""
        return self.report(p, history)[name]

    def compared_year(self, name: str, lag: int) -> int:
        """In a peel: the year in which rho compares that series with the full fit's."""
        return int(self.years[-1]) - lag

    def default_rho_quantities(self) -> list[str]:
        return [self.size_name]

    def likelihood_form(self) -> tuple:
        """The settings that change what the densities beyond `observations` are densities of."""
        return ()

    def default_scenarios(self, estimate: Callable[[str], float]) -> list[tuple[str, float]]:
        last = self.stock.catch[-1] if np.isfinite(self.stock.catch[-1]) else estimate("catch")
        return [("catch", 0.0), ("catch", last), ("catch", estimate("MSY")), ("harvest_rate", estimate("Hmsy"))]
