"""The sampler and its diagnostics, against closed forms."""

import autograd.numpy as anp
import numpy as np
import pytest
from scipy import special

from spa_cli.engine.chain_checks import effective_size, rhat
from spa_cli.engine.dense import Dense
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.sampler import Chains, Proposal


def test_states_are_drawn_from_the_true_density_and_not_from_its_normal_approximation():
    """theta ~ N(0, 1) and exp(u - theta) ~ Gamma(2): the mode of u - theta is 0.69, and its mean 0.42."""

    def density(theta, u, w):
        return theta[0] ** 2 / 2 + anp.sum(anp.exp(u - theta) - 2 * (u - theta), axis=0)

    start = np.zeros((1, 200))
    objective = Laplace(density, Dense(1), start[:, :1], {}, [])
    chains = Chains(objective, {}, lambda theta, u: np.zeros(200), start, start, np.random.default_rng(1))
    proposal, draws = Proposal([np.zeros(1)], [np.eye(1)]), []
    for _ in range(400):
        chains.step(proposal)
        draws.append([chains.theta[0], chains.states[0] - chains.theta[0]])
    theta, gap = np.array(draws[100:]).swapaxes(0, 1)
    assert (theta.mean(), theta.std()) == pytest.approx((0, 1), abs=0.03)
    assert (gap.mean(), gap.var()) == pytest.approx((special.digamma(2), np.pi**2 / 6 - 1), abs=0.06)


def autoregressive(correlation, steps=4000, chains=8):
    x = np.random.default_rng(3).normal(size=(steps, chains))
    for t in range(1, steps):
        x[t] = correlation * x[t - 1] + np.sqrt(1 - correlation**2) * x[t]
    return x


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(correlation):
    draws = autoregressive(correlation)
    assert effective_size(draws) == pytest.approx(draws.size * (1 - correlation) / (1 + correlation), rel=0.15)
    assert rhat(draws) < 1.01


def test_rhat_sees_a_shifted_chain_a_wider_chain_and_a_common_trend():
    draws, first = autoregressive(0.0, 1000, 4), np.array([1, 0, 0, 0])
    assert rhat(draws + first) > 1.05
    assert rhat(draws * (1 + 3 * first)) > 1.05
    assert rhat(draws + np.linspace(0, 2, 1000)[:, None]) > 1.05
