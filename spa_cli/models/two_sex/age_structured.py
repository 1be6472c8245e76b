"""The two-sex age-structured state-space model (Aeberhard 2017).

Catches are exact and taken in mid-year. The random effects are log R[2..Y], around a Beverton-Holt curve.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.dense import Dense
from spa_cli.engine.lanes import Array, Inputs, column, count
from spa_cli.engine.primitives import join, soft_floor, stack
from spa_cli.models.base import Model, cells
from spa_cli.models.hooks import AtAge
from spa_cli.models.parts import densities
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.models.parts.scales import IDENTITY, SHARE, Scale
from spa_cli.models.two_sex.compositions import Compositions
from spa_cli.models.two_sex.dynamics import HALVES, Dynamics, TwoSexPopulation, Year
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.model_keys import ModelSpec
from spa_cli.stock.stock import Stock

SEXES = ["female", "male"]


class History(NamedTuple):
    dynamics: Dynamics
    years: Year
    log_recruits: Array
    numbers: Array
    ssb: Array
    vulnerable: Array
    rate: Array
    unfloored_rate: Array


def _after_last_year(history: History) -> np.ndarray:
    """The numbers at the start of year Y + 1, with the recruits that the curve expects."""
    dynamics, year = history.dynamics, Year(*(x[-1] for x in history.years))
    recruits = HALVES * dynamics.expected_recruits(history.ssb[-1])
    return dynamics.next_year(history.numbers[-1], history.rate[-1], recruits, year)


class TwoSexSettings(ModelSpec):
    only_with = {"variance_floor": ("composition_likelihood", "normal")}

    index_sd: Literal["shared", "per_index", "given"] = "given"
    composition_likelihood: Literal["normal", "binomial"] = "normal"
    variance_floor: bool = True


class AgeStructured(Model):
    declaration = Declaration(
        "age_structured",
        Path(__file__).parent / "templates/age_structured.yaml",
        TwoSexSettings,
        ignores=("model.timing", "indices.timing"),
        tables=("catch", "biology"),
        optional_tables=("compositions",),
        random_effects=True,
    )
    settings: TwoSexSettings
    size_name = "ssb"
    key_quantities = ("R0", "steepness", "MSY", "ssb")
    scale_parameter = "R0"
    lowered = True

    def prepare(self) -> None:
        assert self.stock.biology is not None
        self.biology, self.catch = self.stock.biology, column(self.stock.catch)
        self.ages = self.biology["age"].to_numpy()
        self.layout = Dense(len(self.years) - 1)
        self.cells["mortality"], self.inputs["mortality"] = self.cells["catch"], self.inputs["catch"]
        self.series = ["catch", *self.stock.series]
        self.compositions = None
        if (table := self.stock.compositions) is not None and len(table):
            likelihood, floor = self.settings.composition_likelihood, self.settings.variance_floor
            self.compositions = Compositions(table, len(self.ages), likelihood, floor)
            self.other_cases = cells(self.compositions.samples["series"] + " ages", self.compositions.samples["year"])
            self.inputs |= self.compositions.inputs
            self.series = list(dict.fromkeys([*self.series, *table["series"]]))
            if self.compositions.normal and not self.inputs["share_sd"].all():
                raise self.refuse(
                    "model.variance_floor",
                    "without the floor, a share of 0 or 1 has no variance. Keep the floor, or use the binomial.",
                )

    def likelihood_form(self) -> tuple:
        return self.settings.composition_likelihood, self.settings.variance_floor

    def declare(self) -> list[Parameter]:
        unseen = "that series has too few age compositions; fix it, or give it a prior"
        return [
            Parameter("R0", remedy="the catches have left too little trace in the data; give it a prior or bounds"),
            *family("M", SEXES),
            Parameter("steepness", scale=Scale(0.2, 1.0), bounds=(0.2001, 0.9999)),
            Parameter("sd_recruitment", bounds=(0.001, np.inf)),
            *family("sel_full", self.series, remedy=unseen),
            *family("sel_shift", self.series, scale=IDENTITY, remedy=unseen),
            *family("sel_width", self.series, remedy=unseen),
        ]

    def starts(self) -> Values:
        maturity = self.biology["maturity"].to_numpy()
        mature = float(self.ages[np.argmax(maturity >= maturity.max() / 2)]) + 1
        natural = 2.5 / len(self.ages)
        per_recruit = (np.exp(-natural * self.ages) * self.biology["weight_female"] * (self.ages >= mature - 1)).sum()
        unfished = max(self.catch.mean(), 1e-9) / natural * np.array([4.0, 10.0])
        return {
            "R0": unfished / per_recruit,
            "M": np.full(1, natural),
            "steepness": np.array([0.7, 0.55]),
            "sd_recruitment": np.full(1, 0.5),
            "sel_full": np.full(1, mature),
            "sel_shift": np.zeros(1),
            "sel_width": np.full(1, max(0.6 * mature, 2.0)),
        }

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        dynamics = Dynamics(self.biology, p)
        # The factor on M acts in its year. The unfished stock and the reference points keep M itself.
        years = dynamics.year(w["mortality"][:, None, None] * p["M"])
        catch, recruits = self.catch * w["catch"], anp.exp(u)[:, None] * HALVES
        numbers, vulnerable, rate = [dynamics.unfished], [], []
        for t in range(len(self.years)):
            year = Year(*(x[t] for x in years))
            vulnerable.append(dynamics.vulnerable(numbers[t], year))
            rate.append(1 - soft_floor(1 - catch[t] / vulnerable[t]))
            if t < len(self.years) - 1:
                numbers.append(dynamics.next_year(numbers[t], rate[t], recruits[t], year))
        every, exploitable = stack(*numbers), stack(*vulnerable)
        log_recruits = join(anp.log(p["R0"])[None], u)
        return History(
            dynamics, years, log_recruits, every, dynamics.ssb(every), exploitable, stack(*rate), catch / exploitable
        )

    def _seen(self, history: History, series: pd.Series, years: pd.Series) -> Array:
        t, rows = years.to_numpy(dtype=int) - self.years[0], pd.Index(self.series).get_indexer(series)
        return history.dynamics.seen(history.numbers[t], history.rate[t], rows, history.years.half_survival[t])

    def _shares(self, history: History) -> Array:
        assert self.compositions is not None
        seen = self._seen(history, self.compositions.samples["series"], self.compositions.samples["year"])
        return seen * (1 / anp.sum(seen, axis=(1, 2), keepdims=True))

    def log_abundance(self, p: Values, history: History) -> Array:
        seen = self._seen(history, self.stock.indices["index"], self.stock.indices["year"])
        return anp.log(anp.sum(seen * history.dynamics.weight, axis=(1, 2)))

    def own_density(self, p: Values, history: History, w: Inputs) -> Array:
        sd = p["sd_recruitment"]
        mean = anp.log(history.dynamics.expected_recruits(history.ssb[:-1])) - sd * sd / 2
        total = anp.sum(densities.normal(history.log_recruits[1:] - mean, sd), axis=0)
        if self.compositions is None:
            return total
        return total + anp.sum(
            w["weight"][self.n_index :] * self.compositions.density(self._shares(history), w), axis=0
        )

    def floor_gap(self, history: History) -> Array:
        left = 1 - history.unfloored_rate
        return soft_floor(left) - left

    def report(self, p: Values, history: History) -> Values:
        points, last = history.dynamics.reference_points(), _after_last_year(history)[None]
        ssb = join(history.ssb, history.dynamics.ssb(last))
        return {
            **points,
            "ssb": ssb,
            "vulnerable_biomass": join(history.vulnerable, history.dynamics.vulnerable(last[0])[None]),
            "harvest_rate": history.unfloored_rate,
            "recruitment": np.exp(history.log_recruits),
            "depletion": ssb / points["ssb0"],
            "B_Bmsy": ssb / points["Bmsy"],
            "H_Hmsy": history.unfloored_rate / points["Hmsy"],
        }

    def ceilings(self, p: Values, series: Callable[[str], np.ndarray]) -> Values:
        return {"harvest_rate": 1.0, "Hmsy": 1.0}

    def at_age(self, p: Values, history: History) -> dict[str, AtAge]:
        by_age = {"age": self.ages, "sex": SEXES}
        selectivities = zip(self.series, history.dynamics.selectivity, strict=True)
        return {
            "numbers": AtAge({"year": self.years, **by_age}, history.numbers),
            "survivors": AtAge(
                {"year": [self.years[-1] + 1], "age": self.ages[1:], "sex": SEXES}, _after_last_year(history)[None, 1:]
            ),
            "exploitation": AtAge(
                {"year": self.years, **by_age}, history.rate[:, None, None] * history.dynamics.fished, SHARE
            ),
            **{f"selectivity[{name}]": AtAge(by_age, values, SHARE) for name, values in selectivities},
        }

    def tables(self, p: Values, history: History) -> dict[str, pd.DataFrame]:
        rate = np.linspace(0, 0.999, 201)
        catch, ssb = (np.maximum(x, 0) for x in history.dynamics.equilibrium(rate))
        tables = {"equilibrium": pd.DataFrame({"harvest_rate": rate, "ssb": ssb, "catch": catch})}
        if self.compositions is None:
            return tables
        table = self.compositions.table.rename(columns={"share": "observed"})
        return tables | {"compositions": table.assign(fitted=self.compositions.in_table_order(self._shares(history)))}

    def _run(
        self, p: Values, deviations: np.ndarray, rate: Callable[[int, np.ndarray], np.ndarray]
    ) -> list[np.ndarray]:
        """Log recruits and catches, when each year's rate is a function of the year and the vulnerable biomass."""
        dynamics = Dynamics(self.biology, p)
        numbers, recruits, catches = dynamics.unfished, [], []
        for t in range(len(self.years)):
            vulnerable = dynamics.vulnerable(numbers)
            harvest = rate(t, vulnerable)
            catches.append(harvest * vulnerable)
            if t < len(deviations):
                recruits.append(dynamics.expected_recruits(dynamics.ssb(numbers)) * np.exp(deviations[t]))
                numbers = dynamics.next_year(numbers, harvest, HALVES * recruits[t])
        return [np.log(stack(*recruits)), stack(*catches)]

    def initial_states(self, p: Values, w: Inputs) -> np.ndarray:
        """Recruitment on the curve, or as far above it, up to one sd, as it takes to yield the catches."""
        level = np.zeros((len(self.years) - 1, count(p.values())))
        for _ in range(10):
            states, catches = self._run(p, level, lambda t, vulnerable: np.minimum(self.catch[t] / vulnerable, 0.5))
            if not (short := (catches < self.catch * 0.999).any(axis=0)).any():
                break
            level = level + short * p["sd_recruitment"] / 10
        return states

    def draw_history(self, p: Values, fitted: History, noise: Noise, hold: str) -> tuple[np.ndarray, Inputs]:
        sd = p["sd_recruitment"]
        deviations = sd * noise.normal(len(self.years) - 1) - sd**2 / 2
        if hold == "catch":
            return self._run(p, deviations, lambda t, vulnerable: np.minimum(self.catch[t] / vulnerable, 1))[0], {}
        states, catches = self._run(p, deviations, lambda t, vulnerable: fitted.rate[t])
        return states, {"catch": catches / np.where(self.catch > 0, self.catch, 1)}

    def draw_other_data(self, history: History, noise: Noise, as_tables: bool) -> Inputs:
        return self.compositions.draw(self._shares(history), noise, as_tables) if self.compositions else {}

    def with_data(self, w: Inputs) -> Stock:
        stock = replace(super().with_data(w), catch=(self.catch * w["catch"])[:, 0])
        if self.compositions is None:
            return stock
        return replace(
            stock, compositions=self.compositions.table.assign(share=Compositions.in_table_order(w["shares"]))
        )

    def population(self, p: Values, history: History, rng: np.random.Generator | None) -> TwoSexPopulation:
        sd, lanes = p["sd_recruitment"], count([history.ssb])

        def deviation() -> np.ndarray | float:
            return 0.0 if rng is None else sd * rng.standard_normal(lanes) - sd**2 / 2

        population = TwoSexPopulation(history.dynamics, self.series, history.numbers[-1], deviation)
        population.last_rate = history.rate[-1]
        population.advance(history.rate[-1])
        return population
