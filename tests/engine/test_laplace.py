"""The Laplace approximation against a Kalman filter, for which it is exact, and against finite differences."""

import autograd.numpy as anp
import numpy as np
import pytest

from spa_cli.engine.band_factor import BandFactor
from spa_cli.engine.banded import Band
from spa_cli.engine.delta import Local
from spa_cli.engine.dense import Dense
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.primitives import join
from spa_cli.engine.terms import Joint, Terms

YEARS = 25
Y = np.random.default_rng(1).normal(size=(YEARS, 1)).cumsum(axis=0) * 0.4
THETA = np.array([[0.7], [np.log(0.5)], [np.log(0.3)]])
NO_STATES = np.zeros((YEARS, 1))


def normal(residual, log_sd):
    return 0.5 * (residual * anp.exp(-log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)


def build(layout, link=lambda x: x):
    """x[t] = slope x[t-1] + noise from x[0] = 0, and y[t] = link(x[t]) + noise."""

    def density(theta, states, w):
        def year(before, now):
            return normal(now - theta[0] * before, theta[1]) + normal(w["y"] - link(now), theta[2])

        if layout == "dense":
            return anp.sum(year(join(np.zeros((1, 1)), states[:-1]), states), axis=0)
        return Joint([Terms(year, np.r_[YEARS, : YEARS - 1], np.arange(YEARS))], known=np.zeros((1, 1)))

    return Laplace(density, Band(YEARS) if layout == "band" else Dense(YEARS), THETA, {"y": Y}, ["y"])


def kalman(theta):
    slope, process, noise = theta[0], np.exp(2 * theta[1]), np.exp(2 * theta[2])
    mean = variance = total = 0.0
    for y in Y[:, 0]:
        mean, variance = slope * mean, slope**2 * variance + process
        total += 0.5 * ((y - mean) ** 2 / (variance + noise) + np.log(2 * np.pi * (variance + noise)))
        gain = variance / (variance + noise)
        mean, variance = mean + gain * (y - mean), (1 - gain) * variance
    return total, mean, variance


def differences(function, x, step=1e-5):
    return np.array([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))])


@pytest.mark.parametrize("layout", ["band", "dense"])
def test_value_and_gradient_equal_a_kalman_filters(layout):
    thetas = THETA + np.array([[0, 0.2, -0.5], [0, -1, 0.4], [0, 0.5, -2]])
    point = build(layout).evaluate(thetas, NO_STATES, {"y": Y})
    for lane, theta in enumerate(thetas.T):
        assert point.value[lane] == pytest.approx(kalman(theta)[0], abs=1e-9)
        assert point.gradient[:, lane] == pytest.approx(differences(lambda x: kalman(x)[0], theta), abs=1e-6)


@pytest.mark.parametrize("layout", ["band", "dense"])
def test_gradient_equals_finite_differences_when_the_model_is_not_linear(layout):
    objective = build(layout, lambda x: x + 0.2 * anp.exp(x))

    def value(theta):
        return objective.conditional(theta[:, None], NO_STATES, {"y": Y}).value[0]

    gradient = objective.evaluate(THETA, NO_STATES, {"y": Y}).gradient[:, 0]
    assert gradient == pytest.approx(differences(value, THETA[:, 0], 1e-4), abs=1e-5)


@pytest.mark.parametrize("layout", ["band", "dense"])
def test_delta_method_gives_the_last_state_the_filters_variance_and_slopes(layout):
    objective, inputs = build(layout), {"y": Y}
    states = objective.evaluate(THETA, NO_STATES, inputs).states
    curvature = objective.curvature(THETA, states, inputs, ["y"])
    g = Local(objective, THETA, states, inputs, np.zeros(3, bool), curvature).linearise(lambda t, u, w: u[-1:])
    assert (g.value[0], g.state_variance[0]) == pytest.approx(kalman(THETA[:, 0])[1:], abs=1e-8)
    assert g.in_parameters[0] == pytest.approx(differences(lambda x: kalman(x)[1], THETA[:, 0]), abs=1e-6)
    hessian = differences(lambda x: differences(lambda z: kalman(z)[0], x, 1e-4), THETA[:, 0], 1e-4)
    assert curvature.hessian == pytest.approx(hessian, abs=1e-4)


@pytest.mark.parametrize("layout", ["band", "dense"])
def test_a_lane_that_fails_leaves_the_others_alone(layout):
    y = np.repeat(Y, 3, axis=1)
    y[4, 1] = np.nan
    point = build(layout).evaluate(THETA, NO_STATES, {"y": y})
    assert point.value[1] == np.inf
    assert point.value[[0, 2]] == pytest.approx(kalman(THETA[:, 0])[0], abs=1e-9)


@pytest.mark.parametrize(("size", "width"), [(9, 4), (9, 1), (8, 2), (5, 5), (40, 14), (39, 14)])
def test_band_factor_equals_dense_algebra_around_a_lane_that_is_not_definite(size, width):
    rng = np.random.default_rng(2)
    band = rng.normal(size=(size, width, 3))
    band[:, 0] = [3 * width, -1, 2 * width]
    for d in range(1, width):
        band[-d:, d] = 0
    factor, right = BandFactor(band), rng.normal(size=(size, 3))
    assert factor.definite.tolist() == [True, False, True]
    for lane in (0, 2):
        lower = sum(np.diag(band[: size - d, d, lane], -d) for d in range(width))
        matrix = lower + np.tril(lower, -1).T
        assert factor.log_determinant[lane] == pytest.approx(np.linalg.slogdet(matrix)[1])
        assert factor.solve(right)[:, lane] == pytest.approx(np.linalg.solve(matrix, right[:, lane]))
        root = factor.correlate(np.repeat(np.eye(size)[:, None], 3, axis=1))[:, lane]
        assert root @ root.T == pytest.approx(np.linalg.inv(matrix))
        for d in range(width):
            expected = np.diag(np.linalg.inv(matrix), -d) / (1 if d else 2)
            assert factor.trace_weights()[: size - d, d, lane] == pytest.approx(expected)
