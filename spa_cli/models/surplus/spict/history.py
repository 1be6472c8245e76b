"""The states, as biomass and fishing mortality at each node."""

from typing import NamedTuple

import numpy as np

from spa_cli.engine.lanes import Array, count, spread
from spa_cli.models.surplus.spict.dynamics import Dynamics


class History(NamedTuple):
    """A row for each node."""

    log_b: Array
    log_f: Array

    @classmethod
    def of(cls, states: Array) -> "History":
        return cls(states[0::2], states[1::2])

    def states(self) -> np.ndarray:
        return np.stack([spread(x, count(self)) for x in self], axis=1).reshape(-1, count(self))

    def catch(self, nodes: np.ndarray, d: float) -> np.ndarray:
        """Over each row of nodes."""
        return d * np.exp(self.log_b[nodes] + self.log_f[nodes]).sum(axis=-2)

    def errors(self, dynamics: Dynamics, first: int) -> np.ndarray:
        """The process errors of the steps from that node on."""
        return dynamics.error(self.log_b[first:-1], self.log_f[first:-1], self.log_b[first + 1 :])
