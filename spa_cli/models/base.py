"""A model as analyses see it: the density, objective, predictions and quantities that follow from its hooks."""

from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.objective import Direct, Objective
from spa_cli.engine.primitives import join
from spa_cli.engine.tape import Tape
from spa_cli.errors import InputError
from spa_cli.models.hooks import Hooks, Prediction
from spa_cli.models.parts import densities
from spa_cli.models.parts.parameters import ParameterSet, Values
from spa_cli.models.parts.quantities import Quantities
from spa_cli.stock.stock import Stock

SCHEMES = ("weight", "catch", "catchability", "mortality")
FLOOR_PENALTY = 1e3
CELL = ["index", "year", "age"]


def cells(index: Any = None, year: Any = None, age: Any = None) -> pd.DataFrame:
    """A table that says what each entry of an input belongs to."""
    columns = {"index": index, "year": year, "age": age}
    table = pd.DataFrame({k: pd.array(x) if np.ndim(x) else x for k, x in columns.items()})
    return table.astype({"index": object, "year": "Int64", "age": "Int64"})


class Model(Hooks):
    """A model of one stock.

    Its inputs `w` are the factors of the perturbation schemes, all 1 at the fit, and the data that a bootstrap
    replaces: `log_observed` and `included` have a row for each of `observations`.
    """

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

    def default_targets(self) -> list[str]:
        return [*self.quantities.derived, *self.quantities.series]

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
