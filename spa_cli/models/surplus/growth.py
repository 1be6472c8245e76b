"""What the two surplus production models share: growth, reference points and the step into the future."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import autograd.numpy as anp
import numpy as np
import pandas as pd
from pydantic import PlainValidator

from spa_cli.engine.lanes import Array, column
from spa_cli.models.base import Model
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.fields import AS_IT_IS, as_number
from spa_cli.stock.config.model_keys import ModelSpec

EMPTY = 1e-9
"""The depletion at which a projected stock stays once it has collapsed."""


def growth_rate(depletion: Array, r: Array, shape: Array | float | None) -> Array:
    """g(P) / P in Pella and Tomlinson's surplus production. A `shape` of None is Fox's limit."""
    if shape is None:
        return -r * anp.log(depletion)
    if isinstance(shape, float) and shape == 1:
        return r * (1 - depletion)
    return -r / shape * anp.expm1(shape * anp.log(depletion))


@dataclass(frozen=True)
class Growth:
    """Surplus production with given parameters, and its peak."""

    r: Array
    shape: Array | float | None

    def rate(self, depletion: Array) -> Array:
        return growth_rate(depletion, self.r, self.shape)

    @property
    def hmsy(self) -> np.ndarray:
        return self.r if self.shape is None else self.r / (1 + self.shape)

    @property
    def msy_depletion(self) -> np.ndarray:
        return np.exp(-1.0 if self.shape is None else -np.log1p(self.shape) / self.shape)


def _shape(value: Any) -> str | float:
    if isinstance(value, str) and value.lower() in ("schaefer", "fox", "estimate"):
        return value.lower()
    number = as_number(value)
    if number is None or number <= -1:
        raise ValueError("it must be schaefer, fox, estimate, or a number above -1")
    return "fox" if number == 0 else number


Shape = Annotated[
    str | float,
    PlainValidator(_shape, json_schema_input_type=Literal["schaefer", "fox", "estimate"] | float),
    AS_IT_IS,
]


class SurplusSettings(ModelSpec):
    shape: Shape = "schaefer"


class SurplusModel(Model):
    settings: SurplusSettings
    key_quantities = ("r", "K", "MSY", "biomass")
    scale_parameter = "K"

    def prepare(self) -> None:
        self.catch = column(self.stock.catch)
        self.index_year = self.stock.indices["year"].to_numpy(dtype=int) - self.years[0]
        if not (self.stock.catch > 0).any():
            raise self.refuse("data.catch", "no year has a catch, so nothing sets the stock's size. Check the table.")
        self.largest_catch = float(np.nanmax(self.catch))

    def declare(self) -> list[Parameter]:
        contrast = "the catches have left too little trace in the indices; give it a prior or bounds"
        declared = [Parameter("r"), Parameter("K", remedy=contrast), Parameter("P0")]
        if self.settings.shape == "estimate":
            declared.append(Parameter("shape", remedy="choose `shape: schaefer` or `shape: fox`, or give it a prior"))
        return declared

    def no_stock(self, p: Values) -> dict[str, np.ndarray]:
        """Near K, each year multiplies a deviation by 1 - r, whatever the shape."""
        reason = (
            "r is 2 or more, at which an unfished stock swings from year to year by itself. That is no real stock. "
            "Give r a prior that suits the species, such as {dist: lognormal, median: 0.4, log_sd: 0.3}, or bounds."
        )
        return {reason: p["r"] >= 2} if "r" in self.parameters.position else {}

    def growth(self, p: Values) -> Growth:
        shape = self.settings.shape
        named = {"schaefer": 1.0, "fox": None, "estimate": p.get("shape")}
        return Growth(p["r"], named[shape] if isinstance(shape, str) else float(shape))

    def seen(self, p: Values, start: Array, end: Array) -> Array:
        """log X, from the depletion at the start and the end of each year."""
        timing = self.indices.timing[:, 0]
        if not timing.any():
            return anp.log(start)[self.index_year] + anp.log(p["K"])
        if (timing == timing[0]).all():
            return anp.log((1 - timing[0]) * start + timing[0] * end)[self.index_year] + anp.log(p["K"])
        return anp.log((1 - timing) * start[self.index_year] + timing * end[self.index_year]) + anp.log(p["K"])

    def surplus_report(self, p: Values, depletion: np.ndarray, harvest_rate: np.ndarray) -> dict[str, np.ndarray]:
        growth = self.growth(p)
        bmsy = p["K"] * growth.msy_depletion
        return {
            "MSY": bmsy * growth.hmsy,
            "Bmsy": bmsy,
            "Hmsy": growth.hmsy,
            **{f"Emsy[{name}]": growth.hmsy / q for name, q in zip(self.indices.q_names, p["q"], strict=True)},
            "biomass": p["K"] * depletion,
            "harvest_rate": harvest_rate,
            "depletion": depletion,
            "B_Bmsy": depletion / growth.msy_depletion,
            "H_Hmsy": harvest_rate / growth.hmsy,
        }

    def ceilings(self, p: Values, series: Callable[[str], np.ndarray]) -> Values:
        """A year's catch can take the stock and all of its growth."""
        most = 1 + self.growth(p).rate(series("depletion")[:-1])
        return {"harvest_rate": most, "H0": most[:1]}

    def default_targets(self) -> list[str]:
        return ["r", "K", "MSY", "Bmsy", "Hmsy", "biomass", "harvest_rate", "B_Bmsy", "H_Hmsy"]

    def tables(self, p: Values, history: Any) -> dict[str, pd.DataFrame]:
        depletion = np.linspace(EMPTY, 1, 101)
        biomass = p["K"] * depletion
        curve = {"biomass": biomass, "production": biomass * self.growth(p).rate(depletion)}
        return {"production_curve": pd.DataFrame(curve)}


class SurplusPopulation(Population):
    def __init__(self, model: SurplusModel, p: Values, depletion: np.ndarray, last_rate: np.ndarray) -> None:
        self.series, self.growth = model.stock.series, model.growth(p)
        self.depletion, self.last_rate = depletion, last_rate
        self.unfished, self.bmsy, self.hmsy = p["K"], p["K"] * self.growth.msy_depletion, self.growth.hmsy

    def size(self, rate: np.ndarray) -> np.ndarray:
        return self.unfished * self.depletion

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return rate * self.size(rate)

    def shrink(self, divisor: float) -> None:
        self.depletion = self.depletion / divisor

    def process_error(self) -> np.ndarray | float:
        """The error of the year now under way."""
        return 0.0

    def _next(self, rate: np.ndarray) -> np.ndarray:
        grown = self.depletion * (1 + self.growth.rate(self.depletion) - rate)
        return np.maximum(grown * np.exp(self.process_error()), EMPTY)

    def advance(self, rate: np.ndarray) -> None:
        self.depletion = self._next(rate)

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        timing = column([self.series[name].timing[0] for name in rows["index"]])
        return np.log(self.unfished * ((1 - timing) * self.depletion + timing * self._next(rate)))
