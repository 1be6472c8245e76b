"""Where each random effect lies in the vector of states, and the stock's history that they make."""

from functools import cached_property

import numpy as np

from spa_cli.engine.lanes import Array, column
from spa_cli.models.by_age.sam.data import SamStock


class States:
    """Year by year: log N by age, log F by group, then any stand-ins for missing observations.

    In this order no term reaches much further than one year's states, which keeps the Hessian's band narrow.
    """

    def __init__(self, stock: SamStock, stand_ins: np.ndarray) -> None:
        """`stand_ins` has the year of each, counted from 0."""
        ages, f_group, years = stock.whole.ages.tolist(), stock.keys.f_group, len(stock.all_years)
        groups = sorted({f_group[age] for age in ages if age in f_group})
        self.fished = np.isin(ages, list(f_group))
        self.group = np.array([groups.index(f_group[age]) if age in f_group else 0 for age in ages])
        """By age. An age that is not fished points at the first group, and its F is multiplied by 0."""
        own, extra = len(ages) + len(groups), np.bincount(stand_ins, minlength=years)
        first = np.cumsum(own + extra) - (own + extra)
        self.size = int((own + extra).sum())
        self.stock = first[:, None] + np.arange(own)
        """By year, log N and then log F."""
        self.log_n, self.log_f = self.stock[:, : len(ages)], self.stock[:, len(ages) :]
        self.log_f_at_age = self.log_f[:, self.group]
        self.stand_ins = np.empty(len(stand_ins), dtype=int)
        self.stand_ins[np.argsort(stand_ins, kind="stable")] = np.setdiff1d(np.arange(self.size), self.stock)

    def vector(self, log_n: np.ndarray, log_f: np.ndarray) -> np.ndarray:
        states = np.zeros((self.size, max(log_n.shape[-1], log_f.shape[-1])))
        states[self.log_n], states[self.log_f] = log_n, log_f
        return states

    def fishing(self, log_f: np.ndarray) -> np.ndarray:
        """F by age, from its log by group. Both end in that axis and the lanes."""
        by_age = np.exp(log_f).take(self.group, axis=-2)
        return by_age if self.fished.all() else by_age * column(self.fished)


class History:
    """The years 1 to T. Each table is (years, ages, lanes), and is worked out only if it is asked for."""

    def __init__(self, places: States, states: np.ndarray, natural: Array) -> None:
        self.places, self.states, self.natural = places, states, natural

    @cached_property
    def log_n(self) -> np.ndarray:
        return self.states[self.places.log_n]

    @cached_property
    def log_f(self) -> np.ndarray:
        """By group."""
        return self.states[self.places.log_f]

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.exp(self.log_n)

    @cached_property
    def fishing(self) -> np.ndarray:
        return self.places.fishing(self.log_f)
