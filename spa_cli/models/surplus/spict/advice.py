"""The advice rule as SPiCT applies it. With s the standard error of a log, and z a fractile's normal quantile:

    b = (B / Bmsy) exp(z_biomass s)                 at the node that starts the advice year
    target = Fmsy exp(z_f s(F / Fmsy)) ramp(b)
    advice = C exp(z_catch s(C))                    C being the year's catch once log F jumps by log(target / F)

The jump is a constant to s(C), so the catch keeps the uncertainty of F and not that of Fmsy.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from spa_cli.engine.delta import Local, covariance
from spa_cli.engine.differences import jacobian
from spa_cli.engine.standard_error import Estimate, Mode, Slopes
from spa_cli.errors import InputError
from spa_cli.models.parts.fractile_rule import FractileAdvice, FractileRule, Step
from spa_cli.models.surplus.spict.dynamics import LARGEST_F, Dynamics
from spa_cli.models.surplus.spict.forecast import ADVISED, BIOMASS, INTERIM, Forecast
from spa_cli.models.surplus.spict.history import History
from spa_cli.models.surplus.spict.population import SpictPopulation

CLOSED = 1e-7
"""The F of an interim without fishing, as log F must be finite."""


def _add(slopes: Slopes, factor: float, others: Slopes) -> Slopes:
    return {name: x + factor * others[name] for name, x in slopes.items()}


class Advice:
    def __init__(self, forecast: Forecast, local: Local, rule: FractileRule) -> None:
        self.forecast, self.model, self.local, self.rule = forecast, forecast.model, local, rule
        self.interim_rate = 0.0 if rule.interim_catch == 0 else rule.interim_rate
        if not forecast.interim.size:
            self.interim_rate = None
        self.before = self._through_interim()
        self.ratios = [self._estimate(self.before, lambda *x, k=k: self._log_ratios(*x)[k]) for k in range(3)]
        self.zs = (rule.z_biomass, rule.z_biomass, 0.0)
        self.fractiles = np.array([[x.fractile(z)] for x, z in zip(self.ratios, self.zs, strict=True)])
        self.ramp = float(self._ramp(self.fractiles)[0, 0])

    def _dynamics(self, theta: np.ndarray) -> Dynamics:
        return self.model.dynamics(self.model.parameters.natural(theta))

    def _solve(self, inputs: dict[str, np.ndarray], row: int, jump: float) -> Mode:
        jumps = inputs["jumps"] + jump * np.eye(3)[:, [row]]
        return self.forecast.solve(self.local.theta, self.local.states, {**inputs, "jumps": jumps})

    def _through_interim(self) -> Mode:
        """The states under the interim's catch or F, before the rule acts."""
        rule, model, shrunk = self.rule, self.model, np.log(self.rule.divisor)
        inputs = {**self.local.inputs, "jumps": np.zeros((3, 1)), "log_interim": np.log([[rule.interim_catch or 1.0]])}
        # Later data must not undo an adjustment of the biomass. So the indices follow it, and F makes up for it.
        inputs["log_observed"] = inputs["log_observed"].copy()
        inputs["log_observed"][np.flatnonzero(model.index_node >= self.forecast.after)] -= shrunk
        inputs["jumps"][BIOMASS] = -shrunk
        mode = self._solve(inputs, INTERIM, shrunk * self.forecast.caught)
        for _ in range(0 if self.interim_rate is None else 30):
            gap = np.log(max(self.interim_rate or 0.0, CLOSED)) - self._log_interim_rate(mode.theta, mode.states)[0, 0]
            if not abs(gap) > 1e-9:
                break
            slope = mode.slopes(self._log_interim_rate, ["jumps"])["jumps"][INTERIM]
            mode = self._solve(dict(mode.inputs), INTERIM, gap / slope)
        return mode

    @cached_property
    def covariance(self) -> np.ndarray:
        """The fit's, unless the interim bears on the objective. The advised jump never does, as no data follow it."""
        mode = self.before
        if not (self.forecast.caught or mode.inputs["jumps"].any()):
            return self.local.covariance
        hessian = mode.objective.curvature(mode.theta, mode.states, mode.inputs, []).hessian
        return covariance(hessian, np.diag(self.local.covariance) == 0)

    def _estimate(self, mode: Mode, g: Callable[..., np.ndarray]) -> Estimate:
        """`g` takes the dynamics and the history."""
        return Estimate(mode, self.covariance, lambda theta, u, _: g(self._dynamics(theta), History.of(u))[None])

    def _log_interim_rate(self, theta: np.ndarray, states: np.ndarray, inputs: object = None) -> np.ndarray:
        return np.log(np.exp(History.of(states).log_f[self.forecast.interim]).mean(axis=0, keepdims=True))

    def _log_ratios(self, dynamics: Dynamics, history: History) -> np.ndarray:
        size = np.exp(history.log_b[self.forecast.start])
        return self.rule.ratios(size, self.model.reference_points(dynamics)["Bmsy"], dynamics.K)

    def _log_room(self, dynamics: Dynamics, history: History) -> np.ndarray:
        """log(Fmsy / F)"""
        fmsy = self.rule.fmsy or self.model.reference_points(dynamics)["Fmsy"]
        return np.log(fmsy) - history.log_f[self.forecast.start]

    def _log_catch(self, dynamics: Dynamics, history: History) -> np.ndarray:
        return np.log(history.catch(self.forecast.advised, dynamics.d))

    def _ramp(self, fractiles: np.ndarray) -> np.ndarray:
        return self.rule.ramp(fractiles, np.zeros((3, 1)))[None]

    @cached_property
    def room(self) -> Estimate:
        return self._estimate(self.before, self._log_room)

    @cached_property
    def catch(self) -> Estimate:
        jump = self.room.fractile(self.rule.z_f) + np.log(self.ramp)
        return self._estimate(self._solve(dict(self.before.inputs), ADVISED, jump), self._log_catch)

    def _jump_slopes(self, names: Sequence[str]) -> Slopes:
        slopes, pulls = self.room.slopes(names, self.rule.z_f), jacobian(self._ramp, self.fractiles)[0] / self.ramp
        for ratio, z, pull in zip(self.ratios, self.zs, pulls, strict=True):
            if pull and ratio is not self.ratios[1]:  # the limit is a step, and has no slope
                slopes = _add(slopes, pull, ratio.slopes(names, z))
        return slopes

    def slopes(self, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        """Of the advised catch, through the estimates, both jumps of F and every standard error."""
        if not self.ramp:
            return {name: np.zeros(self.local.inputs[name].size) for name in schemes}
        names = [*schemes, "jumps"]
        with np.errstate(all="ignore"):
            slopes = self.catch.slopes(names, self.rule.z_catch)
            slopes = _add(slopes, slopes["jumps"][ADVISED], self._jump_slopes(names))
            if self.interim_rate is not None:
                held = self.before.slopes(self._log_interim_rate, names)
                slopes = _add(slopes, -slopes["jumps"][INTERIM] / held["jumps"][INTERIM], held)
        pull, catch = self.local.covariance @ slopes["theta"], np.exp(self.catch.fractile(self.rule.z_catch))
        return {name: catch * (slopes[name] - self.local.curvature.cross[name] @ pull) for name in schemes}

    def interim(self) -> list[Step]:
        history, grid = History.of(self.before.states), self.forecast.grid
        years, fished = np.arange(self.model.years[-1] + 1, self.rule.year), self.interim_rate != 0
        nodes = grid.within(years)
        rates, catches = np.exp(history.log_f[nodes]).mean(axis=1), history.catch(nodes, 1 / grid.steps)
        rows = np.hstack([rates * fished, catches * fished, np.exp(history.log_b[nodes[:, 0]])])
        return [Step(year, *row) for year, row in zip(years.tolist(), rows.tolist(), strict=True)]

    def stock(self) -> SpictPopulation:
        history, node = History.of(self.before.states), self.forecast.start
        rate = np.exp(history.log_f[node - 1]) * (self.interim_rate != 0)
        dynamics = self._dynamics(self.local.theta)
        return SpictPopulation(self.model, dynamics, history.log_b[node], rate, np.zeros((0, 1)), None)

    def _refusal(self) -> InputError | None:
        if self.forecast.caught and not (
            self.before.found
            and np.isfinite(self.covariance).all()
            and max(step.rate for step in self.interim()) <= LARGEST_F
        ):
            problem = f"{self.rule.interim_catch:g} is so far from what this stock would yield that the fit cannot"
            return self.model.refuse("advise.interim_catch", f"{problem} take it in. Check its unit, or use interim_f.")
        if not (self.before.found and np.isfinite(self.covariance).all()):
            return self.model.refuse("advise.interim_f", "the latest indices rule out such an F. Give another.")
        if not np.isfinite([self.ramp, self.room.value]).all():
            problem = "the stochastic Bmsy or Fmsy of this stock is not positive, so the rule has nothing to aim at."
            return self.model.refuse("model.reference_points", f"{problem} Set it to deterministic.")
        return None

    def result(self) -> FractileAdvice:
        if refusal := self._refusal():
            raise refusal
        catch, median = np.exp([self.catch.fractile(self.rule.z_catch), self.catch.value]) if self.ramp else (0, 0)
        return FractileAdvice(float(catch), float(median), self.ramp, self.interim(), self.stock, self.slopes)
