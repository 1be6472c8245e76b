"""The surplus production model with observation error only.

P[t+1] = P[t] + g(P[t]) - C[t] / K,    P[1] = P0
"""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.primitives import soft_floor, stack
from spa_cli.engine.recurrence import recurrence
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Values
from spa_cli.models.surplus.growth import SurplusModel, SurplusPopulation, SurplusSettings, growth_rate
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.model_keys import BoxCoxSpec
from spa_cli.stock.stock import Stock


class History(NamedTuple):
    depletion: Array
    unfloored: Array
    removed: Array
    """Catch over K."""

    @property
    def harvest_rate(self) -> np.ndarray:
        return self.removed / self.depletion[:-1]


class ProductionSettings(SurplusSettings, BoxCoxSpec):
    pass


class Production(SurplusModel):
    declaration = Declaration(
        "production", Path(__file__).parent / "templates/production.yaml", ProductionSettings, tables=("catch",)
    )
    stiff = True

    def starts(self) -> Values:
        r, size, p0 = np.array(list(product([0.3, 0.1, 0.6], [8, 3, 25], [0.9, 0.4]))).T
        return {"r": r, "K": size * self.largest_catch * np.sqrt(0.3 / r) / p0, "P0": p0, "shape": np.ones(1)}

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        given_shape = self.growth(p).shape

        def unfloored(depletion: Array, removed: Array, r: Array, shape: Array = given_shape) -> Array:
            return depletion * (1 + growth_rate(depletion, r, shape)) - removed

        removed = (self.catch * w["catch"]) * (1 / p["K"])
        given = [removed, *(p[name] for name in ("r", "shape") if name in p)]
        depletion = recurrence(unfloored, p["P0"], *given)
        return History(depletion, unfloored(depletion[:-1], *given), removed)

    def log_abundance(self, p: Values, history: History) -> Array:
        return self.seen(p, history.depletion[:-1], history.depletion[1:])

    def floor_gap(self, history: History) -> Array:
        return soft_floor(history.unfloored) - history.unfloored

    def report(self, p: Values, history: History) -> Values:
        return self.surplus_report(p, history.depletion, history.harvest_rate)

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> SurplusPopulation:
        return SurplusPopulation(self, p, history.depletion[-1], history.harvest_rate[-1])

    def draw_history(self, p: Values, fitted: History, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        if hold == "catch":
            return super().draw_history(p, fitted, noise, hold)
        population = SurplusPopulation(self, p, p["P0"], fitted.harvest_rate[0])
        catches = []
        for rate in fitted.harvest_rate:
            catches.append(population.catch(rate))
            population.advance(rate)
        return np.zeros((0, len(noise))), {"catch": stack(*catches) / np.where(self.catch > 0, self.catch, 1)}

    def with_data(self, w: Inputs) -> Stock:
        return replace(super().with_data(w), catch=(self.catch * w["catch"])[:, 0])
