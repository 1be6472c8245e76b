"""The state-space surplus production model (Senadeera 2019).

    P[t+1] = (P[t] + g(P[t]) - H[t] P[t]) exp(e[t]),    e an AR(1) process
    log H a random walk from H0,    log C[t] ~ N(log(H[t] P[t] K), catch_sd)

The random effects are log P[2], log H[2], log P[3], ..., log H[Y], log P[Y+1]. log P[1] and log H[1] are
the parameters P0 and H0.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import join, stack
from spa_cli.engine.terms import Pool, Terms
from spa_cli.models.base import cells
from spa_cli.models.hooks import Prediction
from spa_cli.models.parts.densities import normal
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.parts.scales import Scale
from spa_cli.models.sparse import SparseModel
from spa_cli.models.surplus.growth import SurplusModel, SurplusPopulation, SurplusSettings
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import Positive
from spa_cli.stock.stock import Stock


class History(NamedTuple):
    """A row for each year, and for `log_depletion` one more. `log_walk` is log H, which goes on through a closure."""

    log_depletion: Array
    log_walk: Array
    error: Array
    log_catch: Array


def _interleave(log_depletion: np.ndarray, log_walk: np.ndarray) -> np.ndarray:
    """The states, from log P[1..Y+1] and log H[1..Y]."""
    states = np.empty((2 * len(log_walk) - 1, max(log_depletion.shape[1], log_walk.shape[1])))
    states[0::2], states[1::2] = log_depletion[1:], log_walk[1:]
    return states


class StateSpaceSettings(SurplusSettings):
    catch_sd: Positive = 0.1


class StateSpace(SurplusModel, SparseModel):
    declaration = Declaration(
        "state_space",
        Path(__file__).parent / "templates/state_space.yaml",
        StateSpaceSettings,
        tables=("catch",),
        random_effects=True,
        missing_catch=True,
    )
    settings: StateSpaceSettings

    def prepare(self) -> None:
        super().prepare()
        size = 2 * len(self.years) - 1
        self.set_states(size)
        self.log_p, self.log_h = np.r_[size, 0:size:2], np.r_[size + 1, 1:size:2]
        self.open = column(self.stock.catch != 0)
        self.caught = np.flatnonzero(self.stock.catch > 0)
        self.observed_catches = cells("catch", self.years[self.caught]).assign(value=self.stock.catch[self.caught])

    def declare(self) -> list[Parameter]:
        return [
            *super().declare(),
            Parameter("H0"),
            Parameter("sd_harvest"),
            Parameter("sd_process", bounds=(0.001, np.inf)),
            Parameter("ar_process", scale=Scale(0.0, 1.0), bounds=(0.01, 0.95), may_be_zero=True),
        ]

    def starts(self) -> Values:
        # Some optima are reached only from almost no process error, as in the fifth start. Others, in which the stock
        # and not the fishing explains a leap in the catches, need much of it and steady fishing, as in the sixth.
        r = np.array([0.3, 0.15, 0.5, 0.2, 0.35, 0.8])
        size = np.array([10.0, 15.0, 6.0, 30.0, 10.0, 5.0])
        p0 = np.array([0.9, 0.5, 0.7, 0.7, 1.0, 0.9])
        sd_process = np.array([0.1, 0.25, 0.05, 0.15, 0.003, 0.3])
        caught = self.catch[self.caught, 0]
        k = size * self.largest_catch
        sd_harvest = np.clip(np.diff(np.log(caught)).std() if len(caught) > 2 else 0.3, 0.1, 1.0)
        return {
            "r": r,
            "K": k,
            "P0": p0,
            "shape": np.ones(1),
            "H0": caught[0] / (k * p0),
            "sd_harvest": sd_harvest * np.array([1, 1, 1, 1, 1, 0.5]),
            "sd_process": sd_process,
            "ar_process": np.array([0.3, 0.3, 0.3, 0.3, 0.3, 0.03]),
        }

    def known(self, p: Values, w: Inputs) -> Array:
        return anp.log(stack(p["P0"], p["H0"]))

    def _error(self, p: Values, log_p: Array, log_h: Array, log_next: Array) -> Array:
        return log_next - log_p - anp.log(1 + self.growth(p).rate(anp.exp(log_p)) - self.open * anp.exp(log_h))

    def _log_seen(self, p: Values, log_p: Array, log_next: Array) -> Array:
        """log X, from the depletion at the start and the end of each index observation's year."""
        timing = self.indices.timing[:, 0]
        if timing.any():
            log_p = anp.log((1 - timing) * anp.exp(log_p) + timing * anp.exp(log_next))
        return log_p + anp.log(p["K"])

    def _catches(self, log_catch: Array, w: Inputs) -> Prediction:
        return Prediction(log_catch, anp.log(w["catch"][self.caught]), np.full(1, self.settings.catch_sd))

    def terms(self, p: Values, w: Inputs) -> list[Terms]:
        log_p, log_h, seen, caught = self.log_p, self.log_h, self.index_year, self.caught
        ar, sd = p["ar_process"], p["sd_process"]
        error = Pool(partial(self._error, p), log_p[:-1], log_h, log_p[1:], into=np.arange(len(log_h)))

        def index(start: Array, end: Array) -> Array:
            return self.index_density(p, self._log_seen(p, start, end), w)

        def catch(depletion: Array, harvest: Array) -> Array:
            return self.catch_density(self._catches(harvest + depletion + anp.log(p["K"]), w), w)

        return [
            Terms(lambda first: normal(first, sd / anp.sqrt(1 - ar * ar)), error[0]),
            Terms(lambda now, before: normal(now - ar * before, sd), error[1:], error[:-1]),
            Terms(lambda now, before: normal(now - before, p["sd_harvest"]), log_h[1:], log_h[:-1]),
            Terms(index, log_p[seen], log_p[seen + 1]),
            Terms(catch, log_p[caught], log_h[caught]),
        ]

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        values = join(u, self.known(p, w))
        log_p, log_h = values[self.log_p], values[self.log_h]
        return History(log_p, log_h, self._error(p, log_p[:-1], log_h, log_p[1:]), log_h + log_p[:-1] + anp.log(p["K"]))

    def log_abundance(self, p: Values, history: History) -> Array:
        return self._log_seen(p, history.log_depletion[self.index_year], history.log_depletion[self.index_year + 1])

    def predict_catches(self, p: Values, history: History, w: Inputs) -> Prediction:
        return self._catches(history.log_catch[self.caught], w)

    def report(self, p: Values, history: History) -> Values:
        return {
            **self.surplus_report(p, np.exp(history.log_depletion), self.open * np.exp(history.log_walk)),
            "process_error": history.error,
            "catch": self.open * np.exp(history.log_catch),
        }

    def initial_states(self, p: Values, w: Inputs) -> np.ndarray:
        """A history with no process error that takes the catches as far as it safely can."""
        catches = np.interp(np.arange(len(self.years)), self.caught, self.catch[self.caught, 0])
        growth, depletion, walk = self.growth(p), [p["P0"]], []
        for t, catch in enumerate(catches):
            grown = np.maximum(1 + growth.rate(depletion[t]), 0.05)
            room = np.clip(grown - 0.05 / depletion[t], 0.02 * grown, 0.6 * grown)
            walk.append(p["H0"] if t == 0 else np.minimum(catch / (p["K"] * depletion[t]), room))
            depletion.append(depletion[t] * np.maximum(grown - self.open[t] * walk[t], 0.01))
        return _interleave(np.log(stack(*depletion)), np.log(stack(*walk)))

    def draw_history(self, p: Values, fitted: History, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        growth, ar = self.growth(p), p["ar_process"]
        innovations = p["sd_process"] * noise.normal(len(self.years))
        log_depletion, walk, error = [np.log(p["P0"])], [], innovations[0] / np.sqrt(1 - ar**2)
        for t in range(len(self.years)):
            error = ar * error + innovations[t] if t else error
            held = fitted.log_walk[t] if hold == "harvest" else fitted.log_catch[t] - np.log(p["K"]) - log_depletion[t]
            walk.append(held if t else np.log(p["H0"]))
            rate = self.open[t] * np.exp(walk[t])
            left = np.where((rate < 1) | (hold == "harvest"), 1 + growth.rate(np.exp(log_depletion[t])) - rate, np.nan)
            log_depletion.append(log_depletion[t] + np.log(left) + error)
        return _interleave(stack(*log_depletion), stack(*walk)), {}

    def with_data(self, w: Inputs) -> Stock:
        catch = self.stock.catch.copy()
        catch[self.caught] = np.exp(w["log_observed"][self.n_index :, 0])
        return replace(super().with_data(w), catch=catch)

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> SurplusPopulation:
        last_rate = self.open[-1] * np.exp(history.log_walk[-1])
        if rng is None:
            return SurplusPopulation(self, p, np.exp(history.log_depletion[-1]), last_rate)
        return _NoisyPopulation(self, p, history, last_rate, rng)


class _NoisyPopulation(SurplusPopulation):
    def __init__(
        self, model: StateSpace, p: Values, history: History, last_rate: np.ndarray, rng: np.random.Generator
    ) -> None:
        super().__init__(model, p, np.exp(history.log_depletion[-1]), last_rate)
        self.p, self.rng, self.error = p, rng, history.error[-1]
        self._draw_error()

    def _draw_error(self) -> None:
        self.error = self.p["ar_process"] * self.error + self.p["sd_process"] * self.rng.standard_normal(
            len(self.error)
        )

    def process_error(self) -> np.ndarray:
        return self.error

    def advance(self, rate: np.ndarray) -> None:
        super().advance(rate)
        self._draw_error()
