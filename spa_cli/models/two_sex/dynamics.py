"""The population dynamics of the age-structured model. Arrays by age and sex are (ages, 2, lanes), females first."""

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, column, count
from spa_cli.engine.primitives import Placement, scatter
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.population import Population
from spa_cli.models.parts.roots import falling_root, slope

MALE = column([0, 1])
HALVES = column([0.5, 0.5])


class Year(NamedTuple):
    """The coefficients of a year that hold M, by age and sex."""

    half_survival: Array
    vulnerable_weight: Array
    survival: Array
    fished_survival: Array


class Dynamics:
    """Everything that follows from the parameters alone. The first selectivity is that of the catch."""

    def __init__(self, biology: pd.DataFrame, p: Values) -> None:
        ages = column(biology["age"])[:, None]
        self.p = p
        self.weight = column(biology[["weight_female", "weight_male"]])
        self.fecundity = column(biology["weight_female"] * biology["maturity"])
        full, shift, width = (p[name][:, None, None] for name in ("sel_full", "sel_shift", "sel_width"))
        self.selectivity = 1 / (1 + anp.exp(-10 * (ages - full - MALE * shift + width / 2) / width))
        self.fished = self.selectivity[0]
        self.usual = self.year(p["M"][None])
        self._is_plus_group = (ages == ages[-1]).astype(float)
        plus_group = 1 - self._is_plus_group * self.usual.survival
        self.unfished = p["R0"] / 2 * anp.exp(-p["M"] * (ages - ages[0])) / plus_group
        self.ssb0 = self.ssb(self.unfished)
        self._ageing = Placement((len(ages), 2), [0, slice(1, None), -1])

    def year(self, natural_mortality: Array) -> Year:
        """For M of shape (1, 2, lanes), or for all years at once with (years, 1, 2, lanes)."""
        half, whole = anp.exp(-natural_mortality / 2), anp.exp(-natural_mortality)
        return Year(half, half * (self.weight * self.fished), whole, whole * self.fished)

    def ssb(self, numbers: Array) -> Array:
        return anp.sum(numbers[..., 0, :] * self.fecundity, axis=numbers.ndim - 3)

    def vulnerable(self, numbers: Array, year: Year | None = None) -> Array:
        return anp.sum((year or self.usual).vulnerable_weight * numbers, axis=(0, 1))

    def expected_recruits(self, ssb: Array) -> Array:
        """Beverton and Holt's curve."""
        h = self.p["steepness"]
        return 4 * h * self.p["R0"] * ssb / ((1 - h) * self.ssb0 + (5 * h - 1) * ssb)

    def next_year(self, numbers: Array, rate: Array, recruits_by_sex: Array, year: Year | None = None) -> Array:
        year = year or self.usual
        alive = numbers * (year.survival + -rate * year.fished_survival)
        return scatter(self._ageing, recruits_by_sex, alive[:-1], alive[-1])

    def seen(self, numbers: Array, rate: Array, series: np.ndarray, half_survival: Array) -> Array:
        """What each series sees in the middle of a year; the other arguments have a row for each."""
        return (half_survival * self.selectivity[series]) * numbers * (1 + rate[:, None, None] * (self.fished / -2))

    def equilibrium(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The yield and ssb at which a constant harvest rate settles."""
        survival = self.usual.survival * (1 - rate * self.fished)
        per_recruit = 0.5 * np.cumprod(survival, axis=0) / survival / (1 - self._is_plus_group * survival)
        spawners, h = self.ssb(per_recruit), self.p["steepness"]
        recruits = (4 * h * self.p["R0"] * spawners - (1 - h) * self.ssb0) / ((5 * h - 1) * spawners)
        return rate * recruits * self.vulnerable(per_recruit), recruits * spawners

    def reference_points(self) -> dict[str, np.ndarray]:
        highest = np.full(count([self.ssb0, self.fished, self.p["steepness"]]), 0.999)
        rate = falling_root(lambda x: slope(lambda z: self.equilibrium(z)[0], x), highest)
        rate = np.where(np.isnan(rate), highest, rate)
        msy, bmsy = self.equilibrium(rate)
        return {"ssb0": self.ssb0, "MSY": msy, "Bmsy": bmsy, "Hmsy": rate}


class TwoSexPopulation(Population):
    """`deviation` gives the log of each new year's recruitment over that of the curve."""

    size_name = "ssb"

    def __init__(
        self, dynamics: Dynamics, series: list[str], numbers: np.ndarray, deviation: Callable[[], np.ndarray | float]
    ) -> None:
        self.dynamics, self.series, self.numbers, self.deviation = dynamics, series, numbers, deviation
        points = dynamics.reference_points()
        self.unfished, self.bmsy, self.hmsy = points["ssb0"], points["Bmsy"], points["Hmsy"]

    def size(self, rate: np.ndarray) -> np.ndarray:
        return self.dynamics.ssb(self.numbers)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return rate * self.dynamics.vulnerable(self.numbers)

    def shrink(self, divisor: float) -> None:
        self.numbers = self.numbers / np.where(np.arange(len(self.numbers)) > 0, divisor, 1)[:, None, None]

    def other_series(self) -> dict[str, np.ndarray]:
        return {
            "vulnerable_biomass": self.dynamics.vulnerable(self.numbers),
            "recruitment": self.numbers[0].sum(axis=0),
        }

    def advance(self, rate: np.ndarray) -> None:
        recruits = self.dynamics.expected_recruits(self.size(rate)) * np.exp(self.deviation())
        self.numbers = self.dynamics.next_year(self.numbers, rate, HALVES * recruits)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        series = pd.Index(self.series).get_indexer(rows["index"])
        seen = self.dynamics.seen(self.numbers, rate[None], series, self.dynamics.usual.half_survival)
        return np.log((seen * self.dynamics.weight).sum(axis=(1, 2)))
