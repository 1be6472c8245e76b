"""Cells of the tables by year and age, and the sums over them that indices and recruitment see."""

from collections.abc import Callable
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.terms import Pool, gather, shaped
from spa_cli.models.by_age.sam.states import States


class Formula(NamedTuple):
    """An elementwise function, and the positions of states or the pools that it takes."""

    function: Callable[..., Array]
    arguments: tuple[Any, ...]

    def at(self, states: np.ndarray) -> np.ndarray:
        def value(argument: Any) -> np.ndarray:
            if not isinstance(argument, Pool):
                return states[argument]
            sums = argument.sums
            return sums.add_up(sums.function(*(states[m] for m in sums.members)))[argument.rows]

        return self.function(*map(value, self.arguments))


class Cells:
    """A list of cells, each by its year and its age counted from 0."""

    def __init__(self, places: States, year: np.ndarray, age: np.ndarray) -> None:
        self.year, self.age = (x.ravel() for x in np.broadcast_arrays(year, age))
        self.log_n, self.log_f = places.log_n[self.year, self.age], places.log_f_at_age[self.year, self.age]
        self._flat, self._fished = self.year * len(places.fished) + self.age, places.fished[self.age]

    def of(self, table: Array) -> Array:
        """Traced: their entries in a table that is (years, ages, lanes)."""
        return gather(shaped(table, (table.shape[0] * table.shape[1],)), self._flat)

    def fishing(self, log_f: Array) -> Array:
        return anp.exp(log_f) if self._fished.all() else anp.exp(log_f) * column(self._fished)

    def log_alive(self, natural: Array, of_f: Any = 1.0, of_m: Any = 1.0) -> Formula:
        """The log of the numbers that are left after these shares of the year's F and M."""
        lost = of_m * self.of(natural)
        return Formula(lambda log_n, log_f: log_n - (of_f * self.fishing(log_f) + lost), (self.log_n, self.log_f))

    def log_catch(self, natural: Array) -> Formula:
        """Baranov's equation."""
        m = self.of(natural)

        def function(log_n: Array, log_f: Array) -> Array:
            z = anp.exp(log_f) + m
            return (log_n + log_f) + (anp.log(1 - anp.exp(-z)) - anp.log(z))

        return Formula(function, (self.log_n, self.log_f))


class Totals:
    """Sums over ages of worth N exp(-of_f F - of_m M), each in its own year. All three are (sums, ages)."""

    def __init__(self, places: States, year: np.ndarray, worth: np.ndarray, of_f: Any = 1.0, of_m: Any = 1.0) -> None:
        self.into, age = counted = np.nonzero(worth > 0)
        self.size, self.cells = len(year), Cells(places, year[self.into], age)
        self.worth = column(worth[counted])
        self.shares = [column(np.broadcast_to(x, worth.shape)[counted]) if np.ndim(x) else x for x in (of_f, of_m)]

    def pool(self, natural: Array) -> Pool:
        alive = self.cells.log_alive(natural, *self.shares)
        return self._pool(lambda *states: self.worth * anp.exp(alive.function(*states)), *alive.arguments)

    def _pool(self, function: Callable[..., Array], *members: np.ndarray) -> Pool:
        return Pool(function, *members, into=self.into, size=self.size)

    def log(self, natural: Array) -> Formula:
        return Formula(anp.log, (self.pool(natural),))


class Exploitable(Totals):
    """The same with each age's share of the year's summed F among its factors."""

    def __init__(self, places: States, year: np.ndarray, worth: np.ndarray) -> None:
        super().__init__(places, year, worth * places.fished, 0.5, 0.5)
        self.all_f = places.log_f_at_age[year][:, places.fished]

    def log(self, natural: Array) -> Formula:
        alive = self.cells.log_alive(natural, *self.shares)
        total = self._pool(lambda n, log_f: self.worth * anp.exp(alive.function(n, log_f) + log_f), *alive.arguments)
        return Formula(lambda total, f: anp.log(total) - anp.log(f), (total, Pool(anp.exp, self.all_f)))
