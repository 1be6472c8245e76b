"""The observation model of the indices, which all models share."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pandas as pd
from scipy import sparse

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import join
from spa_cli.models.parts import densities
from spa_cli.models.parts.median import SHARPNESS, median_density
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.models.parts.scales import IDENTITY
from spa_cli.stock.config.model_keys import BoxCoxSpec
from spa_cli.stock.stock import Stock

SMALLEST_SD = 0.01
SMALLEST_POWER = 1e-3
"""A drawn I^l is at least this share of the fitted one."""


def catchability_names(rows: pd.DataFrame) -> list[str]:
    """The member of q that each observation belongs to."""
    return [name if pd.isna(age) else f"{name}:{age}" for name, age in zip(rows["index"], rows["age"], strict=True)]


def summing(group: np.ndarray, size: int) -> sparse.csr_array:
    """The matrix that sums the rows of each group."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (size, len(group)))


class IndexModel:
    """log I ~ log q + power log X, for the stock's observations or for other `rows` of the same series."""

    def __init__(self, stock: Stock, lowered: bool, rows: pd.DataFrame | None = None) -> None:
        self.rows = stock.indices if rows is None else rows
        self.settings = stock.config.model
        self.lowered = lowered
        self.names = list(stock.series)
        self.q_names = list(dict.fromkeys(catchability_names(stock.indices)))
        self.borrowed: set[str] = set()
        """The members of q that are those of another age, so that their residuals need not centre on 0."""
        self.powered = [name for name, series in stock.series.items() if series.power]
        self.series = pd.Index(self.names).get_indexer(self.rows["index"])
        self.group = pd.Index(self.q_names).get_indexer(catchability_names(self.rows))
        cells = zip(self.rows["index"], self.rows["age"], strict=True)
        self.weight = column([stock.series[name].weight_at(age) for name, age in cells])
        self.timing = column([series.timing for series in stock.series.values()])[self.series]
        self._power_row = pd.Index(self.powered).get_indexer(self.rows["index"]) + 1
        self._given_sd = column(self.rows["log_sd"])
        self.box_cox = self.settings.index_power if isinstance(self.settings, BoxCoxSpec) else 0.0
        self.by_median = self.settings.index_likelihood == "least_median"
        self.inputs = {"sharpness": np.full(1, SHARPNESS[-1])} if self.by_median else {}
        typical = np.log(stock.indices["value"]).groupby(stock.indices["index"]).mean().reindex(self.names)
        self._unit = np.exp(self.box_cox * typical.to_numpy())
        """By series, the size of an error of 1 in the log, on the scale of the residuals."""

    def declare(self) -> list[Parameter]:
        remedy = "its series has too few points or no weight; fix it or leave the series out"
        declared = family("q", self.q_names, remedy=remedy)
        for k in set(self.group[self._power_row > 0]):
            # log q moves by log X for each unit of power, and log X may be 20 or more.
            declared[k] = replace(declared[k], reach=200.0, remedy="give its series' power a prior, or turn that off")
        declared += family("power", self.powered, scale=IDENTITY)
        if self.settings.index_sd == "shared":
            declared.append(Parameter("sd_index", bounds=(SMALLEST_SD * self._unit.min(), np.inf)))
        elif self.settings.index_sd == "per_index":
            for name, low in zip(self.names, SMALLEST_SD * self._unit, strict=True):
                remedy = "use `index_sd: shared`, or fix it"
                declared.append(Parameter("sd_index", name, bounds=(low, np.inf), remedy=remedy))
        return declared

    def sd(self, p: Values) -> Array:
        if self.settings.index_sd == "given":
            return self._given_sd
        return p["sd_index"][None] if self.settings.index_sd == "shared" else p["sd_index"][self.series]

    def log_fitted(self, p: Values, log_abundance: Array) -> Array:
        if self.powered:
            log_abundance = log_abundance * join(np.ones((1, 1)), p["power"])[self._power_row]
        offset = anp.log(p["q"])[self.group]
        return log_abundance + (offset - self.sd(p) ** 2 / 2 if self.lowered else offset)

    @property
    def df(self) -> float | None:
        """The degrees of freedom of the errors, unless they are normal."""
        return self.settings.df if self.settings.index_likelihood == "student_t" else None

    def density(self, p: Values, residual: Array) -> Array:
        sd = self.sd(p)
        return densities.normal(residual, sd) if self.df is None else densities.student_t(residual, sd, self.df)

    def residual(self, log_observed: Array, log_fitted: Array) -> Array:
        """The log residual or, under the Box-Cox power l, (I^l - fitted^l) / l."""
        if not self.box_cox:
            return log_observed - log_fitted
        return anp.exp(self.box_cox * log_fitted) * anp.expm1(self.box_cox * (log_observed - log_fitted)) / self.box_cox

    def log_observed(self, log_fitted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The inverse of `residual`. One that no positive index could have is cut short."""
        if not self.box_cox:
            return log_fitted + residual
        change = self.box_cox * residual * np.exp(-self.box_cox * log_fitted)
        return log_fitted + np.log1p(np.maximum(change, SMALLEST_POWER - 1)) / self.box_cox

    def total(self, p: Values, log_fitted: Array, w: Inputs) -> Array:
        """Traced: minus the log density of all the log observations."""
        log_observed, factor, included = (w[name][: len(self.rows)] for name in ("log_observed", "weight", "included"))
        residual, weight = self.residual(log_observed, log_fitted), self.weight * factor
        if self.by_median:
            total = median_density(residual, self.sd(p), weight, included, w["sharpness"])
        else:
            weight = weight * included
            total = anp.sum(weight * self.density(p, residual), axis=0)
        return total - self.box_cox * anp.sum(weight * log_observed, axis=0) if self.box_cox else total

    def idle(self, weight: np.ndarray) -> dict[str, np.ndarray]:
        """By parameter, the lanes in which these weights leave it without an observation."""
        groups, series = (summing(k, k.max() + 1) @ weight == 0 for k in (self.group, self.series))
        idle = {f"q[{name}]": lanes for name, lanes in zip(self.q_names, groups, strict=True)}
        for name, lanes in zip(self.names, series, strict=False):
            idle[f"power[{name}]"] = idle[f"sd_index[{name}]"] = lanes
        return idle

    def starts(self, p: Values, residual: np.ndarray) -> dict[str, np.ndarray]:
        """The q and sd that suit the log residuals which `p` leaves."""
        shift = summing(self.group, len(self.q_names)) @ residual / column(np.bincount(self.group))
        sd = np.clip(np.sqrt(((residual - shift[self.group]) ** 2).mean(axis=0)), 0.1, 1.5)
        if self.box_cox:
            sd = sd * (column(self._unit) if self.settings.index_sd == "per_index" else self._unit.max())
        return {"q": p["q"] * np.exp(shift), "sd_index": sd}
