"""The rule of the models that estimate Bmsy. With z a fractile's normal quantile and s the error of a log,

b = (B[A] / Bmsy) exp(z_biomass s(B[A] / Bmsy))
advice = C exp(z_catch s(C) + z_f s(Hmsy)) clip((b - ramp_from) / (trigger - ramp_from), 0, 1), and 0 if b < limit

where C is the catch of year A at the rate Hmsy.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from spa_cli.analyses.advice.adviser import Adviser, Ruling
from spa_cli.analyses.advice.outlook import Outlook, Year, as_steps, fish_interim, out_of_reach
from spa_cli.analyses.advice.question import refusal, refuse_disorder
from spa_cli.analyses.search import Optima
from spa_cli.engine import lanes
from spa_cli.engine.delta import Local
from spa_cli.engine.differences import jacobian
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.primitives import join, stack
from spa_cli.engine.standard_error import Estimate, Mode
from spa_cli.errors import InputError
from spa_cli.models.base import Model
from spa_cli.models.parts.fractile_rule import AdvisesItself, FractileAdvice, FractileRule
from spa_cli.models.parts.points import estimated_points
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.advice import Level

LOGS = 5
"""Those of C and Hmsy, then the rule's three ratios."""
SHOCK_STEP = 1e-2


class Shocks(np.random.Generator):
    """Hands a population set errors in place of random ones, a row for each call, and then zeros."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__(np.random.PCG64(0))
        self._rows = iter(rows)

    def standard_normal(self, size: Any = None, *_: Any, **__: Any) -> Any:
        return np.zeros(size) + next(self._rows, 0.0)


class DeltaRule:
    """The rule for any model with a `population`. Its process errors after year Y are variables, at 0."""

    def __init__(self, model: Model, local: Local, rule: FractileRule) -> None:
        self.model, self.local, self.rule = model, local, rule
        self.years = range(int(model.years[-1]) + 1, rule.year)
        self.calm = np.zeros((len(self.years) + 1, 1))
        self.at = local.theta, local.states, local.inputs, self.calm

    def _start(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs, noise: np.ndarray) -> Population:
        stock = self.model.population(*self.model.history(theta, states, inputs), Shocks(noise))
        stock.shrink(self.rule.divisor)
        return stock

    def _forward(self, *at: Any) -> tuple[Population, list[Year]]:
        stock, rule = self._start(*at), self.rule
        rate = stock.last_rate if rule.interim_rate is None else np.full(1, rule.interim_rate)
        return stock, fish_interim(stock, len(self.years), rule.interim_catch, rate)

    def _logs(self, *at: Any) -> np.ndarray:
        stock = self._forward(*at)[0]
        rate = stock.hmsy if self.rule.fmsy is None else np.full(1, self.rule.fmsy)
        ratios = self.rule.ratios(stock.size(rate), stock.bmsy, stock.unfished)
        return join(np.log(stack(stock.catch(rate), rate)), ratios)

    def _catch(self, x: np.ndarray) -> np.ndarray:
        """From the logs and then their errors."""
        logs, errors, rule = x[:LOGS], x[LOGS:], self.rule
        return np.exp(logs[0] + rule.z_catch * errors[0] + rule.z_f * errors[1]) * rule.ramp(logs[2:], errors[2:])

    def _error_slopes(self, k: int, error: float, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        """Those of the error of one log. Its square is that of the estimate's, plus b' b for the shocks."""
        local, b = self.local, self._in_shocks[k][:, None]

        def of_shocks(*at: Any) -> np.ndarray:
            return (self._logs(*at, SHOCK_STEP * b) - self._logs(*at, -SHOCK_STEP * b))[[k]] / (2 * SHOCK_STEP)

        mode = Mode(local.objective, local.theta, local.states, local.inputs)
        estimate = Estimate(mode, local.covariance, lambda *at: self._logs(*at, self.calm)[[k]])
        value, fractile = estimate.slopes(schemes), estimate.slopes(schemes, 1.0)
        own = {name: fractile[name] - x for name, x in value.items()}
        ahead = local.slopes(of_shocks, schemes) if b.any() else dict.fromkeys(schemes, np.zeros(1))
        shift = local.covariance @ own["theta"]
        return {
            name: (estimate.error * (own[name] - local.curvature.cross[name] @ shift) + ahead[name][0]) / error
            for name in schemes
        }

    def _slopes(self, x: np.ndarray, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        of_logs, of_errors = np.split(jacobian(lambda x: self._catch(x)[None], x)[0], 2)
        slopes = self.local.slopes(lambda *at: self._logs(*at, self.calm), schemes)
        total = {scheme: of_logs @ slopes[scheme] for scheme in schemes}
        for k in np.flatnonzero(of_errors * x[LOGS:, 0]).tolist():
            own = self._error_slopes(k, x[LOGS + k, 0], schemes)
            total = {scheme: total[scheme] + of_errors[k] * own[scheme] for scheme in schemes}
        return total

    @cached_property
    def _in_shocks(self) -> np.ndarray:
        return jacobian(lambda noise: self._logs(*self.at[:-1], noise), self.calm)

    def advice(self) -> FractileAdvice:
        rule, interim = self.rule, self._forward(*self.at)[1]
        if any(np.isnan(year.rate[0]) for year in interim):
            raise out_of_reach(self._start(*self.at), self.years[0], rule.interim_catch)
        logs, errors = self._logs(*self.at), np.zeros((LOGS, 1))
        if rule.z_catch or rule.z_biomass or rule.z_f:
            variance = self.local.variance(self.local.linearise(lambda *at: self._logs(*at, self.calm)))
            errors = np.sqrt(np.maximum(variance, 0) + (self._in_shocks**2).sum(axis=1))[:, None]
        x, ramp = join(logs, errors), float(rule.ramp(logs[2:], errors[2:])[0])
        return FractileAdvice(
            float(self._catch(x)[0]),
            float(np.exp(logs[0, 0])) * ramp,
            ramp,
            as_steps(self.years, interim),
            lambda: self._forward(*self.at)[0],
            partial(self._slopes, x),
        )


class ByFractile(Adviser):
    @cached_property
    def _now(self) -> Population:
        fit = self.fit
        return self.model.population(*self.model.history(fit.theta, fit.states, fit.inputs), None)

    def _advice(self, local: Local) -> FractileAdvice:
        options, given, fractiles = self.options, self.question.given, self.options.fractiles
        rule = FractileRule(
            self.question.year,
            options.interim_catch,
            None if isinstance(options.interim_f, str) else options.interim_f,
            z_catch=ndtri(fractiles.catch),
            z_biomass=ndtri(fractiles.biomass),
            z_f=ndtri(fractiles.f),
            fmsy=given.Fmsy,
            trigger=given.MSY_Btrigger or Level(options.trigger, "Bmsy"),
            limit=given.Blim or Level(options.limit, "Bmsy"),
            ramp_from=options.ramp_from,
            divisor=self.divisor,
        )
        if isinstance(self.model, AdvisesItself):
            return self.model.advice(local, rule)
        return DeltaRule(self.model, local, rule).advice()

    @cached_property
    def _at_fit(self) -> FractileAdvice:
        return self._advice(self.fit.local)

    def _rule(self) -> Ruling:
        options, now = self.options, self._now
        points = estimated_points(now, self.question.given, options.trigger, options.limit)
        refuse_disorder(self.model, points)
        if options.ramp_from * now.bmsy[0] >= (trigger := points["MSY_Btrigger"].value[0]):
            raise refusal("ramp_from", f"{options.ramp_from:g} Bmsy must lie below MSY_Btrigger, {trigger:.4g}.")
        if (given := self.question.given.Fmsy) and given > (most := np.min(now.largest_rate)):
            raise self.model.refuse("reference_points.Fmsy", f"this model's {now.rate_name} is at most {most:.3g}.")
        advice = self._at_fit
        if not np.isfinite(advice.catch):
            raise self.model.refuse(
                "advise", "this fit has no finite Fmsy or Bmsy, or no error for them. See the checks of `spa fit`."
            )
        return Ruling(
            advice.catch,
            advice.ramp >= 1,
            self._reason(advice.ramp),
            Outlook(advice.stock()),
            advice.interim,
            points,
            {"last": float(now.last_rate[0])},
            median_catch=advice.median_catch,
        )

    def _reason(self, ramp: float) -> str:
        size, fractile = f"the {self.model.size_name} of {self.question.year}", self.options.fractiles.biomass
        if fractile != 0.5:
            size += f", at its {fractile:g} fractile,"
        if ramp == 0:
            return f"{size} is under the rule's limit"
        if ramp >= 1:
            return f"{size} is at or above MSY Btrigger, so the rate is Fmsy"
        return f"{size} is below MSY Btrigger, so the rate is {ramp:.0%} of Fmsy"

    def _slopes(self, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        return self._at_fit.slopes(schemes)

    def _refitted(self, found: Optima, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """Each refit has errors of its own, so each needs its own Hessian."""
        objective, (catch, ramp) = self.model.objective, np.full((2, len(found.value)), np.nan)
        for k in np.flatnonzero(found.converged):
            at = found.theta[:, [k]], found.states[:, [k]], lanes.pick(inputs, np.array([k]))
            try:
                advice = self._advice(Local(objective, *at, found.held[:, k], objective.curvature(*at, ())))
            except InputError:
                continue  # This stock cannot yield the interim catch.
            catch[k], ramp[k] = advice.catch, advice.ramp
        return catch, ramp >= 1
