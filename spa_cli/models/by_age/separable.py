"""The separable catch-at-age model: F[a, y] = selectivity[a] f[y], with error in the catches."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import LinearMap, join, linear, log_gamma, stack
from spa_cli.models.base import cells
from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, History, baranov_share
from spa_cli.models.by_age.per_recruit import age_by_a_year
from spa_cli.models.hooks import Prediction
from spa_cli.models.parts.indices import SMALLEST_SD, summing
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import Age, Positive
from spa_cli.stock.config.model_keys import BoxCoxSpec, ByAgeSpec
from spa_cli.stock.stock import Stock

LONG_CATCH_CURVE = 8


def _catches(history: History) -> Array:
    return history.numbers * baranov_share(history.fishing, history.natural)


class SeparableSettings(ByAgeSpec, BoxCoxSpec):
    only_with = {"sample_size": ("catch_likelihood", "multinomial", "sampled")}

    full_age: Age | None = None
    catch_likelihood: Literal["lognormal", "multinomial", "sampled"] = "lognormal"
    sample_size: Positive = 100.0

    @property
    def skips_zero_catches(self) -> bool:
        return self.catch_likelihood != "multinomial"


class Separable(CatchAtAgeModel):
    declaration = Declaration("separable", Path(__file__).parent / "templates/separable.yaml", SeparableSettings)
    settings: SeparableSettings

    def prepare(self) -> None:
        super().prepare()
        full_age = self.settings.full_age
        if full_age is None:
            full_age = self.ages[min(self.commonest + 1, self.oldest)]
            self.notes.append(f"model.full_age is not given, so selectivity is 1 from age {full_age} up.")
        self.partial = int(self.positions("full_age", [full_age], self.ages)[0])
        self.multinomial = self.settings.catch_likelihood == "multinomial"
        catch = self.data.catch
        self.caught = np.flatnonzero(catch > 0)
        if self.multinomial:
            self.observed_catches = cells("catch", self.years).assign(value=catch.sum(axis=1))
            self.inputs["shares"] = column(catch / catch.sum(axis=1, keepdims=True))
            return
        self.observed_catches = self.cells["catch"].assign(index="catch", value=catch.ravel()).iloc[self.caught]
        self.year_of_catch = self.caught // len(self.ages)
        self.by_year = LinearMap(summing(self.year_of_catch, len(self.years)))
        if zeros := catch.size - len(self.caught):
            self.notes.append(f"{zeros} zero catches at age have no lognormal density, and add nothing to the fit.")

    def likelihood_form(self) -> tuple:
        return (self.settings.sample_size,) if self.multinomial else ()

    def declare(self) -> list[Parameter]:
        unseen = "neither the catch nor an index sees enough of that cohort; fix it, or give it a prior"
        return [
            *family("numbers", self.ages, remedy=unseen),
            *family("recruits", self.years[1:], remedy=unseen),
            *family("f", self.years),
            *family("selectivity", self.ages[: self.partial], remedy="that age is hardly caught; fix it"),
            Parameter("sd_catch", bounds=(SMALLEST_SD, np.inf)),
        ]

    def starts(self) -> Values:
        """Steady stocks that give the mean catch at age."""
        mean = column(np.maximum(self.data.catch.mean(axis=0), 1e-6 * self.data.catch.mean()))
        natural, full = self.natural_mortality.mean(axis=0), min(self.partial, self.oldest)
        fishing = np.array([0.4, 0.15, 0.9])
        if len(curve := mean[full : self.oldest + 1, 0]) >= LONG_CATCH_CURVE:
            # Over many ages, too high an F starts the old fish wrong by many powers of ten.
            total = -np.polyfit(np.arange(len(curve)), np.log(curve), 1)[0]
            fishing *= np.clip((total - natural[full:].mean()) / fishing[0], 0.1, 1)
        numbers = mean / baranov_share(fishing, natural)
        for a in reversed(range(full)):
            numbers[a] = numbers[a + 1] * np.exp(natural[a]) + mean[a] * np.exp(natural[a] / 2)
        selectivity = (mean / numbers * np.exp(natural / 2) / fishing)[: self.partial]
        return {
            "numbers": numbers,
            "recruits": numbers[0],
            "f": fishing,
            "selectivity": selectivity,
            "sd_catch": np.full(1, 0.6),
        }

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        full = np.ones((len(self.ages) - self.partial, 1))
        fishing = p["f"][:, None] * (join(p["selectivity"], full) if self.partial else full)
        natural = self.natural_mortality * w["mortality"]
        survival = anp.exp(-(fishing + natural))
        numbers = [p["numbers"]]
        for y in range(len(self.years) - 1):
            numbers.append(age_by_a_year(numbers[y] * survival[y], p["recruits"][y], self.plus_group))
        return History(stack(*numbers), fishing, natural)

    def predict_catches(self, p: Values, history: History, w: Inputs) -> Prediction:
        if self.multinomial:
            fitted, factor = anp.sum(_catches(history), axis=1), anp.sum(w["shares"] * w["catch"], axis=1)
        else:
            fitted, factor = (anp.reshape(x, (-1, x.shape[-1]))[self.caught] for x in (_catches(history), w["catch"]))
        sd = p["sd_catch"]
        if self.settings.catch_likelihood == "sampled":
            # FAO's equation 82, (1 - h) / (n h). The share h follows the catches when they are perturbed or redrawn.
            observed = anp.exp(w["log_observed"][self.n_index :]) * factor
            odds = linear(self.by_year, observed)[self.year_of_catch] / observed - 1
            sd = anp.sqrt(sd**2 + odds / self.settings.sample_size)
        return Prediction(anp.log(fitted), anp.log(factor), sd)

    def own_density(self, p: Values, history: History, w: Inputs) -> Array:
        if not self.multinomial:
            return 0.0
        size = self.settings.sample_size
        observed, fitted = (
            x / anp.sum(x, axis=1, keepdims=True) for x in (w["shares"] * w["catch"], _catches(history))
        )
        cell = log_gamma(size * observed + 1) - size * observed * anp.log(fitted)
        return anp.sum(cell, axis=(0, 1)) - len(self.years) * log_gamma(size + 1.0)

    def draw_other_data(self, history: History, noise: Noise, as_tables: bool) -> Inputs:
        if not self.multinomial:
            return {}
        fitted = _catches(history)
        sizes = np.full(len(self.years), self.settings.sample_size)
        return {"shares": noise.shares(sizes, fitted / fitted.sum(axis=1, keepdims=True))}

    def with_data(self, w: Inputs) -> Stock:
        observed = np.exp(w["log_observed"][self.n_index :])
        if self.multinomial:
            catch = observed * w["shares"][..., 0]
        else:
            catch = np.zeros(self.data.catch.shape)
            catch.flat[self.caught] = observed[:, 0]
        total = (catch * self.data.catch_weight).sum(axis=1)
        return replace(super().with_data(w), at_age=replace(self.data, catch=catch), catch=total)
