"""What the indices of a catch-at-age model see of the numbers at age."""

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.primitives import Placement, scatter
from spa_cli.stock.stock import Series


class AgeIndex:
    """Each observation is a sum of terms, one for each age that it covers; an effort index sees fbar instead.

    `year` is each observation's row in the tables by year and age.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        year: np.ndarray,
        series: dict[str, Series],
        ages: np.ndarray,
        weight: np.ndarray,
        maturity: np.ndarray,
    ) -> None:
        worth = {"abundance": np.ones_like(weight), "biomass": weight, "ssb": weight * maturity}
        terms, efforts = [], []
        for row, (name, age, y) in enumerate(zip(rows["index"], rows["age"], year, strict=True)):
            own = series[name]
            if own.kind == "effort":
                efforts.append(row)
                continue
            for a in np.subtract(own.ages if pd.isna(age) else [age], ages[0]):
                terms.append((row, y * len(ages) + a, worth[own.kind][y, a], *own.timing))
        table = np.array(terms).reshape(-1, 5).T
        self.row, self.cell = table[:2].astype(int)
        self.worth, self.start, end = column(table[2:])
        self.length = np.maximum(end - self.start, 1e-12) if (end > self.start).any() else None
        self.effort_year = year[efforts]
        self.placement = Placement((len(rows),), [self.row, np.array(efforts, dtype=int)])

    def abundance(self, numbers: Array, mortality: Array, fbar: Array) -> Array:
        """X, from numbers at the start of the year and total mortality, both (years, ages, lanes)."""
        n, z = (anp.reshape(x, (-1, x.shape[-1]))[self.cell] for x in (numbers, mortality))
        terms = self.worth * n * anp.exp(-self.start * z)
        if self.length is not None:
            terms = terms * -anp.expm1(-self.length * z) / (self.length * z)
        return scatter(self.placement, terms, fbar[self.effort_year])
