"""A model whose joint density is a sum of terms that each see a few states, as a state-space model's is."""

from abc import abstractmethod
from functools import cached_property

import autograd.numpy as anp

from spa_cli.engine.banded import Band
from spa_cli.engine.lanes import Array, Inputs
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.objective import Objective
from spa_cli.engine.terms import Joint, Terms
from spa_cli.models.base import Model
from spa_cli.models.hooks import Prediction
from spa_cli.models.parts import densities
from spa_cli.models.parts.parameters import Values


class SparseModel(Model):
    """Its objective comes from `terms` alone. `trajectory` takes the plain vector of states, and serves the reports."""

    def set_states(self, size: int) -> None:
        """For `prepare`. Order the states by year, as the cost grows with the distance between those of one term."""
        self.layout = Band(size)

    @abstractmethod
    def terms(self, p: Values, w: Inputs) -> list[Terms]:
        """Traced: minus the log of every density but those of the parameters' priors."""

    def known(self, p: Values, w: Inputs) -> Array | None:
        """Traced: values that terms may take in place of a state. Their positions follow those of the states."""
        return None

    def index_density(self, p: Values, log_abundance: Array, w: Inputs) -> Array:
        """Traced: the term of each index observation, under the observation model that all models share."""
        n = self.n_index
        residual = (w["log_observed"][:n] - anp.log(w["catchability"])) - self.indices.log_fitted(p, log_abundance)
        return self.indices.weight * w["weight"][:n] * w["included"][:n] * self.indices.density(p, residual)

    def catch_density(self, catches: Prediction, w: Inputs) -> Array:
        """Traced: the term of each of `observed_catches`."""
        residual = (w["log_observed"][self.n_index :] + catches.log_factor) - catches.log_fitted
        return w["included"][self.n_index :] * densities.normal(residual, catches.sd)

    def joint(self, theta: Array, w: Inputs) -> Joint:
        p = self.parameters.natural(theta)
        return Joint([*self.terms(p, w), Terms(lambda: self.parameters.prior_density(p, w))], self.known(p, w))

    def density(self, theta: Array, u: Array, w: Inputs) -> Array:
        return self.joint(theta, w)(u)

    @cached_property
    def objective(self) -> Objective:
        assert self.layout is not None
        perturbed = [*self.schemes, "log_observed"]
        return Laplace(
            lambda theta, u, w: self.joint(theta, w), self.layout, self._example["theta"], self.inputs, perturbed
        )
