"""Metropolis-Hastings for several chains in lanes, with the random effects drawn too.

The states are u = mode(theta) + H^-1/2 z. Each proposal moves theta and nudges z, and is judged on the exact
joint density, so the Laplace approximation makes the sampler efficient but does not change what it samples.
"""

from collections.abc import Callable

import numpy as np

from spa_cli.engine.lanes import Inputs
from spa_cli.engine.objective import Objective

DF = 6
"""Of the t distributions that propose, whose tails must be heavier than the posterior's."""


class Proposal:
    """A mixture of t distributions: one for all draws so far, and one for each slice along their longest axis.

    The slices follow a curved ridge, such as that of r against K, which one ellipse cannot.
    """

    def __init__(self, means: list[np.ndarray], covariances: list[np.ndarray]) -> None:
        self.means, self.roots = np.array(means), np.linalg.cholesky(np.array(covariances))
        self._inverses = np.linalg.inv(self.roots)
        self._log_scales = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def refitted(self, draws: np.ndarray) -> "Proposal":
        size, count = draws.shape
        before = self.roots[0] @ self.roots[0].T
        distinct = len(np.unique(draws[0]))
        trust = distinct / (distinct + 2 * size**2)
        overall = trust * np.atleast_2d(np.cov(draws)) + (1 - trust) * before
        means, covariances = [trust * draws.mean(axis=1) + (1 - trust) * self.means[0]], [overall]
        order = np.argsort(np.linalg.eigh(overall)[1][:, -1] @ draws)
        edges = [0, 0.02, 0.07, 0.17, 0.32, 0.5, 0.68, 0.83, 0.93, 0.98, 1]
        if distinct > max(12 * size**2, 100):
            for low, high in zip(edges, edges[2:], strict=False):
                part = draws[:, order[int(low * count) : int(high * count)]]
                means.append(part.mean(axis=1))
                covariances.append(np.atleast_2d(np.cov(part)) + 0.02 * overall)
        return Proposal(means, covariances)

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        distance = ((self._inverses @ (theta - self.means[..., None])) ** 2).sum(axis=1)
        return np.logaddexp.reduce(-(DF + len(theta)) / 2 * np.log1p(distance / DF) - self._log_scales[:, None])

    def propose(self, theta: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A fresh draw or a random-walk step in each chain, and the log of its Hastings ratio."""
        size, chains = theta.shape
        part = rng.integers(len(self.means), size=chains)
        shift = (self.roots[part] @ rng.standard_normal((chains, size, 1)))[..., 0].T
        fresh = self.means[part].T + shift * np.sqrt(DF / rng.chisquare(DF, chains))
        walked = theta + shift * 2.4 / np.sqrt(size) * np.exp(rng.uniform(-1.2, 0.2, chains))
        is_fresh = rng.random(chains) < 0.6
        old, new = self.log_density(np.hstack([theta, fresh])).reshape(2, chains)
        return np.where(is_fresh, fresh, walked), np.where(is_fresh, old - new, 0.0)


class Chains:
    """`adjust(theta, states)` is added to the log density: a Jacobian, and minus infinity outside the support."""

    def __init__(
        self,
        objective: Objective,
        inputs: Inputs,
        adjust: Callable[[np.ndarray, np.ndarray], np.ndarray],
        theta: np.ndarray,
        states: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.objective, self.inputs, self.adjust, self.rng = objective, inputs, adjust, rng
        self.theta, self.z = theta, np.zeros(states.shape)
        self.log_weight, self.mode, self.states = self._weigh(theta, self.z, states)
        self.accepted = self.steps = 0

    def _weigh(self, theta: np.ndarray, z: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            value, mode, factor = self.objective.conditional(theta, start, self.inputs)
            states = mode + factor.correlate(z)
            if len(z):
                exact = (
                    self.objective.joint(theta, states, self.inputs) + (factor.log_determinant - (z**2).sum(axis=0)) / 2
                )
                value = np.where(np.isfinite(value), exact, np.inf)
            weight = self.adjust(theta, states) - value
        return np.where(np.isfinite(weight), weight, -np.inf), mode, states

    def step(self, proposal: Proposal) -> None:
        chains = self.theta.shape[1]
        theta, log_ratio = proposal.propose(self.theta, self.rng)
        nudge = np.exp(self.rng.uniform(-1.8, 0, chains))
        z = np.sqrt(1 - nudge**2) * self.z + nudge * self.rng.standard_normal(self.z.shape)
        log_weight, mode, states = self._weigh(theta, z, self.mode)
        accept = self.log_weight - self.rng.exponential(size=chains) < log_weight + log_ratio
        for name, new in (("theta", theta), ("z", z), ("log_weight", log_weight), ("mode", mode), ("states", states)):
            setattr(self, name, np.where(accept, new, getattr(self, name)))
        self.accepted, self.steps = self.accepted + int(accept.sum()), self.steps + chains
