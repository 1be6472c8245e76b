"""The interface between models and analyses. A model gives formulas and starts, and gets the rest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.layout import Layout
from spa_cli.engine.objective import Direct, Objective
from spa_cli.engine.primitives import join
from spa_cli.engine.tape import Tape
from spa_cli.errors import InputError
from spa_cli.models.parts import densities
from spa_cli.models.parts.indices import IndexModel
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, ParameterSet, Values
from spa_cli.models.parts.population import Population
from spa_cli.models.parts.quantities import Quantities
from spa_cli.models.parts.scales import LOG, Scale
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.peel import peel
from spa_cli.stock.stock import Stock

SCHEMES = ("weight", "catch", "catchability", "mortality")
FLOOR_PENALTY = 1e3
CELL = ["index", "year", "age"]


def cells(index: Any = None, year: Any = None, age: Any = None) -> pd.DataFrame:
    """A table that says what each entry of an input belongs to."""
    columns = {"index": index, "year": year, "age": age}
    table = pd.DataFrame({k: pd.array(x) if np.ndim(x) else x for k, x in columns.items()})
    return table.astype({"index": object, "year": "Int64", "age": "Int64"})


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


class Model(ABC):
    """A model of one stock.

    Its inputs `w` are the factors of the perturbation schemes, all 1 at the fit, and the data that a bootstrap
    replaces: `log_observed` and `included` have a row for each of `observations`.
    """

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

    def __init__(self, stock: Stock) -> None:
        self.stock, self.years, self.settings = stock, stock.years, stock.config.model
        self.notes: list[str] = []
        self.cells = {"catch": cells(year=self.years)}
        self.inputs: dict[str, np.ndarray] = {"catch": np.ones((len(self.years), 1))}
        self.observed_catches: pd.DataFrame | None = None
        """The cells and `value` of the catches that have a lognormal density."""
        self.other_cases: pd.DataFrame | None = None
        """The cells of the data beyond the indices that the weight scheme covers."""
        self.prepare()
        self.n_states = self.layout.size if self.layout else 0
        self.indices = self.index_model()
        self.parameters = ParameterSet([*self.declare(), *self.indices.declare()], self.stock)
        table = self.stock.indices
        self.n_index = len(table)
        self.cells["catchability"] = seen = cells(table["index"], table["year"], table["age"])
        self.cells["weight"] = pd.concat([seen, self.other_cases], ignore_index=True)
        self.observations = pd.concat([seen.assign(value=table["value"]), self.observed_catches], ignore_index=True)
        self.inputs |= {name: np.ones((len(self.cells[name]), 1)) for name in ("weight", "catchability")}
        self.inputs["log_observed"] = np.log(column(self.observations["value"]))
        self.inputs["included"] = np.ones((len(self.observations), 1))
        self.inputs |= self.parameters.inputs | self.indices.inputs
        self.schemes = [scheme for scheme in SCHEMES if scheme in self.cells]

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

    def default_targets(self) -> list[str]:
        return [*self.quantities.derived, *self.quantities.series]

    def default_scenarios(self, estimate: Callable[[str], float]) -> list[tuple[str, float]]:
        last = self.stock.catch[-1] if np.isfinite(self.stock.catch[-1]) else estimate("catch")
        return [("catch", 0.0), ("catch", last), ("catch", estimate("MSY")), ("harvest_rate", estimate("Hmsy"))]

    def refuse(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.stock.source}: {key}: {problem}")

    @property
    def likelihood(self) -> bool:
        """Whether the estimate maximises one. Otherwise it has no objective, standard errors or curvature."""
        return self.declaration.likelihood and not self.indices.by_median

    @property
    def smooth(self) -> bool:
        """Whether the estimate has slopes in its inputs."""
        return not self.indices.by_median

    def require_likelihood(self, what: str, remedy: str = "Use `spa boot`, by residuals, for its uncertainty.") -> None:
        if not self.likelihood:
            name = self.settings.index_likelihood if self.declaration.likelihood else self.declaration.name
            raise InputError(f"{self.stock.source}: {what} needs a likelihood, and a fit by {name} has none. {remedy}")

    def require_slopes(self, what: str) -> None:
        if not self.smooth:
            raise InputError(
                f"{self.stock.source}: {what} needs slopes, and a fit by {self.settings.index_likelihood} has none. "
                "Use `spa influence --scheme deletion`, or index_likelihood: student_t."
            )

    def predictions(self, p: Values, history: Any, w: Inputs) -> list[Prediction]:
        """Traced: the prediction for the indices, then that for the catches if they have one."""
        log_fitted = self.indices.log_fitted(p, self.log_abundance(p, history))
        catches = self.predict_catches(p, history, w)
        return [
            Prediction(log_fitted, -anp.log(w["catchability"]), self.indices.sd(p)),
            *([catches] if catches else []),
        ]

    def density(self, theta: Array, u: Array, w: Inputs) -> Array:
        """Traced: minus the log of the joint density."""
        p, n = self.parameters.natural(theta), self.n_index
        history = self.trajectory(p, u, w)
        index, *catches = self.predictions(p, history, w)
        total = self.indices.total(p, index.log_fitted - index.log_factor, w)
        for catch in catches:
            residual = (w["log_observed"][n:] + catch.log_factor) - catch.log_fitted
            total = total + anp.sum(w["included"][n:] * densities.normal(residual, catch.sd), axis=0)
        gap = self.floor_gap(history)
        total = total + FLOOR_PENALTY * anp.sum(gap * gap, axis=0)
        return total + self.own_density(p, history, w) + self.parameters.prior_density(p, w)

    @cached_property
    def objective(self) -> Objective:
        theta, perturbed = self._example["theta"], [*self.schemes, "log_observed"]
        if self.layout is None:
            return Direct(self.density, theta, self.inputs, perturbed, self.stiff)
        return Laplace(self.density, self.layout, theta, self.inputs, perturbed)

    @property
    def scale_row(self) -> int | None:
        """The place of `scale_parameter` among the free parameters, if it is one."""
        return self.parameters.position.get(self.scale_parameter or "")

    @property
    def _example(self) -> dict[str, np.ndarray]:
        return {
            "theta": np.zeros((len(self.parameters.free), 1)),
            "states": np.zeros((self.n_states, 1)),
            **self.inputs,
        }

    @cached_property
    def _gap_tape(self) -> Tape:
        return Tape(lambda x: {"gap": self.floor_gap(self.history(x["theta"], x["states"], x)[1])}, self._example)

    def __getstate__(self) -> dict[str, Any]:
        """A tape cannot be sent to a worker, which records its own."""
        return {name: value for name, value in self.__dict__.items() if name not in ("objective", "_gap_tape")}

    def history(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> tuple[Values, Any]:
        with np.errstate(all="ignore"):
            p = self.parameters.natural(theta)
            return p, self.trajectory(p, states, w)

    def predict(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> Prediction:
        """The prediction for all `observations`."""
        with np.errstate(all="ignore"):
            parts = self.predictions(*self.history(theta, states, w), w)
        full = [[np.broadcast_to(x, (len(part[0]), x.shape[-1])) for x in part] for part in parts]
        return Prediction(*(join(*pieces) for pieces in zip(*full, strict=True)))

    def residuals(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """The residual of each of `observations`, on the scale on which it is normal (mostly the log), and its sd."""
        prediction, n = self.predict(theta, states, w), self.n_index
        observed, fitted = w["log_observed"], prediction.log_fitted - prediction.log_factor
        with np.errstate(all="ignore"):
            return join(self.indices.residual(observed[:n], fitted[:n]), observed[n:] - fitted[n:]), prediction.sd

    def log_observed(self, log_fitted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The input of that name which leaves these residuals."""
        n = self.n_index
        return join(self.indices.log_observed(log_fitted[:n], residual[:n]), log_fitted[n:] + residual[n:])

    def values(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
        """A row for each of `quantities`."""
        p, history = self.history(theta, states, w)
        with np.errstate(all="ignore"):
            return join(self.parameters.rows(p), *map(np.atleast_2d, self.report(p, history).values()))

    @cached_property
    def quantities(self) -> Quantities:
        x = self._example
        with np.errstate(all="ignore"):
            return Quantities(self.parameters, self.report(*self.history(x["theta"], x["states"], x)), self.years)

    def is_feasible(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
        """Whether each lane's stock could yield the catches with no floor at work."""
        return (self._gap_tape({**w, "theta": theta, "states": states}, "gap")[0] == 0).all(axis=0)
