"""The fitted model with its nodes carried on through the advice year, A.

Its input `jumps` adds to the means of three steps: that of log B into year Y + 1, that of log F into year Y + 1, and
that of log F into year A.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spa_cli.engine.banded import Band
from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.standard_error import Mode
from spa_cli.engine.terms import Joint, Terms
from spa_cli.models.surplus.spict.history import History

if TYPE_CHECKING:
    from spa_cli.models.surplus.spict.model import Spict

BIOMASS, INTERIM, ADVISED = range(3)
"""The rows of `jumps`."""


class Forecast:
    """With `caught`, the input `log_interim` is one more catch observation, over all the years from Y + 1 to A."""

    def __init__(self, model: "Spict", year: int, caught: bool) -> None:
        self.model, self.caught = model, caught
        self.after, self.start = (int(model.grid.node(y)) for y in (model.years[-1] + 1, year))
        self.grid = replace(model.grid, size=self.start + model.grid.steps)
        self.interim, self.advised = np.arange(self.after, self.start), np.arange(self.start, self.grid.size)
        inputs = {**model.inputs, "jumps": np.zeros((3, 1)), "log_interim": np.zeros((1, 1))}
        theta, perturbed = np.zeros((len(model.parameters.free), 1)), [*model.schemes, "jumps"]
        self.objective = Laplace(self._joint, Band(2 * self.grid.size), theta, inputs, perturbed)

    def _joint(self, theta: Array, states: Array, w: Inputs) -> Joint:
        model, p = self.model, self.model.parameters.natural(theta)
        dynamics, jumps = model.dynamics(p), w["jumps"]

        def moved(error: Array, jump: Array, sd: Array) -> Array:
            """What a step's term gains when its mean jumps."""
            return (jump / 2 - error) * (jump / (sd * sd))

        log_b, log_f = 2 * self.after, 2 * np.array([self.after, self.start]) + 1
        groups = [
            *model.joint(theta, w).groups,
            *model.step_terms(p, np.arange(model.grid.size - 1, self.grid.size - 1)),
            Terms(lambda *x: moved(dynamics.error(*x), jumps[BIOMASS], dynamics.error_sd), log_b - 2, log_b - 1, log_b),
            Terms(lambda now, before: moved(now - before, jumps[INTERIM:], dynamics.walk_sd), log_f, log_f - 2),
        ]
        if self.caught:
            groups.append(model.catch_terms(p, self.interim[None], w["log_interim"], 1.0, 1.0))
        return Joint(groups)

    def solve(self, theta: np.ndarray, fitted: np.ndarray, inputs: Inputs) -> Mode:
        """From the fit's states, carried on with a level F and no new process error, and moved by the jumps."""
        dynamics, jumps = self.model.dynamics(self.model.parameters.natural(theta)), inputs["jumps"]
        history, nodes = History.of(fitted), np.arange(self.grid.size)
        log_f = history.log_f[np.minimum(nodes, len(history.log_f) - 1)]
        log_f = log_f + column(nodes >= self.after) * jumps[INTERIM] + column(nodes >= self.start) * jumps[ADVISED]
        errors, seen = np.zeros((self.grid.size - 1 - self.after, 1)), history.errors(dynamics, self.after)
        errors[: len(seen)] = seen
        ahead = dynamics.path(history.log_b[self.after] + jumps[BIOMASS], np.exp(log_f[self.after : -1]), errors)
        states = History(np.vstack([history.log_b[: self.after], ahead]), log_f).states()
        return Mode(self.objective, theta, states, inputs)
