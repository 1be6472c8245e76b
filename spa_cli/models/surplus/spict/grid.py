"""The nodes of the Euler scheme, and where the data meet them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spa_cli.stock.stock import Stock

ROUNDING = 1e-7
"""In steps. A time this near to a node, or to the middle between two, is taken to lie there."""


def index_times(stock: Stock, rows: pd.DataFrame | None = None) -> np.ndarray:
    rows = stock.indices if rows is None else rows
    return rows["year"].to_numpy(dtype=float) + [stock.series[name].timing[0] for name in rows["index"]]


def nearest_step(time: np.ndarray | float, steps: int) -> np.ndarray:
    """The earlier one in a tie."""
    return np.ceil(np.multiply(time, steps) - 0.5 - ROUNDING).astype(int)


def last_step(time: float, steps: int) -> int:
    """The last one that is not after this time."""
    return int(np.floor(time * steps + ROUNDING))


@dataclass(frozen=True)
class Grid:
    """Node i lies at the time (first + i) / steps. Its log B is state 2 i, and its log F state 2 i + 1."""

    steps: int
    first: int
    size: int

    @classmethod
    def over(cls, stock: Stock, steps: int, spin_up: float) -> "Grid":
        met = np.r_[stock.years[0] * steps, (stock.years[-1] + 1) * steps, nearest_step(index_times(stock), steps)]
        first = int(met.min()) - round(spin_up * steps)
        return cls(steps, first, int(met.max()) - first + 1)

    @property
    def times(self) -> np.ndarray:
        return (self.first + np.arange(self.size)) / self.steps

    def node(self, time: np.ndarray | float) -> np.ndarray:
        return nearest_step(time, self.steps) - self.first

    def within(self, years: np.ndarray) -> np.ndarray:
        """The nodes in [y, y + 1), with a row for each year."""
        return self.node(years)[:, None] + np.arange(self.steps)

    def whole_years(self, first_year: int) -> np.ndarray:
        """The years from that one on which have all their nodes."""
        return np.arange(first_year, (self.first + self.size) // self.steps)
