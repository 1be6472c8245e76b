"""The observation model of the indices, which all models share."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.primitives import join
from spa_cli.models.parts import densities
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.models.parts.scales import IDENTITY
from spa_cli.stock.stock import Stock

SMALLEST_SD = 0.01


def catchability_names(rows: pd.DataFrame) -> list[str]:
    """The member of q that each observation belongs to."""
    return [name if pd.isna(age) else f"{name}:{age}" for name, age in zip(rows["index"], rows["age"], strict=True)]


class IndexModel:
    """log I ~ log q + power log X, for the stock's observations or for other `rows` of the same series."""

    def __init__(self, stock: Stock, lowered: bool, rows: pd.DataFrame | None = None) -> None:
        self.rows = stock.indices if rows is None else rows
        self.settings = stock.config.model
        self.lowered = lowered
        self.names = list(stock.series)
        self.q_names = list(dict.fromkeys(catchability_names(stock.indices)))
        self.powered = [name for name, series in stock.series.items() if series.power]
        self.series = pd.Index(self.names).get_indexer(self.rows["index"])
        self.group = pd.Index(self.q_names).get_indexer(catchability_names(self.rows))
        self.weight = column([series.weight for series in stock.series.values()])[self.series]
        self.timing = column([series.timing for series in stock.series.values()])[self.series]
        self._power_row = pd.Index(self.powered).get_indexer(self.rows["index"]) + 1
        self._given_sd = column(self.rows["log_sd"])

    def declare(self) -> list[Parameter]:
        remedy = "its series has too few points or no weight; fix it or leave the series out"
        declared = family("q", self.q_names, remedy=remedy)
        for k in set(self.group[self._power_row > 0]):
            # log q moves by log X for each unit of power, and log X may be 20 or more.
            declared[k] = replace(declared[k], reach=200.0, remedy="give its series' power a prior, or turn that off")
        declared += family("power", self.powered, scale=IDENTITY)
        bounds = (SMALLEST_SD, np.inf)
        if self.settings.index_sd == "shared":
            declared.append(Parameter("sd_index", bounds=bounds))
        elif self.settings.index_sd == "per_index":
            declared += family("sd_index", self.names, bounds=bounds, remedy="use `index_sd: shared`, or fix it")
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

    def idle(self, weight: np.ndarray) -> dict[str, np.ndarray]:
        """By parameter, the lanes in which these weights leave it without an observation."""
        groups, series = (np.eye(k.max() + 1)[k].T @ weight == 0 for k in (self.group, self.series))
        idle = {f"q[{name}]": lanes for name, lanes in zip(self.q_names, groups, strict=True)}
        for name, lanes in zip(self.names, series, strict=False):
            idle[f"power[{name}]"] = idle[f"sd_index[{name}]"] = lanes
        return idle

    def starts(self, p: Values, residual: np.ndarray) -> dict[str, np.ndarray]:
        """The q and sd that suit the residuals which `p` leaves."""
        share = np.eye(len(self.q_names))[self.group].T
        shift = share @ residual / share.sum(axis=1, keepdims=True)
        sd = np.sqrt(((residual - shift[self.group]) ** 2).mean(axis=0))
        return {"q": p["q"] * np.exp(shift), "sd_index": np.clip(sd, 0.1, 1.5)}
